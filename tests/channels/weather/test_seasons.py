from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fairbeam.channels import Weather, elevation_deg
from fairbeam.channels.weather.attenuation import Attenuation
from fairbeam.channels.weather.site_statistics import site_statistics
from tests.channels.helpers import YEAR_S
from tests.channels.weather.accuracy import PERCENTS, rain_law_db

# By P.837-7, the wettest and the driest month's time above the year's 0.1 % level, over 0.1 %.
MONTHS = {
    (45.4, 9.5): {8: 2.04, 1: 0.16},  # Milan
    (50.08, 14.43): {7: 2.45, 2: 0.13},  # Prague
    (38.72, -9.14): {11: 1.83, 7: 0.09},  # Lisbon
    (60.4, 5.3): {9: 2.24, 2: 0.31},  # Bergen
    (6.5, 3.4): {6: 2.55, 12: 0.15},  # Lagos
    (19.1, 72.9): {7: 4.36, 3: 0.0},  # Mumbai
}
PLACES = np.transpose(list(MONTHS))
PATHS = np.vstack([PLACES[0], (PLACES[1] + 180) % 360 - 180, elevation_deg(*PLACES, 13)])
NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC)
TIME_S = np.arange(0.0, YEAR_S, 6 * 3600)


def seasonal(start=NEW_YEAR, step_s=3600, **options):
    return Weather(*PATHS, step_s=step_s, rng=np.random.default_rng(1), seasons_from=start, **options)


def percent_above(fades_db):
    """The chance (times, sites) of passing each site's fade at each time of the year, by bisection."""
    attenuation = Attenuation(site_statistics(PATHS, 20, seasons=True), True, NEW_YEAR.timestamp())
    deviate = np.zeros((len(TIME_S), len(MONTHS)))
    for stride in 4 / 2 ** np.arange(16):
        deviate += np.where(attenuation.terms_db(TIME_S, deviate)[0] > fades_db, -stride, stride)
    return 100 * stats.norm.sf(deviate)


@pytest.fixture
def yearly_db():
    return rain_law_db(site_statistics(PATHS, 20, seasons=True))


@pytest.mark.slow
def test_each_month_has_its_share_by_p837(yearly_db):
    shares = (
        pd.DataFrame(percent_above(yearly_db[2]) / 0.1).groupby(pd.to_datetime(TIME_S, unit="s").month).mean()
    )
    for site, expected in enumerate(MONTHS.values()):
        assert_allclose(shares.loc[list(expected), site], list(expected.values()), rtol=0.1, atol=0.005)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_the_year_is_unchanged(yearly_db, level):
    assert_allclose(percent_above(yearly_db[level]).mean(axis=0), PERCENTS[level], rtol=0.02)


def test_no_fade_jumps_as_a_month_turns():
    attenuation = Attenuation(site_statistics(PATHS, 20, seasons=True), True, NEW_YEAR.timestamp())
    time_s = np.arange(-86400.0, YEAR_S + 86400, 600)
    (fade_db,) = attenuation.terms_db(time_s, np.full((len(time_s), len(MONTHS)), 3.0))
    assert np.ptp(fade_db, axis=0).min() > 3 and np.abs(np.diff(fade_db, axis=0)).max() < 0.2


def test_the_monsoon_comes_when_the_calendar_says():
    start = datetime(1960, 4, 1, 5, 30, tzinfo=timezone(timedelta(hours=5.5)))
    fade_db, _ = seasonal(start).advance(20 * 8766)
    month = pd.date_range(start, periods=len(fade_db), freq="h").month
    raining = pd.Series(fade_db[:, -1] > 0).groupby(month).mean()
    assert raining[7] > 0.08 and raining[[1, 2, 3]].max() < 0.002
    assert_array_equal(seasonal(start.astimezone(UTC)).advance(5000)[0], fade_db[:5000])


def test_seasons_work_with_delays_and_saved_states():
    first, second = (seasonal(report_delay_s=7200, rain_curve="lognormal") for _ in range(2))
    first.advance(15_000)
    second.set_state(first.get_state())
    fade_db, reported_db = first.advance(9000)
    assert_array_equal(reported_db[2:], fade_db[:-2])
    assert_array_equal(second.advance(9000), (fade_db, reported_db))
