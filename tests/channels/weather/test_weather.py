import io
import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

from fairbeam.channels import Weather, distance_km
from fairbeam.channels.weather.attenuation import Attenuation
from fairbeam.channels.weather.correlation import SiteCorrelation
from tests.channels.helpers import LATITUDE, LONGITUDE, correlation, statistics, weather
from tests.channels.weather.accuracy import chance_of_both, site_correlation


def plain_lognormal_db(deviate, probability, mean, spread):
    with np.errstate(all="ignore"):
        share = stats.norm.sf(deviate) / probability
        return np.where(share < 1, np.exp(mean + spread * stats.norm.isf(share)), 0)


def test_tabulated_kernels_equal_the_plain_formulas():
    sites = statistics()
    rain, vapour, scintillation = np.random.default_rng(1).uniform(-4.5, 4.5, (3, 3000, len(LATITUDE)))
    rain_db, cloud_db = plain_lognormal_db(rain, *sites.rain), plain_lognormal_db(rain, *sites.cloud)
    cloud_db = np.where(rain_db > 0, np.minimum(cloud_db, sites.cloud_cap_db), cloud_db)
    vapour_db = sites.vapour_scale_db * (-stats.norm.logsf(vapour)) ** sites.vapour_exponent
    strength_db = stats.gamma.isf(stats.norm.sf(vapour), 10, scale=sites.scintillation_db / 10)
    scintillation_db = scintillation * strength_db * np.maximum(rain_db, 1) ** (5 / 12)
    total_db = np.maximum(rain_db + cloud_db + vapour_db + sites.oxygen_db + scintillation_db, 0)
    (ours_db,) = Attenuation(statistics(total=False), p618=False).terms_db(None, rain)
    assert_allclose(ours_db, rain_db, rtol=1e-3, atol=0.01)
    ours_db = Attenuation(sites, p618=False).terms_db(None, rain, vapour, scintillation)
    scale_db = strength_db * np.maximum(rain_db, 1) ** (5 / 12)
    slow_db = rain_db + cloud_db + vapour_db + sites.oxygen_db
    assert_allclose(ours_db, [total_db, slow_db, scale_db], rtol=1e-3, atol=0.01)


def test_rain_comes_together_in_time_and_space_as_stated():
    raining = weather(step_s=3600).advance(400_000)[0] > 0
    probability = statistics(total=False).rain_p618[0]
    assert_allclose(raining.mean(axis=0), probability, rtol=0.06, atol=5e-5)
    for hours in (1, 6):
        rho = 0.2708 * np.exp(-9.0186e-4 * 3600 * hours) + 0.7292 * np.exp(-5.0990e-5 * 3600 * hours)
        both = np.mean(raining[hours:, 1] & raining[:-hours, 1])
        assert both == pytest.approx(chance_of_both(probability[[1, 1]], rho), rel=0.04)
    for other in (4, 5, 1):
        apart_km = distance_km(LATITUDE[0], LONGITUDE[0], LATITUDE[other], LONGITUDE[other])
        rho = site_correlation(apart_km)
        both = np.mean(raining[:, 0] & raining[:, other])
        assert both == pytest.approx(chance_of_both(probability[[0, other]], rho), rel=0.07)


@pytest.mark.parametrize("model", ["rain", "total"])
def test_series_depends_on_neither_the_calls_nor_the_delay(model):
    whole, reported = weather(model).advance(20_000)
    assert reported is whole and whole.any()
    for delay_s in (0.25, 60, 200):
        pieces = weather(model, report_delay_s=delay_s)
        fades, reports = zip(*[pieces.advance(steps) for steps in (1, 0, 8190, 2, 11_807)], strict=True)
        assert_array_equal(np.concatenate(fades), whole)
        assert_array_equal(np.concatenate(reports), weather(model, report_delay_s=delay_s).advance(20_000)[1])
    assert not np.array_equal(weather(model, seed=2).advance(20_000)[0], whole)


def test_total_weather_has_the_rain_of_the_same_seed():
    rain_db, total_db = (weather(model, step_s=600).advance(20_000)[0][:, 2] for model in ("rain", "total"))
    assert correlation(rain_db, total_db) > 0.9


@pytest.mark.parametrize(("step_s", "delay_s", "steps"), [(60, 180, 3), (0.1, 0.3, 3), (1, 9000, 9000)])
def test_a_delay_of_whole_steps_is_a_shift(step_s, delay_s, steps):
    fade_db, reported_db = weather("total", step_s, report_delay_s=delay_s).advance(20_000)
    assert_array_equal(reported_db[steps:], fade_db[:-steps])
    assert reported_db[:steps].std(axis=0).all()


@pytest.mark.parametrize(("model", "delay_s"), [("rain", 900), ("rain", 4500), ("total", 0.25)])
@pytest.mark.slow
def test_a_report_is_as_wrong_as_a_fade_of_that_age(model, delay_s):
    fade_db, reported_db = weather(model, 3600, report_delay_s=delay_s).advance(100_000)
    errors = np.abs(fade_db - reported_db)
    # Quarter seconds take for ever to pass through wet and dry spells, so those come from many seeds.
    seeds, steps = (range(30), 2000) if model == "total" else ([2], 200_000)
    finely = [np.abs(np.diff(weather(model, delay_s, seed).advance(steps)[0], axis=0)) for seed in seeds]
    assert errors.mean() == pytest.approx(np.mean(finely), rel=0.12)


def through_files(state):
    arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    others = json.dumps({name: value for name, value in state.items() if name not in arrays})
    return dict(np.load(io.BytesIO(packed.getvalue()))) | json.loads(others)


@pytest.mark.parametrize(("model", "delay_s"), [("rain", 0), ("total", 0.25), ("total", 150), ("clear", 5)])
@pytest.mark.parametrize("steps", [0, 5, 8192, 9000])
@pytest.mark.slow
def test_saved_state_goes_on_bit_for_bit(model, delay_s, steps):
    first, second = (weather(model, seed=seed, report_delay_s=delay_s) for seed in (1, 2))
    first.advance(steps)
    state = first.get_state()
    expected = (*first.advance_terms(9000), *first.scintillation(7, 9, 0.1))
    second.scintillation(7, 9, 0.1)
    second.set_state(through_files(state))
    np.testing.assert_equal((*second.advance_terms(9000), *second.scintillation(7, 9, 0.1)), expected)


@pytest.mark.parametrize("model", ["rain", "total"])
def test_lognormal_weather_goes_on_from_a_state_of_the_first_release(model):
    released = json.loads(Path(__file__).with_name("first_release.json").read_text())[model]
    series = weather(model, 600, report_delay_s=700, rain_curve="lognormal")
    # Another processor rounds the correlated noise differently.
    assert_allclose(np.sum(series.advance(100), axis=1), released["first_sums_db"], rtol=1e-4)
    series.set_state(released["state"])
    assert_allclose(np.sum(series.advance(9000), axis=1), released["later_sums_db"], rtol=1e-4)


@pytest.mark.parametrize("model", ["rain", "total", "clear"])
@pytest.mark.parametrize("delay_s", [0, 120])
def test_terms_are_the_parts_of_the_fade(model, delay_s):
    terms = weather(model, report_delay_s=delay_s).advance_terms(9000)
    assert_array_equal(terms[:2], weather(model, report_delay_s=delay_s).advance(9000))
    assert terms.gateway_db is None
    if model != "total":
        assert terms.slow_db is terms.fade_db and terms.reported_slow_db is terms.reported_db
        assert terms.scintillation_db is None
        return
    flicker = (terms.fade_db - terms.slow_db) / terms.scintillation_db
    assert (flicker.mean(), flicker.std()) == pytest.approx((0, 1.05), abs=0.02)
    assert_array_equal(terms.reported_slow_db[delay_s // 60 :], terms.slow_db[: 9000 - delay_s // 60])


def test_state_of_other_weather_is_refused():
    with pytest.raises(ValueError, match="other weather"):
        weather("total").set_state(weather("rain").get_state())


def test_correlated_noise_does_not_depend_on_blas_threads():
    rng = np.random.default_rng(1)
    sites, white = rng.uniform(40, 50, (2, 700)), rng.standard_normal((90, 700), dtype=np.float32)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(SiteCorrelation(*sites)(white))
    assert_array_equal(*results)


def test_terminals_at_one_place_share_their_weather():
    sites = [0, 1, 0, 2, 3, 4, 5, 6, 7, 1]
    assert_array_equal(
        weather("total", sites=sites).advance(50)[0], weather("total").advance(50)[0][:, sites]
    )


def test_clear_sky_has_no_fade():
    assert_array_equal(weather("clear").advance(3), np.zeros((2, 3, len(LATITUDE))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "snow"}, "rain, total, clear"),
        ({"step_s": 0}, "step"),
        ({"rain_curve": "P.618"}, "p618, lognormal"),
        ({"height_m": [29_000]}, "site at 45, 9 has a height of 29000; give metres"),
        ({"height_m": [1, 2]}, "2 heights for 1 sites"),
        ({"dish_diameter_m": [np.nan]}, "dish_diameter_m of nan"),
        ({"seasons_from": datetime(2026, 1, 1)}, "time zone"),
        ({"gateways_deg": [45, 9, 35]}, "rows of latitudes"),
        ({"gateways_deg": [[70], [9], [3]]}, "gateway at 70, 9 sees"),
        ({"gateways_deg": [[45], [9], [35]], "gateway_frequency_ghz": 80}, "not at 80"),
        ({"most_sites": 0}, "most_sites is 0"),
        ({"report_delay_s": float("nan")}, "delay"),
        ({"report_delay_s": 1e9}, "at most 100,000"),
        ({"frequency_ghz": 20e9}, "1 to 55 GHz"),
        ({"elevation_deg": [4.0]}, "site at 45, 9"),
        ({"elevation_deg": [30, 30]}, "2 elevations for 1 sites"),
        ({"latitude_deg": [95.0]}, "not a place"),
        ({"latitude_deg": np.linspace(0, 9, 20_001), "longitude_deg": np.zeros(20_001)}, "at most 20,000"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    good = {"latitude_deg": [45.0], "longitude_deg": [9.0], "elevation_deg": 35.0, "step_s": 1}
    with pytest.raises(ValueError, match=message):
        Weather(**good | change, rng=np.random.default_rng(1))
