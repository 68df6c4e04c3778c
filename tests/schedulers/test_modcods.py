"""Real MODCODs, and reports that are out of date."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from fairbeam.schedulers import Link, Plan, Problem, allocate_power, available, create, evaluate
from tests.schedulers import reference
from tests.schedulers.cases import golden, problem_of, random_problem

# With the noise in the occupied band, an SNR is simply gain times power.
ONE_BEAM = Link(1.2e6, 1, 2, beam_power_w=1e4, total_power_w=1e4, rate="dvb-s2", noise_bandwidth="occupied")
MODEM = (("fast", 9.0, 3.0), ("robust", -4.0, 0.4), ("beaten", 9.5, 2.5), ("middle", 3.0, 1.3))


def pair(gains, power_w, true_gains=None, **link):
    problem = Problem(replace(ONE_BEAM, **link), np.sqrt(gains)[:, None], [0, 0], [1e6, 1e6])
    true_channel = None if true_gains is None else np.sqrt(true_gains)[:, None]
    return evaluate(problem, Plan([[[0, 1]]], [[power_w]], [[[1]]]), true_channel)


@pytest.mark.parametrize(
    ("sinr_db", "link", "name", "bits"),
    [
        (-2.36, {}, "none", 0),
        (-2.35, {}, "QPSK 1/4", 0.490243),
        (6.3, {}, "8PSK 3/5", 1.779991),  # QPSK 8/9 needs more and carries less.
        (30, {}, "32APSK 9/10", 4.453027),
        (30, {"rate": "dvb-s2x"}, "256APSK 3/4", 5.900855),
        (1.2, {"rate": "dvb-s2x"}, "QPSK 1/2", 0.988858),
        (2.5, {"margin_db": 1.0}, "QPSK 1/2", 0.988858),
        (1.0, {"roll_off": 0.0}, "QPSK 1/2", 0.988858 * 1.2),
        (0.20, {"noise_bandwidth": "symbol-rate"}, "QPSK 2/5", 0.789412),  # Es/N0 is 0.79 dB over C/N.
        (0.21, {"noise_bandwidth": "symbol-rate"}, "QPSK 1/2", 0.988858),
        (1.0, {"overhead": 0.05}, "QPSK 1/2", 0.988858 * 0.95),
        (-3.9, {"modcods": MODEM}, "robust", 0.4),
        (20, {"modcods": MODEM, "rate": "shannon"}, "fast", 3.0),
    ],
)
def test_the_best_modcod_that_the_sinr_allows(sinr_db, link, name, bits):
    outcome = pair([1, 0.5], [10 ** (sinr_db / 10), 0], **link)
    assert outcome.transmissions()["modcod"][0] == name
    assert outcome.offered_bps[0] == pytest.approx(bits * 1e6)


def test_the_symbol_rate_rescales_only_the_thermal_noise_under_modcods():
    def sent(**link):
        problem = random_problem(0, group_size=1, precoder="none", **link)
        groups = reference.group(problem)
        plan = Plan(groups, np.full(groups.shape, 50.0), reference.precode(problem, groups))
        return evaluate(problem, plan).transmissions()

    occupied, symbols = sent(rate="dvb-s2", noise_bandwidth="occupied"), sent(rate="dvb-s2")
    np.testing.assert_allclose(symbols["noise"], occupied["noise"] / 1.2)
    np.testing.assert_array_equal(symbols["interference_beams"], occupied["interference_beams"])
    np.testing.assert_array_equal(sent()["rate_bps"], sent(noise_bandwidth="occupied")["rate_bps"])


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"modcods": ()}, "one or more rows"),
        ({"modcods": [("QPSK", 1.0)]}, r"modcods\[0\] is"),
        ({"modcods": [*MODEM, ("QPSK", np.nan, 1.0)]}, r"esn0_db of modcods\[4\]"),
        ({"modcods": [("QPSK", 1.0, 0)]}, "bits_per_symbol"),
        ({"overhead": 1}, "below 1"),
        ({"noise_bandwidth": "symbols"}, "symbol-rate, occupied"),
    ],
)
def test_a_bad_air_interface_is_refused(link, message):
    with pytest.raises(ValueError, match=message):
        replace(ONE_BEAM, **link)


def test_a_signal_that_cannot_be_decoded_is_not_cancelled():
    outcome = pair([1, 0.5], [100, 10])
    assert outcome.offered_bps[1] == 0
    assert outcome.transmissions()["sinr_db"][0] == pytest.approx(10 * np.log10(100 / 11))


def test_a_transmission_whose_true_sinr_falls_short_is_lost():
    fresh = pair([1, 0.5], [10, 100])
    worse = pair([1, 0.5], [10, 100], true_gains=[1, 0.1])
    assert worse.offered_bps.tolist() == [fresh.offered_bps[0], 0]
    assert worse.lost_bps.tolist() == [0, fresh.offered_bps[1]]
    assert worse.lost_transmissions.tolist() == [1]
    better = pair([1, 0.5], [10, 100], true_gains=[1, 9])
    np.testing.assert_array_equal(better.offered_bps, fresh.offered_bps)
    assert better.transmissions()["decoding_order"].tolist() == [1, 0]


def test_failing_to_decode_the_partners_signal_loses_ones_own():
    # Terminal 0 could still hold its own QPSK 1/4, but no longer its partner's 32APSK 9/10.
    fresh, stale = pair([1, 0.99], [0.7, 70]), pair([1, 0.99], [0.7, 70], true_gains=[0.9, 0.99])
    assert fresh.transmissions()["modcod"].tolist() == ["QPSK 1/4", "32APSK 9/10"]
    assert stale.offered_bps.tolist() == [0, fresh.offered_bps[1]]


def test_a_margin_absorbs_a_small_change():
    power_w = [10 ** (2.0 / 10), 0]
    assert pair([1, 0.5], power_w, true_gains=[0.85, 0.5], margin_db=1.0).lost_transmissions == 0
    assert pair([1, 0.5], power_w, true_gains=[0.75, 0.5], margin_db=1.0).lost_transmissions == 1


def test_stale_shannon_rates_deliver_what_every_listener_can_take():
    stale = pair([1, 0.5], [3, 35], true_gains=[0.25, 0.5], rate="shannon")
    np.testing.assert_allclose(stale.offered_bps / 1.2e6, np.log2([1 + 3 / 4, 1 + 35 / (3 + 4)]))
    np.testing.assert_allclose((stale.offered_bps + stale.lost_bps) / 1.2e6, [2, 3])


@pytest.mark.parametrize("access", ["noma", "fdma", "tdma"])
@pytest.mark.parametrize(
    "link",
    [{}, {"sic_error": 0.01, "margin_db": 1.0}, {"group_size": 3}, {"self_noise": [0.002, 0.05, 0]}],
    ids=str,
)
def test_rates_against_reference(access, link):
    problem = random_problem(2, per_beam=(9, 9, 4), rate="dvb-s2x", **link)
    plan = allocate_power(problem, reference.group(problem), access)
    outcome = evaluate(problem, plan)
    np.testing.assert_allclose(outcome.offered_bps, reference.offered_bps(problem, plan), rtol=1e-12)
    assert outcome.min_octr > 0
    assert not evaluate(problem, plan, problem.channel).lost_bps.any()


@pytest.mark.parametrize("seed", range(6))
def test_steps_equal_exhaustive_search_for_a_pair(seed):
    rng = np.random.default_rng(seed)
    gain, demand = np.sort(10 ** rng.uniform(-3.3, -2, 2))[::-1], rng.uniform(2e5, 2e6, 2)
    best = max(
        min(1.2e6 * strong_bits / demand[0], 1.2e6 * weak_bits / demand[1])
        for (_, strong, strong_bits), (_, weak, weak_bits) in product(reference.modcods(ONE_BEAM), repeat=2)
        if strong / gain[0] + weak * (strong / gain[0] + 1 / gain[1]) <= 1e4
    )
    problem = Problem(ONE_BEAM, np.sqrt(gain)[:, None], [0, 0], demand)
    assert evaluate(problem, create("jopd").schedule(problem)).min_octr == pytest.approx(best)


@pytest.mark.parametrize("name", ["jopd", "oma"])
def test_allocating_for_modcods_beats_rounding_down(name):
    gains = []
    for case in golden("search")[:16]:
        real = problem_of(case, rate="dvb-s2", noise_bandwidth="occupied")  # as under Shannon rates
        rounded = evaluate(real, create(name).schedule(problem_of(case))).min_octr
        gains.append(evaluate(real, create(name).schedule(real)).min_octr - rounded)
    assert min(gains) >= 0
    assert np.mean(gains) > 0.05


@pytest.mark.parametrize("name", available())
@pytest.mark.parametrize("fade_db", [19, 22, 60])
def test_one_terminal_too_faded_for_any_modcod_drags_nobody_down(name, fade_db):
    clear = problem_of(golden("search")[0], rate="dvb-s2")
    channel = clear.channel.copy()
    channel[3] *= 10 ** (-fade_db / 20)
    faded = replace(clear, channel=channel)
    outcome = evaluate(faded, create(name).schedule(faded))
    assert outcome.min_octr > 0
    assert np.minimum(outcome.offered_bps, faded.demand_bps).sum() > 0.8 * faded.demand_bps.sum()


def test_demands_that_differ_only_by_rounding_end_the_search():
    for seed in range(60):
        problem = random_problem(seed, rate="dvb-s2")
        nudged = replace(problem, demand_bps=1e8 * (1 + 2e-16 * np.arange(18)))
        level = replace(problem, demand_bps=np.full(18, 1e8))
        groups = reference.group(level)
        ours, expected = (evaluate(p, allocate_power(p, groups)).min_octr for p in (nudged, level))
        assert ours == pytest.approx(expected)
