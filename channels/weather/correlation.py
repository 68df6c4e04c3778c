"""Turn white noise into noise that is correlated between sites as rain is."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from threadpoolctl import ThreadpoolController

from fairbeam.channels.geometry import Floats, distance_km
from fairbeam.channels.weather.itu_fit import rain_correlation

Noise = NDArray[np.float32]

_NUGGET = 1e-9  # keeps sites a hair apart from making the matrix singular


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class SiteCorrelation:
    """Multiplies by the Cholesky factor of the sites' correlation matrix.

    BLAS is held to one thread here, since its rounding depends on how it shares out the work.
    """

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats) -> None:
        count = len(latitude_deg)
        self._bands = list(pairwise([*range(0, count, 96 if count < 1000 else 256), count]))
        matrix = np.zeros((count, count), order="F")
        for start, stop in self._bands:
            near = (latitude_deg[start:stop, None], longitude_deg[start:stop, None])
            apart_km = distance_km(*near, latitude_deg[start:], longitude_deg[start:])
            matrix[start:, start:stop] = rain_correlation(apart_km).T
        np.fill_diagonal(matrix, 1 + _NUGGET)
        with _thread_pools().limit(limits=1, user_api="blas"):
            factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        # Bands skip the triangle of zeros, and single precision halves the time again.
        self._panels = [factor[start:stop, :stop].T.astype(np.float32) for start, stop in self._bands]

    def __call__(self, white: Noise) -> Noise:
        """Correlate each row of (rows, sites)."""
        correlated = np.empty_like(white)
        with _thread_pools().limit(limits=1, user_api="blas"):
            for (start, stop), panel in zip(self._bands, self._panels, strict=True):
                np.matmul(white[:, :stop], panel, out=correlated[:, start:stop])
        return correlated
