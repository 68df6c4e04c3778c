import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg

from fairbeam.channels.geometry import distance_km
from fairbeam.channels.weather.attenuation import RAIN, RAIN_AND_VAPOUR
from fairbeam.channels.weather.correlation import SiteCorrelation
from fairbeam.channels.weather.field import GaussianField, fill_normal, run_filter
from fairbeam.channels.weather.scintillation import SCINTILLATION, Flicker
from tests.channels.helpers import correlation
from tests.channels.weather.accuracy import site_correlation

FILTERS = pytest.mark.parametrize(
    "process", [RAIN, RAIN_AND_VAPOUR, SCINTILLATION], ids=["rain", "vapour", "scintillation"]
)


def autocovariance(process, lag_s):
    """Of the outputs, earlier with later, by SciPy's Lyapunov solver and matrix exponential."""
    stationary = linalg.solve_continuous_lyapunov(process.drift, -np.outer(process.drive, process.drive))
    return process.readout @ stationary @ linalg.expm(process.drift * lag_s).T @ process.readout.T


@pytest.mark.parametrize("lag_s", [0, 60, 3600, 40_000])
def test_rain_has_the_autocorrelation_of_p1853(lag_s):
    expected = 0.2708 * np.exp(-9.0186e-4 * lag_s) + 0.7292 * np.exp(-5.0990e-5 * lag_s)
    assert (RAIN.readout @ RAIN.covariance(lag_s) @ RAIN.readout.T).item() == pytest.approx(
        expected, abs=1e-4
    )


def ideal_spectrum(frequency_hz):
    return np.maximum(frequency_hz / 0.1, 1) ** (-8 / 3) / 0.16


def test_scintillation_is_flat_then_falls_with_the_eight_thirds_power():
    frequency_hz = np.geomspace(1e-3, 10, 200)
    resolvent = 2j * np.pi * frequency_hz[:, None, None] * np.eye(4) - SCINTILLATION.drift
    response = np.linalg.solve(resolvent, SCINTILLATION.drive[:, None])[..., 0] @ SCINTILLATION.readout[0]
    assert np.abs(10 * np.log10(2 * np.abs(response) ** 2 / ideal_spectrum(frequency_hz))).max() < 0.7


@pytest.mark.parametrize("lag_s", [0.25, 0.5, 2.0])
def test_scintillation_changes_over_a_round_trip_as_its_spectrum_says(lag_s):
    expected, _ = integrate.quad(ideal_spectrum, 0, 100, weight="cos", wvar=2 * np.pi * lag_s, limit=200)
    assert 1 - autocovariance(SCINTILLATION, lag_s).item() == pytest.approx(1 - expected, rel=0.05)


@FILTERS
@pytest.mark.parametrize("step_s", [1e-4, 1, 60, 86400, 1e9])
@pytest.mark.parametrize("share", [1e-6, 0.3, 0.999])
def test_a_step_and_its_bridge_have_the_exact_covariance(process, step_s, share):
    outputs, order = process.readout.shape
    update = process.update(step_s, share * step_s)
    assert_array_equal(update[:-outputs, :-outputs], process.update(step_s))
    assert not update[:-outputs, -outputs:].any()
    inputs = linalg.block_diag(process.covariance(0), np.eye(order + outputs))
    before = np.pad(process.readout, ((0, 0), (0, order + outputs)))
    after, between = update[order:-outputs], update[-outputs:]
    moments = [(0, before), ((1 - share) * step_s, between), (step_s, after)]
    for index, (early_s, early) in enumerate(moments):
        for late_s, late in moments[index:]:
            assert_allclose(early @ inputs @ late.T, autocovariance(process, late_s - early_s), atol=1e-9)


@pytest.mark.parametrize(("process", "step_s"), [(RAIN, 900), (SCINTILLATION, 0.5)])
def test_the_past_joins_the_future_with_the_right_covariance(process, step_s):
    field = GaussianField(process, 40_000, step_s, 0.4 * step_s, [0, 1])
    past = field.past(3)[0]
    now, just_before = field.block(0, 1)[:, 0, 0]
    for series, steps_ago in [(just_before, 0.4), (past[2], 1.4), (past[1], 2.4), (past[0], 3.4)]:
        assert series.var() == pytest.approx(1, abs=0.03)
        assert correlation(series, now) == pytest.approx(
            autocovariance(process, steps_ago * step_s), abs=0.015
        )


def test_filter_kernel_equals_a_plain_recursion():
    rng = np.random.default_rng(1)
    update = RAIN_AND_VAPOUR.update(60, 10)
    state, noise = rng.standard_normal((3, 7)), rng.standard_normal((5, 20, 7)).astype(np.float32)
    expected, outputs = state.copy(), []
    for step in range(20):
        expected, output = np.split(update @ np.vstack([expected, noise[:, step]]), [3])
        outputs.append(output)
    assert_allclose(run_filter(update, state, noise), np.stack(outputs, axis=1), atol=1e-12)
    assert_allclose(state, expected, atol=1e-12)


def test_noise_kernel_equals_numpy():
    noise = np.empty((50, 9), dtype=np.float32)
    fill_normal(np.random.Generator(np.random.SFC64(3)), noise)
    assert_allclose(noise, np.random.Generator(np.random.SFC64(3)).standard_normal((50, 9)), rtol=1e-6)


def test_sites_have_the_correlation_of_p1853_even_a_hair_apart():
    latitude, longitude = np.random.default_rng(1).uniform([45, 4], [52, 14], (250, 2)).T.copy()
    latitude[1], longitude[1] = latitude[0] + 1e-9, longitude[0]
    root = SiteCorrelation(latitude, longitude)(np.eye(250, dtype=np.float32))
    apart_km = distance_km(latitude[:, None], longitude[:, None], latitude, longitude)
    assert_allclose(root.T @ root, site_correlation(apart_km), atol=1e-5)


def test_further_places_have_it_too_even_on_a_site_or_on_each_other():
    sites = np.random.default_rng(1).uniform([45, 4], [47, 7], (100, 2)).T.copy()
    others = np.column_stack([sites[:, 3], [46, 5], [46.1, 5], [46, 5], [52, 0]])
    field = SiteCorrelation(*sites, others)
    at_sites = np.pad(field(np.eye(100, dtype=np.float32)), ((0, 5), (0, 0)))
    own = [np.pad(remainders, (100, 5 - len(remainders))) for remainders in field.remainders]
    root = np.hstack([at_sites, at_sites @ np.transpose(field.weights) + np.transpose(own)])
    places = np.hstack([sites, others])
    assert_allclose(root.T @ root, site_correlation(distance_km(*places[..., None], *places)), atol=1e-5)


@pytest.mark.parametrize(("period_s", "earlier_s"), [(0.004, 0.001), (0.25, 0.1)])
def test_flicker_has_the_filters_covariance_within_and_across_segments(period_s, earlier_s):
    true, earlier = Flicker(6000, period_s, earlier_s, [0, 1]).stretches([-128, -128], 400)
    for first, second in [(0, 0), (127, 128), (126, 130), (20, 100), (100, 160), (120, 390), (399, 399)]:
        for series, back_s in ((true, 0), (earlier, earlier_s)):
            expected = autocovariance(SCINTILLATION, (second - first) * period_s + back_s).item()
            assert series[first].var() == pytest.approx(1, abs=0.06)
            assert np.var(true[second] - series[first]) == pytest.approx(2 - 2 * expected, rel=0.06, abs=1e-9)
