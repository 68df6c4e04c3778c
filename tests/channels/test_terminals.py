import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fairbeam import channels


def test_a_dish_has_the_gain_of_its_area():
    area_m2, wavelength_m = np.pi * np.array([0.6, 1.2]) ** 2 / 4, 0.299792458 / 20
    gain_dbi = 10 * np.log10(0.65 * 4 * np.pi * area_m2 / wavelength_m**2)
    assert_allclose(channels.dish_gain_dbi([0.6, 1.2], 20), gain_dbi)
    assert_allclose(channels.dish_diameter_m(gain_dbi, 20), [0.6, 1.2])


def test_noise_at_290_kelvin_is_204_db_under_a_watt_in_each_hertz():
    assert_allclose(channels.thermal_noise_dbw([290, 29], 1e6), [-143.975, -153.975], atol=1e-3)


def test_the_sky_warms_to_275_kelvin_as_it_fades():
    rise_db = channels.sky_noise_db([[0], [-1], [10], [200], [np.nan]], [235, 275])
    hot_k = [[235, 275], [235, 275], [482.5, 522.5], [510, 550], [np.nan, np.nan]]
    assert_allclose([235, 275] * 10 ** (rise_db / 10), hot_k)
    assert channels.sky_noise_db(10, 235) == pytest.approx(3.12, abs=0.005)


def channel(**terminal):
    return channels.clear_sky_channel(
        channels.BesselBeams(), [48, 49], [9, 8], rng=np.random.default_rng(1), **terminal
    )


def test_each_terminal_may_have_its_own_gain_and_noise():
    mixed = channel(gain_dbi=[40, 45], noise_dbw=[-120, -118])
    assert_array_equal(mixed[0], channel(gain_dbi=40, noise_dbw=-120)[0])
    assert_allclose(mixed[1], 10 ** (3 / 20) * channel(gain_dbi=40, noise_dbw=-120)[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: channel(gain_dbi=[40, 41, 42]), "3 gains for 2 sites"),
        (lambda: channel(noise_dbw=[-120, np.nan]), "finite"),
        (lambda: channels.dish_gain_dbi([1, 0], 20), "dish_m is 0"),
        (lambda: channels.dish_diameter_m(40, -20), "frequency_ghz is -20"),
        (lambda: channels.thermal_noise_dbw(np.nan, 1e6), "temperature_k is nan"),
    ],
)
def test_bad_terminals_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
