"""The other tests run the checkout. This one runs a built wheel, as a user's install does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_layout import PACKAGES, ROOT

PROGRAM = """
import sys
import fairbeam.channels, fairbeam.schedulers, fairbeam.simulator, fairbeam.traces
from fairbeam.simulator.cli import main

try:
    main("compare --example 3gpp --duration 1s --scheduler tdm --workers 1 --out a".split())
finally:
    for name, module in sys.modules.items():
        if name.startswith("fairbeam."):
            print(module.__file__)
"""


@pytest.mark.slow
def test_a_built_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shipped = {path.relative_to(source) for each in PACKAGES for path in (source / each).rglob("*.*")}
    pip, offline = (
        [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"],
        ["--no-index", "--no-deps"],
    )
    subprocess.run([*pip, "wheel", *offline, "--no-build-isolation", "-w", tmp_path, source], check=True)
    subprocess.run(
        [*pip, "install", *offline, "--no-compile", "--target", site, *tmp_path.glob("*.whl")], check=True
    )
    assert [path for path in shipped if not (site / "fairbeam" / path).exists()] == []

    environment = os.environ | {"PYTHONPATH": str(site)}
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    modules = [Path(line) for line in run.stdout.splitlines() if line.endswith(".py")]
    assert len(modules) > 100 and all(path.is_relative_to(site) for path in modules)
    assert (tmp_path / "a" / "report.html").exists()
