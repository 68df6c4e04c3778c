import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fairbeam.channels.weather.scintillation import deepen_fades
from tests.channels.helpers import correlation, weather


@pytest.mark.parametrize("delay_s", [0.25, 0.3, 500])
def test_a_stretch_depends_on_neither_the_calls_nor_the_delay(delay_s):
    prompt = weather("total").scintillation(0, 2000, 0.1)
    assert prompt[1] is prompt[0]
    whole = np.array(weather("total", report_delay_s=delay_s).scintillation(0, 2000, 0.1))
    assert_array_equal(whole[0], prompt[0])
    pieces = weather("total", report_delay_s=delay_s)
    for first, periods in [(1500, 500), (0, 1), (255, 2), (256, 256), (7, 0), (3, 1900)]:
        assert_array_equal(pieces.scintillation(first, periods, 0.1), whole[:, first : first + periods])
    assert_array_equal(pieces.advance(5)[0], weather("total").advance(5)[0])


def test_a_report_is_the_same_path_earlier():
    true, reported = weather("total", report_delay_s=0.3).scintillation(10**9, 2000, 0.1)
    assert_array_equal(reported[3:], true[:-3])
    true, reported = weather("total", report_delay_s=0.25).scintillation(0, 2000, 0.1)
    assert np.std(reported[3:] - (true[:-3] + true[1:-2]) / 2) < 0.5 * np.std(np.diff(true, axis=0))


@pytest.mark.parametrize(("rain_curve", "ratio"), [("p618", 1.16), ("lognormal", 1)])
def test_fades_are_deeper_than_enhancements_and_sites_flicker_apart(rain_curve, ratio):
    true, _ = weather("total", rain_curve=rain_curve).scintillation(0, 40_000, 5)
    enhancement, fade = np.percentile(true, [1, 99])
    assert (true.mean(), fade / -enhancement) == pytest.approx((0, ratio), abs=0.015)
    assert abs(correlation(true[:, 0], true[:, 4])) < 0.02


def test_shaping_kernel_equals_its_formula():
    gaussian = np.linspace(-5, 5, 100).reshape(20, 5)
    assert_allclose(deepen_fades(gaussian), gaussian + 0.035 * (gaussian.clip(0) ** 3 - 0.797885), atol=1e-7)


@pytest.mark.parametrize("model", ["rain", "clear"])
def test_other_models_have_none(model):
    assert_array_equal(weather(model).scintillation(5, 3, 0.1), np.zeros((2, 3, 8)))
