"""A run's traffic by hour of the day, from which each beam's busy hour follows."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import threaded_kernel
from fairbeam.simulator.engine.calendar import times_of
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.world.preparation import Setup

_HOUR_US = 3_600_000_000


def spread_over_hours(setup: Setup, edges: Integers, bits: Floats) -> Floats:
    """(24, N) bits by hour of the day, from the (segments, N) bits between the periods `edges`."""
    by_hour, times_us = np.zeros((24, bits.shape[1])), times_of(setup, edges)
    first_hour, last_hour = times_us[:-1] // _HOUR_US, (times_us[1:] - 1) // _HOUR_US
    if (first_hour == last_hour).all():  # This is usual, and much quicker.
        _add_rows(by_hour, first_hour % 24, np.ascontiguousarray(bits))
        return by_hour
    durations_us = _durations_us(setup, edges)
    used = np.flatnonzero(durations_us.any(axis=0))
    by_hour[used] = np.einsum("sh,sn->hn", durations_us[:, used] / durations_us.sum(axis=1)[:, None], bits)
    return by_hour


@threaded_kernel
def _add_rows(sums: Floats, row: Integers, values: Floats) -> None:
    for at in range(len(values)):
        for column in range(values.shape[1]):
            sums[row[at], column] += values[at, column]


def next_hour(setup: Setup, period: int) -> int:
    """The first later period that starts in another hour."""
    now_us, next_us = times_of(setup, np.array([period, period + 1])).tolist()
    return period - (now_us % _HOUR_US - _HOUR_US) // (next_us - now_us)


def hours_table(setup: Setup, span: range, bits: Floats, rate_bps: Floats) -> Columns:
    """The table `hours`, from the (24, N) bits that arrived in `span` and the `carried_rates_bps`."""
    beam, beams = setup.sites.beam, setup.antenna.count
    airtime_s = bits / np.where(rate_bps > 0, rate_bps, np.inf)  # A link in outage takes no airtime.
    return {
        "hour": np.repeat(np.arange(24), beams),
        "beam": np.tile(np.arange(beams), 24),
        "duration_s": np.repeat(_durations_us(setup, np.array([span.start, span.stop]))[0] / 1e6, beams),
        "arrived_bits": np.ravel([np.bincount(beam, row, beams) for row in bits]),
        "airtime_s": np.ravel([np.bincount(beam, row, beams) for row in airtime_s]),
    }


def _durations_us(setup: Setup, edges: Integers) -> Integers:
    """(segments, 24): how much of each segment lies in each hour of the day."""
    days, into_day = np.divmod(times_of(setup, edges)[:, None], 24 * _HOUR_US)
    return np.diff(days * _HOUR_US + (into_day - np.arange(24) * _HOUR_US).clip(0, _HOUR_US), axis=0)
