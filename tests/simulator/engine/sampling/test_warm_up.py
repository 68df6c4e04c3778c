"""A window's warm-up, against queues whose steady state is known by hand or from every period."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import Scenario, replay, simulate
from fairbeam.simulator.engine.queues import BACKLOG, DROPPED, OLDEST_AGE, Queues
from fairbeam.simulator.engine.warm_up import trend

# One terminal on one carrier, with a buffer of 30 periods.
CARRIER = {
    "duration": "10h",
    "period": "20ms",
    "step": "10min",
    "sampling.windows": 8,
    "beams.count": 1,
    "terminals.per_beam": 1,
    "link.precoder": "none",
    "link.rate": "dvb-s2x",
    "scheduler.name": "tdm",
    "weather.model": "clear",
    "traffic.max_wait": "600ms",
}
SHORT, LONG = 30, 270


def steady(rate_bps):
    """Traffic that never changes, for `simulate`."""
    times = pd.date_range("2026-01-01", periods=12, freq="1h", tz="UTC")
    return pd.DataFrame({"all": float(rate_bps)}, times)


def carrier(rate_bps, keys=None):
    return simulate(Scenario().with_overrides(CARRIER | (keys or {})), traffic=steady(rate_bps))


@pytest.fixture(scope="module")
def rate_bps():
    return carrier(1e11, {"duration": "1s", "step": "1s", "sampling.windows": None}).summary["throughput_bps"]


def test_a_window_that_has_settled_keeps_its_short_warm_up(rate_bps):
    results = carrier(0.7 * rate_bps)
    assert set(results.windows["warm_up_periods"]) == {SHORT} and results.summary["unmet_fraction"] == 0


@pytest.mark.parametrize("load", [1.03, 1.1, 1.4])
def test_an_overload_loses_its_excess_however_slowly_it_fills_the_queue(rate_bps, load):
    """At 3 % over, the queue is full only after 33 buffer lengths."""
    results = carrier(load * rate_bps)
    assert results.windows["warm_up_periods"].iloc[-1] == LONG
    assert results.summary["unmet_fraction"] == pytest.approx(1 - 1 / load, rel=1e-6)
    assert results.summary["mean_delay_s"] == pytest.approx(0.58, rel=1e-6)


@pytest.mark.parametrize("excess", [1.04, 1.2])
def test_a_token_bucket_that_runs_down_slowly_polices_the_excess(rate_bps, excess):
    plan = {"name": "home", "share": 1, "peak_bps": rate_bps / 4, "committed_bps": rate_bps / 8}
    summary = carrier(excess * rate_bps / 4, {"terminals.classes": [plan]}).summary
    assert summary["policed_bits"] / summary["arrived_bits"] == pytest.approx(excess - 1, rel=1e-6)


def test_random_bursts_get_a_warm_up_without_gaps(rate_bps):
    windows = carrier(1.2 * rate_bps, {"traffic.burst_bytes": 100_000}).windows
    assert windows["warm_up_periods"].iloc[-1] == 20 * SHORT


def test_an_event_within_the_warm_up_fills_the_queue_from_its_own_time(rate_bps):
    """10 % too much, for the last 4.8 s of the run, leaves 0.48 s of traffic in the queue."""
    event = {"at": "35995.2s", "set": {"traffic.scale": 1.1}}
    last = carrier(rate_bps, {"events": [event]}).windows.iloc[-1]
    assert last["dropped_bits"] == 0 and last["warm_up_periods"] == LONG
    assert last["backlog_bits"] / rate_bps == pytest.approx(0.1 * 4.8, rel=0.2)


@pytest.mark.slow
def test_many_terminals_that_take_turns_lose_what_every_period_loses_and_replay_exactly():
    keys = {"beams.count": 4, "terminals.per_beam": 40, "link.precoder": "mmse", "scheduler.name": "jopd"}
    keys |= {"duration": "10min", "step": "30s", "traffic.model": "uniform", "traffic.mean_bps": 65.5e6}
    scenario = Scenario().with_overrides(CARRIER | keys)
    results = simulate(scenario.with_overrides({"sampling.windows": 60}))
    whole = simulate(scenario.with_overrides({"sampling.windows": None})).periods.set_index("time")
    dropped_bits = results.periods.set_index("time")["dropped_bits"]
    assert 0.005 < results.summary["unmet_fraction"] < 0.04
    assert dropped_bits.sum() == pytest.approx(whole["dropped_bits"][dropped_bits.index].sum(), rel=0.1)

    window = results.windows.nlargest(1, "dropped_bits").iloc[0]
    again, stored = (
        replay(results, window["time"], "1200ms"),
        results.periods.query("window == @window.window"),
    )
    assert again.summary["replay"]["warm_up_periods"] == window["warm_up_periods"] == LONG
    pd.testing.assert_frame_equal(again.periods, stored[again.periods.columns].reset_index(drop=True))


def test_a_straight_line_is_followed_and_a_sawtooth_is_not():
    time = np.arange(20.0)[:, None]
    lines = 100 + time * [0, 1, -2, 5]
    assert trend(lines, np.array([0, 0, 1, 1])) == pytest.approx([0, 1, -2, 5], abs=1e-9)
    # Ten terminals are emptied in turn, so their sum is level, and then all of them gain a bit in a period.
    turns, beam = (time + np.arange(10)) % 10, np.zeros(10, int)
    assert trend(turns, beam) == pytest.approx(0, abs=1e-6)
    assert trend(turns + time, beam).sum() == pytest.approx(10, rel=1e-3)


def test_queues_that_are_set_hold_their_youngest_bits_and_lose_the_rest():
    queues, arrived_bits = Queues(4, 4, 0.5), np.full(4, 10.0)
    queues.set_levels(np.array([[-5, 15, 30, 99.0]]), arrived_bits)
    ledger = queues.admit(arrived_bits)
    assert queues.bits.T.tolist() == [[10, 0, 0, 0], [10, 10, 5, 0], [10] * 4, [10] * 4]
    queues.serve(np.zeros(4), np.zeros(4, bool))
    assert ledger[[OLDEST_AGE, DROPPED, BACKLOG]].tolist() == [
        [0, 1, 1.5, 1.5],
        [0, 0, 10, 10],
        [10, 25, 30, 30],
    ]
