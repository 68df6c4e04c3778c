"""Rates from cumulative counters, which wrap, restart and miss polls."""

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.traces.readers.timing import Clock, Samples
from fairbeam.traces.tables.dates import SECOND_US
from fairbeam.traces.tables.numbers import Numbers

WRAP_BURST = 3  # A counter that wrapped may have run this much faster than it ever did.
RETURN_BURST = 100  # One that climbs this much faster after a fall has only returned to its true count.


def rates_from_counter(
    clock: Clock, numbers: Numbers, bits: float, *, wide: bool
) -> tuple[Samples, dict[str, Integers]]:
    """The rate from each reading to the next, and the rows of each event. A `wide` counter has 64 bits."""
    counts = numbers.values[clock.first_rows]
    failed = _failed_polls(counts)
    read = np.flatnonzero(~np.isnan(counts) & ~failed)
    rows = clock.first_rows[read]
    before, after = counts[read[:-1]], counts[read[1:]]
    fine = 0 if numbers.remainder is None else np.diff(numbers.remainder[rows])
    seconds = np.diff(clock.times_us[read]) / SECOND_US
    rise = after - before + fine
    fell = rise < 0

    from_low = (before == 0) | np.append(False, fell)[:-1]
    fastest = (rise / seconds)[~fell & ~from_low].max(initial=0)
    returned = from_low & (rise / seconds > RETURN_BURST * fastest) & (fastest > 0)
    fastest = (rise / seconds)[~fell & ~returned].max(initial=0)
    modulus = 2.0**64 if wide or counts[read].max(initial=0) >= 2**32 else 2.0**32
    around = (modulus - before) + after + fine
    wrapped = fell & ((around / seconds <= WRAP_BURST * fastest) | (around < modulus / 100))
    if fell.all():
        wrapped = around < modulus / 2
    lost = (fell & ~wrapped) | returned
    rate = np.where(lost, np.nan, np.where(wrapped, around, rise)) * bits / seconds

    values = np.full(len(clock.times_us) - 1, np.nan)
    if len(read):
        values[read[0] : read[-1]] = np.repeat(rate, np.diff(read))
    samples = Samples(clock.times_us[:-1], values, clock.steps_us[:-1], np.zeros(len(values), dtype=bool))
    return samples, {
        "wraps around": rows[1:][wrapped],
        "is reset or jumps, which leaves a gap": rows[1:][lost],
        "reads zero and then continues, which is taken as a failed poll": clock.first_rows[failed],
    }


def _failed_polls(counts: Floats) -> Flags:
    """The zeros after which the counter carries on from where it was."""
    positive = np.flatnonzero(counts > 0)
    carries_on = np.concatenate([[False], np.diff(counts[positive]) >= 0, [False]])
    return (counts == 0) & carries_on[np.searchsorted(positive, np.arange(len(counts)))]
