"""Turn white noise into noise that is correlated between sites as rain is."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from fairbeam.channels.arrays import Floats
from fairbeam.channels.blas import one_blas_thread
from fairbeam.channels.geometry import distance_km
from fairbeam.channels.weather.itu_fit import rain_correlation

Noise = NDArray[np.float32]

_NUGGET = 1e-9  # keeps sites a hair apart from making the matrix singular


class SiteCorrelation:
    """Multiplies by the Cholesky factor of the sites' correlation matrix.

    The field at each of the `others_deg` (2, G) is the field at the sites times its `weights`, plus fields of
    its own and of the others before it, times its `remainders`. So no place depends on those that follow it.
    """

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats, others_deg: Floats | None = None) -> None:
        count = len(latitude_deg)
        self._bands = list(pairwise([*range(0, count, 96 if count < 1000 else 256), count]))
        matrix = np.zeros((count, count), order="F")
        for start, stop in self._bands:
            near = (latitude_deg[start:stop, None], longitude_deg[start:stop, None])
            apart_km = distance_km(*near, latitude_deg[start:], longitude_deg[start:])
            matrix[start:, start:stop] = rain_correlation(apart_km).T
        np.fill_diagonal(matrix, 1 + _NUGGET)
        with one_blas_thread():
            factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
            self.weights, self.remainders = _extend(
                factor, np.stack([latitude_deg, longitude_deg]), others_deg
            )
        # Bands skip the triangle of zeros, and single precision halves the time again.
        self._panels = [factor[start:stop, :stop].T.astype(np.float32) for start, stop in self._bands]

    def __call__(self, white: Noise) -> Noise:
        """Correlate each row of (..., rows, sites)."""
        correlated = np.empty_like(white)
        with one_blas_thread():
            for (start, stop), panel in zip(self._bands, self._panels, strict=True):
                np.matmul(white[..., :stop], panel, out=correlated[..., start:stop])
        return correlated


def _extend(
    factor: Floats, sites_deg: Floats, others_deg: Floats | None
) -> tuple[list[Floats], list[Floats]]:
    """The further rows of a Cholesky factor, one at a time, with the sites' part as a regression on them."""
    rows: list[Floats] = []
    remainders: list[Floats] = []
    places = [] if others_deg is None else list(others_deg.T)
    for place in places:
        row = linalg.solve_triangular(factor, _correlation(place, sites_deg), lower=True, check_finite=False)
        own = np.zeros(len(rows) + 1)
        for index, (earlier, its_own) in enumerate(zip(rows, remainders, strict=True)):
            explained = row @ earlier + own[:index] @ its_own[:-1]
            own[index] = (_correlation(place, places[index]) - explained) / its_own[-1]
        own[-1] = np.sqrt(max(1 - row @ row - own @ own, 0) + _NUGGET)
        rows.append(row)
        remainders.append(own)
    weights = [
        linalg.solve_triangular(factor, row, lower=True, trans="T", check_finite=False) for row in rows
    ]
    return weights, remainders


def _correlation(first_deg: Floats, second_deg: Floats) -> Floats:
    return rain_correlation(distance_km(first_deg[0], first_deg[1], second_deg[0], second_deg[1]))
