"""TDM with ACM, against a fluid model that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from fairbeam.schedulers import create, evaluate
from fairbeam.simulator import Scenario, simulate
from tests.schedulers import reference
from tests.schedulers.cases import losses, random_problem

PLAIN = {"precoder": "none", "colour": (0, 1, 0), "rate": "dvb-s2x"}


def carrier_rates(problem, lit=True):
    """Each terminal's bit/s if it had its beam's whole carrier, with the `lit` beams on at equal power."""
    link, (colour, colours) = problem.link, reference.colours(problem)
    power_w = min(link.beam_power_w, link.total_power_w / (link.lit_beams or len(colour)))
    heard = np.abs(problem.channel) ** 2 * power_w * lit * (colour == colour[problem.beam, None])
    signal = heard[np.arange(len(heard)), problem.beam]
    distortion = 0 if problem.self_noise is None else problem.self_noise[problem.beam] * signal
    sinr = signal / (heard.sum(axis=1) - signal + distortion + reference.noise(problem))
    return np.array([reference.efficiency(link, each) for each in sinr]) * link.bandwidth_hz / colours


def fluid_rates(beam, rate_bps, demand_bps, weight=1.0, committed_bps=0.0, fairness="airtime"):
    """Committed traffic, then a common level of airtime or rate for each unit of weight."""
    claim_bps, served_bps = weight * (rate_bps if fairness == "airtime" else rate_bps.max()), 0 * rate_bps

    def at(level):
        return np.minimum(demand_bps, committed_bps + level * claim_bps)

    for own in (beam == np.unique(beam)[:, None]) & (rate_bps > 0):

        def overload(level, own=own):
            return (at(level)[own] / rate_bps[own]).sum() - 1

        served_bps[own] = at(1e6 if overload(1e6) < 0 else brentq(overload, 0, 1e6, xtol=1e-15))[own]
    return served_bps


def loaded(load, **link):
    problem = random_problem(3, (40, 25, 60), (1e5, 1e8), fade_db=35, **PLAIN | link)
    rate_bps = carrier_rates(problem)
    airtime = np.divide(problem.demand_bps, rate_bps, out=0 * rate_bps, where=rate_bps > 0)
    return replace(
        problem, demand_bps=problem.demand_bps * load / np.bincount(problem.beam, airtime)[problem.beam]
    )


def outcome_of(problem, **options):
    return evaluate(problem, create("tdm", **options).schedule(problem))


@pytest.mark.parametrize("fairness", ["airtime", "rate"])
@pytest.mark.parametrize("load", [0.1, 0.99, 1.2, 3])
@pytest.mark.parametrize(
    "link", [{}, {"rate": "shannon"}, {"self_noise": [0.01, 0, 0.1], "margin_db": 1}], ids=str
)
def test_a_period_equals_the_fluid_model(fairness, load, link):
    problem, rng = loaded(load, **link), np.random.default_rng(0)
    weight, committed_bps = rng.choice([0.5, 1, 4], 125), problem.demand_bps * rng.choice([0, 0.2], 125)
    problem = replace(problem, weight=weight, committed_bps=committed_bps)
    expected = fluid_rates(
        problem.beam, carrier_rates(problem), problem.demand_bps, weight, committed_bps, fairness
    )
    offered_bps = outcome_of(problem, fairness=fairness).offered_bps
    np.testing.assert_allclose(offered_bps, expected / min(load, 1), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.3, 1.1, 3])
def test_steady_traffic_through_queues_equals_the_fluid_model(load, tmp_path):
    (tmp_path / "steady.csv").write_text(
        "time,a (bit/s),b (bit/s),c (bit/s)\n2026-01-01T00:00:00Z,1,3,9\n2026-01-01T01:00:00Z,1,3,9\n"
    )
    keys = {"duration": "8s", "period": "20ms", "traffic.max_wait": "100ms", "weather.model": "clear"}
    keys |= {"link.rate": "dvb-s2x", "link.precoder": "none", "beams.colours": 2, "terminals.per_beam": 40}
    keys |= {"traffic.file": tmp_path / "steady.csv", "traffic.mean_bps": load * 12e6}
    problems = []

    class Watched:
        def schedule(self, problem):
            problems.append(problem)
            return create("tdm").schedule(problem)

    totals = simulate(Scenario().with_overrides(keys), Watched(), tables=False).totals
    expected = fluid_rates(problems[0].beam, carrier_rates(problems[0]), problems[0].demand_bps)
    np.testing.assert_allclose(totals["served_bits"] / 8, expected, rtol=0.01)
    assert (totals["dropped_bits"].sum() > 0) == (expected < problems[0].demand_bps).any()


def test_commitments_beyond_the_capacity_take_the_whole_carrier():
    problem = loaded(6)
    committed_bps = problem.demand_bps * (np.arange(125) % 4 > 0)
    expected = fluid_rates(problem.beam, carrier_rates(problem), committed_bps)
    np.testing.assert_allclose(
        outcome_of(replace(problem, committed_bps=committed_bps)).offered_bps, expected
    )


def test_slots_and_group_size_change_nothing_without_a_precoder():
    few, many = (outcome_of(loaded(2, slots=slots, group_size=size)) for slots, size in ((1, 1), (40, 3)))
    np.testing.assert_array_equal(few.offered_bps, many.offered_bps)


def test_an_idle_carrier_stays_on_and_a_failed_one_does_not():
    busy = loaded(2)
    idle = replace(busy, demand_bps=busy.demand_bps * (busy.beam != 2))
    outcome = outcome_of(idle)
    np.testing.assert_allclose(outcome.mean_feed_power_w, 100)
    np.testing.assert_allclose(outcome.offered_bps, outcome_of(busy).offered_bps * (busy.beam != 2))
    failed = outcome_of(replace(idle, channel=idle.channel * [1, 1, 0]))
    np.testing.assert_allclose(failed.mean_feed_power_w, [100, 100, 0])


def test_under_hopping_a_beam_has_its_lit_slots():
    lit = np.array([[1, 0, 1], [1, 1, 0], [1, 0, 1], [0, 0, 1]], bool)
    problem = replace(random_problem(1, (20,) * 3, slots=4, lit_beams=2, **PLAIN), lit=lit)
    rate_bps = np.mean([carrier_rates(problem, row) for row in lit], axis=0)
    expected = fluid_rates(problem.beam, rate_bps, problem.demand_bps)
    np.testing.assert_allclose(outcome_of(problem).offered_bps, expected, rtol=1e-6)


@pytest.mark.parametrize("precoder", ["none", "mmse"])
@pytest.mark.parametrize(("greedy_every", "wait"), [(70, 30), (7, 30), (2, 30), (7, 8)])
def test_a_light_user_beside_greedy_ones_loses_nothing(precoder, greedy_every, wait):
    greedy = np.arange(280) % greedy_every == 0
    link = {"rate": "dvb-s2x", "precoder": precoder, "colour": (0, 1, 2, 3) if precoder == "none" else None}
    lost = losses("tdm", np.where(greedy, 5e9, 256e3), wait=wait, **link)
    assert lost[greedy].min() > 0.1
    assert lost[~greedy].max() < 1e-12


@pytest.mark.parametrize("fairness", ["airtime", "rate"])
def test_precoded_shares_follow_the_weights(fairness):
    weight = np.where(np.arange(280) % 2, 3.0, 1.0)
    options = {"fairness": fairness}
    served = (
        1 - losses("tdm", np.full(280, 3e8), 400, options=options, weight=weight, rate="dvb-s2x") - 19 / 400
    )
    assert served[weight == 3].mean() / served[weight == 1].mean() == pytest.approx(3, rel=0.05)
