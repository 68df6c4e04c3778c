"""The weather against the ITU-R predictions, the ITU's validation examples and a beacon's measurements."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fairbeam.channels import elevation_deg
from fairbeam.channels.weather.itu_fit import fit_lognormal, path_rain_probability, rain_correlation
from fairbeam.channels.weather.site_statistics import site_statistics
from tests.channels.helpers import PATHS, SITES, YEAR_S, exceeded, statistics, weather
from tests.channels.weather import accuracy
from tests.channels.weather.accuracy import PERCENTS, WET, alone, rain_law_db, total_law_db

GRID = accuracy.world_grid(22.5)


@cache
def predicted_db():
    """`itur`'s value of each term (percent, site): at the wet sites, and over the grid."""
    (terms,) = accuracy.ask_itur(["terms", *np.hstack([PATHS[:, WET], GRID]), PERCENTS, 20])
    return [
        {name: values[..., sites] for name, values in terms.items()} for sites in (WET, slice(WET.stop, None))
    ]


@cache
def series_db(model):
    """What 150 years of hourly samples exceed (percent, site)."""
    fade_db, _ = weather(model, step_s=3600).advance(150 * YEAR_S // 3600)
    return exceeded(fade_db[:, WET], PERCENTS)


@pytest.mark.slow
def test_rain_is_p618s_over_the_world():
    ours_db, theirs_db = rain_law_db(site_statistics(GRID, 20, total=True))[:4], predicted_db()[1]["rain"][:4]
    assert (theirs_db > 0.5).sum() > 350
    assert_allclose(ours_db[theirs_db > 0.5], theirs_db[theirs_db > 0.5], rtol=0.01)


def test_the_total_is_p618s_over_the_world():
    ours_db, theirs_db = total_law_db(site_statistics(GRID, 20, total=True)), predicted_db()[1]["total"]
    assert_allclose(ours_db[1:3], theirs_db[1:3], rtol=0.1)
    # P.618 adds the 1 % values of gas and scintillation, which do not come together. The Sahara shows it.
    missed = np.abs(ours_db[3] / theirs_db[3] - 1) > 0.1
    assert GRID[:2, missed].T.tolist() == [[22.5, 26.25]]
    assert_allclose(ours_db[3, missed], theirs_db[3, missed], atol=0.12)
    assert_allclose(ours_db[4], theirs_db[4], rtol=0.2)


def test_rain_rises_from_nothing_to_its_rarest_value_and_no_further():
    sites = site_statistics(GRID, 20, total=True)
    law_db = rain_law_db(sites, percents=np.append(np.geomspace(90, 0.001, 500), 1e-9))
    assert not law_db[0].any() and (np.diff(law_db, axis=0) >= 0).all()
    assert_allclose(law_db[-1], law_db[-2], rtol=1e-9)
    wet = sites.rain_p618[0] > 0.02
    share = 100 * sites.rain_p618[0, wet]
    assert_allclose(np.geomspace(90, 0.001, 500)[(law_db[:, wet] > 0).argmax(axis=0)], share, rtol=0.025)


@pytest.mark.parametrize("model", ["rain", "total"])
@pytest.mark.slow
def test_series_follow_p618(model):
    assert_allclose(series_db(model)[1], predicted_db()[0][model][1], rtol=0.1)
    assert_allclose(series_db(model)[2:4], predicted_db()[0][model][2:4], rtol=0.05)


def test_a_valley_has_the_rain_of_its_own_height():
    latitude, longitude = np.array(
        [[45.924, 46.02, 45.924, 46.02, 45.924], [6.869, 7.749, 6.869, 7.749, 6.869]]
    )
    paths = np.stack([latitude, longitude, elevation_deg(latitude, longitude, 13)])
    sites = site_statistics(paths, 20, height_m=np.array([np.nan, np.nan, 1035, 1608, 4800]))
    assert_allclose(rain_law_db(sites)[1], [6.37, 3.94, 11.31, 8.52, 0], atol=0.01)


def test_rain_fits_match_an_independent_implementation():
    probability, mean, spread = statistics(total=False).rain[:, :3]
    assert_allclose(100 * probability, [9.42, 29.1, 3.91], rtol=2e-3)
    assert_allclose(mean, [-0.996, -2.592, 1.016], atol=2e-3)
    assert_allclose(spread, [1.198, 1.532, 0.940], atol=2e-3)


def test_lognormal_rain_has_the_fitted_distribution():
    at_01_and_1_percent = [[5.83, 4.71, 17.2], [1.65, 1.22, 5.11]]
    assert_allclose(rain_law_db(statistics(), p618=False)[2:4, :3], at_01_and_1_percent, rtol=0.005)


@pytest.mark.parametrize(
    ("term", "field", "rtol"), [("cloud", "cloud", 0.3), ("vapour", "vapour_scale_db", 0.07)]
)
def test_p1853s_cloud_and_vapour_follow_p840_and_p676(term, field, rtol):
    ours_db = total_law_db(alone(statistics(), field), p618=False)
    assert_allclose(ours_db[2:, WET], predicted_db()[0][term][2:], rtol=rtol)


def test_p1853s_total_follows_p618():
    assert_allclose(
        total_law_db(statistics(), p618=False)[1:4, WET], predicted_db()[0]["total"][1:4], rtol=0.15
    )


def test_oxygen_follows_p676():
    # The height map's coordinates are rounded, which is worth a few centimetres on Bergen's slopes.
    assert_allclose(statistics().oxygen_db[WET], predicted_db()[0]["oxygen"], rtol=1e-4)


def test_scintillation_follows_p618():
    assert_allclose(statistics().scintillation_db[WET], predicted_db()[0]["sigma"], rtol=1e-6)
    ours_db = total_law_db(alone(statistics(), "scintillation_db"))
    assert_allclose(ours_db[1:, WET], predicted_db()[0]["scintillation"][1:], rtol=0.04)


def test_rain_series_matches_the_alphasat_beacon(shared_data):
    assert_allclose(series_db("rain")[1:3, 3], accuracy.alphasat_db(shared_data / "itu")[1:3], rtol=0.1)


@pytest.mark.parametrize("frequency_ghz", [14.25, 29])
@pytest.mark.slow
def test_itu_validation_examples(shared_data, frequency_ghz):
    rows = accuracy.itu_examples(shared_data / "itu", frequency_ghz)
    assert len(rows) == 20
    assert_allclose(rows.our_P_rain, rows.P_rain, rtol=1e-6)
    one_percent = rows.query("p == 1")
    assert_allclose(3 * one_percent.our_sigma, one_percent.A_scin, rtol=1e-6)
    assert_allclose(rows.our_rain, rows.A_rain, rtol=0.005)
    assert_allclose(rows.our_total, rows.A_total, rtol=0.05)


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


@pytest.mark.parametrize(("rain_curve", "most"), [("lognormal", 0), ("p618", 0.001)])
def test_a_desert_is_dry_and_the_zenith_has_rain(rain_curve, most):
    fade_db, _ = weather(step_s=86400, rain_curve=rain_curve).advance(20_000)
    assert np.mean(fade_db[:, list(SITES).index("Nile")] > 0) <= most
    assert 0.01 < np.mean(fade_db[:, list(SITES).index("under the satellite")] > 0) < 0.1
