"""Classes, a site's own values, and what plans do at the gate and in the queue."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.schedulers import Plan
from fairbeam.simulator import simulate
from tests.simulator.helpers import Spy, by_terminal, small

CLASSES = [
    {"name": "home", "share": 0.7, "mean_bps": "1 Mbit/s"},
    {"name": "firm", "share": 0.3, "dish_m": 1.2, "committed_bps": "2 Mbit/s", "peak_bps": 5e7, "weight": 3},
]
SHORT = {"weather.model": "clear", "duration": "30s"}


def test_classes_are_dealt_by_share_in_each_beam_and_more_terminals_keep_theirs():
    few, many = (
        simulate(small(SHORT | {"terminals.classes": CLASSES, "terminals.per_beam": n})).sites
        for n in (10, 20)
    )
    assert few.groupby(["beam", "class"]).size().tolist() == 4 * [3, 7]
    assert many.groupby("beam").head(10)["class"].tolist() == few["class"].tolist()
    assert few.groupby("class")["gain_dbi"].mean().tolist() == pytest.approx([46.14, 42.1], abs=0.005)


def test_a_sites_own_value_beats_its_classs(tmp_path):
    path, spy = tmp_path / "sites.csv", Spy()
    path.write_text(
        "name,lat,lon,class,dish_m,weight,mean_bps\nA,48.4,10,Firm,,,\nB,48.5,9,firm,0.6,2,4e6\nC,47,8,home,,,\n"
    )
    keys = {
        "terminals.file": path,
        "terminals.classes": CLASSES,
        "traffic.model": "uniform",
        "duration": "1h",
    }
    results = simulate(small(SHORT | keys | {"traffic.mean_bps": 2e7}), spy)
    assert results.sites["gain_dbi"].tolist() == pytest.approx([46.14, 40.12, 42.1], abs=0.005)
    assert spy.problems[0].weight.tolist() == [3, 2, 1]
    assert spy.problems[0].committed_bps.tolist()[2] == 0 < spy.problems[0].committed_bps[0]
    assert (results.totals["arrived_bits"] / 3600).tolist() == pytest.approx([2e7, 4e6, 1e6], rel=0.05)


def test_without_plans_a_scheduler_sees_none():
    spy = Spy()
    simulate(small(SHORT), spy)
    assert [
        getattr(spy.problems[0], name) for name in ("weight", "committed_bps", "self_noise", "lit")
    ] == 4 * [None]


class Steady:
    """Sends the one terminal exactly this rate."""

    def __init__(self, rate_bps):
        self.power_w = 2 ** (rate_bps / 500e6) - 1

    def schedule(self, problem):
        return Plan([[[0]]], [[[self.power_w]]], [[[1.0]]])


@pytest.mark.parametrize(
    ("rate_bps", "dropped_mbps", "committed_dropped_mbps"), [(9e6, 0, 0), (5e6, 3, 0), (1e6, 7, 2)]
)
def test_the_gate_turns_away_the_excess_and_committed_bits_go_first(
    rate_bps, dropped_mbps, committed_dropped_mbps
):
    """10 Mbit/s are offered to a plan with a peak of 8 and a commitment of 3. The buckets hold 4 s."""
    plan = {"name": "only", "committed_bps": 3e6, "peak_bps": 8e6}
    keys = {
        "terminals.classes": [plan],
        "period": "1s",
        "duration": "1000s",
        "link.slots": 1,
        "link.group_size": 1,
    }
    traffic = pd.DataFrame({"T0": 1e7}, index=pd.to_datetime([0, 1000], unit="s"))
    scenario = small(SHORT | keys | {"traffic.mean_bps": None})
    results = simulate(scenario, Steady(rate_bps), channel=np.ones((1, 1)), traffic=traffic)
    totals = results.totals.iloc[0]
    assert totals["arrived_bits"] == pytest.approx(8e6 * 1003) and totals["policed_bits"] == pytest.approx(
        1e10 - 8e6 * 1003
    )
    assert totals["committed_bits"] == pytest.approx(3e6 * 1003)
    assert by_terminal(results, "dropped_bits")[-1, 0] == pytest.approx(dropped_mbps * 1e6)
    assert totals["committed_dropped_bits"] == pytest.approx(committed_dropped_mbps * 1e9, rel=0.01)
    assert totals[["served_bits", "dropped_bits", "backlog_bits"]].sum() == pytest.approx(
        totals["arrived_bits"]
    )


@pytest.mark.parametrize(
    ("classes", "row", "message"),
    [
        (CLASSES, "gold,", "line 3: terminal B: there is no class 'gold'"),
        (CLASSES, "firm,1e6", "line 3: terminal B: committed_bps .2e.06. is above peak_bps"),
        ([{"name": "home"}, {"name": "firm"}], ",", "line 3: terminal B has no class"),
        (
            [CLASSES[0], CLASSES[1] | {"share": 0.2}],
            ",",
            "terminals.classes: the classes' shares add up to 0.9",
        ),
        (
            [{"name": "home", "committed_bps": 2, "peak_bps": 1}],
            ",",
            r"terminals.classes\[0\]: committed_bps",
        ),
        ([{"name": "home"}, {"name": "Home"}], ",", "two classes are named"),
    ],
)
def test_a_plan_that_cannot_be_is_refused_by_line_or_key(tmp_path, classes, row, message):
    (tmp_path / "sites.csv").write_text(f"name,lat,lon,class,peak_bps\nA,48.4,10,home,9e6\nB,48.5,9,{row}\n")
    with pytest.raises(ValueError, match=message):
        small({"terminals.file": tmp_path / "sites.csv", "terminals.classes": classes}).check()


def test_a_class_is_overridden_by_its_name():
    scenario = small({"terminals.classes": CLASSES})
    assert (
        scenario.with_overrides({"terminals.classes.firm.dish_m": "90cm"}).terminals.classes[1].dish_m == 0.9
    )
    with pytest.raises(ValueError, match="no class is named 'gold'"):
        scenario.with_overrides({"terminals.classes.gold.dish_m": 1})
