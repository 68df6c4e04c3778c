"""The fast flicker of each path, at unit scale."""

import math

import numpy as np
from scipy import linalg

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import kernel
from fairbeam.channels.weather.field import GaussianField
from fairbeam.channels.weather.filters import unit_variance_filter

# Fitted to a spectrum that is flat to 0.1 Hz and then falls as f^(-8/3): within 0.7 dB of it up to 10 Hz.
SCINTILLATION = unit_variance_filter(
    poles_hz=[-0.06652 + 0.08251j, -0.06652 - 0.08251j, -1.0337, -7.2541],
    zeros_hz=[-0.18953, -2.0211, -14.601],
)

_SKEW = 0.035  # fitted to the depths of P.618's scintillation from 0.01 to 5 %
_MEMORY_S = 20.0  # after which 0.02 % of a state is left
_FEWEST_PERIODS, _SHORTEST_SEGMENT_S = 256, 1.0
_KEPT_SEGMENTS = 4  # calls come in order, and reports lag a little
_ENDS = 3  # a place that GaussianField does not draw from
_FIRST_KEY = 2**62  # reports reach back before period 0, and keys cannot be negative


@kernel
def deepen_fades(gaussian: Floats) -> Floats:
    """Stretch the fades of (steps, N) and not the enhancements, and keep the mean at 0."""
    shaped = np.empty(gaussian.shape)
    for step in range(gaussian.shape[0]):
        for site in range(gaussian.shape[1]):
            value = gaussian[step, site]
            shaped[step, site] = value + _SKEW * (max(value, 0.0) ** 3 - math.sqrt(2 / math.pi))
    return shaped


class Flicker:
    """One unbroken Gaussian path at each site, any stretch of which can be made without those before it.

    The filter's state at the end of each segment of periods is a sum of the last few segments' keyed noises.
    Within a segment, a free path is pulled onto that end by regression, which is exact for Gaussians.
    """

    def __init__(self, sites: int, period_s: float, earlier_s: float, seed: list[int]) -> None:
        self._field = GaussianField(SCINTILLATION, sites, period_s, earlier_s, seed)
        self._periods = max(_FEWEST_PERIODS, math.ceil(_SHORTEST_SEGMENT_S / period_s))
        length_s = self._periods * period_s
        ages_s = length_s * np.arange(math.ceil(_MEMORY_S / length_s))[::-1]
        self._remembered = SCINTILLATION.transition(ages_s) @ SCINTILLATION.innovation(length_s)
        ends_s = period_s * np.arange(1, self._periods + 1)
        self._pulls = [_pull(ends_s - back_s, ends_s[-1]) for back_s in sorted({0.0, earlier_s})]
        self._segments: dict[int, Floats] = {}

    def stretches(self, firsts: list[int], periods: int) -> Floats:
        """(1 or 2, periods, N): each period from `firsts[0]`, and `earlier_s` before each from the next."""
        values, length = np.empty((len(firsts), periods, self._field.state.shape[1])), self._periods
        spans = [range(first // length, (first + periods - 1) // length + 1) for first in firsts]
        for index in sorted(set().union(*spans)):
            segment = self._segments.pop(index) if index in self._segments else self._draw(_FIRST_KEY + index)
            self._segments = dict([*self._segments.items(), (index, segment)][-_KEPT_SEGMENTS:])
            for series, first, path in zip(values, firsts, (segment[0], segment[-1]), strict=False):
                offset = index * length - first
                start, stop = (min(max(row, 0), periods) for row in (offset, offset + length))
                series[start:stop] = path[start - offset : stop - offset]
        return values

    def _draw(self, key: int) -> Floats:
        field, keys = self._field, range(key - len(self._remembered), key + 1)
        noise = np.array([field.generator(_ENDS, each).standard_normal(field.state.shape) for each in keys])
        start, end = (np.einsum("aij,ajn->in", self._remembered, part) for part in (noise[:-1], noise[1:]))
        field.state = np.ascontiguousarray(start)
        paths = field.block(key, self._periods)[:, 0]
        for path, pull in zip(paths, self._pulls, strict=True):
            path += np.einsum("tk,kn->tn", pull, end - field.state)
        return paths


def _pull(times_s: Floats, length_s: float) -> Floats:
    """The regression (times, K) of the output on the state at `length_s`, given the state at 0."""
    root, onward = SCINTILLATION.innovation(length_s), SCINTILLATION.covariance(length_s - times_s)
    with_end = onward - SCINTILLATION.transition(times_s) @ SCINTILLATION.covariance(length_s)
    return linalg.cho_solve((root, True), (SCINTILLATION.readout @ with_end)[:, 0].T).T
