"""Synthetic traffic: a daily profile with bursts, and the paper's uniform demand."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.channels.kernels import threaded_kernel

DAY_S = 86400.0

# The daily profile is 1 plus these (amplitude, hour of the crest) harmonics of 24 and 12 hours: the shape of
# household broadband, a third of the mean before dawn and one and a half times it in the evening.
HARMONICS = ((0.5, 18.0), (0.22, 22.0))
MAX_SPREAD = 5  # Beyond this, one terminal would have nearly all the traffic.
BURST_SIGMA = 0.6
BURST_TIME_S = 120.0


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value > 0):
            raise ValueError(f"{name} must be a positive number, not {value}")


def require_rate(mean_bps: float) -> None:
    if not (math.isfinite(mean_bps) and mean_bps >= 0):
        raise ValueError(f"mean_bps must be zero or a positive number, not {mean_bps}")


class UniformTraffic:
    """The paper's traffic: in each period, each demand is uniform between 0.5 and 1.5 times its mean.

    Parameters
    ----------
    terminals : int
        The number of terminals.
    mean_bps, period_s, rng, own_mean_bps
        As for `DiurnalTraffic`.
    """

    def __init__(
        self,
        terminals: int,
        *,
        mean_bps: float,
        period_s: float,
        rng: np.random.Generator,
        own_mean_bps: ArrayLike = np.nan,
    ) -> None:
        require_rate(mean_bps)
        require_positive(period_s=period_s)
        self._terminals = terminals
        self._mean_bits = np.where(np.isnan(own_mean_bps), mean_bps, own_mean_bps) * period_s
        self._rng = rng

    def advance(self, periods: int) -> Floats:
        """Return the bits that arrive in the next periods, with shape (periods, terminals)."""
        bits = self._rng.random((periods, self._terminals))
        bits += 0.5
        bits *= self._mean_bits
        return bits

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs to continue from here."""
        return {"rng": self._rng.bit_generator.state}

    def set_state(self, state: dict[str, Any]) -> None:
        """Continue from a result of `get_state`."""
        self._rng.bit_generator.state = state["rng"]


class DiurnalTraffic:
    """Demand that is the product of a terminal's mean rate, a daily profile in its solar time, and bursts.

    The bursts are a log-normal process with a mean of 1. The profile and the bursts are both averaged over
    each period, so long periods have smoother traffic.

    Parameters
    ----------
    longitude_deg : array_like, shape (terminals,)
        Each terminal's longitude, which sets its solar time.
    mean_bps : float
        The mean rate over time and over the terminals, in bit/s.
    period_s : float
        The length of a period in seconds.
    start : datetime
        The start of the first period. A time without a zone is UTC.
    rng : numpy.random.Generator
        The source of random numbers.
    own_mean_bps : array_like, shape (terminals,), optional
        Each terminal's own mean rate in bit/s, or NaN where the mean is to be drawn.
    spread : float
        The sigma of the log-normal distribution from which the terminals' mean rates are drawn.
    """

    def __init__(
        self,
        longitude_deg: ArrayLike,
        *,
        mean_bps: float,
        period_s: float,
        start: datetime,
        rng: np.random.Generator,
        own_mean_bps: ArrayLike = np.nan,
        spread: float = 0.5,
    ) -> None:
        require_rate(mean_bps)
        require_positive(period_s=period_s)
        if not 0 <= spread <= MAX_SPREAD:
            raise ValueError(f"spread must be a number from 0 to {MAX_SPREAD}, not {spread}")
        longitude = np.asarray(longitude_deg, dtype=float)
        weight = np.exp(spread * rng.standard_normal(len(longitude)))
        drawn = np.broadcast_to(np.isnan(own_mean_bps), weight.shape)
        weight /= weight[drawn].mean() if drawn.any() else 1.0
        self._mean_bits = np.where(drawn, weight * mean_bps, own_mean_bps) * period_s

        start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp() % DAY_S
        first_midpoint_days = (start_s + period_s / 2) / DAY_S + longitude / 360
        self._phasors = np.array(
            [
                amplitude
                * np.sinc(order * period_s / DAY_S)
                * np.exp(2j * np.pi * order * (first_midpoint_days - crest_h / 24))
                for order, (amplitude, crest_h) in enumerate(HARMONICS, start=1)
            ]
        )
        self._memory = math.exp(-period_s / BURST_TIME_S)
        self._sigma = _averaged_sigma(period_s / BURST_TIME_S)
        self._period_s = float(period_s)
        self._rng = rng
        self._burst = rng.standard_normal(len(longitude))
        self._period = 0

    def advance(self, periods: int) -> Floats:
        """Return the bits that arrive in the next periods, with shape (periods, terminals)."""
        bits = np.empty((periods, len(self._burst)))
        autoregress(self._rng, bits, self._burst, self._memory, self._sigma)
        np.exp(bits, out=bits)
        apply_day_curve(bits, self._mean_bits, self._phasors, self._period, self._period_s)
        self._period += periods
        return bits

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs to continue from here."""
        return {"rng": self._rng.bit_generator.state, "burst": self._burst.copy(), "period": self._period}

    def set_state(self, state: dict[str, Any]) -> None:
        """Continue from a result of `get_state`."""
        self._rng.bit_generator.state = state["rng"]
        self._burst = np.array(state["burst"], dtype=float)
        self._period = int(state["period"])


def _averaged_sigma(correlation_times: float) -> float:
    """The sigma of a log-normal with the variance of the bursts' average over so many correlation times."""
    x = correlation_times
    variance_left = 2 * (x + math.expm1(-x)) / x**2
    return math.sqrt(math.log1p(math.expm1(BURST_SIGMA**2) * variance_left))


@threaded_kernel
def autoregress(rng: np.random.Generator, series: Floats, level: Floats, memory: float, sigma: float) -> None:
    """Fill `series` (periods, N) with the log of a process of mean 1, advancing `level` (N,)."""
    fresh = math.sqrt(1 - memory * memory)
    for period in range(series.shape[0]):
        for terminal in range(series.shape[1]):
            level[terminal] = memory * level[terminal] + fresh * rng.standard_normal()
            series[period, terminal] = sigma * (level[terminal] - sigma / 2)


@threaded_kernel
def apply_day_curve(
    bits: Floats,
    mean_bits: Floats,
    phasors: Complexes,
    first_period: int,
    period_s: float,
) -> None:
    """Multiply `bits` (periods, N) by `mean_bits` and by the curve whose harmonics are `phasors` (2, N)."""
    for period in range(bits.shape[0]):
        turn = np.exp(2j * np.pi * ((first_period + period) * period_s % DAY_S) / DAY_S)
        double_turn = turn * turn
        for terminal in range(bits.shape[1]):
            curve = 1 + (phasors[0, terminal] * turn + phasors[1, terminal] * double_turn).real
            bits[period, terminal] *= mean_bits[terminal] * curve
