"""Greedy replays and speed tests, against shares that are worked by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import analysis, load, replay, simulate, speed_tests
from tests.simulator.analysis import known

# Every terminal reaches 32APSK 9/10, at a roll-off of 0.2 in 50 MHz.
CARRIER_BPS = 4.453027 * 50e6 / 1.2
# Four gold terminals of weight 3 ask for 4 Mbit/s, six home ones for 1, and the last two for too much.
RATES_BPS = np.r_[known.RATES_BPS[:10], 1e9, 1e9]
INPUTS = known.INPUTS | {"traffic": known.INPUTS["traffic"] * RATES_BPS / known.RATES_BPS}
GOLD_BPS, LIGHT_HOME_BPS = (CARRIER_BPS - 18e6) * 3 / 5, (CARRIER_BPS - 21e6) / 3


def scenario(changes=None):
    classes = [{"name": "gold", "weight": 3}, {"name": "home"}]
    settings = {"scheduler.name": "tdm", "link.bandwidth_hz": 50e6, "terminals.classes": classes}
    return known.scenario(settings | {"duration": "5min", "events": []} | (changes or {}))


@cache
def congested():
    return simulate(scenario(), **INPUTS)


def speed_bps(stretch, terminal):
    return stretch.totals["served_bits"][terminal] / stretch.summary["periods"]


def test_speeds_under_tdm_are_the_weighted_fair_shares():
    tests = speed_tests(congested(), **INPUTS).sort_values("terminal")
    expected = np.where(known.SITES["class"] == "gold", GOLD_BPS, LIGHT_HOME_BPS)
    expected[10:] = (CARRIER_BPS - 22e6) / 2
    assert list(tests) == ["terminal", "class", "time", "speed_bps"]
    np.testing.assert_allclose(tests["speed_bps"], expected, rtol=0.002)
    assert speed_bps(replay(congested(), "1min", greedy="S0", **INPUTS), 0) == pytest.approx(
        GOLD_BPS, rel=0.002
    )


@pytest.mark.parametrize("scheduler", ["tdm", "jopd", "drain"])
@pytest.mark.slow
def test_a_lone_greedy_terminal_gets_the_carrier_or_its_peak_rate(scheduler):
    classes = [{"name": "gold"}, {"name": "home", "peak_bps": 20e6}]
    idle = known.INPUTS | {"traffic": 0 * known.INPUTS["traffic"]}
    results = simulate(scenario({"terminals.classes": classes, "duration": "2min"}), **idle)
    tests = speed_tests(results, per_class=1, scheduler=scheduler, **idle).set_index("class")
    np.testing.assert_allclose(tests["speed_bps"][["gold", "home"]], [CARRIER_BPS, 20e6], rtol=0.002)


@pytest.mark.slow
def test_tests_fall_in_each_beams_busy_hour_or_when_they_are_asked_for():
    changes = {
        "duration": "3d",
        "step": "10min",
        "sampling.windows": 4,
        "beams.count": 2,
        "terminals.per_beam": 3,
    }
    results = simulate(scenario(changes | {"terminals.classes": []}))
    tests = speed_tests(results).merge(results.sites[["terminal", "beam"]]).merge(analysis.by_beam(results))
    assert len(tests) == 6 and tests["time"].dt.hour.equals(tests["busy_hour"].astype("int32"))
    assert tests["time"].dt.day.nunique() > 1
    assert set(speed_tests(results, "04:00")["time"].dt.hour) == {4}
    assert list(speed_tests(results, "1d", 1)["time"]) == [pd.Timestamp("2026-02-01 23:40Z")]
    pd.testing.assert_frame_equal(speed_tests(results), speed_tests(results))


@pytest.mark.slow
def test_the_command_prints_the_speed_and_the_page_says_why_traffic_was_lost(cli):
    results = simulate(
        scenario({"terminals.classes": [], "terminals.per_beam": 2, "traffic.mean_bps": 0}), out="a"
    )
    done = cli("replay", "a", "--at", "1min", "--greedy", results.sites["name"][1], "--out", "b")
    assert "185.5 Mbit/s for T1" in done.out and speed_bps(load("b"), 1) == pytest.approx(CARRIER_BPS)
    assert "--greedy T1" in (load("b").folder / "report.html").read_text("utf-8")


def test_mistakes_get_a_message():
    results = congested()
    for message, mistake in {
        "there is no terminal 'nobody'": lambda: replay(results, "0s", greedy="nobody", **INPUTS),
        "per_class must be": lambda: speed_tests(results, per_class=0, **INPUTS),
        "never passes 12:00": lambda: speed_tests(results, "12:00", **INPUTS),
        "is outside the run": lambda: speed_tests(results, "1d", **INPUTS),
        "traffic= was": lambda: speed_tests(results, sites=known.SITES),
    }.items():
        with pytest.raises(ValueError, match=message):
            mistake()


def test_a_changed_file_is_refused_whatever_its_folder_is_called(tmp_path):
    path = tmp_path / "scheduler-study" / "sites.csv"
    path.parent.mkdir()
    known.SITES.to_csv(path, index=False)
    results = simulate(scenario({"terminals.file": str(path), "duration": "2min"}))
    known.SITES.assign(latitude_deg=48.4).to_csv(path, index=False)
    with pytest.raises(ValueError, match="terminals.file .* has changed"):
        replay(results, "0s", scheduler="oma")
