import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairbeam.simulator import capacity, simulate
from fairbeam.simulator.studies.search import ALL_MEET, FOUND, NONE_MEETS, LoadSearch
from fairbeam.simulator.studies.workers import pools
from tests.simulator.helpers import DOCS
from tests.simulator.studies.helpers import QUICK_FLAGS, quick


def searched(loss_at, start, target=0.01):
    search = LoadSearch(target, start)
    while (load := search.next_load()) is not None:
        assert load not in search.losses and len(search.losses) < 40
        search.record(load, loss_at(load))
    return search


@given(knee=st.floats(-2.5, 2.5), power=st.floats(1, 3), floor=st.sampled_from([0, 1e-4, 0.009]))
def test_the_search_finds_the_crossing_of_a_curve_with_a_knee(knee, power, floor):
    search = searched(lambda load: floor + (1 - floor) * max(1 - 10**knee / load, 0) ** power, start=1.0)
    exact = 10**knee / (1 - ((0.01 - floor) / (1 - floor)) ** (1 / power))
    low, high = search.bracket
    assert search.outcome == FOUND and low <= exact * (1 + 1e-9) <= high * (1 + 2e-9) and high <= 1.02 * low
    assert search.capacity() == pytest.approx(exact, rel=0.02)


def test_the_search_is_economical_from_a_fair_start():
    searches = [searched(lambda load: max(1 - 1 / load, 0) ** 2, start) for start in np.geomspace(0.6, 2, 30)]
    assert np.mean([len(search.losses) for search in searches]) < 6


def test_the_search_ends_on_a_cliff_and_where_there_is_no_crossing():
    assert searched(lambda load: float(load > 7), 1.0).capacity() == pytest.approx(7, rel=0.02)
    for loss, outcome in ((0.03, NONE_MEETS), (1.0, NONE_MEETS), (0.0, ALL_MEET)):
        search = searched(lambda load, loss=loss: loss, 1.0)
        assert search.outcome == outcome and len(search.losses) <= 6


def test_a_run_at_the_capacity_loses_the_target():
    # The loss of a shorter run is too jagged a function of the load.
    table, by_seed, runs = capacity(quick(duration="2h"), ["oma", "jopd"], loss=0.05, seeds=3)
    for row in by_seed.to_dict("records"):
        scenario = quick({"traffic.mean_bps": row["load_bps"]}, seed=row["seed"], duration="2h")
        results = simulate(scenario, row["scheduler"], tables=False)
        worst = (results.totals["dropped_bits"] / results.totals["arrived_bits"]).max()
        assert results.summary["unmet_fraction"] == pytest.approx(0.05, rel=0.15)
        assert row["worst_terminal_loss"] == pytest.approx(worst, rel=0.3)
    oma, jopd = by_seed["load_bps"].to_numpy().reshape(2, 3)
    assert table["load_bps"][1] == pytest.approx(jopd.mean())
    assert table["load_high_bps"][1] == pytest.approx(
        jopd.mean() + 4.3027 * jopd.std(ddof=1) / 3**0.5, rel=1e-4
    )
    assert table["ratio_low"][1] < table["ratio"][1] == pytest.approx(jopd.mean() / oma.mean())
    assert len(runs) == by_seed["runs"].sum()


def test_a_files_own_rates_are_scaled_together(tmp_path):
    times = pd.date_range("2026-01-01", periods=61, freq="10s")
    pd.DataFrame({"time": times, "a": 1e8, "b": 3e8}).to_csv(tmp_path / "trace.csv", index=False)
    scenario = quick(
        {"traffic.mean_bps": None, "traffic.file": tmp_path / "trace.csv", "traffic.unit": "bit/s"}
    )
    table, _, runs = capacity(scenario, "jopd", loss=0.05)
    np.testing.assert_allclose(runs["load_bps"], 2e8 * runs["setting"])
    load_bps = table["load_bps"][0]
    under, over = runs[runs["load_bps"] <= load_bps].iloc[-1], runs[runs["load_bps"] > load_bps].iloc[0]
    assert under["unmet_fraction"] <= 0.05 < over["unmet_fraction"]
    assert over["load_bps"] <= 1.02 * under["load_bps"]
    results = simulate(scenario.with_overrides({"traffic.scale": over["setting"]}), tables=False)
    assert results.summary["unmet_fraction"] == over["unmet_fraction"]
    np.testing.assert_allclose(
        np.unique(results.totals["arrived_bits"].round()) / 600, np.array([1e8, 3e8]) * over["setting"]
    )


def test_the_command_says_when_no_load_meets_the_target(cli):
    done = cli("capacity", *QUICK_FLAGS, "--scheduler", "jopd", "--vary", "beams.failed=[],[0]", "--out", "a")
    assert done.code == 0 and "±" not in done.out
    assert "No load meets the target of 1 % lost traffic under jopd at beams.failed = [0]" in done.out
    table = pd.read_parquet("a/capacity.parquet")
    assert table["load_bps"][0] > 0 and np.isnan(table["load_bps"][1]) and table["least_loss"][1] > 0.1


def test_a_resumed_search_repeats_no_run(tmp_path, monkeypatch):
    whole = capacity(quick(), "jopd", seeds=2)
    execute, executed = pools.execute, []

    def count(job, *arguments):
        executed.append(job)
        if len(executed) == 3:
            raise KeyboardInterrupt
        return execute(job, *arguments)

    monkeypatch.setattr(pools, "execute", count)
    with pytest.raises(KeyboardInterrupt):
        capacity(quick(), "jopd", out=tmp_path)
    resumed = capacity(quick(), "jopd", seeds=2, out=tmp_path, resume=True)
    pd.testing.assert_frame_equal(resumed.table, whole.table, check_exact=True)
    assert len(executed) == len(whole.runs) + 1
    with pytest.raises(ValueError, match="has changed"):
        capacity(quick({"link.slots": 3}), "jopd", seeds=2, out=tmp_path, resume=True)


def test_a_failed_run_ends_only_its_own_search(cli, fragile):
    flags = ["--scheduler", "oma", "--scheduler", fragile, "--set", "scheduler.fault=raise", "--out", "a"]
    done = cli("capacity", *QUICK_FLAGS, *flags)
    assert done.code == 1 and "stopped because a run failed" in done.out
    assert list(pd.read_parquet("a/capacity.parquet")["outcome"]) == ["found", "a run failed"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--loss 1", "0.01 for 1 %"),
        ("--loss nan", "fraction"),
        ("--vary traffic.mean_bps=1e6,2e6", "sets traffic.mean_bps itself"),
        ("--duration 30s", "lengthen duration"),
        ("--set traffic.mean_bps=0", "some traffic"),
    ],
)
def test_a_search_that_cannot_work_is_refused(cli, flags, message):
    refusal = cli("capacity", *QUICK_FLAGS, *flags.split())
    assert refusal.code == 2 and message in refusal.err


def test_the_idealisations_are_removed_cumulatively(monkeypatch, capsys):
    flags = [*QUICK_FLAGS, "--scheduler", "oma", "--scheduler", "jopd", "--loss", "0.05"]
    monkeypatch.setattr(sys, "argv", ["idealisations.py", *flags])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(DOCS / "examples/idealisations.py"), run_name="__main__")
    header, _, *rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    assert stop.value.code == 0 and header[1:] == ["oma", "jopd"] and len(rows) == 7
    real = {
        "link.rate": "dvb-s2x",
        "link.sic_error": 0.01,
        "link.csi_delay": "540ms",
        "weather.model": "total",
    }
    for row, changes in (
        (0, {"link.power_limit": "nominal"}),
        (5, real),
        (6, real | {"link.margin_db": 0.5}),
    ):
        load_bps = capacity(quick(changes), "jopd", loss=0.05).table["load_bps"][0]
        assert rows[row][2].startswith(f"{load_bps / 1e6:.1f} (")
