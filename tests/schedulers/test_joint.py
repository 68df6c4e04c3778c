from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import minimize

from fairbeam.schedulers import allocate_power, create, evaluate
from fairbeam.schedulers.blocks.kernels import NOMA, slot_powers
from fairbeam.schedulers.joint.annealing import NEIGHBOURS, Stage, nearest_neighbours, score_sheet
from fairbeam.schedulers.joint.group_precoder import fit_to_groups
from fairbeam.schedulers.joint.slot_score import blank_sheets
from tests.schedulers import reference
from tests.schedulers.cases import coupling_of, golden, problem_of, random_problem

SMALL, LARGE = golden("search")[:16], golden("search")[16:]


def mean_octr(cases, **options):
    problems = [problem_of(case) for case in cases]
    return np.mean([evaluate(p, create("joint", **options).schedule(p)).min_octr for p in problems])


@pytest.mark.slow
@pytest.mark.parametrize("beam_power", ["slot", "period"])
@pytest.mark.parametrize(("cases", "target"), [(SMALL, 0.97), (LARGE, 0.92)], ids=["40", "280"])
def test_reaches_the_best_known(cases, target, beam_power):
    assert mean_octr(cases, beam_power=beam_power) >= target * np.mean([case["best_known"] for case in cases])


def test_under_the_papers_rules_the_plan_is_algorithm_1s():
    problem = problem_of(SMALL[0])
    plan = create("joint", beam_power="period").schedule(problem)
    assert plan.slot_share is None
    np.testing.assert_allclose(plan.power_w, allocate_power(problem, plan.groups).power_w)


def test_effort_and_each_option_add_something():
    cases = SMALL[:6]
    default = mean_octr(cases)
    assert mean_octr(cases, effort=0) < mean_octr(cases, effort=0.05) < default
    assert default < mean_octr(cases, precoder="group") < mean_octr(cases, slot_share="optimal")


def test_all_options_reach_1_3_times_jopdt():
    jopdt = [evaluate(problem_of(c), create("jopdt").schedule(problem_of(c))).min_octr for c in SMALL]
    assert mean_octr(SMALL, slot_share="optimal", precoder="group") > 1.3 * np.mean(jopdt)


@pytest.mark.parametrize(
    "options", [{}, {"slot_share": "optimal", "precoder": "group"}, {"effort": 0}], ids=str
)
@pytest.mark.parametrize("link", [{}, {"rate": "dvb-s2"}, {"sic_error": 0.05, "group_size": 3}], ids=str)
def test_never_under_jopd_on_the_same_terminals(link, options):
    jopd, joint = create("jopd", 3, admission="random"), create("joint", 3, admission="random", **options)
    for seed in range(6):
        problem = random_problem(seed, per_beam=(12, 4, 9), fade_db=8, **link)
        ours, theirs = evaluate(problem, joint.schedule(problem)), evaluate(problem, jopd.schedule(problem))
        np.testing.assert_array_equal(ours.scheduled, theirs.scheduled)
        assert ours.min_octr >= theirs.min_octr * (1 - 1e-9)


def slot_octr(problem, groups, precoder):
    return reference.algorithm_1(problem, groups, precoder)[0]


@pytest.mark.parametrize("seed", range(2))
def test_equals_exhaustive_search_on_a_small_problem(seed):
    problem = random_problem(seed, per_beam=(4, 4), slots=2)
    seatings = [
        {
            tuple(tuple(sorted(pair)) for pair in (p[:2], p[2:]))
            for p in permutations(np.flatnonzero(problem.beam == beam))
        }
        for beam in (0, 1)
    ]
    best = max(
        evaluate(problem, allocate_power(problem, np.stack([one, other], axis=1))).min_octr
        for one in seatings[0]
        for other in seatings[1]
    )
    found = evaluate(problem, create("joint", beam_power="period").schedule(problem)).min_octr
    assert found == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("link", [{}, {"sic_error": 0.01}, {"colour": [0, 1, 0, 1]}], ids=str)
@pytest.mark.slow
def test_slot_powers_and_the_quick_score_against_reference(link):
    problem, groups = problem_of(SMALL[1], **link), np.array(SMALL[1]["best_groups"])
    rules, colour, _, self_noise = problem._terms
    precoder = reference.precode(problem, groups)
    _, octr = slot_powers(rules, NOMA, coupling_of(problem, groups, precoder))
    sheets, stage = blank_sheets(problem.channel, self_noise, 1, 2), Stage(0, 1.0, 0, False)
    for slot in range(5):
        exact = slot_octr(problem, groups[slot : slot + 1], precoder[slot : slot + 1])
        assert octr[slot] == pytest.approx(exact, rel=2e-6)
        sheets.groups[0] = groups[slot]
        sheets.sinr[:] = np.expm1(exact * problem.demand_bps * np.log(2) * 5 / rules.band_hz)
        strains = [
            score_sheet(rules, colour, problem.channel, sheets, 0, 0, stage, np.ones(4)) for _ in range(40)
        ]
        assert min(strains) > 1 - 1e-4
        assert strains[-1] == pytest.approx(1, abs=1e-4)


def test_neighbours_against_reference():
    problem, groups = problem_of(LARGE[0]), np.array(LARGE[0]["best_groups"])
    norm = np.linalg.norm(problem.channel, axis=1)
    similarity = np.abs(problem.channel @ problem.channel.conj().T) / np.outer(norm, norm)
    similarity[(problem.beam[:, None] != problem.beam) | np.eye(len(norm), dtype=bool)] = -1
    expected = np.argsort(-similarity, axis=1)[:, :NEIGHBOURS]
    np.testing.assert_array_equal(nearest_neighbours(problem.channel, norm**2, groups), expected)


@pytest.mark.parametrize("slot", [1, 3])
def test_group_precoder_against_a_general_optimiser(slot):
    problem = problem_of(SMALL[0])
    groups = np.array(SMALL[0]["best_groups"])[slot : slot + 1]
    start = reference.precode(problem, groups)

    def loss(weights):
        coupling = coupling_of(problem, groups, weights.view(complex).reshape(1, 4, 4).copy())
        return -slot_powers(problem._terms.rules, NOMA, coupling)[1][0]

    general = -minimize(loss, start.ravel().view(float), method="BFGS", options={"maxiter": 100}).fun
    fitted = start.copy()
    claimed = fit_to_groups(problem._terms, problem.channel, problem.demand_bps, groups, fitted, 50)
    assert claimed == pytest.approx(slot_octr(problem, groups, fitted), rel=2e-6)
    assert claimed > general * 0.999 > slot_octr(problem, groups, start)
