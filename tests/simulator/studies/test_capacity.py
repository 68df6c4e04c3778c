import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairbeam.simulator import capacity, simulate
from fairbeam.simulator.engine.sampling import sampler
from fairbeam.simulator.studies.parameter import SearchParameter
from fairbeam.simulator.studies.search import (
    ALL_MEET,
    ALL_VALUES_MEET,
    FOUND,
    NO_VALUE_MEETS,
    NONE_MEETS,
    LoadSearch,
    Loss,
    Search,
)
from fairbeam.simulator.studies.workers import pools
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import prepare
from tests.simulator.helpers import DOCS
from tests.simulator.studies.helpers import QUICK_FLAGS, quick, write_sites

GAIN = 0.15  # over the noise, so that 100 W carry 4 bit/s in each Hz
BEAM_BPS = 4 * 500e6


def one_beam(overrides):
    """Four like terminals of a steady 100 Mbit/s, each alone in a slot of its own."""
    keys = {"duration": "20s", "period": "20ms", "traffic.max_wait_periods": 30, "traffic.mean_bps": None}
    keys |= {"link.slots": 4, "link.group_size": 1, "link.precoder": "none"}
    traffic = pd.DataFrame(1e8, pd.date_range("2026-01-01", periods=2, freq="1min"), list("abcd"))
    return quick(keys | overrides), {"channel": np.full((4, 1), GAIN**0.5), "traffic": traffic}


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


@pytest.mark.slow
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


@pytest.mark.slow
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
    assert under["sustained_loss"] <= 0.05 < over["sustained_loss"]
    assert over["load_bps"] <= 1.02 * under["load_bps"]
    results = simulate(scenario.with_overrides({"traffic.scale": over["setting"]}), tables=False)
    assert results.summary["unmet_fraction"] == over["unmet_fraction"]
    np.testing.assert_allclose(
        np.unique(results.totals["arrived_bits"].round()) / 600, np.array([1e8, 3e8]) * over["setting"]
    )


@pytest.mark.slow
def test_the_command_says_when_no_load_meets_the_target(cli):
    done = cli("capacity", *QUICK_FLAGS, "--scheduler", "jopd", "--vary", "beams.failed=[],[0]", "--out", "a")
    assert done.code == 0 and "±" not in done.out
    assert "No load meets the target of 1 % lost traffic under jopd at beams.failed = [0]" in done.out
    table = pd.read_parquet("a/capacity.parquet")
    assert table["load_bps"][0] > 0 and np.isnan(table["load_bps"][1]) and table["least_loss"][1] > 0.1


@pytest.mark.slow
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
    assert len(executed) == len(whole.runs) + 2  # the interrupted run, and the one with doubled slots
    with pytest.raises(ValueError, match="has changed"):
        capacity(quick({"link.slots": 3}), "jopd", seeds=2, out=tmp_path, resume=True)


@pytest.mark.slow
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
        ("--find terminals.per_bean", "did you mean terminals.per_beam"),
        ("--find link.rate", "not a number"),
        ("--find link.c_im_db", "give it one with --set"),
        ("--find seed", "a key of the system"),
        ("--find link.slots --vary link.slots=1,2", "sets link.slots itself"),
    ],
)
def test_a_search_that_cannot_work_is_refused(cli, flags, message):
    refusal = cli("capacity", *QUICK_FLAGS, *flags.split())
    assert refusal.code == 2 and message in refusal.err


@pytest.mark.slow
def test_the_idealisations_are_removed_cumulatively(monkeypatch, capsys, tmp_path):
    (tmp_path / "paper.toml").write_text(quick().to_toml())
    # In 60 periods the queues' ripple is itself 1 % of the traffic, which is then crossed many times.
    options = ["--rows", "4", "--loss", "0.1"]
    monkeypatch.setattr(sys, "argv", ["idealisations.py", str(tmp_path / "paper.toml"), *options])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(DOCS / "examples/idealisations.py"), run_name="__main__")
    header, _, *rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    assert stop.value.code == 0 and len(rows) == 4
    assert header[1:] == ["jopd", "oma", "jopd, four colours", "oma, four colours"]
    real = {"link.rate": "dvb-s2x", "terminals.noise_temperature_k": 235}
    for cell, changes in (
        (rows[0][1], {"link.power_limit": "nominal"}),
        (rows[3][1], real),
        (rows[3][3], real | {"beams.colours": 4, "link.precoder": "none"}),
    ):
        load_bps = capacity(quick(changes), "jopd", loss=0.1).table["load_bps"][0]
        assert float(cell) == pytest.approx(load_bps / 1e6, rel=0.02)  # the search's own tolerance


@pytest.mark.slow
def test_a_load_whose_queues_still_grow_is_not_passed(caplog):
    # In two buffers' time, half as much again as the link carries is queued without a bit being dropped.
    scenario, world = one_beam({"duration": "1200ms"})
    assert simulate(scenario.with_overrides({"traffic.scale": 7.5}), **world).summary["dropped_bits"] == 0
    table = capacity(scenario, "jopd", **world).table
    assert table["load_bps"][0] == pytest.approx(BEAM_BPS / 4 / 0.99, rel=0.02)
    assert table["too_short"][0] and "too short for its buffer" in caplog.text


@pytest.mark.slow
def test_a_part_of_a_day_is_not_taken_for_a_day(cli):
    done = cli("capacity", *QUICK_FLAGS, "--scheduler", "jopd", "--out", "a")
    assert "run whole days" in done.out and "run whole days" not in done.err


@pytest.mark.slow
def test_a_sampled_search_has_an_interval_and_makes_one_pass(monkeypatch):
    # The load ramps from 0 to twice its mean m, of which (1 - c / 2m)^2 is past a capacity c.
    scenario, world = one_beam(
        {"duration": "1d", "step": "60s", "sampling.windows": 40, "traffic.max_wait_periods": 3}
    )
    times = pd.date_range("2026-01-01", periods=1440, freq="60s")
    world["traffic"] = pd.DataFrame({name: (np.arange(1440) + 0.5) / 720 * 1e8 for name in "abcd"}, times)
    passes, survey = [], sampler.PreScan
    monkeypatch.setattr(sampler, "PreScan", lambda *arguments: passes.append(1) or survey(*arguments))
    table, _, runs = capacity(scenario, "jopd", loss=0.04, **world)
    exact, row = BEAM_BPS / 4 / (2 * (1 - 0.04**0.5)), table.iloc[0]
    assert 0.85 * exact < row["load_low_bps"] < exact < row["load_high_bps"] < 1.15 * exact
    assert len(passes) == 1 < len(runs)
    alone = simulate(scenario.with_overrides({"traffic.scale": runs["setting"].iloc[-1]}), **world)
    assert alone.summary["arrived_bits"] == pytest.approx(runs["arrived_bits"].iloc[-1])


@pytest.mark.slow
def test_classes_with_rates_of_their_own_are_scaled_together(tmp_path):
    classes = [{"name": "a", "share": 0.5, "mean_bps": 1e8}, {"name": "b", "share": 0.5, "mean_bps": 3e8}]
    table, _, runs = capacity(
        quick({"terminals.classes": classes, "traffic.model": "uniform"}), "jopd", out=tmp_path
    )
    lost = (table["class.a.unmet_fraction"] + 3 * table["class.b.unmet_fraction"]) / 4
    assert (lost + table["queued_loss"])[0] == pytest.approx(0.01, rel=0.1)
    assert "Each class at the answer" in (tmp_path / "report.html").read_text("utf-8")
    np.testing.assert_allclose(runs["load_bps"], 2e8 * runs["setting"], rtol=0.05)


@pytest.mark.slow
def test_the_least_power_is_shannons(caplog):
    scenario, world = one_beam({"link.beam_power_w": 1000})
    row = capacity(scenario, "jopd", find="link.total_power_w", **world).table.iloc[0]
    assert row["value"] == pytest.approx((2 ** (0.99 * 4e8 / 5e8) - 1) / GAIN, rel=0.02)
    assert row["direction"] == -1 and row["monotonic"] and not row["out_of_places"]
    assert "link.beam_power_w stays at 1000 W" in caplog.text


@pytest.mark.slow
def test_how_many_fit_is_whole_and_names_the_places_as_its_limit(cli):
    # Two places a period reach 6 terminals in 3 periods, however light their traffic.
    keys = {"beams.count": 1, "link.group_size": 1, "traffic.max_wait_periods": 3, "traffic.mean_bps": 1e3}
    flags = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    flags += ["--scheduler", "jopd", "--vary", "link.slots=2,4", "--seeds", "2", "--out", "a"]
    done = cli("capacity", *QUICK_FLAGS, *flags, "--find", "terminals.per_beam")
    assert list(pd.read_parquet("a/capacity.parquet")["value"]) == [6, 12]
    assert "link.slots is doubled" in done.out and "can be as high as 12" in Path("a/report.html").read_text(
        "utf-8"
    )
    assert cli("capacity", "--out", "a", "--resume").out == done.out
    assert (
        "searched terminals.per_beam"
        in cli("capacity", "--out", "a", "--resume", "--find", "link.margin_db").err
    )


@pytest.mark.parametrize(("rate_bps", "fit", "out_of_places"), [(2.1e8, 9, False), (1e6, 16, True)])
@pytest.mark.slow
def test_as_many_fit_as_the_beams_rate_or_its_places_allow(rate_bps, fit, out_of_places):
    # Like terminals share 2 Gbit/s, and 4 places a period reach 16 of them in 4 periods.
    scenario, _ = one_beam({"traffic.max_wait_periods": 4, "traffic.mean_bps": rate_bps, "beams.count": 1})
    sites = pd.DataFrame({"name": list("abcdefghijklmnopqrstuvwx"), "latitude": 48.5, "longitude": 9.0})
    traffic = pd.DataFrame({"a": 1.0}, pd.date_range("2026-01-01", periods=2, freq="1min"))
    setup = prepare(scenario, inputs=Inputs(sites=sites))
    power_w = 100 * GAIN / abs(setup.budget.links(setup.timeline[0]).channel[0, 0]) ** 2
    scenario = scenario.with_overrides({"link.total_power_w": power_w, "terminals.per_beam": 2})
    row = capacity(scenario, "jopd", find="terminals.per_beam", sites=sites, traffic=traffic).table.iloc[0]
    assert (row["value"], row["out_of_places"]) == (fit, out_of_places)


@pytest.mark.slow
def test_a_file_gives_no_more_terminals_than_it_lists(tmp_path, caplog):
    scenario = quick({"terminals.file": write_sites(tmp_path / "sites.csv"), "traffic.mean_bps": 1e3})
    table, _, runs = capacity(scenario, "jopd", find="terminals.per_beam")
    assert table["outcome"][0] == ALL_VALUES_MEET and runs["setting"].max() <= 6
    assert "no more terminals than it lists" in caplog.text


def turned(loss_at, parameter, width=0.0):
    search = Search(0.01, parameter, parameter.start)
    while (value := search.next_value()) is not None:
        assert value not in search.losses and len(search.losses) < 40 and parameter.allows(value)
        search.record(value, Loss(*(loss_at(value) * np.array([1, 1 - width, 1 + width])).tolist()))
    return search


@given(knee=st.floats(3, 3000), start=st.integers(5, 500), rises=st.booleans())
def test_a_whole_key_ends_on_the_last_number_that_meets_the_target(knee, start, rises):
    def loss_at(count):
        return max(1 - (knee / count if rises else count / knee), 0)

    search, way = turned(loss_at, SearchParameter("a", start, is_whole=True)), 1 if rises else -1
    found = search.answer()[0]
    assert all(type(value) is int for value in search.losses) and search.direction == way
    assert loss_at(found) <= 0.01 < loss_at(found + way) and search.is_monotonic


@given(knee=st.floats(-20, 20), width=st.floats(0.02, 0.5), way=st.sampled_from([1, -1]))
def test_an_interval_ends_where_those_of_the_losses_cross_the_target(knee, width, way):
    search = turned(
        lambda db: min(max(way * (db - knee), 0) ** 2 / 100, 1), SearchParameter("a_db", 0.0), width
    )
    ends = sorted(knee + way * (1 + sign * width) ** -0.5 for sign in (1, -1))
    np.testing.assert_allclose(search.answer(), [knee + way, *ends], atol=0.05)


def test_a_search_stays_within_a_keys_limits_and_notices_a_valley():
    search = turned(lambda dish: 0.02 + 0.1 / dish, SearchParameter("a", 1.0, allows=lambda dish: dish <= 35))
    assert search.outcome == NO_VALUE_MEETS and 34 < max(search.losses) <= 35 and search.is_monotonic
    search = turned(lambda value: 0.02 + 0.1 * abs(np.log(value / 3)), SearchParameter("a", 1.0))
    assert search.outcome == NO_VALUE_MEETS and not search.is_monotonic


@pytest.mark.slow
@pytest.mark.parametrize("sampling", [{}, {"duration": "1h", "step": "60s", "sampling.windows": 12}])
@pytest.mark.parametrize(("slots", "is_limit"), [(1, True), (4, False)])
def test_an_answer_that_moves_when_the_slots_are_doubled_says_so(slots, is_limit, sampling, caplog):
    # With no queue, one slot serves one of the four terminals. Four slots already share the beam evenly.
    keys = {"link.slots": slots, "traffic.max_wait_periods": 1, "duration": "2s"} | sampling
    scenario, world = one_beam(keys)
    table = capacity(scenario, "jopd", **world).table
    assert table["out_of_places"][0] == is_limit == ("link.slots" in caplog.messages[-1])


@pytest.mark.slow
def test_a_limit_from_the_slots_is_found_where_light_traffic_would_pass():
    # One terminal has 7 tenths of the load. Two slots cannot be split in that proportion within 2 periods.
    scenario, world = one_beam({"link.slots": 2, "traffic.max_wait_periods": 2})
    world["traffic"]["a"] *= 7
    table = capacity(scenario, "jopd", vary={"link.slots": [2, 4]}, **world).table
    assert table["load_bps"][1] > 1.1 * table["load_bps"][0] and table["out_of_places"][0]


@pytest.mark.slow
def test_a_search_that_an_earlier_release_stored_resumes_unless_its_scenario_changed(cli, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format_2" / "capacity", tmp_path / "a")
    before = {name: pd.read_parquet(folder / f"{name}.parquet") for name in ("capacity", "runs")}
    assert "has changed" in cli("capacity", "--out", folder, "--resume", "--set", "link.margin_db=1").err
    for _ in range(2):
        assert cli("capacity", "--out", folder, "--resume").code == 0
        assert set(before["runs"]["wall_s"]) & set(pd.read_parquet(folder / "runs.parquet")["wall_s"])
    load_bps = pd.read_parquet(folder / "capacity.parquet")["load_bps"][0]
    assert load_bps == pytest.approx(before["capacity"]["load_bps"][0], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [1, 3])
def test_a_search_that_redraws_the_terminals_asks_for_several_seeds(seeds, caplog):
    keys = {"beams.count": 1, "link.group_size": 1, "traffic.max_wait_periods": 3, "traffic.mean_bps": 1e3}
    assert capacity(quick(keys), "jopd", find="terminals.per_beam", seeds=seeds).table["value"][0] == 6
    assert ("Search with 3 seeds" in caplog.text) == (seeds == 1)
