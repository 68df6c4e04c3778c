"""ITU-R P.1853-2's slow filters, and the way from their Gaussian outputs to dB."""

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import threaded_kernel
from fairbeam.channels.weather import curves
from fairbeam.channels.weather.curves import CELLS, REACH, look_up
from fairbeam.channels.weather.filters import first_order_bank
from fairbeam.channels.weather.seasons import Seasons
from fairbeam.channels.weather.site_statistics import SiteStatistics

RAIN = first_order_bank([9.0186e-4, 5.0990e-5], [[0.3746, 0.7738]])
RAIN_AND_VAPOUR = first_order_bank([9.0186e-4, 5.0990e-5, 3.65e-6], [[0.3746, 0.7738, 0.0], [0.0, 0.0, 1.0]])

_GAMMA_SHAPE = 10
# P.618's total takes the air to be humid whenever the path is wet, but the correlation of the two outputs is
# only 0.44. These weights on them give a humidity of unit variance, whose correlation with the rain is 0.95.
_HUMIDITY_WEIGHTS = (0.797, 0.348)
_MOST_HUMID = 2.58  # 0.5 % of the time: P.618's total counts any more gas as part of the rain


class Attenuation:
    """Turns Gaussian outputs (steps, N) into fades at N sites, by P.618's curves or P.1853-2's log-normal."""

    def __init__(self, sites: SiteStatistics, p618: bool, start_s: float | None = None) -> None:
        """`start_s` is the Unix time from which seasons are counted, if there are any."""
        self.total, self.p618 = sites.cloud.size > 0, p618
        self._rain = curves.rain_curve(sites.rain_p618) if p618 else curves.lognormal_curve(sites.rain)
        self._seasons = (
            None if start_s is None else Seasons(sites, special.ndtr(-self._rain.threshold), start_s)
        )
        self.dry_air_db = np.zeros(sites.rain.shape[1])
        if not self.total:
            return
        # The median of the water vapour's Weibull distribution.
        self.dry_air_db = sites.oxygen_db + sites.vapour_scale_db * np.log(2) ** sites.vapour_exponent
        if p618:
            self._rain_and_cloud = curves.rain_and_cloud_curve(sites.rain_p618, sites.cloud_curve_db)
        else:
            self._cloud, self._cloud_cap_db = curves.lognormal_curve(sites.cloud), sites.cloud_cap_db
        deviate = np.linspace(-REACH, REACH, CELLS + 1)[:, None]
        humidity = np.minimum(deviate, _MOST_HUMID) if p618 else deviate
        vapour_db = sites.vapour_scale_db * np.power(-special.log_ndtr(-humidity), sites.vapour_exponent)
        self._humid_terms = (
            np.ascontiguousarray((vapour_db + sites.oxygen_db).T),
            sites.scintillation_db,
            special.gammainccinv(_GAMMA_SHAPE, special.ndtr(-deviate.T)) / _GAMMA_SHAPE,
        )

    def terms_db(self, time_s: Floats, rain: Floats, *others: Floats) -> tuple[Floats, ...]:
        """The fade at the times (steps,). The total also takes the vapour's deviate and the scintillation.

        It also gives the fade without scintillation, and the scintillation's scale.
        """
        if self._seasons is not None:
            rain = self._seasons.yearly_deviate(time_s, rain)
        rain_db = self._rain(rain)
        if not self.total:
            return (rain_db,)
        vapour, scintillation = others
        if self.p618:
            water_db = self._rain_and_cloud(rain)
            vapour = _HUMIDITY_WEIGHTS[0] * rain + _HUMIDITY_WEIGHTS[1] * vapour
        else:
            water_db = self._cloud(rain)
            np.minimum(water_db, self._cloud_cap_db, out=water_db, where=rain_db > 0)
            water_db += rain_db
        return _add_humid_terms(rain_db, water_db, vapour, scintillation, *self._humid_terms)


@threaded_kernel
def _add_humid_terms(
    rain_db: Floats,
    water_db: Floats,
    vapour: Floats,
    scintillation: Floats,
    gas_table_db: Floats,
    sigma_db: Floats,
    gamma_table: Floats,
) -> tuple[Floats, Floats, Floats]:
    total_db, slow_db, scale_db = np.empty(rain_db.shape), np.empty(rain_db.shape), np.empty(rain_db.shape)
    for step in range(rain_db.shape[0]):
        for site in range(rain_db.shape[1]):
            humidity = 0.5 + vapour[step, site] / (2 * REACH)
            slow = water_db[step, site] + look_up(gas_table_db, site, humidity)
            dry = sigma_db[site] * look_up(gamma_table, 0, humidity)
            wet = rain_db[step, site] ** (5 / 12) if rain_db[step, site] > 1 else 1.0
            # In dry air scintillation can outweigh the rest for an instant, but a fade is never a gain.
            total_db[step, site] = max(slow + dry * scintillation[step, site] * wet, 0.0)
            slow_db[step, site], scale_db[step, site] = slow, dry * wet
    return total_db, slow_db, scale_db
