"""Real processes, really killed."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from fairbeam.simulator import load, simulate
from fairbeam.simulator.results.folder import read_summary
from tests.simulator.engine.victim import PART_ROWS
from tests.simulator.helpers import TABLES, assert_same, small

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SCENARIO = small(
    {
        "scheduler.admission": "random",
        "weather.model": "total",
        "link.csi_delay": "25s",
        "output.terminal_interval": "70s",
        "output.transmissions": ["1h", "5h"],
    },
    duration="1d",
    events=[
        {"at": "2h", "set": {"scheduler.name": "oma", "beams.failed": [2]}},
        {"at": "9h", "set": {"traffic.scale": 0.5, "beams.failed": []}},
    ],
)
ALL_TABLES = (*TABLES, "transmissions")


@pytest.fixture(scope="module")
def unbroken():
    return simulate(SCENARIO)


@pytest.fixture
def start(tmp_path, unbroken):
    (tmp_path / "a.toml").write_text(SCENARIO.to_toml())
    victim = [
        sys.executable,
        Path(__file__).with_name("victim.py"),
        "run",
        "a.toml",
        "--out",
        "out",
        "--resume",
    ]
    started = []

    def start(*options, **environment):
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        # A shell starts background jobs with Ctrl-C ignored, and a child would inherit that.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(
            subprocess.Popen([*victim, *options], cwd=tmp_path, env=os.environ | environment, **pipes)
        )
        signal.signal(signal.SIGINT, previous)
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def finish(tmp_path, monkeypatch, unbroken):
    def finish():
        monkeypatch.setattr("fairbeam.simulator.results.parts.PART_ROWS", PART_ROWS)
        assert_same(simulate(SCENARIO, out=tmp_path / "out", resume=True), unbroken, ALL_TABLES)
        assert pd.read_parquet(tmp_path / "out" / "beams.parquet").equals(unbroken.beams)
        assert not [*(tmp_path / "out").rglob("*.draft"), *(tmp_path / "out").glob("checkpoint*")]

    return finish


def saved_periods(folder):
    return (read_summary(folder) or {"periods": 0})["periods"]


def assert_readable_beginning(folder, unbroken):
    partial = load(folder)
    assert not partial.summary["complete"]
    assert len(partial.periods) == partial.summary["periods"]
    for table in ("periods", "beams", "terminals"):
        for frame in (partial.read(table), pd.read_parquet(folder / f"{table}.parquet")):
            assert frame.equals(getattr(unbroken, table).head(len(frame)))


@pytest.mark.slow
def test_a_run_stopped_again_and_again_ends_as_an_unbroken_one(start, finish, tmp_path, unbroken):
    rng, folder = random.Random(1), tmp_path / "out"
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        process, target = start(), saved_periods(folder) + rng.randint(1, 600)
        while saved_periods(folder) < target:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.03))
        process.send_signal(number)
        _, messages = process.communicate()
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert "--resume" in messages and "Traceback" not in messages
        assert_readable_beginning(folder, unbroken)
    finish()


@pytest.mark.parametrize("moment", ["checkpoint.npz", 'summary.json:"complete": true'])
@pytest.mark.slow
def test_a_kill_at_the_first_checkpoint_or_the_last_write_loses_nothing(
    start, finish, tmp_path, unbroken, moment
):
    assert start(KILL_AT=moment).wait() == -signal.SIGKILL
    assert_readable_beginning(tmp_path / "out", unbroken)
    finish()


@pytest.mark.slow
def test_a_sampled_run_that_is_killed_ends_as_an_unbroken_one(start, tmp_path):
    scenario = SCENARIO.with_overrides({"output": {}, "sampling.windows": 12})
    (tmp_path / "a.toml").write_text(scenario.to_toml())
    assert start("--workers", "1", KILL_AT='summary.json:"complete": true').wait() == -signal.SIGKILL
    assert not load(tmp_path / "out").summary["complete"]
    assert_same(
        simulate(out=tmp_path / "out", resume=True), simulate(scenario), (*TABLES, "windows", "steps")
    )


@pytest.mark.slow
def test_a_full_disk_gives_one_message_and_the_run_resumes(start, finish, tmp_path, unbroken):
    process = start(FILE_SIZE_LIMIT="250000")
    _, messages = process.communicate()
    assert process.returncode == 2
    assert "Make room" in messages and "--resume" in messages and "Traceback" not in messages
    assert_readable_beginning(tmp_path / "out", unbroken)
    finish()


@pytest.mark.slow
def test_a_live_run_can_be_read_but_not_written(start, tmp_path, unbroken):
    process, folder = start(), tmp_path / "out"
    while not saved_periods(folder):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(ValueError, match="another run is writing"):
        simulate(SCENARIO, out=folder, resume=True)
    process.send_signal(signal.SIGCONT)
    while process.poll() is None:
        for frame in (load(folder).periods, pd.read_parquet(folder / "periods.parquet")):
            assert frame.equals(unbroken.periods.head(len(frame)))
    assert_same(load(folder), unbroken, ALL_TABLES)
