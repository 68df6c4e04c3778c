"""Every built-in scheduler plans with the weights, commitments, self-noise and lit beams that it is told."""

from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import available, create, evaluate
from fairbeam.simulator import Scenario, simulate
from tests.schedulers.cases import losses, random_problem

MAX_MIN = ["jopd", "oma", "jopdt", "joint"]


@pytest.mark.parametrize("name", MAX_MIN)
def test_max_min_equalises_the_offer_over_the_weighted_demand(name):
    problem, weight = random_problem(0, (2, 2), slots=1), np.array([1, 3, 0.5, 2])
    problem = replace(problem, weight=weight)
    octr = evaluate(problem, create(name).schedule(problem)).offered_bps / problem.demand_bps
    np.testing.assert_allclose(octr / weight, octr[0], rtol=1e-5)


@pytest.mark.parametrize("name", ["jopd", "least-squares", "drain", "tdm", "pf"])
def test_in_overload_a_heavier_weight_loses_less(name):
    weight = np.where(np.arange(280) % 2, 3.0, 1.0)
    lost = losses(name, np.full(280, 70e6), periods=100, weight=weight)
    assert lost[weight == 3].mean() < 0.5 * lost[weight == 1].mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "capacity_bps"),
    [("drain", 42e6), ("jopd", 36e6), ("oma", 29e6), ("jopdt", 36e6), ("tdm", 36e6), ("pf", 33e6)],
)
def test_commitments_hold_at_half_as_much_again_as_the_capacity(name, capacity_bps):
    """A quarter of the terminals hold commitments that sum to a third of the capacity."""
    classes = [
        {"name": "firm", "share": 0.25, "committed_bps": capacity_bps * 4 / 3},
        {"name": "home", "share": 0.75},
    ]
    scenario = Scenario(
        duration="5s",
        period="20ms",
        weather={"model": "clear"},
        link={"rate": "dvb-s2x"},
        terminals={"classes": classes},
        traffic={"model": "uniform", "mean_bps": 1.5 * capacity_bps, "max_wait": "600ms"},
    )
    total = simulate(scenario, name, tables=False).totals.sum(numeric_only=True)
    rest_lost = (total.dropped_bits - total.committed_dropped_bits) / (
        total.arrived_bits - total.committed_bits
    )
    assert 0.2 < rest_lost < 0.4
    assert total.committed_dropped_bits / total.committed_bits < (
        0.001 if name == "drain" else rest_lost / 10
    )


@pytest.mark.parametrize("name", available())
def test_a_plan_that_knows_the_self_noise_loses_no_modcod_to_it(name):
    self_noise = np.array([0.003, 0.03, 0.01])
    knowing = random_problem(2, demand_bps=(2e8, 4e8), rate="dvb-s2x", self_noise=self_noise)
    blind = replace(knowing, self_noise=None)
    known, unknown = (evaluate(knowing, create(name).schedule(each)) for each in (knowing, blind))
    sent = known.transmissions()
    assert (sent["modcod"][sent["airtime"] > 0] != "none").all()
    if name in (*MAX_MIN, "rsma"):
        assert known.min_octr > unknown.min_octr
    elif name not in ("tdm", "pf"):  # These aim at fair shares, which their own tests check.
        carried_bps = [np.minimum(each.offered_bps, knowing.demand_bps).sum() for each in (known, unknown)]
        assert carried_bps[0] > carried_bps[1]


@pytest.mark.parametrize("name", [*MAX_MIN, "least-squares", "rsma", "tdm", "pf"])
def test_only_the_lit_beams_send(name):
    lit = np.array([[1, 0, 1], [0, 1, 1], [1, 0, 0]], bool)
    problem = replace(random_problem(0, demand_bps=(5e8, 2e9), lit_beams=2), lit=lit)
    np.testing.assert_array_equal(evaluate(problem, create(name).schedule(problem)).feed_power_w > 0, lit)
