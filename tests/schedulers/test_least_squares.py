from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from fairbeam.schedulers import Plan, Problem, create, evaluate
from fairbeam.schedulers.least_squares import LeastSquares
from fairbeam.schedulers.least_squares.gap_descent import Slot, _linearise, _merit, _newton_step
from tests.schedulers.cases import random_problem

OVERLOAD_BPS = (5e8, 6e9)


def squared_shortfall(problem, plan, terminals):
    shortfall_bps = np.maximum(problem.demand_bps - evaluate(problem, plan).offered_bps, 0)
    return np.sum(shortfall_bps[terminals] ** 2)


def squared_gap(problem, plan):
    """Relative to that of sending nothing."""
    gap_bps = problem.demand_bps - evaluate(problem, plan).offered_bps
    return np.sum(gap_bps**2) / np.sum(problem.demand_bps**2)


def scipy_optimum(problem, plan):
    """The best of SLSQP's answers from several starts, for one slot's powers."""
    link, drive = problem.link, np.abs(plan.precoder[0]) ** 2
    if link.power_limit == "nominal":
        drive = np.diag(drive.sum(axis=1))
    limits = np.vstack([drive / link.beam_power_w, drive.sum(axis=0) / link.total_power_w])
    limits = link.beam_power_w * np.repeat(limits, link.group_size, axis=1)

    def objective(power):
        legal_w = link.beam_power_w * np.maximum(power, 0) / max(1, (limits @ power).max())
        return squared_gap(problem, Plan(plan.groups, legal_w.reshape(plan.groups.shape), plan.precoder))

    starts = np.random.default_rng(0).random((6, plan.groups.size)) ** 3 / 2
    within = {"type": "ineq", "fun": lambda power: 1 - limits @ power}
    bounds = [(0, None)] * plan.groups.size
    return min(
        minimize(objective, start, method="SLSQP", bounds=bounds, constraints=within, tol=1e-11).fun
        for start in starts
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"power_limit": "nominal"},
        {"precoder": "none"},
        {"colour": [0, 1, 0]},
        {"sic_error": 0.05},
        {"margin_db": 3, "self_noise": [0.002, 0.05, 0]},
        {"fade_db": 30},
        {"group_size": 3, "per_beam": (3, 3)},
    ],
    ids=str,
)
@pytest.mark.slow
def test_optimum_equals_a_general_solvers(seed, change):
    problem = random_problem(seed, **{"per_beam": (2, 2, 2), "demand_bps": OVERLOAD_BPS, "slots": 1} | change)
    plan = LeastSquares().schedule(problem)
    assert squared_gap(problem, plan) == pytest.approx(scipy_optimum(problem, plan), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("change", [{}, {"sic_error": 0.01, "margin_db": 2}, {"colour": [0, 1, 2]}], ids=str)
def test_demands_that_fit_are_met_exactly_however_small(change):
    problem = random_problem(1, demand_bps=(1, 5e7), **change)
    outcome = evaluate(problem, LeastSquares().schedule(problem))
    assert_allclose(outcome.offered_bps, problem.demand_bps, rtol=1e-6)
    assert outcome.min_octr >= 1


def test_under_modcods_a_tiny_demand_gets_the_lowest_step():
    problem = random_problem(1, demand_bps=(1, 1e3), rate="dvb-s2")
    outcome = evaluate(problem, LeastSquares().schedule(problem))
    assert outcome.min_octr > 1
    assert len(set(outcome.transmissions()["modcod"])) == 1


def test_modcods_come_near_an_exhaustive_search_and_beat_rounding_down():
    ours, best, rounded = np.zeros(3)
    for seed in range(4):
        shape = {"per_beam": (2,), "demand_bps": (8e8, 3e9), "slots": 1, "fade_db": 15}
        problem = random_problem(seed, rate="dvb-s2", noise_bandwidth="occupied", **shape)
        plan = LeastSquares().schedule(problem)
        everyone = slice(None)
        ours += squared_shortfall(problem, plan, everyone)
        rounded += squared_shortfall(
            problem, LeastSquares().schedule(random_problem(seed, **shape)), everyone
        )
        weak_then_strong = np.sort(np.abs(problem.channel[:, 0]) ** 2)
        order = np.argsort(np.abs(problem.channel[plan.groups.ravel(), 0]))
        plans = []
        for weak_sinr, strong_sinr in product([0, *problem._terms.steps[:, 0] * (1 + 1e-9)], repeat=2):
            power_w = np.empty(2)
            power_w[order[1]] = strong_w = strong_sinr / weak_then_strong[1]
            power_w[order[0]] = weak_sinr * (strong_w + 1 / weak_then_strong[0])
            if power_w.sum() <= problem.link.total_power_w:
                plans.append(Plan(plan.groups, power_w.reshape(1, 1, 2), plan.precoder))
        best += min(squared_shortfall(problem, each, everyone) for each in plans)
    assert best <= ours * (1 + 1e-9) and ours <= 1.02 * best
    assert ours < rounded


@given(
    seed=st.integers(0, 10_000),
    per_beam=st.lists(st.integers(0, 9), min_size=1, max_size=4).filter(any),
    group_size=st.integers(1, 4),
    rate=st.sampled_from(["shannon", "shannon", "dvb-s2x"]),
    sic_error=st.sampled_from([0, 0.01, 1]),
    power_limit=st.sampled_from(["feed", "nominal"]),
    precoder=st.sampled_from(["mmse", "none"]),
)
def test_extreme_demands_and_fades_give_a_legal_plan_no_worse_than_jopds(seed, per_beam, **link):
    problem = random_problem(seed, per_beam, demand_bps=(1, 1e10), fade_db=60, **link)
    plan, jopd = LeastSquares().schedule(problem), create("jopd").schedule(problem)
    offered_bps = evaluate(problem, plan).offered_bps
    assert np.isfinite(offered_bps).all()
    if link["rate"] == "shannon":
        assert_array_equal(plan.groups, jopd.groups)
        assert (offered_bps <= problem.demand_bps * (1 + 1e-6)).all()
        served = plan.groups[plan.groups >= 0]
        assert (
            squared_shortfall(problem, plan, served) <= squared_shortfall(problem, jopd, served) * 1.0001 + 1
        )


@pytest.mark.parametrize("rate", ["shannon", "dvb-s2"])
def test_a_dead_beam_and_no_demand_cost_no_power(rate):
    whole = random_problem(2, demand_bps=OVERLOAD_BPS, rate=rate)
    problem = Problem(whole.link, whole.channel * [0, 1, 1], whole.beam, whole.demand_bps * (whole.beam != 1))
    spent_w = LeastSquares().schedule(problem).power_w.sum(axis=(0, 2))
    assert (spent_w > 0).tolist() == [False, False, True]


def test_newton_system_equals_the_merits_derivatives():
    rng = np.random.default_rng(1)
    heard = 0.1 * rng.random((4, 4))
    slot = Slot(
        heard,
        rng.random(4) + 0.1,
        np.array([3.0, 4, 5, 0.01]),
        np.array([1.0, 3, 0.5, 1]),
        0.1 * rng.random((3, 4)),
    )
    power_w, barrier = rng.random(4) + 0.5, 2.0

    def point(power_w):
        return np.concatenate([power_w, 1 - slot.limits @ power_w])

    def plain_merit(power_w):
        rate = np.log1p(power_w / (slot.heard @ power_w + slot.noise))
        return (
            slot.weight @ (np.maximum(slot.load - rate, 0) ** 2 - slot.load**2) / 2
            - barrier * np.log(point(power_w)).sum()
        )

    def gradient(function, power_w):
        return (
            np.array([function(power_w + step) - function(power_w - step) for step in 1e-4 * np.eye(4)])
            / 2e-4
        )

    hessian, slope, step = np.zeros((4, 4)), np.empty(4), np.empty(4)
    _linearise(slot, point(power_w), barrier / point(power_w), barrier, 1.0, hessian, slope)
    expected = gradient(lambda power_w: gradient(plain_merit, power_w), power_w)
    assert _merit(slot, point(power_w), barrier) == pytest.approx(plain_merit(power_w))
    assert_allclose(slope, gradient(plain_merit, power_w), atol=1e-6)
    assert_allclose(hessian, np.tril(expected), atol=1e-5)
    assert _newton_step(hessian, slope, step)
    assert_allclose(step, np.linalg.solve(expected, -slope), rtol=1e-4)
