"""The public blocks, called as a plugin would call them."""

import itertools

import numpy as np
import pytest

from fairbeam.schedulers import blocks, create
from fairbeam.schedulers.blocks import kernels
from tests.schedulers import reference
from tests.schedulers.cases import coupling_of, random_problem

PROBLEM = random_problem(3, self_noise=np.array([0.01, 0, 0.002]), colour=[0, 1, 0])
GROUPS = reference.group(PROBLEM)
PRECODER = reference.precode(PROBLEM, GROUPS)
ONES = np.ones(18)


def test_the_blocks_in_a_row_are_jopd():
    plan = blocks.max_min_power(PROBLEM, blocks.form_groups(PROBLEM, blocks.admit(PROBLEM))).plan
    np.testing.assert_array_equal(plan.power_w, create("jopd").schedule(PROBLEM).power_w)
    np.testing.assert_allclose(blocks.precode(PROBLEM, plan.groups), PRECODER, atol=1e-12)


def test_effective_gains_against_reference():
    group_w = np.random.default_rng(0).uniform(10, 100, (3, 3))
    expected = reference.effective_gain(
        PROBLEM, reference.gains_of(PROBLEM.channel, GROUPS, PRECODER), group_w
    )
    np.testing.assert_allclose(blocks.effective_gains(PROBLEM, GROUPS, PRECODER, group_w), expected)


def test_the_modcod_table_holds_the_links_margin_and_roll_off():
    problem = random_problem(0, rate="dvb-s2x", margin_db=1, roll_off=0.1)
    table = blocks.modcod_table(problem.link)
    assert blocks.modcod_staircase(problem).name == table.name
    expected = [reference.efficiency(problem.link, sinr * (1 + 1e-9)) for sinr in table.least_sinr]
    np.testing.assert_allclose(table.bits_per_hz, expected)
    assert 10 * np.log10(table.least_sinr[0]) == pytest.approx(-2.35 + 1)


@pytest.mark.parametrize("seed", range(3))
def test_exchanging_modcods_comes_near_an_exhaustive_search(seed):
    problem = random_problem(seed, (2,), slots=1, rate="dvb-s2", fade_db=15, noise_bandwidth="occupied")
    (rules, _, steps, _), groups = kernels.terms_of(problem), np.array([[[0, 1]]])
    value = np.array([[1.0], [1.3]]) * np.sqrt(steps[:, 1])
    gains = np.stack([np.diff(value, append=-np.inf), -np.diff(value, prepend=np.inf)], axis=2)
    gains[:, 0, 1] = -np.inf
    gain = np.abs(problem.channel[:, 0]) ** 2
    strong, weak = np.argsort(-gain)

    def worth(step):
        sinr = steps[list(step), 0]
        needed_w = sinr[strong] / gain[strong] * (1 + sinr[weak]) + sinr[weak] / gain[weak]
        return value[[0, 1], step].sum() if needed_w <= 100 else 0.0

    climb, coupling = (
        kernels.start_modcod_search(1, 1, 2),
        coupling_of(problem, groups, np.ones((1, 1, 1), complex)),
    )
    kernels.try_modcods(rules, kernels.NOMA, steps, coupling, 0, climb, True)
    kernels.exchange_modcods(rules, steps, coupling, 0, climb, gains, 200)
    assert worth(climb.step[0]) > 0.97 * max(map(worth, itertools.product(range(len(steps)), repeat=2)))


@pytest.mark.parametrize(
    ("block", "arguments", "message"),
    [
        (blocks.admit, ("random",), "needs a generator"),
        (blocks.form_groups, (ONES[1:],), r"priority has shape \(17,\)"),
        (blocks.form_groups, (ONES * np.nan,), "give each terminal a finite score"),
        (blocks.precode, (GROUPS + 18,), "which is no terminal"),
        (blocks.max_min_power, (GROUPS[:, ::-1],), "belongs to another beam"),
        (blocks.effective_gains, (GROUPS, PRECODER, -np.ones((3, 3))), "of 0 or more"),
        (blocks.weighted_power, (GROUPS, ONES), "one terminal a beam"),
    ],
)
def test_bad_input_names_the_mend(block, arguments, message):
    with pytest.raises(ValueError, match=message):
        block(PROBLEM, *arguments)
