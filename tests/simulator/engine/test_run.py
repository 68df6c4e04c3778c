from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairbeam.schedulers import Plan, create, evaluate
from fairbeam.simulator import Scenario, SchedulerError, load, simulate
from fairbeam.simulator.engine import recording
from fairbeam.simulator.scenario import limits
from fairbeam.simulator.world.preparation import prepare
from tests.simulator.helpers import Spy, assert_same, by_terminal, small, untimed

SCHEDULERS = ("oma", "jopd", "jopdt")
BITS = ["arrived_bits", "served_bits", "dropped_bits", "backlog_bits"]
RATES = ["demand_bps", "offered_bps", "unmet_bps"]


@pytest.fixture(scope="module")
def results():
    return simulate(small())


@settings(max_examples=20)
@given(
    scheduler=st.sampled_from(SCHEDULERS),
    exponent=st.integers(0, 10),
    chances=st.integers(1, 6),
    slots=st.sampled_from([1, 3, "all"]),
    storm_db=st.sampled_from([0, 20, 60]),
)
@pytest.mark.slow
def test_every_bit_is_served_dropped_or_waiting(scheduler, exponent, chances, slots, storm_db):
    overrides = {
        "traffic.mean_bps": 10.0**exponent,
        "traffic.max_wait_periods": chances,
        "link.slots": slots,
        "weather.storms": [{"centre": [47, 8], "radius_km": 250, "fade_db": storm_db}],
    }
    results = simulate(small(overrides, duration="3min"), scheduler)
    arrived, served, dropped, backlog = (by_terminal(results, column) for column in BITS)
    np.testing.assert_allclose(arrived.cumsum(axis=0), (served + dropped).cumsum(axis=0) + backlog, rtol=1e-9)
    assert min(served.min(), dropped.min(), backlog.min()) >= 0
    rates = np.minimum(by_terminal(results, "offered_bps"), by_terminal(results, "demand_bps"))
    np.testing.assert_allclose(served, rates * 10, rtol=1e-9)
    assert results.summary["arrived_bits"] == pytest.approx(sum(results.summary[key] for key in BITS[1:]))


def test_one_seed_gives_the_same_tables_and_another_does_not(results):
    assert_same(simulate(small()), results)
    assert not simulate(small(seed=2)).periods["arrived_bits"].equals(results.periods["arrived_bits"])


@pytest.mark.parametrize("overrides", [{"scheduler.name": "oma"}, {"scheduler.admission": "random"}])
def test_every_scheduler_meets_the_same_world(results, overrides):
    other = simulate(small(overrides))
    assert results.summary["max_fade_db"] > 0
    assert other.sites.equals(results.sites)
    assert other.terminals[["arrived_bits", "fade_db"]].equals(results.terminals[["arrived_bits", "fade_db"]])
    assert not other.periods["served_bits"].equals(results.periods["served_bits"])


def test_a_longer_run_begins_with_the_shorter_one(results):
    longer = simulate(small(duration="4h"))
    assert longer.periods.head(len(results.periods)).equals(results.periods)
    assert longer.terminals.head(len(results.terminals)).equals(results.terminals)


def test_the_tables_and_the_summary_agree(results):
    terminals = results.terminals
    scheduled = terminals[terminals["offered_bps"] > 0]
    for table, keys in ((results.periods, ["time"]), (results.beams, ["time", "beam"])):
        np.testing.assert_allclose(
            table[RATES + BITS], terminals.groupby(keys)[RATES + BITS].sum(), rtol=1e-12
        )
        np.testing.assert_allclose(table["min_octr"], scheduled.groupby(keys)["octr"].min())
        np.testing.assert_array_equal(table["scheduled"], scheduled.groupby(keys).size())
        np.testing.assert_array_equal(table["max_fade_db"], terminals.groupby(keys)["fade_db"].max())
    np.testing.assert_allclose(results.periods["mean_octr"], scheduled.groupby("time")["octr"].mean())
    np.testing.assert_allclose(
        results.periods["power_w"], results.beams.groupby("time")["feed_power_w"].sum()
    )
    np.testing.assert_allclose(
        terminals["unmet_bps"], (terminals["demand_bps"] - terminals["offered_bps"]).clip(0)
    )
    np.testing.assert_array_equal(terminals["met_periods"], terminals["unmet_bps"] == 0)
    np.testing.assert_array_equal(terminals["loss_periods"], terminals["dropped_bits"] > 0)

    summary, totals = results.summary, results.totals
    assert 0 < summary["unmet_fraction"] < 1
    assert summary["unmet_fraction"] == pytest.approx(
        terminals["dropped_bits"].sum() / terminals["arrived_bits"].sum()
    )
    assert summary["mean_min_octr"] == pytest.approx(results.periods["min_octr"].mean())
    assert summary["mean_delay_s"] == pytest.approx(
        np.average(totals["mean_delay_s"], weights=totals["served_bits"])
    )


@pytest.mark.parametrize("buffered_rows", [64, 2**14])
def test_a_coarse_table_and_the_totals_add_up_the_fine_one(results, monkeypatch, buffered_rows):
    monkeypatch.setattr(recording, "_BUFFERED_ROWS", buffered_rows)
    coarse = simulate(small({"output.terminal_interval": "70s"}))
    rules = dict.fromkeys([*RATES, "fade_db"], "mean") | {"backlog_bits": "last", "max_fade_db": "max"}
    rules |= dict.fromkeys([*BITS[:3], "periods", "met_periods", "loss_periods"], "sum")
    interval = pd.Grouper(key="time", freq="70s", origin="start")
    for table, keys in ((coarse.terminals, [interval, "terminal"]), (coarse.totals, ["terminal"])):
        expected = results.terminals.groupby(keys).agg(rules).reset_index()
        pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-12)
    assert coarse.terminals["periods"].iloc[-1] == 1
    assert coarse.periods.equals(results.periods)


def test_the_default_interval_keeps_the_terminals_table_near_five_million_rows():
    assert prepare(Scenario()).interval_periods == 1
    assert 4e6 < prepare(Scenario(duration="1y", period="60s")).table_rows()["terminals"] <= 5e6


def test_a_run_without_tables_has_the_same_summary_and_totals(results):
    light = simulate(small(), tables=False)
    assert untimed(light.summary) == untimed(results.summary)
    assert light.totals.equals(results.totals)
    with pytest.raises(ValueError, match="tables=False"):
        light.read("periods")


def test_with_no_traffic_nobody_is_scheduled():
    idle = simulate(small({"traffic.mean_bps": 0}, duration="1min"))
    assert idle.periods[["min_octr", "mean_octr", "jain"]].isna().all(axis=None)
    assert (idle.summary["unmet_fraction"], idle.summary["mean_min_octr"]) == (0, None)


def test_the_problem_tells_what_a_gateway_knows_and_never_changes(results):
    spy = Spy()
    assert simulate(small(), spy).periods.equals(results.periods)
    demand, offered, fade = (by_terminal(results, name) for name in ("demand_bps", "offered_bps", "fade_db"))
    clear_sky = spy.problems[0].channel * 10 ** (fade[0, :, None] / 20)
    since = np.zeros(demand.shape[1])
    for period, problem in enumerate(spy.problems):
        assert (problem.time_s, problem.period_s, problem.max_wait_periods) == (10 * period, 10, 4)
        np.testing.assert_allclose(problem.channel, clear_sky * 10 ** (-fade[period, :, None] / 20))
        np.testing.assert_array_equal(problem.demand_bps, demand[period])
        np.testing.assert_allclose(problem.backlog_bits, 10 * demand[period])
        np.testing.assert_allclose(problem.queue_bits.sum(axis=0), problem.backlog_bits)
        ages_s = 10 * np.arange(4)[:, None] * (problem.queue_bits > 0)
        np.testing.assert_array_equal(problem.oldest_age_s, ages_s.max(axis=0))
        np.testing.assert_array_equal(problem.periods_since_served, since)
        np.testing.assert_array_equal(
            evaluate(problem, create("jopd").schedule(problem)).offered_bps > 0, offered[period] > 0
        )
        since = np.where(offered[period] > 0, 0, since + 1)


@pytest.mark.parametrize(
    "field",
    ["channel", "beam", "demand_bps", "backlog_bits", "oldest_age_s", "periods_since_served", "queue_bits"],
)
def test_a_plugin_cannot_write_to_the_problem(field):
    class Careless:
        def schedule(self, problem):
            getattr(problem, field)[0] = 0

    with pytest.raises(SchedulerError, match="read-only"):
        simulate(small(), Careless())


class Faulty(Spy):
    def __init__(self, fault):
        super().__init__()
        self.fault = fault

    def schedule(self, problem):
        plan = super().schedule(problem)
        return self.fault(plan) if problem.time_s == 90 else plan


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        (lambda plan: 1 / 0, r"raised ZeroDivisionError.*test_run.py, line \d+"),
        (lambda plan: Plan(plan.groups, 2 * plan.power_w, plan.precoder), "illegal plan: slot .*power"),
        (lambda plan: None, "must return a Plan"),
    ],
)
def test_a_faulty_plugin_stops_the_run_and_the_earlier_periods_stay(results, tmp_path, on_disk, fault, rule):
    with pytest.raises(SchedulerError, match=f"2026-01-01T00:01:30Z.*Faulty.*{rule}") as stop:
        simulate(small(), Faulty(fault), out=tmp_path if on_disk else None)
    partial = load(tmp_path) if on_disk else stop.value.results
    assert (partial.summary["complete"], partial.summary["error"]) == (False, str(stop.value))
    assert partial.periods.equals(results.periods.head(9))
    assert partial.terminals.equals(results.terminals.head(9 * 32))


def test_progress_runs_from_nothing_to_all():
    calls = []
    simulate(small(), tables=False, progress=lambda done, total: calls.append((done, total)))
    assert (calls[0], calls[-1]) == ((0, 120), (120, 120))
    assert calls == sorted(calls) and len(calls) > 4


def test_results_that_would_not_fit_in_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(limits, "free_memory_bytes", lambda: 10**9)
    with pytest.raises(
        ValueError, match=r"rows\) would take about .* GB.*1.0 GB is free; write them to a folder"
    ):
        simulate(Scenario(duration="10y"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"terminals.per_beam": 6000}, "24,000 terminals, past the limit of 20,000"),
        ({"traffic.max_wait_periods": 10**6}, "lower traffic.max_wait_periods"),
        ({"duration": "10y", "output.terminal_interval": "10s"}, "lengthen output.terminal_interval"),
        ({"link.slots": 10**7}, "lower link.slots"),
    ],
)
def test_a_scenario_past_a_limit_is_refused(overrides, message):
    with pytest.raises(ValueError, match=message):
        Scenario().with_overrides(overrides).check()


def test_traffic_still_queued_is_no_success(caplog):
    results = simulate(Scenario(duration="29min", period="60s", beams={"failed": [0, 1, 2, 3]}))
    figures = ("unmet_fraction", "backlog_fraction", "sustained_loss", "link_availability")
    assert [results.summary[figure] for figure in figures] == pytest.approx([0, 1, 1, 0])
    assert (
        "100 % of the traffic was still queued" in caplog.text and "too short for its buffer" in caplog.text
    )


@pytest.mark.parametrize(("served_from", "p99_delay_s"), [(1, 0), (2, 10), (4, 30)])
def test_the_longest_delays_are_those_of_a_terminal_served_in_turn(served_from, p99_delay_s):
    class InTurn(Spy):
        def schedule(self, problem):
            plan = super().schedule(problem)
            return replace(plan, power_w=plan.power_w * (len(self.problems) % served_from == 0))

    scenario = small({"terminals.per_beam": 1, "traffic.mean_bps": 1e3, "weather.model": "clear"})
    assert simulate(scenario, InTurn()).summary["p99_delay_s"] == p99_delay_s
