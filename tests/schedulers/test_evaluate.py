from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import Link, Plan, Problem, allocate_power, create, evaluate
from fairbeam.schedulers.contract.problem import unchecked_copy
from tests.schedulers.cases import random_problem

LINK = Link(bandwidth_hz=1e6, slots=2, group_size=2, beam_power_w=10, total_power_w=15)
PROBLEM = Problem(LINK, [[1, 0], [0.5, 0], [0, 1], [0, 2]], [0, 0, 1, 1], [1e5, 1e5, 1e5, 0])


def legal_plan(**changes):
    groups = np.array([[[0, 1], [2, -1]], [[0, -1], [-1, -1]]])
    power_w = np.array([[[1.0, 5], [3, 0]], [[7, 0], [0, 0]]])
    return replace(Plan(groups, power_w, np.tile(np.eye(2, dtype=complex), (2, 1, 1))), **changes)


def test_rates_worked_by_hand():
    outcome = evaluate(PROBLEM, legal_plan(slot_share=[0.25, 0.75]))
    np.testing.assert_allclose(outcome.offered_bps, [0.25e6 * 1 + 0.75e6 * 3, 0.25e6 * 1, 0.25e6 * 2, 0])
    assert outcome.min_octr == pytest.approx(2.5)
    assert outcome.scheduled.tolist() == [True, True, True, False]
    table = outcome.transmissions()
    assert table["terminal"].tolist() == [0, 1, 2, 0]
    assert table["decoding_order"].tolist() == [1, 0, 0, 0]
    heard = table["interference_beams"] + table["interference_group"] + table["noise"]
    np.testing.assert_allclose(table["signal"] / heard, [1, 1, 3, 7])
    np.testing.assert_allclose(10 ** (table["sinr_db"] / 10), [1, 1, 3, 7])


@pytest.mark.parametrize(
    ("field", "index", "value", "message"),
    [
        ("groups", (1, 1, 0), 1, "slot 1, beam 1: terminal 1 belongs to another beam"),
        ("groups", (1, 0, 1), 0, "slot 1, beam 0: terminal 0 is in the slot twice"),
        ("groups", (0, 1, 1), 4, "slot 0, beam 1: groups holds 4"),
        ("groups", (0, 1, 1), -2, "slot 0, beam 1: groups holds -2"),
        ("power_w", (1, 0, 0), -1, "slot 1, beam 0: power_w is -1"),
        ("power_w", (1, 1, 1), np.nan, "slot 1, beam 1: power_w is nan"),
        ("power_w", (1, 0, 0), 10.0001, "slot 1, beam 0: its feed radiates 10.0001 W"),
        ("power_w", (0, 1, 0), 9.5, "slot 0: all beams together use 15.5 W"),
        ("precoder", (1, 1, 0), np.inf, "slot 1, beam 0: the precoder's weight for feed 1 is not finite"),
        ("precoder", (1, 1, 0), 1.5, "slot 1, beam 1: its feed radiates 15.75 W"),
    ],
)
def test_an_illegal_plan_names_the_rule_slot_and_beam(field, index, value, message):
    plan = legal_plan()
    getattr(plan, field)[index] = value
    with pytest.raises(ValueError, match=message):
        evaluate(PROBLEM, plan)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slot_share": [0.6, 0.5]}, "slot_share sums to 1.1"),
        ({"slot_share": [1.5, -0.5]}, "slot 1: slot_share is -0.5"),
        ({"slot_share": [np.nan, 0.5]}, "slot 0: slot_share is nan"),
        ({"access": "cdma"}, "choose one of noma, fdma, tdma"),
        ({"groups": np.zeros((2, 2, 3), int)}, "groups has shape"),
        ({"groups": np.full((2, 2, 2), 0.5)}, "groups must hold whole"),
        ({"power_w": None}, "power_w must be an array"),
        ({"power_w": np.ones((2, 2, 2), complex)}, "power_w must be an array of float64"),
    ],
)
def test_a_malformed_plan_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PROBLEM, legal_plan(**changes))


def test_the_nominal_limit_counts_the_papers_power_and_reports_the_feeds():
    problem = replace(PROBLEM, link=replace(LINK, power_limit="nominal"))
    plan = legal_plan()
    plan.precoder[0, 1, 0] = 1.25
    assert evaluate(problem, plan).feed_power_w[0, 1] == pytest.approx(12.375)
    plan.precoder[1, 0, 1] = 1
    with pytest.raises(ValueError, match="slot 1, beam 0: the nominal power is 14 W"):
        evaluate(problem, plan)


def test_slack_and_power_on_an_empty_place():
    plan = legal_plan()
    plan.power_w[1, 0] = [10 * (1 + 5e-7), 99]
    assert evaluate(PROBLEM, plan).feed_power_w[1, 0] == pytest.approx(10)


def test_nobody_scheduled():
    outcome = evaluate(PROBLEM, legal_plan(groups=np.full((2, 2, 2), -1)))
    assert np.isnan([outcome.min_octr, outcome.mean_octr, outcome.jain]).all()
    assert not outcome.offered_bps.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beam": [0, 0, 1, 2]}, r"beam\[3\] is 2"),
        ({"demand_bps": [1, -1, 1, 1]}, r"demand_bps\[1\] is -1"),
        ({"demand_bps": [1, 1]}, "demand_bps has shape"),
        ({"channel": [[1, 0], [np.nan, 0], [0, 1], [0, 2]]}, r"channel\[1\] is not finite"),
        ({"weight": [1, 0, 1, 1]}, r"weight\[1\] is 0"),
        ({"committed_bps": [1, 1, np.inf, 1]}, r"committed_bps\[2\] is inf"),
        ({"self_noise": [0.1]}, "self_noise has shape"),
        ({"lit": np.ones((2, 2))}, "lit must be an array of bool"),
        ({"link": replace(LINK, lit_beams=1), "lit": np.ones((2, 2), bool)}, "lit has 2 beams in slot 0"),
        ({"link": replace(LINK, colour=[0, 1, 2])}, "colour has 3 entries"),
    ],
)
def test_a_bad_problem_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(PROBLEM, **changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"slots": 0},
        {"slots": 2.5},
        {"beam_power_w": np.nan},
        {"sic_error": 2},
        {"rate": "dvb"},
        {"lit_beams": 0},
    ],
    ids=str,
)
def test_a_bad_link_is_refused(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        replace(LINK, **changes)


def test_a_scheduler_cannot_write_to_the_problem():
    with pytest.raises(ValueError, match="read-only"):
        PROBLEM.demand_bps[0] = 0


def test_slots_all_gives_everyone_a_place():
    problem = random_problem(0, per_beam=(7, 3, 0), slots="all")
    assert problem.link.slots == 4
    assert evaluate(problem, create("jopd").schedule(problem)).scheduled.all()


def test_allocate_power_takes_holes_idle_terminals_and_repeats():
    plan = allocate_power(PROBLEM, [[[-1, 0], [3, 2]], [[0, 1], [-1, -1]]])
    assert plan.groups.tolist() == [[[0, -1], [2, -1]], [[0, 1], [-1, -1]]]
    assert evaluate(PROBLEM, plan).min_octr > 1


def test_two_terminals_at_one_site_get_the_same_octr():
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows = np.repeat([[0.9, 0.3], [0.2, 0.8]], 2, axis=0) * np.exp(2j * np.pi * rng.random((4, 1)))
        problem = Problem(replace(LINK, slots=1), rows, [0, 0, 1, 1], rng.uniform(1e5, 9e5, 4))
        outcome = evaluate(problem, create("jopd").schedule(problem))
        assert outcome.mean_octr == pytest.approx(outcome.min_octr, rel=1e-6)


@pytest.mark.parametrize(
    ("access", "sinr"),
    [("noma", [1 / 1.6, 5 / 5.6]), ("fdma", [2 / 1.6, 10 / 4.6]), ("tdma", [6 / 1.6, 6 / 4.6])],
)
def test_self_noise_worked_by_hand(access, sinr):
    table = evaluate(replace(PROBLEM, self_noise=[0.1, 0]), legal_plan(access=access)).transmissions()
    np.testing.assert_allclose(10 ** (table["sinr_db"][:2] / 10), sinr)
    heard = table["interference_beams"] + table["interference_group"] + table["noise"] + table["self_noise"]
    np.testing.assert_allclose(table["signal"] / heard, 10 ** (table["sinr_db"] / 10))
    assert (table["self_noise"] > 0).tolist() == [True, True, False, True]


def test_the_true_self_noise_decides_what_arrives():
    outcome = evaluate(PROBLEM, legal_plan(), true_self_noise=[0, 2 / 3])
    assert (outcome.offered_bps[2], outcome.lost_bps[2]) == pytest.approx((0.5e6, 0.5e6))
    assert outcome.lost_transmissions.tolist() == [0, 1]
    noisy = replace(PROBLEM, self_noise=[0, 2 / 3])
    assert evaluate(noisy, legal_plan(), true_self_noise=[0, 0]).offered_bps[2] == pytest.approx(0.5e6)
    assert not evaluate(noisy, legal_plan(), true_channel=noisy.channel).lost_bps.any()


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ({"true_self_noise": [0, np.nan]}, r"true_self_noise\[1\] is nan"),
        ({"true_self_noise": [0]}, "true_self_noise has shape"),
        ({"true_channel": np.full((4, 2), np.inf)}, "true_channel must be finite"),
        ({"true_channel": np.ones((3, 2))}, "true_channel has shape"),
    ],
)
def test_a_bad_truth_is_refused(truth, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PROBLEM, legal_plan(), **truth)


def test_hopping_counts_the_feeds_that_radiate():
    problem, plan = replace(PROBLEM, link=replace(LINK, lit_beams=1)), legal_plan()
    with pytest.raises(ValueError, match=r"slot 0: 2 feeds radiate.*lit_beams = 1"):
        evaluate(problem, plan)
    plan.power_w[0, 1] = 0
    assert evaluate(problem, plan).offered_bps[0] > 0
    plan.precoder[1, 1, 0] = 0.1
    with pytest.raises(ValueError, match="slot 1: 2 feeds radiate"):
        evaluate(problem, plan)


def test_an_unchecked_copy_is_judged_like_a_checked_one():
    checked = replace(PROBLEM, self_noise=[0.1, 0.2], demand_bps=[1, 2, 3, 4])
    copy = unchecked_copy(PROBLEM, {"self_noise": checked.self_noise, "demand_bps": checked.demand_bps})
    assert evaluate(copy, legal_plan()).min_octr == evaluate(checked, legal_plan()).min_octr
    assert PROBLEM.self_noise is None
    quiet = evaluate(unchecked_copy(copy, {"self_noise": None}), legal_plan())
    np.testing.assert_array_equal(quiet.offered_bps, evaluate(PROBLEM, legal_plan()).offered_bps)
