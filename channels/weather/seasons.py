"""Share the year's rain among its months as P.837-7 does, and leave the year's statistics as they are."""

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import threaded_kernel
from fairbeam.channels.weather.curves import look_up
from fairbeam.channels.weather.site_statistics import SiteStatistics

_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[:, None]
_BLEND_S = 3 * 86400  # the time over which one month gives way to the next
_RATES_MM_H = np.geomspace(1e-3, 3e3, 48)
_REACH = 6.0
_DEVIATES = np.linspace(-_REACH, _REACH, 97)


class Seasons:
    """Maps a month's G to the G of the same fade in the year. `raining` (N,) is the chance of any fade."""

    def __init__(self, sites: SiteStatistics, raining: Floats, start_s: float) -> None:
        self._start_s = start_s
        self._tables = np.empty((12, len(raining), len(_DEVIATES)), dtype=np.float32)
        climates = zip(sites.monthly_rain_mm.T, sites.monthly_celsius.T, raining, strict=True)
        for site, (rain_mm, celsius, chance) in enumerate(climates):
            in_month = _chances(rain_mm[:, None], celsius[:, None], chance)
            yearly = _deviate((_DAYS * in_month).sum(axis=0) / _DAYS.sum())
            self._tables[:, site] = [np.interp(_DEVIATES, monthly, yearly) for monthly in _deviate(in_month)]

    def yearly_deviate(self, time_s: Floats, deviate: Floats) -> Floats:
        # Half a blend ahead, the month has just turned whenever a blend begins.
        ahead_s = self._start_s + time_s + _BLEND_S / 2
        month = ahead_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
        weight = np.minimum((ahead_s - month.astype("datetime64[s]").astype(np.int64)) / _BLEND_S, 1)
        return _blend(self._tables, month.astype(np.int64) % 12, weight, deviate)


def _chances(rain_mm: Floats, celsius: Floats, raining: float) -> Floats:
    """Each month's chance (12, levels) of passing each of some rising levels of wetness."""
    mean_mm_h = np.maximum(rain_mm, 1e-6) / (24 * _DAYS)
    rate_mm_h = np.maximum(0.5874 * np.exp(0.0883 * np.maximum(celsius, 0)), mean_mm_h / 0.7)
    wet = mean_mm_h / rate_mm_h * special.ndtr((np.log(rate_mm_h / _RATES_MM_H) - 0.7938) / 1.26)
    # A path meets rain more often than a point does, and in the same months.
    stretch = raining / np.average(wet[:, :1], weights=_DAYS)
    on_path = wet[:, :1] * np.clip(stretch, 1, 0.9 / wet.max())
    return np.hstack([on_path + (1 - on_path) * special.ndtr(-_DEVIATES[::3]), on_path, wet])


def _deviate(chance: Floats) -> Floats:
    return -special.ndtri(np.clip(chance, 1e-300, 1 - 1e-15))


@threaded_kernel
def _blend(tables: np.ndarray, month: Integers, weight: Floats, deviate: Floats) -> Floats:
    yearly = np.empty(deviate.shape)
    for step in range(deviate.shape[0]):
        this, last = tables[month[step]], tables[month[step] - 1]
        for site in range(deviate.shape[1]):
            fraction = 0.5 + deviate[step, site] / (2 * _REACH)
            value = look_up(this, site, fraction)
            if weight[step] < 1:
                value += (1 - weight[step]) * (look_up(last, site, fraction) - value)
            yearly[step, site] = value
    return yearly
