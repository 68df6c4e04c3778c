"""Proportional fair, against what theory says of a steady channel."""

from dataclasses import replace

import numpy as np
import pytest

from fairbeam.schedulers import create, evaluate
from tests.schedulers.cases import losses, random_problem
from tests.schedulers.test_tdm import PLAIN, carrier_rates, fluid_rates


@pytest.mark.slow
@pytest.mark.parametrize("self_noise", [None, [0.05, 0, 0.01]])
def test_full_buffers_get_airtime_in_proportion_to_their_weights(self_noise):
    problem = random_problem(0, (4, 3, 5), (1e11, 2e11), fade_db=10, self_noise=self_noise, **PLAIN)
    problem, scheduler = replace(problem, weight=1 + np.arange(12) % 3), create("pf", window_periods=30)
    offered_bps = [evaluate(problem, scheduler.schedule(problem)).offered_bps for _ in range(300)]
    expected = fluid_rates(problem.beam, carrier_rates(problem), problem.demand_bps, problem.weight)
    np.testing.assert_allclose(np.mean(offered_bps[100:], axis=0), expected, rtol=0.04)


def test_a_rate_counts_only_up_to_the_queue():
    """The textbook rule would give a whole slot to each small queue, and reach only 5 of 70 in a period."""
    arrivals_bps = np.where(np.arange(280) % 10, 1e5, 2e8)
    assert losses("pf", arrivals_bps, periods=40, wait=4, rate="dvb-s2x").max() < 1e-9
