"""ITU-R P.1853-2: its filters, and the maps from their Gaussian outputs to dB.

Each map is tabulated for each site, which is several times quicker than the special functions in it.
"""

import math

import numpy as np
from scipy import special

from fairbeam.channels.geometry import Floats
from fairbeam.channels.kernels import kernel
from fairbeam.channels.weather.filters import first_order_bank, unit_variance_filter
from fairbeam.channels.weather.site_statistics import SiteStatistics

RAIN = first_order_bank([9.0186e-4, 5.0990e-5], [[0.3746, 0.7738]])
RAIN_AND_VAPOUR = first_order_bank([9.0186e-4, 5.0990e-5, 3.65e-6], [[0.3746, 0.7738, 0.0], [0.0, 0.0, 1.0]])
# Fitted to a spectrum that is flat to 0.1 Hz and then falls as f^(-8/3): within 0.7 dB of it up to 10 Hz.
SCINTILLATION = unit_variance_filter(
    poles_hz=[-0.06652 + 0.08251j, -0.06652 - 0.08251j, -1.0337, -7.2541],
    zeros_hz=[-0.18953, -2.0211, -14.601],
)

_CELLS = 256
_REACH = 8.0  # standard deviations that a table covers
_GAMMA_SHAPE = 10


class Attenuation:
    """Turns Gaussian outputs (steps, N) into fades at N sites."""

    def __init__(self, sites: SiteStatistics) -> None:
        self._rain = _tabulate_lognormal(sites.rain)
        if not sites.cloud.size:
            return
        deviate = np.linspace(-_REACH, _REACH, _CELLS + 1)[:, None]
        vapour_db = sites.vapour_scale_db * np.power(-special.log_ndtr(-deviate), sites.vapour_exponent)
        self._other_terms = (
            *_tabulate_lognormal(sites.cloud),
            sites.cloud_cap_db,
            np.ascontiguousarray((vapour_db + sites.oxygen_db).T),
            sites.scintillation_db,
            special.gammainccinv(_GAMMA_SHAPE, special.ndtr(-deviate.T)) / _GAMMA_SHAPE,
        )

    def rain_db(self, rain: Floats) -> Floats:
        return _intermittent_db(rain, *self._rain)

    def total_db(self, rain: Floats, vapour: Floats, scintillation: Floats) -> Floats:
        threshold, table_db, *others = self._other_terms
        cloud_db = _intermittent_db(rain, threshold, table_db)
        return _sum_terms_db(self.rain_db(rain), cloud_db, vapour, scintillation, *others)


def _tabulate_lognormal(lognormal: Floats) -> tuple[Floats, Floats]:
    """The G (N,) above which `Q(G) < P`, and from there `exp(m + s Qinv(Q(G) / P))` as (N, cells + 1).

    The curve rises steeply from its threshold, so the nodes are even in the root of the excess.
    """
    probability, mean, spread = lognormal[..., None]
    threshold = -special.ndtri(probability)
    deviate = threshold + _REACH * np.linspace(0, 1, _CELLS + 1) ** 2
    share = np.clip(special.ndtr(-deviate) / np.maximum(probability, 1e-300), 1e-300, 1 - 1e-16)
    table_db = np.exp(mean - spread * special.ndtri(share))
    table_db[:, 0] = 0
    return threshold.ravel(), table_db


@kernel
def _look_up(tables: Floats, row: int, fraction: float) -> float:
    position = min(max(fraction, 0.0), 1.0) * _CELLS
    cell = min(int(position), _CELLS - 1)
    return tables[row, cell] + (position - cell) * (tables[row, cell + 1] - tables[row, cell])


@kernel
def _intermittent_db(deviate: Floats, threshold: Floats, table_db: Floats) -> Floats:
    fade_db = np.zeros(deviate.shape)
    for step in range(deviate.shape[0]):
        for site in range(deviate.shape[1]):
            excess = deviate[step, site] - threshold[site]
            if excess > 0:
                fade_db[step, site] = _look_up(table_db, site, math.sqrt(excess / _REACH))
    return fade_db


@kernel
def _sum_terms_db(
    rain_db: Floats,
    cloud_db: Floats,
    vapour: Floats,
    scintillation: Floats,
    cloud_cap_db: Floats,
    gas_table_db: Floats,
    sigma_db: Floats,
    gamma_table: Floats,
) -> Floats:
    total_db = np.empty(rain_db.shape)
    for step in range(rain_db.shape[0]):
        for site in range(rain_db.shape[1]):
            rain, cloud = rain_db[step, site], cloud_db[step, site]
            if rain > 0:
                cloud = min(cloud, cloud_cap_db[site])
            humidity = 0.5 + vapour[step, site] / (2 * _REACH)
            flicker = sigma_db[site] * _look_up(gamma_table, 0, humidity) * scintillation[step, site]
            if rain > 1:
                flicker *= rain ** (5 / 12)
            # In dry air scintillation can outweigh the rest for an instant, but a fade is never a gain.
            total_db[step, site] = max(rain + cloud + _look_up(gas_table_db, site, humidity) + flicker, 0.0)
    return total_db
