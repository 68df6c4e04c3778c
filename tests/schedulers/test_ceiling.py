"""The benchmark's bound on any scheduler."""

from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import Link, Problem, create, evaluate
from fairbeam.simulator import Scenario
from tests.benchmarks.ceiling import least_loss, most_carried_bps
from tests.schedulers.cases import random_problem

TOP_BPS = 500e6 * 5.900855 / 1.2  # 256APSK 3/4


@pytest.mark.parametrize(("demand_bps", "most_bps"), [([1e11, 0], TOP_BPS), ([1e11, 1e11], 2 * TOP_BPS)])
def test_with_power_to_spare_each_member_holds_the_top_modcod(demand_bps, most_bps):
    problem = Problem(Link(500e6, 1, 2, 100, 100, rate="dvb-s2x"), [[100], [100]], [0, 0], demand_bps)
    assert most_carried_bps(problem) == pytest.approx(most_bps, rel=3e-3)


@pytest.mark.slow
def test_a_burst_past_the_top_modcod_is_counted_exactly(tmp_path):
    rates_bps = np.r_[3 * TOP_BPS, np.linspace(0.1, 0.9, 9) * TOP_BPS]
    rows = "".join(f"{300 * row},{rate}\n" for row, rate in enumerate(rates_bps))
    (tmp_path / "burst.csv").write_text("time_s,rate (bit/s)\n" + rows)
    keys = {"duration": "50min", "period": "60s", "beams.count": 1, "terminals.per_beam": 1}
    keys |= {"link.rate": "dvb-s2x", "weather.model": "clear", "traffic.file": tmp_path / "burst.csv"}
    assert least_loss(Scenario().with_overrides(keys)) == pytest.approx(2 / 7.5, rel=0.005)


def test_drain_comes_near_it_where_beams_do_not_interfere():
    problem = random_problem(0, (8, 8), demand_bps=(3e8, 9e8), slots=5, rate="dvb-s2x")
    problem = replace(problem, channel=problem.channel * np.eye(2)[problem.beam])
    offered_bps = evaluate(problem, create("drain").schedule(problem)).offered_bps
    assert 0.93 < np.minimum(offered_bps, problem.demand_bps).sum() / most_carried_bps(problem) <= 1
