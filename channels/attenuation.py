"""ITU-R P.1853-2: its filters, and the maps from their Gaussian outputs to dB."""

import numpy as np
from scipy import special

from fairbeam.channels.filters import first_order_bank, unit_variance_filter
from fairbeam.channels.geometry import Floats
from fairbeam.channels.site_statistics import SiteStatistics

RAIN = first_order_bank([9.0186e-4, 5.0990e-5], [[0.3746, 0.7738]])
RAIN_AND_VAPOUR = first_order_bank([9.0186e-4, 5.0990e-5, 3.65e-6], [[0.3746, 0.7738, 0], [0, 0, 1]])
# Fitted to a spectrum that is flat to 0.1 Hz and then falls as f^(-8/3): within 0.7 dB of it up to 10 Hz.
SCINTILLATION = unit_variance_filter(
    poles_hz=[-0.06652 + 0.08251j, -0.06652 - 0.08251j, -1.0337, -7.2541],
    zeros_hz=[-0.18953, -2.0211, -14.601],
)
_GAMMA_SHAPE = 10


def intermittent_db(deviate: Floats, lognormal: Floats) -> Floats:
    """Rain or cloud (steps, N): `exp(m + s Qinv(Q(G) / P))` where `Q(G) < P`, and 0 elsewhere."""
    probability, mean, spread = lognormal
    wet = np.flatnonzero(deviate > -special.ndtri(probability))
    site = wet % deviate.shape[1]
    share = np.minimum(special.ndtr(-deviate.take(wet)) / probability[site], 1 - 1e-16)
    fade_db = np.zeros(deviate.shape)
    fade_db.put(wet, np.exp(mean[site] - spread[site] * special.ndtri(share)))
    return fade_db


def terms_db(sites: SiteStatistics, rain: Floats, vapour: Floats, scintillation: Floats) -> dict[str, Floats]:
    """Each term of the total fade, from the three Gaussian outputs (steps, N)."""
    assert sites.cloud is not None and sites.oxygen_db is not None
    rain_db = intermittent_db(rain, sites.rain)
    cloud_db = intermittent_db(rain, sites.cloud)
    np.minimum(cloud_db, sites.cloud_cap_db, out=cloud_db, where=rain_db > 0)
    vapour_db = sites.vapour_scale_db * np.power(-np.log(special.ndtr(-vapour)), sites.vapour_exponent)
    scintillation_db = sites.scintillation_db * unit_gamma(vapour) * scintillation
    heavy = rain_db > 1
    scintillation_db[heavy] *= rain_db[heavy] ** (5 / 12)
    return {
        "rain": rain_db,
        "cloud": cloud_db,
        "vapour": vapour_db,
        "oxygen": sites.oxygen_db,
        "scintillation": scintillation_db,
    }


def unit_gamma(deviate: Floats) -> Floats:
    """The gamma variable of mean 1 at a normal one's quantile, by the Wilson-Hilferty cube."""
    root = 1 - 1 / (9 * _GAMMA_SHAPE) + deviate * (9 * _GAMMA_SHAPE) ** -0.5
    return root * root * root
