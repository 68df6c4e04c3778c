"""Rate splitting, against published optima and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.optimize import minimize

from fairbeam.schedulers import Link, Problem, create, evaluate
from fairbeam.schedulers.blocks.kernels import Curve
from fairbeam.schedulers.rsma import _warn_of_colours
from fairbeam.schedulers.rsma.objective import AIM_BPS, MEMBER_ROWS, STREAM_ROWS, Slot, soft_cost
from tests.schedulers.cases import golden, problem_of, random_problem


def min_octr(problem, name="rsma", **options):
    return evaluate(problem, create(name, **options).schedule(problem)).min_octr


@pytest.mark.parametrize(
    ("power_db", "with_common", "without"),
    [(10, 2.491, 2.138), (15, 3.782, 3.323), (20, 5.246, 4.729), (25, 6.812, 6.269), (30, 8.433, 7.879)],
)
def test_against_luo_and_mao(shared_data, power_db, with_common, without):
    """IEEE Communications Letters 27(12), 2023: the optimised mean max-min rate, in bit/s/Hz."""
    link = Link(1, 1, 1, 10 ** (power_db / 10), 10 ** (power_db / 10))
    channels = loadmat(shared_data / "rsma" / "channels.mat")["channel"].T.conj()
    problems = [Problem(link, channel, [0, 1], [1, 1]) for channel in channels]
    for common_stream, published in ((True, with_common), (False, without)):
        ours = np.mean([min_octr(problem, common_stream=common_stream) for problem in problems])
        assert ours == pytest.approx(published, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_comes_near_a_general_optimiser_under_feed_limits(seed):
    problem = random_problem(seed, (1, 1, 1), (1, 2), slots=1, group_size=1, bandwidth_hz=1)
    rows, demand = problem.channel[np.argsort(problem.beam)], problem.demand_bps[np.argsort(problem.beam)]

    def slack(x):
        weights, common_bits = (x[:12] + 1j * x[12:24]).reshape(3, 4), x[24:27]
        heard, feed_w = np.abs(rows @ weights) ** 2, (np.abs(weights) ** 2).sum(axis=1)
        private = 1 + heard[:, :3].sum(axis=1)
        own_bits, decodable = (
            np.log2(private / (private - heard.diagonal())),
            np.log2(1 + heard[:, 3] / private),
        )
        rates = np.r_[own_bits + common_bits - x[27] * demand, decodable - common_bits.sum(), common_bits]
        return np.r_[rates, 1 - feed_w / 120, 1 - feed_w.sum() / 300]

    start = np.r_[np.c_[5 * np.eye(3), np.full(3, 7)].ravel(), np.full(12, 0.1), np.zeros(4)]
    found = minimize(
        lambda x: -x[27], start, constraints={"type": "ineq", "fun": slack}, options={"maxiter": 300}
    )
    assert slack(found.x).min() > -1e-4
    assert min_octr(problem) > 0.94 * found.x[27]
    assert min_octr(problem, effort=10) > 0.98 * found.x[27]


@pytest.mark.parametrize(
    "link",
    [{}, {"group_size": 1}, {"rate": "dvb-s2x"}, {"rate": "dvb-s2", "sic_error": 0.01}, {"precoder": "none"}],
    ids=str,
)
def test_a_common_stream_never_hurts_and_usually_helps(link):
    problems = [problem_of(case, **link) for case in golden("search")[:12]]
    jopd, private, split = np.transpose(
        [(min_octr(each, "jopd"), min_octr(each, common_stream=False), min_octr(each)) for each in problems]
    )
    assert (split >= private).all() and (private >= jopd).all()
    assert split.mean() > (1 if "sic_error" in link else 1.02) * private.mean()


def test_several_colours_get_a_warning_and_no_common_stream(caplog):
    _warn_of_colours.cache_clear()
    assert create("rsma").schedule(random_problem(0, colour=(0, 1, 0))).common is None
    assert "no common stream" in caplog.text


def test_it_equalises_the_offer_over_the_weighted_demand():
    problem = replace(random_problem(0, (1, 1, 1), slots=1), weight=[1, 3, 0.5])
    octr = evaluate(problem, create("rsma").schedule(problem)).offered_bps / problem.demand_bps
    np.testing.assert_allclose(octr / problem.weight, octr[0], rtol=0.1)
    assert (octr / problem.weight).min() > min_octr(problem, "jopd") / 0.5


def test_the_gradient_against_finite_differences():
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    tables = np.zeros((MEMBER_ROWS, 5)), np.zeros((STREAM_ROWS, 4)), draw(5, 4)
    link = np.array([0, 0, 1, 2, 2]), np.array([0, 1, 0]), np.array([0.02, 0, 0.05]), 0.03, 2.0
    slot, point, gradient = (
        Slot(5 * draw(5, 3), *link, Curve(1.0, 1.5, 0.2, 1.0), *tables),
        draw(4, 5),
        draw(4, 5),
    )
    slot.member[AIM_BPS] = rng.uniform(1, 2, 5)
    soft_cost(slot, point, 1, gradient)
    for move in 1e-6 * draw(6, 4, 5):
        change = soft_cost(slot, point + move, 1, draw(4, 5)) - soft_cost(slot, point - move, 1, draw(4, 5))
        assert change / 2 == pytest.approx(np.vdot(gradient, move).real, rel=1e-5)
