"""Linear filters of white noise in continuous time, sampled without error at any step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Floats


@dataclass(frozen=True)
class Filter:
    """The process `dx = drift x dt + drive dW`, seen through `readout x`.

    `drift` is (K, K) with distinct, stable poles, `drive` (K,) and `readout` (outputs, K).
    """

    drift: Floats
    drive: Floats
    readout: Floats

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        poles, modes = np.linalg.eig(self.drift)
        return poles, modes, np.linalg.inv(modes)

    def transition(self, lag_s: ArrayLike) -> Floats:
        """`exp(drift * lag)`, (..., K, K): what is left of a state after each lag."""
        poles, modes, inverse = self._modes
        return ((modes * np.exp(np.multiply.outer(lag_s, poles))[..., None, :]) @ inverse).real

    def innovation(self, lag_s: float) -> Floats:
        """The lower-triangular square root of the covariance that the noise adds over a lag.

        Over a short lag that covariance is all but singular, so it is never formed: the root is found by
        quadrature over a sliver of the lag, which is then doubled.
        """
        rates = self._modes[0]
        lag_s = min(lag_s, 50 / np.abs(rates.real).min())  # by then the past is forgotten
        doublings = int(np.ceil(np.log2(max(lag_s * np.abs(rates).max(), 1))))
        span_s = lag_s / 2**doublings
        nodes, weights = np.polynomial.legendre.leggauss(10)
        responses = self.transition((nodes + 1) / 2 * span_s) @ self.drive
        root = _triangular(responses.T * np.sqrt(weights / 2 * span_s))
        for _ in range(doublings):
            root = _triangular(np.hstack([self.transition(span_s) @ root, root]))
            span_s *= 2
        return root

    def covariance(self, lag_s: ArrayLike) -> Floats:
        """The stationary covariance (..., K, K) of the state a lag ago with the state now."""
        root = self.innovation(np.inf)
        return root @ root.T @ np.swapaxes(self.transition(lag_s), -1, -2)

    def update(self, step_s: float, earlier_s: float = 0.0) -> Floats:
        """The matrix that takes [state, white noise] to [next state, outputs].

        With `earlier_s`, under a step, it takes one more noise for each output and also gives the outputs
        that long before the step's end, drawn from the bridge between the two states. The rest is unchanged.
        """
        stepped = np.hstack([self.transition(step_s), self.innovation(step_s)])
        update = np.vstack([stepped, self.readout @ stepped])
        if earlier_s == 0:
            return update
        outputs, order = self.readout.shape
        before = self.innovation(step_s - earlier_s)
        joint = np.block(
            [
                [self.transition(earlier_s) @ before, self.innovation(earlier_s)],
                [self.readout @ before, np.zeros((outputs, order))],
            ]
        )
        bridge = np.hstack([self.readout @ self.transition(step_s - earlier_s), _triangular(joint)[order:]])
        return np.vstack([np.pad(update, ((0, 0), (0, outputs))), bridge])


def _triangular(root: Floats) -> Floats:
    """The square, lower-triangular L with no negative diagonal for which `L L^T = root root^T`."""
    lower = np.linalg.qr(root.T).R.T
    return lower * np.where(np.diag(lower) < 0, -1, 1)


def first_order_bank(rates_per_s: ArrayLike, readout: ArrayLike) -> Filter:
    """First-order low-pass filters of unit variance, all fed with the same noise."""
    rates = np.asarray(rates_per_s, dtype=float)
    return Filter(np.diag(-rates), np.sqrt(2 * rates), np.asarray(readout, dtype=float))


def unit_variance_filter(poles_hz: ArrayLike, zeros_hz: ArrayLike) -> Filter:
    """The filter with these poles and (fewer) zeros, scaled to give an output of variance 1."""
    denominator, numerator = (np.poly(2 * np.pi * np.asarray(roots)).real for roots in (poles_hz, zeros_hz))
    order = len(denominator) - 1
    drift = np.vstack([-denominator[1:], np.eye(order - 1, order)])
    readout = np.pad(numerator, (order - len(numerator), 0))[None]
    drive = np.eye(order)[0]
    deviation = np.linalg.norm(readout @ Filter(drift, drive, readout).innovation(np.inf))
    return Filter(drift, drive, readout / deviation)
