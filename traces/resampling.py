"""Compiled kernels that read a repeating trace at the periods of a run.

A trace is `edges_s` (T + 1,), rising from 0 to its span, and values (series, T). A track is one of its
series with a shift in time. Each result depends on its own period alone, so blocks can be cut anywhere.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.kernels import kernel

Floats = NDArray[np.float64]


@kernel
def _locate(edges_s: Floats, time_s: float, guess: int) -> tuple[float, int, float]:
    """The repeat and the sample that hold `time_s`, and the time since that sample began."""
    span_s = edges_s[-1]
    repeat = float(math.floor(time_s / span_s))
    within_s = max(time_s - repeat * span_s, 0.0)
    last = len(edges_s) - 2
    sample = guess
    if within_s >= edges_s[sample + 1] and sample < last:
        sample += 1
    if not edges_s[sample] <= within_s < edges_s[sample + 1]:
        sample = min(int(np.searchsorted(edges_s, within_s, side="right")) - 1, last)
    return repeat, sample, within_s - edges_s[sample]


@kernel
def integrate_periods(
    edges_s: Floats,
    rate_bps: Floats,
    bits_before: Floats,
    series: NDArray[np.int64],
    shift_s: Floats,
    first_period: int,
    period_s: float,
    bits: Floats,
) -> None:
    """Fill `bits` (periods, tracks) with the integral of a stepwise rate over each period."""
    for track in range(len(series)):
        rate, before = rate_bps[series[track]], bits_before[series[track]]
        repeat, sample, into_s = _locate(edges_s, first_period * period_s + shift_s[track], 0)
        for period in range(bits.shape[0]):
            end_s = (first_period + period + 1) * period_s + shift_s[track]
            end_repeat, end_sample, end_into_s = _locate(edges_s, end_s, sample)
            if end_sample == sample and end_repeat == repeat:
                bits[period, track] = rate[sample] * period_s
            else:
                # Whole samples come from the running sum, and the two ends from the rates, which keeps a
                # quiet period exact late in a heavy trace.
                whole = (end_repeat - repeat) * before[-1] - before[sample + 1] + before[end_sample]
                head = rate[sample] * (edges_s[sample + 1] - edges_s[sample] - into_s)
                bits[period, track] = max(head + whole + rate[end_sample] * end_into_s, 0.0)
            repeat, sample, into_s = end_repeat, end_sample, end_into_s


@kernel
def sample_periods(
    edges_s: Floats, values: Floats, series: NDArray[np.int64], shift_s: Floats, times_s: Floats, out: Floats
) -> None:
    """Fill `out` (times, tracks) by linear interpolation; the last sample holds to the end of the span."""
    last = values.shape[1] - 1
    for track in range(len(series)):
        value = values[series[track]]
        sample = 0
        for row in range(len(times_s)):
            _, sample, into_s = _locate(edges_s, times_s[row] + shift_s[track], sample)
            rise = value[min(sample + 1, last)] - value[sample]
            out[row, track] = value[sample] + rise * into_s / (edges_s[sample + 1] - edges_s[sample])
