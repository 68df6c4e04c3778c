"""Gateways, terminals that share their storms, and what each terminal has of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

from fairbeam.channels import distance_km
from fairbeam.channels.weather import paths
from tests.channels.helpers import LATITUDE, LONGITUDE, PATHS, exceeded, statistics, weather
from tests.channels.weather.accuracy import chance_of_both, rain_law_db, site_correlation

GATEWAYS = np.array([[45.4, 45.0, 45.2], [9.5, 9.0, 9.0], [PATHS[2, 0], 38, 38]])  # the first is at Milan


@pytest.mark.slow
def test_gateways_change_no_terminal_and_no_earlier_gateway():
    alone = weather("total", report_delay_s=90).advance_terms(9000)
    one, three = (weather("total", report_delay_s=90, gateways_deg=GATEWAYS[:, :count]) for count in (1, 3))
    one, three, state, later = one.advance_terms(9000), three.advance_terms(9000), three.get_state(), three
    assert_array_equal(three[:5], alone[:5])
    assert_array_equal(three.gateway_db[:, :1], one.gateway_db)
    assert spearmanr(three.gateway_db[:, 0], three.slow_db[:, 0]).statistic > 0.97
    assert three.gateway_db[:, 0].max() > 1.8 * three.slow_db[:, 0].max()  # at 29.5 GHz
    expected = later.advance_terms(9000).gateway_db
    later.set_state(state)
    assert_array_equal(later.advance_terms(9000).gateway_db, expected)


@pytest.mark.slow
def test_gateways_fade_together_as_the_field_says():
    terms = weather(step_s=86400, gateways_deg=GATEWAYS, gateway_frequency_ghz=20).advance_terms(400_000)
    assert_allclose(terms.gateway_db[:, 0], terms.fade_db[:, 0], atol=0.02)
    faded = terms.gateway_db > exceeded(terms.gateway_db, 1)
    for pair in ([1, 2], [0, 1], [0, 2]):
        rho = site_correlation(distance_km(*GATEWAYS[:2, pair[0]], *GATEWAYS[:2, pair[1]]))
        assert faded[:, pair].all(axis=1).mean() == pytest.approx(chance_of_both([0.01, 0.01], rho), rel=0.12)


def test_gateways_under_a_clear_sky_have_no_fade():
    assert_array_equal(weather("clear", gateways_deg=GATEWAYS).advance_terms(2).gateway_db, np.zeros((2, 3)))


def test_near_terminals_share_their_storms_and_keep_their_climates():
    shared = weather(step_s=86400, most_sites=6)
    assert shared.shared_within_km == pytest.approx(distance_km(45.4, 9.5, 46.3, 9.5))
    fade_db, _ = shared.advance(200_000)
    assert_allclose(exceeded(fade_db, 0.1), rain_law_db(statistics(total=False))[2], rtol=0.12, atol=0.01)
    assert_array_equal(*(np.argsort(fade_db[:, site])[-500:-20] for site in (0, 5)))


def test_nothing_is_shared_while_there_is_room():
    roomy = weather(most_sites=len(LATITUDE))
    assert roomy.shared_within_km == 0
    assert_array_equal(roomy.advance(5000), weather().advance(5000))


def test_each_terminal_shares_with_the_nearest_site_that_is_kept():
    angles_deg = np.random.default_rng(1).uniform([45, 178, 30], [49, 182, 40], (600, 3)).T
    sites_deg, place, within_km = paths.field_sites(angles_deg, 150)
    apart_km = distance_km(*angles_deg[:2, :, None], *sites_deg)
    assert_array_equal(place, apart_km.argmin(axis=1))
    assert within_km == pytest.approx(apart_km.min(axis=1).max())
    between_km = distance_km(*sites_deg[..., None], *sites_deg)[np.triu_indices(150, 1)]
    assert between_km.min() >= within_km


def test_terminals_at_one_place_keep_their_own_height_and_dish(caplog):
    options = {"height_m": [np.nan, 0.12, np.nan, 2500], "dish_diameter_m": [0.75, 0.75, 9, 0.75]}
    terms = weather("total", 3600, sites=[0, 0, 0, 0], **options).advance_terms(5000)
    assert_array_equal(terms.slow_db[:, 0], terms.slow_db[:, 2])
    assert (terms.scintillation_db[:, 2] < 0.6 * terms.scintillation_db[:, 0]).all()
    assert terms.slow_db[:, 3].max() < 0.6 * terms.slow_db[:, 1].max()
    assert "in doubt" in caplog.text


@pytest.mark.parametrize(
    ("height_m", "map_m", "doubt"),
    [
        (1.035, 2200, "kilometres"),
        (0, 520, "kilometres"),
        (5280, 1610, "feet"),
        (1035, 2200, ""),  # a valley
        (2962, 1500, ""),  # a summit
        (5, 300, ""),  # a fjord
        (1, 4, ""),
        (np.nan, 800, ""),
    ],
)
def test_a_height_that_looks_like_another_unit_is_questioned(height_m, map_m, doubt, caplog):
    paths.question_heights(paths.checked_paths(LATITUDE[0], LONGITUDE[0], 30, height_m), np.array([map_m]))
    assert len(caplog.records) == bool(doubt) and doubt in caplog.text


@pytest.mark.parametrize(("frequency_ghz", "notices"), [(3.9, 1), (4, 0)])
def test_a_frequency_under_p1853s_gets_a_notice(frequency_ghz, notices, caplog):
    paths.check_frequency(frequency_ghz)
    assert caplog.text.count("from 4 GHz") == notices
