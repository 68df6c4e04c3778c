"""TDMA groups of any size, multicast frames and the common stream, against a plain reference."""

from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import CommonStream, Link, Plan, Problem, evaluate
from fairbeam.schedulers.blocks import cap_overdrive, modcod_table, precode
from fairbeam.schedulers.contract.airtime import SINR_EDGES_DB, add_airtime
from tests.schedulers import reference
from tests.schedulers.cases import random_problem

LINK = Link(bandwidth_hz=1e6, slots=2, group_size=1, beam_power_w=20, total_power_w=30)
PAIR = Problem(LINK, [[1, 0], [0, 0.5]], [0, 1], [1e5, 1e5])


def random_plan(problem, access, common, seed=0):
    rng, link = np.random.default_rng(seed), problem.link
    slots, size = (2, 7) if access in ("tdma", "multicast") else (link.slots, link.group_size)
    own = [np.append(np.flatnonzero(problem.beam == beam), [-1, -1]) for beam in range(3)]
    groups = np.array([[rng.choice(each, size, replace=False) for each in own] for _ in range(slots)])
    power_w = rng.uniform(0.05, 1, groups.shape) * (3 if common else 60) / size
    plan = Plan(groups, power_w, precode(problem, groups), access, rng.dirichlet(np.ones(slots)))
    if common:
        share = rng.dirichlet(np.ones(3 * size), slots).reshape(groups.shape)
        plan.common = CommonStream(9 * np.exp(0.3j * rng.normal(size=(slots, 3))), share)
    return plan


CASES = pytest.mark.parametrize(
    ("access", "common"),
    [(access, common) for access in ("noma", "fdma", "tdma", "multicast") for common in (False, True)],
)


@CASES
@pytest.mark.parametrize(
    "link",
    [
        {},
        {"precoder": "none"},
        {"rate": "dvb-s2x", "group_size": 1},
        {"sic_error": 0.02, "self_noise": [0.02, 0, 0.01]},
    ],
    ids=str,
)
def test_rates_against_reference(access, common, link):
    problem = random_problem(1, (9, 9, 9), margin_db=0.5, **link)
    plan = random_plan(problem, access, common)
    outcome = evaluate(problem, plan)
    np.testing.assert_allclose(outcome.offered_bps, reference.offered_bps(problem, plan), rtol=1e-10)
    assert not evaluate(problem, plan, problem.channel).lost_bps.any()
    table = outcome.transmissions()
    np.testing.assert_allclose(np.bincount(table["terminal"], table["rate_bps"], 27), outcome.offered_bps)
    heard = table["interference_beams"] + table["interference_group"] + table["noise"] + table["self_noise"]
    np.testing.assert_allclose(table["signal"] / heard, 10 ** (table["sinr_db"] / 10))
    assert (table["rate_bps"][table["stream"] == "common"].sum() > 0) == common


@CASES
def test_airtime_histograms_agree_with_the_transmissions(access, common):
    problem = random_problem(1, (9, 9, 9), rate="dvb-s2x")
    plan, names = random_plan(problem, access, common), [*modcod_table(problem.link).name, "none"]
    outcome = evaluate(problem, plan, problem.channel * np.linspace(0.9, 1.1, 27)[:, None])
    by_sinr, (by_modcod, bps) = np.zeros(len(SINR_EDGES_DB) - 1), np.zeros((2, len(names)))
    add_airtime(outcome, by_sinr, by_modcod, bps)
    table = outcome.transmissions()
    sinr_db, modcod = np.clip(table["sinr_db"], -30, 50), [names.index(name) for name in table["modcod"]]
    np.testing.assert_allclose(
        by_sinr, np.histogram(sinr_db, SINR_EDGES_DB, weights=table["airtime"])[0], atol=1e-12
    )
    np.testing.assert_allclose(by_modcod, np.bincount(modcod, table["airtime"], len(names)))
    np.testing.assert_allclose(bps, np.bincount(modcod, table["rate_bps"], len(names)))
    signals = (plan.groups >= 0).sum(axis=2) if access == "noma" else (plan.groups >= 0).any(axis=2)
    shared = (plan.common.share * (plan.groups >= 0)).sum(axis=(1, 2)) if common else 0
    assert by_sinr.sum() == pytest.approx(plan.slot_share @ (signals.sum(axis=1) + shared))


def test_a_multicast_frame_worked_by_hand():
    link = Link(1.2e6, 1, 1, 10, 10, rate="dvb-s2", noise_bandwidth="occupied")
    problem = Problem(link, np.sqrt([[10], [0.13], [1]]), [0, 0, 0], [1, 1, 1])
    plan = Plan([[[0, 1, 2]]], [[[5, 2, 3]]], [[[1]]], "multicast")
    outcome = evaluate(problem, plan, problem.channel * [[1], [1], [0.3]])
    assert outcome.transmissions()["modcod"].tolist() == ["QPSK 1/2"] * 3  # The worst has 1.14 dB.
    np.testing.assert_allclose(outcome.offered_bps, [0.5 * 988858, 0.2 * 988858, 0])
    np.testing.assert_allclose(outcome.lost_bps, [0, 0, 0.3 * 988858])


def split(**changes):
    """The common stream has SINRs of 9/(1 + 1) and 4/(3 + 1). The private streams have 1 and 3."""
    common = CommonStream(**{"precoder": [[3, 4]], "share": [[[0.25], [0.75]]]} | changes)
    return Plan([[[0], [1]]], [[[1], [12]]], [np.eye(2)], "tdma", common=common)


def test_a_common_stream_worked_by_hand():
    problem = replace(PAIR, link=replace(LINK, beam_power_w=28, total_power_w=38))
    outcome = evaluate(problem, split())
    np.testing.assert_allclose(outcome.offered_bps, [1.25e6, 2.75e6])
    np.testing.assert_allclose(outcome.feed_power_w, [[10, 28]])
    assert outcome.transmissions()["decoding_order"].tolist() == [1, 1, 0, 0]
    faded = evaluate(problem, split(), problem.channel * [[1], [0.5]])
    np.testing.assert_allclose(faded.offered_bps[0], 1e6 + 0.25e6 * np.log2(1 + 1 / 1.75))


def test_a_terminal_that_misses_the_common_stream_loses_both_streams():
    link = replace(LINK, beam_power_w=28, total_power_w=38, rate="dvb-s2")
    problem, plan = replace(PAIR, link=link), replace(split(), power_w=[[[1], [3]]])
    fresh, faded = evaluate(problem, plan), evaluate(problem, plan, problem.channel * [[1], [0.8]])
    assert fresh.offered_bps.all()
    assert faded.offered_bps.tolist() == [fresh.offered_bps[0], 0]
    assert faded.lost_transmissions.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("plan", "link", "message"),
    [
        (split(), {}, "beam 1: its feed radiates 28 W"),
        (split(), {"power_limit": "nominal"}, "beam 1: the nominal power is 28 W"),
        (split(), {"beam_power_w": 28}, "together use 38 W"),
        (split(), {"colour": (0, 1)}, "use one colour"),
        (split(share=[[[0.5], [0.6]]]), {}, "slot 0: common.share sums to 1.1"),
        (split(share=[[[1], [np.nan]]]), {}, "beam 1: common.share is nan"),
        (split(precoder=[[1, np.inf]]), {}, "weight for feed 1 is not finite"),
        (split(precoder=[1, 1]), {}, "common.precoder has shape"),
        (replace(split(precoder=[[1, 1]]), power_w=[[[1], [0]]]), {"lit_beams": 1}, "2 feeds radiate"),
        (replace(split(), groups=[[[0], [9]]]), {}, "groups holds 9"),
        (replace(split(), common=None, groups=[[[0], [1]]] * 3), {}, "from 1 to link.slots = 2 slots"),
        (replace(split(), common=None, access="noma"), {}, "groups has shape"),
        (replace(split(), common=None, idle_power_w=[[0, -1]]), {}, "beam 1: idle_power_w is -1"),
        (Plan([[[0], [-1]]], [[[1], [0]]], [np.eye(2)], "tdma", idle_power_w=[[0, 21]]), {}, "radiates 21 W"),
    ],
)
def test_an_illegal_plan_is_refused(plan, link, message):
    with pytest.raises(ValueError, match=message):
        evaluate(replace(PAIR, link=replace(LINK, **link)), plan)


@pytest.mark.parametrize("idle_w", [0, 1e-9])
def test_the_nominal_limit_lets_no_idle_feed_radiate_a_megawatt(idle_w):
    problem = replace(PAIR, link=replace(LINK, power_limit="nominal"))
    plan = Plan([[[0], [1]]], np.array([[[1], [idle_w]]]), np.array([[[1, 0], [1000, 0]]]), "tdma")
    with pytest.raises(ValueError, match="beam 1: its feed radiates 1000000 W"):
        evaluate(problem, plan)
    capped = evaluate(problem, cap_overdrive(problem, plan))
    assert capped.feed_power_w[0, 1] == pytest.approx(2000 if idle_w else 20)
