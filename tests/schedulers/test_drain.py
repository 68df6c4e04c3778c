from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from fairbeam.schedulers import create, evaluate
from fairbeam.schedulers.blocks import weighted_power
from fairbeam.schedulers.blocks.kernels import BANDS, END, FALL, curve_of, terms_of
from fairbeam.schedulers.checks import hard_problem
from fairbeam.schedulers.drain import period
from fairbeam.schedulers.drain.leaders import choose_leaders
from fairbeam.schedulers.drain.memory import OWED_PERIODS, blank_memory, recall, remember
from fairbeam.schedulers.drain.partners import add_partners
from fairbeam.schedulers.drain.queue_utility import best_shares, queue_utility
from fairbeam.simulator import Scenario, simulate
from tests.schedulers import reference
from tests.schedulers.cases import golden, losses, problem_of, random_problem


def value(queued, price, rate_bps):
    before = np.cumsum(queued, axis=-1) - queued
    return (np.clip(np.asarray(rate_bps)[..., None] - before, 0, queued) * price).sum(axis=-1)


def as_worth(queued, price):
    worth, bands = np.zeros((len(queued), 2, BANDS)), queued.shape[1]
    worth[:, END, -bands:], worth[:, FALL, -bands:] = queued.cumsum(axis=1), -np.diff(price, append=0)
    return worth


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("per_beam", "beam_bps", "keys"),
    [(300, 2.1e9, {}), (300, 6.3e8, {"beams.colours": 4}), (2000, 6.3e8, {"beams.colours": 4})],
    ids=str,
)
def test_carries_what_tdm_does_with_the_default_slots(per_beam, beam_bps, keys):
    scenario = Scenario(duration="3s", period="20ms", weather={"model": "clear"}).with_overrides(
        {"link.rate": "dvb-s2x", "terminals.noise_temperature_k": 235, "terminals.per_beam": per_beam}
        | {
            "traffic.model": "uniform",
            "traffic.mean_bps": 1.1 * beam_bps / per_beam,
            "traffic.max_wait": "200ms",
        }
        | keys
    )
    drain, tdm = (
        simulate(scenario, name, tables=False).summary["unmet_fraction"] for name in ("drain", "tdm")
    )
    assert tdm > 0.01
    assert drain < tdm + 0.005


@pytest.mark.slow
def test_loses_nothing_on_a_beam_of_300_at_70_percent_load():
    keys = {
        "duration": "3s",
        "period": "20ms",
        "weather.model": "clear",
        "link.rate": "dvb-s2x",
        "beams.count": 1,
    }
    keys |= {"terminals.per_beam": 300, "traffic.model": "uniform", "traffic.mean_bps": 0.7 * 2.4586e9 / 300}
    assert simulate(Scenario().with_overrides(keys), "drain", tables=False).summary["unmet_fraction"] == 0


@pytest.mark.slow
def test_time_sharing_costs_nothing_on_the_small_beams_of_a_hopping_payload():
    keys = {
        "start": "2026-01-01T19:00:00Z",
        "duration": "3s",
        "sampling.windows": 0,
        "weather.model": "clear",
    }
    keys |= {"traffic.mean_bps": 19e6, "scheduler.name": "drain"}
    free, noma_only = (
        simulate(Scenario.from_example("hopping", keys | {"scheduler.time_sharing": sharing}), tables=False)
        for sharing in (True, False)
    )
    assert free.summary["unmet_fraction"] < noma_only.summary["unmet_fraction"] + 0.002


def test_one_busy_terminal_gets_the_whole_period():
    problem = hard_problem("ordinary")
    demand_bps = np.where(np.arange(60) == 20, 1e11, 0)
    problem = replace(problem, demand_bps=demand_bps, queue_bits=None)
    capacity_bps = 500e6 * np.log2(1 + 120 * abs(problem.channel[20, 1]) ** 2)
    assert evaluate(problem, create("drain").schedule(problem)).offered_bps[20] == pytest.approx(capacity_bps)


def test_committed_bits_are_dearest_and_then_the_oldest():
    problem = hard_problem("ordinary")
    problem = replace(problem, committed_bps=problem.demand_bps / 100)
    worth = queue_utility(
        problem.queue_bits, problem.demand_bps, np.ones(60), problem.committed_bps, np.full(60, 2.0), 1.0
    )
    np.testing.assert_allclose(worth[:, END, 0], problem.committed_bps)
    np.testing.assert_allclose(
        worth[:, END, 1], problem.committed_bps + problem.queue_bits[-1] / 10, rtol=0.01
    )
    np.testing.assert_allclose(worth[:, END, -1], problem.demand_bps)
    assert (worth[:, FALL] > 0).all()
    assert worth[:, FALL].sum(axis=1).min() > 2 * worth[:, FALL, 1:].sum(axis=1).max()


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

    terms, listed = terms_of(problem), np.arange(40).reshape(4, 10)
    leader = choose_leaders(
        terms, curve_of(terms), problem.channel, np.arange(4), listed, as_worth(queued, worth), np.zeros(4)
    )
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
    hungry = replace(problem, link=replace(problem.link, slots=1), demand_bps=np.full(40, 1e12))
    group_w = weighted_power(hungry, groups, np.repeat(weight, 10)).power_w[0, :, 0]
    assert limits["fun"](group_w).min() > -1e-9
    assert total(group_w) == pytest.approx(general, rel=2e-3)


@pytest.mark.parametrize("sic_error", [0, 0.01])
def test_partners_add_value_at_the_same_power(sic_error):
    problem, queued, worth = backlogged(sic_error=sic_error)
    groups, precoder, _ = one_slot(problem)
    queued[groups[0, :, 0]] = 2e7
    group_w, terms = np.full((1, 4), 60.0), terms_of(problem)
    sinr = add_partners(
        terms,
        curve_of(terms),
        problem.channel,
        problem.beam,
        as_worth(queued, worth),
        groups,
        precoder,
        group_w,
    )
    assert (groups >= 0).all()
    gain = reference.effective_gain(problem, reference.gains_of(problem.channel, groups, precoder), group_w)[
        0
    ]
    for beam, members in enumerate(groups[0]):
        load = np.log1p(sinr[beam])
        assert reference.group_octr(gain[beam], load, 60.0, sic_error=sic_error) == pytest.approx(1)
        assert value(queued[members], worth[members], load * 1e8 / np.log(2)).sum() > 6e7 * 1.4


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
    share = best_shares(as_worth(queued, worth), groups, on_air_bps)
    assert share.sum() == pytest.approx(1)
    assert value(queued, worth, rates @ share).sum() == pytest.approx(best, rel=2e-3)
    assert value(queued, worth, rates.mean(axis=1)).sum() < 0.995 * best


def test_under_hopping_it_lights_the_beams_that_have_traffic_whatever_the_rule():
    problem = hard_problem("nine beams")
    lit = np.tile(np.arange(9) < 2, (5, 1))
    link, busy = replace(problem.link, lit_beams=2), np.isin(problem.beam, [3, 7])
    queue_bits = np.outer([1, 0, 0, 0], np.where(busy, 1e10, 1e7))
    problem = replace(problem, link=link, demand_bps=queue_bits[0] / 10, queue_bits=queue_bits, lit=lit)
    feed_power_w = evaluate(problem, create("drain").schedule(problem)).mean_feed_power_w
    assert np.flatnonzero(feed_power_w).tolist() == [3, 7]


@pytest.mark.slow
def test_recent_losses_spread_an_overload_over_all_terminals():
    lost = losses("drain", np.full(280, 52e6), periods=400, rate="dvb-s2x")
    assert lost.mean() > 0.05
    assert lost.max() < 2 * lost.mean()


def test_the_wait_of_committed_bits_restarts_only_once_they_have_arrived():
    memory, queue_bits = blank_memory(3), np.full((4, 3), 10.0)
    memory[OWED_PERIODS] = 5
    remember(memory, queue_bits, np.full(3, 20.0), 1.0, np.array([20.0, 20.0, 4.0]))
    claim = recall(memory, queue_bits, np.array([5.0, 25.0, 21.0]), 1.0)
    assert memory[OWED_PERIODS].tolist() == [0, 6, 6]
    np.testing.assert_allclose(claim, [1, 1, 1 + 12 * 6 / 10])


@pytest.mark.parametrize("rate", ["shannon", "dvb-s2x"])
def test_in_a_crowd_its_pools_carry_what_a_search_of_everyone_does(rate, monkeypatch):
    """Half of the links are dead, and theirs are the longest queues."""
    problem = random_problem(0, (600, 600), demand_bps=(5e7, 2e8), slots=20, rate=rate)
    dead = np.arange(1200) % 2 == 0
    problem = replace(
        problem, channel=problem.channel * ~dead[:, None], demand_bps=problem.demand_bps * (1 + 99 * dead)
    )

    def carried_bps():
        offered_bps = evaluate(problem, create("drain", time_sharing=False).schedule(problem)).offered_bps
        return np.minimum(offered_bps, problem.demand_bps).sum()

    pooled_bps = carried_bps()
    monkeypatch.setattr(period, "CROWD", 600)
    assert pooled_bps == pytest.approx(carried_bps(), rel=0.05) and pooled_bps > 2e9
