import logging
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import Scenario, load, simulate
from fairbeam.simulator.cli.console import print_rows
from fairbeam.simulator.cli.options import EXAMPLES
from fairbeam.simulator.cli.studies import scheduler_names
from fairbeam.simulator.engine import compiling
from tests.simulator.helpers import SMALL, assert_same, by_terminal, small

SET_SMALL = [f"--set={key}={value}" for key, value in SMALL.items()]


def test_help_imports_nothing_heavy():
    script = (
        "import sys\nfrom fairbeam.simulator.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print('heavy:', {'numpy', 'pandas', 'numba', 'pyarrow'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "weather" in output and "heavy: set()" in output


@pytest.mark.slow
def test_run_writes_the_results_and_sums_them_up(cli):
    done = cli("run", *SET_SMALL, "--scheduler", "oma", "--seed", 3, "--duration", "5 min")
    assert done.code == 0
    results = load("runs/run-1")
    assert_same(results, simulate(small(seed=3, duration="5min"), "oma"))
    for text in ("Lost traffic", "delay", "fade", f"{results.summary['mean_min_octr']:.3f}", "run-1"):
        assert text in done.out
    assert "run-2" in cli("run", *SET_SMALL).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "link.slot=3"], "did you mean link.slots?"),
        (["--set", "link.slots"], "is not KEY=VALUE"),
        (["--duration", "5s"], "period (10s) is longer than duration (5s)"),
        (["--scheduler", "jpod"], "jopd, jopdt"),
        (["--set", "scheduler.grouping=best"], "maxcc"),
        (["--set", "traffic.file=absent.csv"], "absent.csv does not exist"),
        (["--set", "terminals.file=empty.csv"], "empty"),
        (["--set", "beams.centre=[80, 9]"], "elevation"),
        (["--set", "output.transmissions=2d,3d"], "inside the run"),
        (["absent.toml"], "absent.toml"),
        (["--duration", "50y"], "name a folder with room for them with --out"),
        (["--resume"], "needs --out"),
        (["--out", "empty.csv"], "is a file"),
        (["--out", "out", "--resume", "--force"], "only one"),
    ],
)
def test_a_mistake_exits_2_with_one_message_and_leaves_nothing(cli, tmp_path, arguments, message):
    Path("empty.csv").touch()
    done = cli("run", *arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["empty.csv"]


def test_a_failing_plugin_is_named_with_the_time_and_its_line(cli):
    Path("mine.py").write_text(
        "class Mine:\n    def schedule(self, problem):\n        raise KeyError('[bold]')\n"
    )
    done = cli("run", *SET_SMALL, "--scheduler", "mine.py:Mine")
    assert done.code == 2
    for text in ("mine.py:Mine", "2026-01-01T00:00:00Z", "KeyError: '[bold]'", "mine.py, line 3"):
        assert text in done.err


def test_users_text_cannot_drive_the_terminal(capsys):
    print_rows([("[bold]a:smile:", "\x1b[2Jb\rc")])
    assert capsys.readouterr().out == "[bold]a:smile:  \\x1b[2Jb\\rc\n"


def test_compiling_is_announced_once(caplog, monkeypatch):
    monkeypatch.setattr(compiling._Announcer, "announced", False)
    with caplog.at_level(logging.INFO, "fairbeam"), compiling.announcing_compilation():
        assert not caplog.text
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    assert caplog.text.count("Compiling") == 1


def test_init_writes_the_defaults_and_overwrites_nothing(cli):
    assert cli("init").code == 0
    assert Scenario.from_file("scenario.toml") == Scenario()
    assert cli("init", "--example", "paper").code == 2
    assert Scenario.from_file("scenario.toml") == Scenario()


@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.slow
def test_each_example_runs(cli, example):
    assert cli("init", "a.toml", "--example", example).code == 0
    small = ["--duration", "2min", "--set", "terminals.per_beam=3"]
    if Scenario.from_file("a.toml").sampled:
        small += ["--set", "sampling.windows=2", "--workers", "1"]
    assert cli("run", "a.toml", *small, "--out", "out").code == 0
    assert load("out").summary["served_bits"] > 0


def test_a_mistake_in_an_example_names_it_and_not_its_file(cli):
    refusal = cli("run", "--example", "month", "--set", "step=50ms").err
    assert refusal.startswith("Error: the example month with its overrides: step (50ms) must be")


def test_schedulers_are_listed_with_their_options(cli):
    listing = cli("schedulers").out
    assert {"jopd", "jopdt", "oma"} <= {line.split(" ")[0] for line in listing.splitlines()}
    assert "grouping=maxcc" in listing


def test_a_check_that_fails_exits_1_and_says_how_to_repeat_it(cli):
    assert cli("schedulers", "--check", "oma").code == 0
    Path("mine.py").write_text("class Mine:\n    def schedule(self, problem):\n        pass\n")
    done = cli("schedulers", "--check", "mine.py:Mine")
    assert done.code == 1
    assert "FAILED" in done.out and "must return a Plan" in done.out and "To repeat it" in done.out


@pytest.mark.parametrize("name", ["fades.csv", "fades.parquet"])
@pytest.mark.slow
def test_weather_writes_a_series_that_drives_a_run(cli, name):
    sites = ["--site", "46.95,7.45", "--site", "50.11, 8.68"]
    arguments = [
        "weather",
        *sites,
        "--duration",
        "1h",
        "--step",
        "10s",
        "--set",
        "weather.model=total",
        "--out",
        name,
    ]
    assert cli(*arguments).code == 0
    series = pd.read_csv(name, parse_dates=["time"]) if name.endswith("csv") else pd.read_parquet(name)
    assert list(series.columns) == ["time", "46.95N_7.45E_db", "50.11N_8.68E_db"]
    assert list(series["time"]) == list(pd.date_range("2026-01-01", periods=360, freq="10s", tz="UTC"))

    Path("s.csv").write_text("name,lat,lon\nBern,46.95,7.45\nFrankfurt,50.11,8.68\n")
    for weather in ({"weather.file": name}, {"weather.model": "total"}):
        results = simulate(small(weather | {"terminals.file": "s.csv"}, duration="1h"))
        np.testing.assert_allclose(by_terminal(results, "fade_db"), series.iloc[:, 1:], rtol=1e-9)
    assert "--force" in cli(*arguments).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--site", "-33.9,151.2", "--out", "a.csv"], "below 5 degrees of elevation from -33.9,151.2"),
        (["--site", "95,9", "--out", "a.csv"], "out of range"),
        (["--site", "Milan", "--out", "a.csv"], "LAT,LON"),
        (["--site", "45,9", "--out", "a.xlsx"], ".parquet or .csv"),
        (["--site", "45,9", "--out", "a.csv", "--step", "2y"], "step (2y) is longer than duration (1y)"),
    ],
)
def test_weather_refuses_mistakes(cli, tmp_path, arguments, message):
    done = cli("weather", *arguments)
    assert done.code == 2 and message in done.err
    assert not list(tmp_path.iterdir())


def test_commas_separate_schedulers_but_for_those_in_a_files_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pf.py").touch()
    Path("a,b.py").touch()
    given = ["jopd,pf.py:PF", "pf.py:A, oma,a,b.py:B,gone.py:C"]
    assert scheduler_names(given) == ["jopd", "pf.py:PF", "pf.py:A", "oma", "a,b.py:B", "gone.py:C"]


@pytest.mark.slow
def test_a_study_resumes_and_grows_from_its_folder_alone(cli):
    flags = ["--example", "paper", "--duration", "5s", "--scheduler", "oma,jopd", "--seeds", 2]
    assert cli("sweep", *flags, "--vary", "link.bandwidth_hz=250MHz,1GHz", "--out", "a").code == 0
    assert "8 of 8 runs are done already" in cli("sweep", "a", "--resume").err
    assert cli("sweep", "--out", "a", "--resume", "--duration", "8s").code == 0
    runs = pd.read_parquet("a/runs.parquet")
    assert set(runs["periods"]) == {8} and runs["link.bandwidth_hz"].unique().tolist() == [250e6, 1e9]
