"""The weather against the ITU-R predictions, the ITU's validation examples and a beacon's measurements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fairbeam.channels.weather.itu_fit import fit_lognormal, path_rain_probability, rain_correlation
from tests.channels.helpers import SITES, statistics, weather
from tests.channels.weather.accuracy import WET, alphasat_db, itu_examples, predicted_db, series_db, term_db


def test_rain_fits_match_an_independent_implementation():
    probability, mean, spread = statistics(total=False).rain[:, :3]
    assert_allclose(100 * probability, [9.42, 29.1, 3.91], rtol=2e-3)
    assert_allclose(mean, [-0.996, -2.592, 1.016], atol=2e-3)
    assert_allclose(spread, [1.198, 1.532, 0.940], atol=2e-3)


def test_rain_series_has_the_fitted_distribution():
    at_01_and_1_percent = [[5.83, 4.71, 17.2], [1.65, 1.22, 5.11]]
    assert_allclose(series_db("rain")[1:3, :3], at_01_and_1_percent, rtol=0.05)


def test_rain_series_follows_p618():
    assert_allclose(series_db("rain")[:2], predicted_db()["rain"][:2], rtol=0.15)


def test_rain_series_matches_the_alphasat_beacon(shared_data):
    assert_allclose(series_db("rain")[:3, 3], alphasat_db(shared_data / "itu")[:3], rtol=0.2)


def test_cloud_follows_p840():
    assert_allclose(term_db("cloud")[1:], predicted_db()["cloud"][1:], rtol=0.3)


def test_vapour_follows_p676():
    assert_allclose(term_db("vapour")[1:], predicted_db()["vapour"][1:], rtol=0.07)


def test_oxygen_follows_p676():
    # The height map's coordinates are rounded, which is worth a few centimetres on Bergen's slopes.
    assert_allclose(statistics().oxygen_db[WET], predicted_db()["oxygen"], rtol=1e-4)


def test_scintillation_follows_p618():
    assert_allclose(statistics().scintillation_db[WET], predicted_db()["sigma"], rtol=1e-6)
    assert_allclose(term_db("scintillation")[1:], predicted_db()["scintillation"][1:], rtol=0.2)


def test_total_series_follows_p618():
    assert_allclose(series_db("total")[:3], predicted_db()["total"][:3], rtol=0.15)


@pytest.mark.parametrize("frequency_ghz", [14.25, 29])
def test_itu_validation_examples(shared_data, frequency_ghz):
    rows = itu_examples(shared_data / "itu", frequency_ghz)
    assert len(rows) == 15
    assert_allclose(rows.our_P_rain, rows.P_rain, rtol=1e-6)
    one_percent = rows.query("p == 1")
    assert_allclose(3 * one_percent.our_sigma, one_percent.A_scin, rtol=1e-6)
    assert_allclose(rows.our_rain, rows.A_rain, rtol=0.25)
    assert_allclose(rows.our_total, rows.A_total, rtol=0.2)


@pytest.mark.parametrize(("point", "ground_km"), [(0.05, 4.0), (0.2, 30.0), (0.003, 1.0)])
def test_closed_form_probability_equals_the_bivariate_integral(point, ground_km):
    rho, alpha = rain_correlation(ground_km), stats.norm.isf(point)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-alpha, -alpha])
    expected = 1 - (1 - point) * ((both - point**2) / (point * (1 - point))) ** point
    assert path_rain_probability(point, ground_km) == pytest.approx(expected, rel=1e-3)


def test_a_fit_needs_two_points_under_the_probability():
    percents = np.array([0.01, 0.02, 0.1])
    fitted = fit_lognormal(np.array([0.00015, 0.0005]), percents, np.array([[4.0, 4.0], [3, 3], [1, 1]]))
    assert_allclose(fitted[0], [0, 0.0005])
    assert_allclose(np.exp(fitted[1, 1] + fitted[2, 1] * stats.norm.isf([0.2, 0.4])), [4, 3])


def test_a_desert_has_no_rain_and_the_zenith_has_some():
    fade_db, _ = weather(step_s=86400).advance(20_000)
    assert not fade_db[:, list(SITES).index("Nile")].any()
    assert 0.01 < np.mean(fade_db[:, list(SITES).index("under the satellite")] > 0) < 0.1
