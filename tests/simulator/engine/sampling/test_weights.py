import numpy as np
import pytest
from scipy import stats

from fairbeam.simulator.engine.sampling import load_estimate
from fairbeam.simulator.engine.sampling.weights import calibrated_weights, interval


def test_weights_meet_each_stratum_and_the_totals_that_they_can():
    rng, stratum = np.random.default_rng(1), np.arange(60) % 3
    controls = np.column_stack([rng.uniform(1, 2, 60), np.zeros(60), rng.uniform(0, 1, 60)])
    calibrated = calibrated_weights(
        stratum, np.full(60, 10.0), np.array([1e3, 2e3, 7e3]), controls, np.array([1.55e4, 5.0, 9e4])
    )
    assert np.bincount(stratum, calibrated.stands_for) == pytest.approx([1e3, 2e3, 7e3])
    assert calibrated.stands_for @ controls[:, 0] == pytest.approx(1.55e4)
    assert calibrated.controls.shape[1] == 1 and calibrated.stands_for.min() > 0
    assert calibrated.deviations(3 * controls[:, 0]) == pytest.approx(0, abs=1e-9)


def test_one_stratum_gives_the_textbooks_interval():
    values, none = np.random.default_rng(2).normal(1, 1, 2000), np.empty((2000, 0))
    calibrated = calibrated_weights(np.zeros(2000, int), np.ones(2000), np.array([2e9]), none, np.empty(0))
    expected = stats.t.interval(0.95, 1999, values.mean(), stats.sem(values))
    assert interval(values.mean(), calibrated.deviations(values) / 2e9, calibrated.freedom) == pytest.approx(
        expected, rel=0.003
    )


def test_the_load_estimates_kernel_equals_numpy():
    rng, beam = np.random.default_rng(3), np.arange(6) % 2
    bits, loss_db, down = rng.random((3, 5, 6)) * np.array([1e6, 40, 1])[:, None, None]
    snr_db, ceiling_db, bit_s = rng.uniform(10, 30, 6), np.array([[18.0]]), rng.random(560)
    cell = ((np.minimum(snr_db - loss_db, 18) + 10) * 8).clip(0).astype(int)
    airtime = bits * (1 - down) * bit_s[cell]
    by_beam = np.linalg.norm([airtime[:, ::2].sum(axis=1), airtime[:, 1::2].sum(axis=1)], 8, axis=0)
    slowdown = (bit_s[cell] / bit_s[((snr_db.clip(max=18) + 10) * 8).astype(int)] - 1) * (loss_db > 1)
    sums = [airtime.sum(axis=1), (bits * down).sum(axis=1)]
    expected = np.column_stack([by_beam, airtime.max(axis=1), *sums, slowdown.max(axis=1, initial=0)])
    np.testing.assert_allclose(
        load_estimate.add_airtimes(bits, loss_db, down, snr_db, ceiling_db, bit_s, beam), expected
    )


def test_the_first_total_is_met_across_the_strata_if_it_cannot_be_met_within_them():
    stratum, controls = np.repeat([0, 1], 4), np.array([[1.0, 1.1, 1.2, 1.3, 3.0, 3.1, 3.2, 3.3]]).T
    weights = calibrated_weights(stratum, np.ones(8), np.array([100.0, 100.0]), controls, np.array([500.0]))
    assert weights.stands_for.sum() == pytest.approx(200)
    assert weights.stands_for @ controls[:, 0] == pytest.approx(500)
