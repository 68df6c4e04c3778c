"""The weight of each window, and the confidence interval of the loss that the weights give."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats, Integers

WARM_UP_DOUBT = 0.01  # No interval is narrower: a window's queues are near the whole run's, not the same.
_MOST_TILT = 5.0  # the factor by which a weight may be moved to meet a known total
_WINDOWS_FOR_A_TOTAL = 8


class Weights(NamedTuple):
    """Of windows drawn at random within strata. Values are given as means over each window's periods."""

    stratum: Integers
    stands_for: Floats  # periods of the run, for each window as a whole
    unrun: Floats  # the share of each window's stratum that no window measured
    controls: Floats  # (windows, totals): the values whose known totals these weights meet

    def deviations(self, values: Floats) -> Floats:
        """Each window's part in the error of the weighted total. Their squares add up to its variance."""
        residual = _centred(self.stratum, self.stands_for, values[:, None])[:, 0]
        controls, root = _centred(self.stratum, self.stands_for, self.controls), np.sqrt(self.stands_for)
        residual -= controls @ np.linalg.lstsq(controls * root[:, None], residual * root)[0]
        size = np.bincount(self.stratum)[self.stratum]
        fitted = self.freedom / (self.freedom + controls.shape[1]) if self.freedom > 0 else 1.0
        return self.stands_for * residual * np.sqrt(self.unrun * size / np.maximum(size - 1, 1) / fitted)

    def costliest_unseen(self, values: Floats, other_stratum: Integers, other_values: Floats) -> float:
        """What a window could have added, had it been like the worst seen in its stratum or the next."""
        most = np.zeros(max(self.stratum.max(), other_stratum.max(initial=0)) + 2)
        np.maximum.at(most, np.r_[self.stratum, other_stratum], np.r_[values, other_values])
        mean = values - _centred(self.stratum, self.stands_for, values[:, None])[:, 0]
        return float(
            (self.stands_for * self.unrun * (np.maximum(most[:-1], most[1:])[self.stratum] - mean)).max()
        )

    @property
    def freedom(self) -> int:
        return len(self.stratum) - len(np.unique(self.stratum)) - self.controls.shape[1]


def calibrated_weights(
    stratum: Integers, lengths: Floats, periods: Floats, controls: Floats, totals: Floats
) -> Weights:
    """Each stratum's windows stand for its `periods`, calibrated to meet as many of `totals` as they can.

    Meeting a total that the pre-scan knows takes out the part of the error that goes with it (raking).
    The first total matters most, so weight may move between the strata if it cannot be met otherwise.
    """
    measured = (np.bincount(stratum, lengths, len(periods)) / periods.clip(1))[stratum]
    even, unrun = lengths / measured, (1 - measured).clip(0)
    calibrated = Weights(stratum, even, unrun, controls[:, :0])
    met: list[int] = []
    groups, of_group = stratum, periods
    for column in np.flatnonzero(totals > 0)[: len(stratum) // _WINDOWS_FOR_A_TOTAL].tolist():
        shares = controls[:, [*met, column]] / totals[[*met, column]]
        tilted = _rake(groups, even, of_group, shares)
        if tilted is None and column == 0:  # A few windows may all lie to one side of their stratum's mean.
            groups, of_group = 0 * stratum, periods.sum(keepdims=True)
            tilted = _rake(groups, even, of_group, shares)
        if tilted is not None:
            calibrated, met = Weights(stratum, tilted, unrun, shares * periods.sum()), [*met, column]
    return calibrated


def interval(
    total: float, deviations: Floats, freedom: int, costliest: float = 0.0, doubt: float = 0.0
) -> tuple[float, float]:
    """The 95 % confidence interval of a total of rare, skewed losses.

    It is that of a gamma variable. Its top allows for half of one more window like the costliest, as Fay and
    Feuer's does for a whole one (Statistics in Medicine 16, 1997), or for three usual ones if that is more.
    `doubt` is a standard error that no more windows would remove.
    """
    if freedom < 1:
        return 0.0, np.inf
    variance = float(deviations @ deviations) * (special.stdtrit(freedom, 0.975) / special.ndtri(0.975)) ** 2
    variance += doubt**2
    unseen = max(costliest / 2, float(deviations.max(initial=0.0)) / 2, 3 * total / freedom)

    def quantile(mean: float, variance: float, share: float) -> float:
        if mean <= 0 or variance <= (1e-6 * mean) ** 2:
            return mean
        return float(special.gammaincinv(mean**2 / variance, share) * variance / mean)

    low, high = quantile(total, variance, 0.025), quantile(total + unseen, variance + unseen**2, 0.975)
    return min(low, total * (1 - WARM_UP_DOUBT)), max(high, total * (1 + WARM_UP_DOUBT))


def _rake(stratum: Integers, even: Floats, periods: Floats, shares: Floats) -> Floats | None:
    """Weights with which each column of `shares` adds up to 1, if Newton's method finds any."""
    tilt, weights = np.zeros(shares.shape[1]), even
    for _ in range(50):
        short = 1 - np.einsum("w,wt->t", weights, shares)
        if np.abs(short).max() < 1e-12:
            return weights if np.abs(np.log(weights / even)).max() < np.log(_MOST_TILT) else None
        centred = _centred(stratum, weights, shares)
        step = np.linalg.lstsq(np.einsum("w,ws,wt->st", weights, centred, centred), short)[0]
        tilt += step / max(np.abs(centred @ step).max(), 1.0)
        weights = even * np.exp((_centred(stratum, even, shares) @ tilt).clip(-50, 50))
        weights *= periods[stratum] / np.bincount(stratum, weights)[stratum]
    return None


def _centred(stratum: Integers, weights: Floats, values: Floats) -> Floats:
    sums = np.zeros((stratum.max(initial=0) + 1, values.shape[1]))
    np.add.at(sums, stratum, weights[:, None] * values)
    return values - sums[stratum] / np.bincount(stratum, weights)[stratum, None]
