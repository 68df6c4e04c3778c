"""Each site's fade against the Gaussian variable G behind it, as a table.

A table is several times quicker than the special functions in it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import kernel, threaded_kernel
from fairbeam.channels.weather.itu_fit import CLOUD_CURVE_PERCENTS

CELLS = 256
REACH = 8.0  # standard deviations that a table covers, unless its curve ends sooner

_RAREST_PERCENT, _COMMONEST_PERCENT = 0.001, 5.0  # where P.618's curve holds
_KEPT_SHARE = 2 / 3  # of the time with rain: for the rest, the curve is bent down to 0
_SLIGHT_DB = 0.5


class Curve(NamedTuple):
    """0 dB up to a threshold of G, and level past its reach.

    The fade rises steeply from the threshold, so the nodes are even in the root of the excess.
    """

    threshold: Floats  # (N,)
    reach: Floats  # (N,)
    table_db: Floats  # (N, cells + 1)

    def __call__(self, deviate: Floats) -> Floats:
        return _intermittent_db(deviate, *self)


def lognormal_curve(lognormal: Floats) -> Curve:
    """P.1853-2: `exp(m + s Qinv(Q(G) / P))` where `Q(G) < P`, from rows (3, N) of P, m and s."""
    probability, mean, spread = lognormal[..., None]
    threshold = -special.ndtri(probability)
    share = np.clip(_tails(threshold, REACH) / np.maximum(probability, 1e-300), 1e-300, 1 - 1e-16)
    table_db = np.exp(mean - spread * special.ndtri(share))
    table_db[:, 0] = 0
    return Curve(threshold.ravel(), np.full(len(table_db), REACH), table_db)


def rain_curve(rain_p618: Floats) -> Curve:
    """P.618's attenuation at `p = Q(G)`."""
    raining = rain_percent(rain_p618)[:, None]
    threshold, reach, percent = _nodes(raining)
    return Curve(threshold, reach, _rain_db(rain_p618, percent, raining))


def rain_and_cloud_curve(rain_p618: Floats, cloud_curve_db: Floats) -> Curve:
    """The two at one `p`, as P.618's total adds them: rain to 5 % everywhere, cloud level under 1 %."""
    raining = np.maximum(rain_percent(rain_p618), _COMMONEST_PERCENT / _KEPT_SHARE)[:, None]
    threshold, reach, percent = _nodes(np.full_like(raining, 99.9))
    mapped = np.log([*CLOUD_CURVE_PERCENTS, 99.9])
    cloud_db = [np.interp(np.log(percent[0]), mapped, [*site_db, 0]) for site_db in cloud_curve_db.T]
    return Curve(threshold, reach, _rain_db(rain_p618, percent, raining) + cloud_db)


def rain_percent(rain_p618: Floats) -> Floats:
    """The share of time (N,) with any rain attenuation.

    In dry lands P.618's probability of rain can fall short of its own curve. The curve then wins, for as long
    as it is over half a dB and under 1 %.
    """
    percent = np.geomspace(_RAREST_PERCENT, 1, 61)
    slight = _p618_db(rain_p618, percent) < _SLIGHT_DB
    needed = np.where(slight.all(axis=1), 0, percent[np.minimum((~slight).sum(axis=1), len(percent) - 1)])
    return np.maximum(100 * rain_p618[0], needed / _KEPT_SHARE)


def _nodes(any_percent: Floats) -> tuple[Floats, Floats, Floats]:
    """Threshold, reach and each node's percentage for a fade that is there for `any_percent` (N, 1)."""
    rarest = -special.ndtri(_RAREST_PERCENT / 100)
    threshold = -special.ndtri(any_percent / 100)
    reach = np.maximum(rarest - threshold, 1e-9)
    return threshold.ravel(), reach.ravel(), np.maximum(100 * _tails(threshold, reach), _RAREST_PERCENT)


def _tails(threshold: Floats, reach: Floats | float) -> Floats:
    return special.ndtr(-(threshold + reach * np.linspace(0, 1, CELLS + 1) ** 2))


def _rain_db(rain_p618: Floats, percent: Floats, raining: Floats) -> Floats:
    bent = np.maximum(raining - np.minimum(_KEPT_SHARE * raining, _COMMONEST_PERCENT), 1e-300)
    fade_db = _p618_db(rain_p618, percent) * np.clip((raining - percent) / bent, 0, 1)
    fade_db[:, 0] = 0
    # In the tropics the formula can turn down at its rare end, which no distribution does.
    return np.maximum.accumulate(fade_db, axis=1)


def _p618_db(rain_p618: Floats, percent: Floats) -> Floats:
    """P.618-13, 2.2.1.1, step 10: (N, percentages)."""
    _, reference_db, bend = rain_p618[..., None]
    slope = 0.655 + 0.033 * np.log(percent) - 0.045 * np.log(np.maximum(reference_db, 1e-9))
    return reference_db * (percent / 0.01) ** (bend * np.maximum(1 - percent, 0) - slope)


@kernel
def look_up(tables: Floats, row: int, fraction: float) -> float:
    """The value that far along a row, or at its nearer end."""
    cells = tables.shape[1] - 1
    position = min(max(fraction, 0.0), 1.0) * cells
    cell = min(int(position), cells - 1)
    return tables[row, cell] + (position - cell) * (tables[row, cell + 1] - tables[row, cell])


@threaded_kernel
def _intermittent_db(deviate: Floats, threshold: Floats, reach: Floats, table_db: Floats) -> Floats:
    fade_db = np.zeros(deviate.shape)
    for step in range(deviate.shape[0]):
        for site in range(deviate.shape[1]):
            excess = deviate[step, site] - threshold[site]
            if excess > 0:
                fade_db[step, site] = look_up(table_db, site, math.sqrt(excess / reach[site]))
    return fade_db
