"""The compiled kernels against plain NumPy, and against independently solved cases."""

import numpy as np
import pytest

from fairbeam.schedulers import Plan, allocate_power, create, evaluate
from fairbeam.schedulers.blocks import precode
from fairbeam.schedulers.blocks.beam_power import newton
from fairbeam.schedulers.blocks.kernels import NOMA
from tests.schedulers import reference
from tests.schedulers.cases import complex_field, coupling_of, golden, problem_of, random_problem

LINKS = [
    {},
    {"power_limit": "nominal"},
    {"colour": [0, 1, 0]},
    {"colour": [2, 0, 1], "precoder": "none"},
    {"regulariser": 0.0},
    {"sic_error": 0.02, "group_size": 3},
    {"margin_db": 2.0, "slots": 5},
    {"total_power_w": 90, "group_size": 1},
    {"self_noise": [0.002, 0.05, 0], "sic_error": 0.01},
]


@pytest.mark.parametrize("case", golden("power"), ids=lambda case: case["name"])
def test_solved_cases(case):
    problem = problem_of(case)
    ours = evaluate(problem, allocate_power(problem, case["groups"], access=case["access"]))
    assert ours.min_octr == pytest.approx(case["min_octr"], rel=1e-6)
    given = Plan(case["groups"], case["power_w"], complex_field(case, "precoder"), case["access"])
    np.testing.assert_allclose(evaluate(problem, given).offered_bps, case["offered_bps"], rtol=1e-9)


@pytest.mark.parametrize("link", LINKS, ids=str)
@pytest.mark.parametrize("access", ["noma", "fdma", "tdma", "equal"])
def test_precoder_powers_and_rates(link, access):
    problem = random_problem(3, per_beam=(9, 4, 2), fade_db=10, **link)
    groups = reference.group(problem)
    plan = allocate_power(
        problem, groups, "fdma" if access == "equal" else access, equal_split=access == "equal"
    )
    outcome = evaluate(problem, plan)
    np.testing.assert_allclose(plan.precoder, reference.precode(problem, groups), atol=1e-9)
    np.testing.assert_allclose(outcome.offered_bps, reference.offered_bps(problem, plan), rtol=1e-9)
    radiated_w = np.einsum("cfb,cb->cf", np.abs(plan.precoder) ** 2, plan.power_w.sum(axis=2))
    np.testing.assert_allclose(outcome.feed_power_w, radiated_w, rtol=1e-12)
    np.testing.assert_allclose(outcome.mean_feed_power_w, radiated_w.mean(axis=0), rtol=1e-12)
    optimum, _, _ = reference.algorithm_1(problem, groups, plan.precoder, access)
    assert outcome.min_octr == pytest.approx(optimum, rel=2e-6)
    octr = (outcome.offered_bps / problem.demand_bps)[groups[groups >= 0]]
    assert outcome.mean_octr == pytest.approx(octr.mean())
    assert outcome.jain == pytest.approx(octr.sum() ** 2 / (len(octr) * (octr**2).sum()))


@pytest.mark.parametrize("grouping", ["maxcc", "maxpi", "minpi"])
@pytest.mark.parametrize("per_beam", [(30, 30, 30), (2, 0, 5), (11,) * 32 + (0, 1)])
def test_grouping(grouping, per_beam):
    problem = random_problem(5, per_beam, group_size=3)
    waited = np.random.default_rng(0).integers(0, 5, len(problem.beam))
    problem = type(problem)(
        problem.link, problem.channel, problem.beam, problem.demand_bps, periods_since_served=waited
    )
    plan = create("jopd", grouping=grouping, admission="urgent").schedule(problem)
    np.testing.assert_array_equal(plan.groups, reference.group(problem, grouping))


def test_history_is_algorithm_1_and_leaves_the_plan_alone():
    problem = problem_of(golden("search")[0])
    scheduler = create("jopd", history=True)
    plan = scheduler.schedule(problem)
    _, group_w, octr = reference.algorithm_1(problem, plan.groups, plan.precoder)
    np.testing.assert_allclose(scheduler.history["octr"], octr, rtol=1e-8)
    beam_w = group_w[0] * (np.abs(plan.precoder[0]) ** 2).sum(axis=1)
    np.testing.assert_allclose(scheduler.history["beam_power_w"][-1], beam_w, rtol=1e-8)
    np.testing.assert_array_equal(plan.power_w, create("jopd").schedule(problem).power_w)


@pytest.mark.parametrize("seed", range(12))
def test_optimum_over_ten_decades_of_demand_and_deep_fades(seed):
    problem = random_problem(seed, demand_bps=(1, 1e10), fade_db=60)
    plan = create("jopd", admission="urgent").schedule(problem)
    optimum, _, _ = reference.algorithm_1(problem, plan.groups, plan.precoder)
    assert evaluate(problem, plan).min_octr == pytest.approx(optimum, rel=2e-6)


def test_newton_needs_no_fallback_on_ordinary_problems():
    for case in golden("search"):
        problem = problem_of(case)
        plan = create("jopd").schedule(problem)
        coupling = coupling_of(problem, plan.groups, plan.precoder)
        assert newton(problem._terms.rules, NOMA, coupling, np.ones(4), np.empty(coupling.size.shape))


@pytest.mark.parametrize("beams", [19, 35])
def test_a_payload_of_many_beams(beams):
    problem = random_problem(0, per_beam=(3,) * beams, slots=2)
    plan = create("jopd").schedule(problem)
    outcome = evaluate(problem, plan)
    np.testing.assert_allclose(outcome.offered_bps, reference.offered_bps(problem, plan), rtol=1e-9)
    assert outcome.min_octr == pytest.approx(reference.jopd(problem), rel=2e-6)


def test_a_wide_plan_is_evaluated_as_it_stands_and_not_as_it_was_made():
    problem = random_problem(1, per_beam=(3,) * 35, slots=2)
    plan = create("jopd").schedule(problem)
    planned_bps = evaluate(problem, plan).offered_bps
    faded = evaluate(problem, plan, true_channel=0.5 * problem.channel)
    assert (faded.offered_bps < planned_bps).all()
    np.testing.assert_allclose(faded.offered_bps + faded.lost_bps, planned_bps)

    np.testing.assert_array_equal(evaluate(problem, plan).offered_bps, planned_bps)
    plan.precoder[0, :, 4] *= 0.5
    np.testing.assert_allclose(evaluate(problem, plan).offered_bps, reference.offered_bps(problem, plan))
    plan.groups[1, 2, 0] = 999
    with pytest.raises(ValueError, match="slot 1, beam 2: groups holds 999"):
        evaluate(problem, plan)


@pytest.mark.parametrize(
    "link", [{}, {"regulariser": 0.0}, {"colour": np.arange(45) // 38}], ids=["mmse", "zf", "colours"]
)
def test_the_precoder_of_a_large_payload(link):
    problem = random_problem(0, (2,) * 44 + (0,), **link)
    groups = reference.group(problem)
    np.testing.assert_allclose(precode(problem, groups), reference.precode(problem, groups), atol=1e-8)
