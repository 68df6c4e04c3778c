from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from fairbeam.schedulers import create, evaluate
from fairbeam.schedulers.checks import hard_problem
from fairbeam.schedulers.drain.max_weight import Curve, choose_leaders
from fairbeam.schedulers.drain.partners import add_partners
from fairbeam.schedulers.drain.queue_value import best_shares, take, value_queues
from fairbeam.schedulers.drain.weighted_power import spread_power
from tests.schedulers import reference
from tests.schedulers.cases import coupling_of, golden, problem_of

CURVE = Curve(1e8 / np.log(2), 0.0, np.inf)


def value(queued, worth, rate_bps):
    before = np.cumsum(queued, axis=-1) - queued
    return (np.clip(np.asarray(rate_bps)[..., None] - before, 0, queued) * worth).sum(axis=-1)


def losses(name, arrivals_bps, periods=150, wait=20, **link):
    """Each terminal's lost share of steady arrivals, through queues kept in plain NumPy."""
    problem, scheduler = problem_of(golden("search")[16], slots=5, **link), create(name)
    queue, waited, dropped = np.zeros((wait, 280)), np.zeros(280, int), 0
    for _ in range(periods):
        queue[0] = arrivals_bps
        now = replace(problem, demand_bps=queue.sum(axis=0), queue_bits=queue, periods_since_served=waited)
        outcome = evaluate(now, scheduler.schedule(now))
        queue = np.clip(np.cumsum(queue[::-1], axis=0) - outcome.offered_bps, 0, queue[::-1])[::-1]
        dropped, queue = dropped + queue[-1], np.roll(queue, 1, axis=0)
        waited = np.where(outcome.scheduled, 0, waited + 1)
    return dropped / (arrivals_bps * periods)


@pytest.mark.parametrize(
    ("mean_bps", "link"),
    [
        (50e6, {}),
        (28e6, {"rate": "dvb-s2", "margin_db": 5}),
        (22e6, {"colour": [0, 1, 0, 1], "precoder": "none"}),
    ],
    ids=str,
)
def test_carries_a_load_that_jopd_cannot(mean_bps, link):
    arrivals_bps = np.full(280, mean_bps)
    assert losses("drain", arrivals_bps, **link).mean() < 0.2 * losses("jopd", arrivals_bps, **link).mean()


def test_a_terminal_with_little_traffic_is_not_abandoned():
    arrivals_bps = np.where(np.arange(280) % 7 == 0, 1e3, 45e6)
    assert losses("drain", arrivals_bps).max() < 0.01


def test_one_busy_terminal_gets_the_whole_period():
    problem = hard_problem("ordinary")
    demand_bps = np.where(np.arange(60) == 20, 1e11, 0)
    problem = replace(problem, demand_bps=demand_bps, queue_bits=None)
    capacity_bps = 500e6 * np.log2(1 + 120 * abs(problem.channel[20, 1]) ** 2)
    assert evaluate(problem, create("drain").schedule(problem)).offered_bps[20] == pytest.approx(capacity_bps)


def test_age_bands_and_taking_from_them():
    problem = hard_problem("ordinary")
    queued, worth = value_queues(problem, 1e8)
    np.testing.assert_allclose(queued, problem.queue_bits[::-1].T / problem.period_s)
    assert (np.diff(worth) < 0).all()
    bonus = (worth - worth.min(axis=0))[:, 0] * problem.demand_bps
    np.testing.assert_allclose(
        bonus, np.maximum(1e8 - problem.demand_bps, 0) * (problem.queue_bits[-1] > 0), atol=1
    )
    expected = np.clip(np.cumsum(queued[5]) - 2e7, 0, queued[5])
    take(queued, np.array([[5, -1]]), np.array([[2e7, 9e9]]))
    np.testing.assert_allclose(queued[5], expected, atol=1e-6)


def backlogged(**link):
    problem = problem_of(golden("search")[2], **link)
    queued = np.random.default_rng(0).uniform(0, 6e8, (40, 3))
    return problem, queued, np.tile([1.8, 1.4, 1.0], (40, 1))


@pytest.mark.parametrize("link", [{}, {"precoder": "none"}], ids=str)
def test_no_single_change_of_leader_adds_value(link):
    problem, queued, worth = backlogged(**link)

    def total(leader):
        sending = leader >= 0
        rows = problem.channel[leader[sending]] * 10
        if link:
            gains = np.abs(rows[:, sending]) ** 2
            sinr = gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal())
        else:
            sinr = 1 / np.linalg.inv(np.eye(len(rows)) + rows @ rows.conj().T).diagonal().real - 1
        return value(queued[leader[sending]], worth[leader[sending]], 1e8 * np.log2(1 + sinr)).sum()

    rules, colour = problem._terms[:2]
    leader = choose_leaders(rules, CURVE, colour, problem.channel, problem.beam, queued, worth)
    for terminal, beam in enumerate(problem.beam):
        assert total(np.where(np.arange(4) == beam, terminal, leader)) <= total(leader) * (1 + 1e-9)


def one_slot(problem):
    groups = np.array([[[1, -1], [12, -1], [23, -1], [34, -1]]])
    precoder = reference.precode(problem, groups)
    return groups, precoder, reference.gains_of(problem.channel, groups, precoder)


def test_beam_powers_against_a_general_optimiser():
    problem = backlogged()[0]
    groups, precoder, gains = one_slot(problem)
    weight, drive = np.array([2.0, 1, 1.5, 1]), np.abs(precoder[0]) ** 2

    def total(group_w):
        return weight @ np.log1p(group_w * reference.effective_gain(problem, gains, group_w[None])[0, :, 0])

    limits = {"type": "ineq", "fun": lambda q: np.append(120 - drive @ q, 400 - (drive @ q).sum())}
    general = -minimize(
        lambda q: -total(q), np.full(4, 50.0), bounds=[(0, None)] * 4, constraints=limits, tol=1e-12
    ).fun
    worth = np.repeat(weight, 10)[:, None]
    coupling = coupling_of(problem, groups, precoder)
    group_w = spread_power(
        problem._terms.rules, CURVE, coupling, groups[0, :, 0].copy(), np.full((40, 1), 1e12), worth
    )[0]
    assert limits["fun"](group_w).min() > -1e-9
    assert total(group_w) == pytest.approx(general, rel=2e-3)


@pytest.mark.parametrize("sic_error", [0, 0.01])
def test_partners_add_value_at_the_same_power(sic_error):
    problem, queued, worth = backlogged(sic_error=sic_error)
    groups, precoder, _ = one_slot(problem)
    queued[groups[0, :, 0]] = 2e7
    group_w, rate_bps = np.full((1, 4), 60.0), np.zeros(40)
    rules, colour = problem._terms[:2]
    add_partners(
        rules,
        CURVE,
        colour,
        problem.channel,
        problem.beam,
        queued,
        worth,
        groups,
        precoder,
        group_w,
        rate_bps,
    )
    assert (groups >= 0).all()
    gain = reference.effective_gain(problem, reference.gains_of(problem.channel, groups, precoder), group_w)[
        0
    ]
    for beam, members in enumerate(groups[0]):
        load = rate_bps[members] / CURVE.bps_per_nat
        assert reference.group_octr(gain[beam], load, 60.0, sic_error=sic_error) == pytest.approx(1)
        assert value(queued[members], worth[members], rate_bps[members]).sum() > 6e7 * 1.4


def test_slot_shares_against_a_linear_programme():
    _, queued, worth = backlogged()
    groups = np.array(golden("search")[2]["best_groups"])
    on_air_bps = np.random.default_rng(1).uniform(1e8, 4e9, groups.shape)
    rates = np.zeros((40, 5))
    rates[groups, np.arange(5)[:, None, None]] = on_air_bps
    limits = np.block([[-rates / 1e9, np.kron(np.eye(40), np.ones(3))], [np.ones(5), np.zeros(120)]])
    bounds = [(0, 1)] * 5 + [(0, most) for most in queued.ravel() / 1e9]
    best = (
        -1e9 * linprog(np.append(np.zeros(5), -worth), limits, np.append(np.zeros(40), 1), bounds=bounds).fun
    )
    share = best_shares(queued, worth, groups, on_air_bps)
    assert share.sum() == pytest.approx(1)
    assert value(queued, worth, rates @ share).sum() == pytest.approx(best, rel=2e-3)
    assert value(queued, worth, rates.mean(axis=1)).sum() < 0.995 * best
