import json
import runpy
import shutil
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest

from fairbeam.simulator import compare
from tests.simulator.helpers import DOCS
from tests.simulator.studies.helpers import QUICK_FLAGS, quick

PACKAGE = DOCS / "examples" / "longest-queue"
AS_A_FILE = f"{PACKAGE / 'longest_queue.py'}:LongestQueue"


def test_the_tutorial_shows_the_packages_own_files():
    page = (DOCS / "writing-a-scheduler.md").read_text("utf-8")
    for name in ("longest_queue.py", "pyproject.toml"):
        assert (PACKAGE / name).read_text("utf-8") in page


def test_the_scheduler_passes_the_check(cli):
    checked = cli("schedulers", "--check", AS_A_FILE)
    assert checked.code == 0, checked.out + checked.err


@pytest.mark.slow
def test_the_package_installs_and_runs_by_its_entry_point(cli, tmp_path, monkeypatch):
    source = shutil.copytree(PACKAGE, tmp_path / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", "site", source], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "longest-queue" in cli("schedulers").out
    assert cli("compare", *QUICK_FLAGS, "--scheduler", "jopd,longest-queue", "--out", "a").code == 0
    served_bits = pd.read_parquet("a/runs.parquet")["served_bits"]
    assert served_bits[0] != served_bits[1] == compare(quick(), AS_A_FILE)["served_bits"][0] > 0


@pytest.mark.slow
def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(matplotlib.rcParams, "backend", "agg")
    short = {"duration": "1d", "sampling.windows": 3, "link.margin_db": 15}  # Light rain is then an outage.
    namespace = {"__name__": "notebook"}
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]).replace("workers=2", "workers=1"), namespace)
        if cell["id"] == "settings":
            namespace["settings"] |= short | {"traffic.max_wait": "100ms"}
            namespace["replay_length"] = "200ms"
    namespace["plt"].close()
    lost = namespace["table"]["lost %"]
    assert list(lost.index) == ["tdm", "oma", "jopd", "jopdt", "mine", "drain"] and lost.between(0, 100).all()
    assert (tmp_path / "runs/tutorial/month.pdf").exists()


def test_the_tutorials_page_shows_the_notebook_as_it_is():
    for name, content in runpy.run_path(str(DOCS / "examples/render_tutorial.py"))["render"]().items():
        assert (DOCS / name).read_bytes() == content, "run docs/examples/render_tutorial.py"
