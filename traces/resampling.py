"""Compiled kernels that read a repeating trace at the periods of a run.

A trace is `edges_s` (T + 1,), rising from 0 to its span, and values (series, T). A track is one of its
series with a shift in time. Each result depends on its own period alone, so blocks can be cut anywhere.
"""

import math

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import kernel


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
    series: Integers,
    shift_s: Floats,
    periods: Integers,
    period_s: float,
    bits: Floats,
) -> None:
    """Fill `bits` (spans, tracks) with the integral of a stepwise rate from each of `periods` to the next."""
    for track in range(len(series)):
        rate, before = rate_bps[series[track]], bits_before[series[track]]
        repeat, sample, into_s = _locate(edges_s, periods[0] * period_s + shift_s[track], 0)
        for period in range(bits.shape[0]):
            end_s = periods[period + 1] * period_s + shift_s[track]
            end_repeat, end_sample, end_into_s = _locate(edges_s, end_s, sample)
            if end_sample == sample and end_repeat == repeat:
                bits[period, track] = rate[sample] * ((periods[period + 1] - periods[period]) * period_s)
            else:
                # Whole samples come from the running sum, and the two ends from the rates, which keeps a
                # quiet period exact late in a heavy trace.
                whole = (end_repeat - repeat) * before[-1] - before[sample + 1] + before[end_sample]
                head = rate[sample] * (edges_s[sample + 1] - edges_s[sample] - into_s)
                bits[period, track] = max(head + whole + rate[end_sample] * end_into_s, 0.0)
            repeat, sample, into_s = end_repeat, end_sample, end_into_s


@kernel
def sample_periods(
    edges_s: Floats, values: Floats, series: Integers, shift_s: Floats, times_s: Floats, out: Floats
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


@kernel
def widen_to_samples(
    edges_s: Floats,
    values: Floats,
    series: Integers,
    shift_s: Floats,
    times_s: Floats,
    low: Floats,
    high: Floats,
) -> None:
    """Widen `low` and `high` (spans, tracks) to hold every sample between `times_s` (spans, 2)."""
    samples = values.shape[1]
    for track in range(len(series)):
        value, last = values[series[track]], 0
        for span in range(len(times_s)):
            repeat, first, _ = _locate(edges_s, times_s[span, 0] + shift_s[track], last)
            end_repeat, last, _ = _locate(edges_s, times_s[span, 1] + shift_s[track], first)
            for passed in range(min(int(end_repeat - repeat) * samples + last - first, samples)):
                sample = value[(first + 1 + passed) % samples]
                low[span, track], high[span, track] = (
                    min(low[span, track], sample),
                    max(high[span, track], sample),
                )
