from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import create, evaluate
from fairbeam.schedulers.blocks import admit, form_groups
from tests.schedulers.cases import losses, random_problem

URGENT = {"admission": "urgent"}
GROUPING = ["jopd", "oma", "jopdt", "joint", "least-squares"]


def test_the_overdue_go_first_by_commitment_and_wait_and_the_rest_by_urgency():
    rng, problem = np.random.default_rng(0), random_problem(0, (60,), demand_bps=(1e3, 1e9))
    waited, weight = rng.permutation(60), rng.uniform(0.5, 2, 60)
    owed_bps = problem.demand_bps * rng.choice([0, 0.5], 60)
    problem = replace(
        problem, periods_since_served=waited, max_wait_periods=80, weight=weight, committed_bps=owed_bps
    )
    urgency, overdue = (problem.demand_bps * weight + 8 * owed_bps) * (waited + 1), waited >= 40
    np.testing.assert_allclose(admit(problem, "urgent"), urgency)
    expected = np.lexsort([urgency, overdue * waited, overdue & (owed_bps > 0), overdue])
    np.testing.assert_array_equal(np.argsort(admit(problem)), expected)


def test_a_light_user_among_heavy_ones_is_not_starved():
    arrivals_bps = np.where(np.arange(280) % 10 == 0, 256e3, 10e6)
    assert losses("jopd", arrivals_bps, wait=30, options=URGENT).max() > 0.2
    assert losses("jopd", arrivals_bps, wait=30).max() == 0


@pytest.mark.parametrize("name", GROUPING)
def test_a_beams_lone_terminal_gets_every_slot(name):
    problem = random_problem(0, (1, 12), slots=5)
    lone = np.flatnonzero(problem.beam == 0)[0]
    assert (create(name).schedule(problem).groups == lone).sum() == 5
    assert (create(name, **URGENT).schedule(problem).groups == lone).sum() == 1


def test_empty_slots_go_by_the_demand_for_each_slot_held():
    problem = replace(random_problem(0, (3,), slots=8), demand_bps=[1e6, 4.5e6, 2e6])
    groups = form_groups(problem, admit(problem))
    assert np.bincount(groups[groups >= 0]).tolist() == [1, 5, 2]


@pytest.mark.parametrize("name", ["jopd", "jopdt"])
def test_a_burst_that_one_slot_cannot_carry_gets_more(name):
    """The top MODCOD carries 492 Mbit/s in one slot of five."""
    arrivals_bps = np.where(np.arange(280) == 7, 900e6, 10e6)
    assert losses(name, arrivals_bps, wait=30, options=URGENT, rate="dvb-s2x")[7] > 0.25
    assert losses(name, arrivals_bps, wait=30, rate="dvb-s2x").max() == 0


@pytest.mark.parametrize("name", ["jopdt", "joint"])
def test_a_search_keeps_the_slots_that_a_burst_has_won(name):
    problem = random_problem(1, (15, 15), slots=5)
    problem = replace(problem, demand_bps=np.where(np.arange(30) == 4, 3e9, problem.demand_bps))
    jopd, other = (create(each).schedule(problem) for each in ("jopd", name))
    assert (jopd.groups == 4).sum() > 1
    np.testing.assert_array_equal(np.sort(other.groups, axis=None), np.sort(jopd.groups, axis=None))
    assert evaluate(problem, other).min_octr >= evaluate(problem, jopd).min_octr


@pytest.mark.parametrize("name", ["jopd", "oma", "jopdt", "joint", "least-squares", "rsma"])
def test_slot_filling_and_the_power_search_are_options_apart_from_admission(name):
    problem = random_problem(0, per_beam=(1, 1))
    for admission, fill_slots, slots in (("urgent", None, 1), ("urgent", True, 3), ("deadline", False, 1)):
        plan = create(name, admission=admission, fill_slots=fill_slots).schedule(problem)
        assert (plan.groups == 0).sum() == slots
    assert create(name, admission="urgent", power_search="quick").quick
    assert not create(name, power_search="exact").quick
