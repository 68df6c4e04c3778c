import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import compare, sweep
from fairbeam.simulator.cli.options import Work
from fairbeam.simulator.studies.workers import pools
from tests.simulator.studies.helpers import (
    QUICK,
    QUICK_FLAGS,
    assert_same_figures,
    assert_same_study,
    quick,
    unimportable,
    wait_for,
)

SCRIPT = f"""
from fairbeam.schedulers import create
from fairbeam.simulator import Scenario, compare

class Mine:
    def schedule(self, problem):
        return create("oma").schedule(problem)

print("began")
compare(Scenario().with_overrides({QUICK}), {{"oma": Mine()}}, seeds=2, workers=2).to_parquet("runs.parquet")
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_scheduler(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, "began\n")
    buffer, queued = done.stderr.splitlines()
    assert buffer.startswith("The buffer is 40s long") and "was still queued" in queued
    assert_same_figures(pd.read_parquet(tmp_path / "runs.parquet"), compare(quick(), "oma", seeds=2))


@pytest.mark.slow
def test_a_lost_workers_run_is_tried_again_with_the_same_result(tmp_path, fragile, caplog):
    scenario = quick({"scheduler.name": fragile, "scheduler.marker": str(tmp_path / "marker")})
    vary = {"scheduler.fault": ["crash", "none"], "link.slots": [1, 2]}
    assert sweep(scenario, vary, workers=2, out=tmp_path / "spread")["complete"].all()
    assert "A worker was lost" in caplog.text
    sweep(scenario, vary, out=tmp_path / "alone")
    assert_same_study(tmp_path / "spread", tmp_path / "alone")


@pytest.mark.slow
def test_a_run_that_always_kills_its_worker_fails_alone(fragile, monkeypatch):
    monkeypatch.setattr(pools, "ATTEMPTS", 2)
    runs = sweep(quick(), {"scheduler.fault": ["crash", "none"]}, fragile, workers=2)
    assert list(runs["complete"]) == [False, True] and "worker died" in runs["error"][0]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 143), ("SIGKILL", -9)])
@pytest.mark.slow
def test_a_stopped_study_leaves_no_worker_and_resumes(cli, tmp_path, fragile, name, code):
    marker = tmp_path / "marker"
    words = ["compare", *QUICK_FLAGS, "--scheduler", fragile, "--set", "scheduler.fault=hang"]
    words += ["--set", f"scheduler.marker={marker}", "--out", "a"]
    study = subprocess.Popen([sys.executable, "-m", "fairbeam.simulator", *words, "--workers", "2"])
    try:
        wait_for(marker.exists)
        worker = psutil.Process(int(marker.read_text()))
        study.send_signal(getattr(signal, name))
        assert study.wait(60) == code
    finally:
        study.kill()
    wait_for(lambda: _has_ended(worker), seconds=30)
    assert cli(*words, "--resume").code == 0
    served_bits = pd.read_parquet("a/runs.parquet")["served_bits"][0]
    assert served_bits == compare(quick(), "jopd")["served_bits"][0]


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


PLUGIN = """
from dataclasses import dataclass
from fairbeam.schedulers import create
from fairbeam.schedulers.jit import kernel

@kernel
def twice(number):
    return 2 * number

@dataclass
class Mine:
    name: str = "oma"

    def schedule(self, problem):
        assert twice(2) == 4
        return create(self.name).schedule(problem)
"""


@pytest.mark.slow
def test_an_object_from_a_one_file_plugin_goes_to_workers(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    runs = compare(quick(), {"oma": create(f"{tmp_path / 'mine.py'}:Mine")}, workers=2)
    assert_same_figures(runs, compare(quick(), "oma"))


@pytest.mark.slow
def test_an_object_that_workers_cannot_import_is_one_error_that_names_its_module(monkeypatch, caplog):
    with pytest.raises(ValueError, match="cannot import the module only_here"):
        compare(quick({"sampling.windows": 4}, duration="1h"), unimportable(monkeypatch), seeds=2, workers=2)
    assert "was lost" not in caplog.text and "failed" not in caplog.text


def test_the_default_workers_are_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 37)  # which reads a container's quota
    assert Work().arguments(quick({"sampling.windows": 4}, duration="1h"), "run")["workers"] == 37
