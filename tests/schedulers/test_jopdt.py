from itertools import product

import numpy as np
import pytest

from fairbeam.schedulers import create, evaluate
from fairbeam.schedulers.jopdt.assignment import EXACT_UP_TO, assign_slots
from fairbeam.schedulers.jopdt.reassignment import run_round
from tests.schedulers import reference
from tests.schedulers.cases import golden, problem_of, random_problem


def seatings(members, slots, places):
    """Every way to give each member one slot."""
    for choice in product(range(slots), repeat=members):
        if max(np.bincount(choice)) <= places:
            yield [tuple(np.flatnonzero(np.array(choice) == slot)) for slot in range(slots)]


def first_seats(members, slots, places):
    seats = np.full(slots * places, -1)
    seats[:members] = np.arange(members)
    return np.ascontiguousarray(seats.reshape(places, slots).T)


def octr_of(seating, hardship, load, sic_error, known):
    for slot, members in enumerate(seating):
        if members and (slot, members) not in known:
            at = list(members)
            known[slot, members] = reference.group_octr(
                1 / hardship[slot, at], load[at], 1.0, sic_error=sic_error
            )
    return min(known[slot, members] for slot, members in enumerate(seating) if members)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("members", "slots", "places", "sic_error"),
    [(6, 3, 2, 0), (5, 3, 2, 0), (3, 3, 2, 0), (7, 4, 2, 0), (7, 3, 3, 0), (6, 3, 2, 0.05), (4, 4, 1, 0)],
)
def test_slot_assignment_equals_exhaustive_search(members, slots, places, sic_error, seed):
    rng = np.random.default_rng(seed)
    hardship, load = 10 ** rng.uniform(-2, 0.5, (slots, members)), rng.uniform(0.3, 1.5, members)
    rules = random_problem(0, sic_error=sic_error)._terms.rules
    seats, known = first_seats(members, slots, places), {}
    octr, _ = assign_slots(rules, hardship, load, seats, True)
    best = max(
        octr_of(seating, hardship, load, sic_error, known) for seating in seatings(members, slots, places)
    )
    assert octr == pytest.approx(best, rel=1e-7)
    assert sorted(seats[seats >= 0]) == list(range(members))
    found = [tuple(sorted(row[row >= 0])) for row in seats]
    assert octr_of(found, hardship, load, sic_error, known) == pytest.approx(best, rel=1e-7)


def test_large_beams_end_where_no_swap_helps():
    rng = np.random.default_rng(1)
    members, slots = EXACT_UP_TO + 4, 8
    hardship, load = 10 ** rng.uniform(-2, 0.5, (slots, members)), rng.uniform(0.3, 1.5, members)
    seats, known = first_seats(members, slots, 2), {}
    octr, changed = assign_slots(random_problem(0)._terms.rules, hardship, load, seats, True)
    assert changed
    assert octr_of([tuple(row) for row in seats], hardship, load, 0, known) == pytest.approx(octr)
    for one, other in product(range(members), repeat=2):
        swapped = seats.ravel().copy()
        swapped[[one, other]] = swapped[[other, one]]
        assert octr_of([tuple(row) for row in swapped.reshape(-1, 2)], hardship, load, 0, known) <= octr * (
            1 + 1e-7
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_inner_loop_finds_the_best_slots_of_all_beams_under_one_precoder(seed):
    problem = random_problem(seed, per_beam=(4, 4), slots=2, colour=[0, 0])
    start = create("jopd").schedule(problem)
    groups = start.groups.copy()
    precoder, before, after, _ = run_round(
        problem._terms, problem.channel, problem.demand_bps, groups, np.ones(2), False
    )
    np.testing.assert_array_equal(precoder, start.precoder)
    assert before == pytest.approx(evaluate(problem, start).min_octr)
    choices = [
        [np.flatnonzero(problem.beam == beam)[np.array(s)] for s in seatings(4, 2, 2)] for beam in (0, 1)
    ]
    best = max(
        reference.algorithm_1(problem, np.stack(c, axis=1), start.precoder)[0] for c in product(*choices)
    )
    assert reference.algorithm_1(problem, groups, start.precoder)[0] == pytest.approx(best, rel=1e-5)
    assert after == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("search", ["quick", "exact"])
def test_mean_on_the_search_cases(search):
    cases = [case for case in golden("search") if "jopdt" in case]
    ours = [
        evaluate(problem_of(case), create("jopdt", search=search).schedule(problem_of(case))).min_octr
        for case in cases
    ]
    assert np.mean(ours) >= 0.98 * np.mean([case["jopdt"] for case in cases])


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize(
    "link",
    [
        {},
        {"group_size": 5},
        {"colour": [0, 1, 0], "precoder": "none"},
        {"sic_error": 0.01},
        {"rate": "dvb-s2"},
    ],
    ids=str,
)
def test_never_under_jopd_on_the_same_terminals(link, restart):
    gains = []
    for seed in range(10):
        problem = random_problem(seed, per_beam=(20, 9, 16), **link)
        jopd = evaluate(problem, create("jopd", seed, admission="random").schedule(problem))
        jopdt = evaluate(
            problem, create("jopdt", seed, admission="random", restart=restart).schedule(problem)
        )
        np.testing.assert_array_equal(jopdt.scheduled, jopd.scheduled)
        gains.append(jopdt.min_octr / jopd.min_octr)
    assert min(gains) >= 1 - 1e-9
    assert np.mean(gains) > 1.01


def test_history_starts_at_jopd():
    problem = problem_of(golden("search")[0])
    scheduler = create("jopdt", history=True, restart=False)
    best = evaluate(problem, scheduler.schedule(problem)).min_octr
    octr = scheduler.history["octr"].min(axis=1)
    assert octr[0] == pytest.approx(evaluate(problem, create("jopd").schedule(problem)).min_octr)
    assert octr[0] < octr.max() <= best * (1 + 1e-9)
    assert scheduler.history["beam_power_w"].shape == scheduler.history["octr"].shape
