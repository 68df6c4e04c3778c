"""From the rows of each series to one frame: order, repeated times, holes, volumes and packets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.traces.tables.dates import SECOND_US
from fairbeam.traces.tables.table import Origin, numbered
from fairbeam.traces.tables.unpacking import check_cells
from fairbeam.traces.wording import count, duration, quote, some

NEIGHBOURS = 11
MISSED_STEPS = 1.5  # In an even series, a step this much longer than its neighbours has lost a row.
OUTAGE_STEPS = 10  # And one this much longer is an outage; in an uneven series, its square.
MIN_REGULAR_SHARE = 0.7  # Of random arrivals, about half come within a factor of 2 of the usual step.
MAX_TIMES_PER_ROW = 4


@dataclass
class Clock:
    """A series' different times in order. `rows` sorts its rows, and `starts` is where each time begins."""

    times_us: Integers
    rows: Integers
    starts: Integers
    repeated_lines: Integers
    steps_us: Floats
    usual_us: Floats
    even: Flags

    @cached_property
    def first_rows(self) -> Integers:
        return self.rows[self.starts]

    @cached_property
    def missed(self) -> Flags:
        return self.outage | (self.even & (self.steps_us >= MISSED_STEPS * self.usual_us))

    @cached_property
    def outage(self) -> Flags:
        return self.steps_us > np.where(self.even, OUTAGE_STEPS, OUTAGE_STEPS**2) * self.usual_us


@dataclass
class Samples:
    """Value i holds from `times_us[i]` for `lasts_us[i]`; `holes` are to get a row of NaN after that."""

    times_us: Integers
    values: Floats
    lasts_us: Floats
    holes: Flags


def make_clock(stamps_us: Integers, lines: Integers) -> Clock:
    rows = np.argsort(stamps_us, kind="stable")
    fresh = np.diff(stamps_us[rows], prepend=stamps_us.min() - 1) > 0
    starts, stamps_us = np.flatnonzero(fresh), stamps_us[rows[fresh]]
    steps = np.diff(stamps_us).astype(float)
    usual, even = steps, np.ones(len(steps), dtype=bool)
    if len(steps) and np.ptp(steps):
        window = {"window": NEIGHBOURS, "center": True, "min_periods": 1}
        usual = pd.Series(steps).rolling(**window).quantile(0.5, interpolation="lower").to_numpy()
        even = pd.Series(np.abs(steps - usual) <= 0.1 * usual).rolling(**window).mean().to_numpy() > 0.7
    clock = Clock(stamps_us, rows, starts, np.sort(lines[rows[~fresh]]), steps, usual, even)
    last = np.where(clock.missed, usual, steps)[-1] if len(steps) else 1
    return replace(
        clock, steps_us=np.append(steps, last), usual_us=np.append(usual, last), even=np.append(even, True)
    )


def _merged(clock: Clock, values: Floats, *, add: bool = False) -> Floats:
    values = values[clock.rows]
    if not len(clock.repeated_lines):
        return values
    counts = np.add.reduceat((~np.isnan(values)).astype(float), clock.starts)
    sums = np.add.reduceat(np.where(np.isnan(values), 0, values), clock.starts)
    return sums / np.where(counts > 0, 1 if add else counts, np.nan)


def levels(clock: Clock, values: Floats) -> Samples:
    """Rates or fades: each holds until the next, except across an outage."""
    lasts_us = np.where(clock.missed, clock.usual_us, clock.steps_us)
    return Samples(clock.times_us, _merged(clock, values), lasts_us, clock.outage)


def rates_from_volumes(clock: Clock, bits: Floats) -> Samples:
    """Each volume spread over the time to the next row, or over the usual step where rows are missing.

    Volumes at one time add up, unless they are all equal, as where two exports of one log overlap.
    """
    sums = _merged(clock, bits, add=True)
    if len(clock.repeated_lines):
        low, high = (pick.reduceat(bits[clock.rows], clock.starts) for pick in (np.fmin, np.fmax))
        sums = np.where(low == high, low, sums)
    lasts_us = np.where(clock.missed, clock.usual_us, clock.steps_us)
    return Samples(clock.times_us, sums / (lasts_us / SECOND_US), lasts_us, clock.missed)


def looks_like_packets(clock: Clock) -> bool:
    """Whether rows come at no regular step, or are too close for a monitor's and skip or repeat times."""
    regular = (clock.steps_us >= clock.usual_us / 2) & (clock.steps_us <= 2 * clock.usual_us)
    step_s = np.median(clock.steps_us) / SECOND_US
    broken = (len(clock.repeated_lines) and step_s <= 1) or (clock.missed.any() and step_s < 1)
    return bool(regular.mean() < MIN_REGULAR_SHARE or broken)


def packet_edges_us(stamps_us: Integers) -> Integers:
    """The packets' different times, and the start of the silence in each long pause."""
    times_us = np.unique(stamps_us)
    steps_us = np.diff(times_us)
    usual_us = int(np.quantile(steps_us, 0.5, method="lower"))
    return np.union1d(times_us, times_us[:-1][steps_us > OUTAGE_STEPS * usual_us] + usual_us)


def rates_from_packets(edges_us: Integers, stamps_us: Integers, bits: Floats) -> Samples:
    """Each packet spread until the next edge, so that the rates add up to the packets' bits exactly."""
    lasts_us = np.diff(edges_us, append=2 * edges_us[-1] - edges_us[-2]).astype(float)
    sums = np.bincount(np.searchsorted(edges_us, stamps_us), np.nan_to_num(bits), len(edges_us))
    return Samples(edges_us, sums / (lasts_us / SECOND_US), lasts_us, np.zeros(len(sums), dtype=bool))


def to_frame(names: list[str], series: list[Samples], origin: Origin, *, hold: bool = True) -> pd.DataFrame:
    """All series on one index of times. Between its own rows a series is held, or else interpolated."""
    own = list({id(samples.times_us): samples.times_us for samples in series}.values())
    ends = [s.times_us[s.holes] + s.lasts_us[s.holes].astype(np.int64) for s in series if s.holes.any()]
    if ends:
        longest = max(np.diff(s.times_us)[s.holes[:-1]].max() for s in series if s.holes.any())
        origin.notice(f"rows are missing for up to {duration(longest / SECOND_US)}, which is marked as a gap")
    elif len(own) == 1 and (bridged := np.count_nonzero(np.diff(own[0]) > series[0].lasts_us[:-1])):
        remedy = "the value before holds" if hold else "a straight line joins the values"
        origin.notice(f"a few rows are missing in {count(int(bridged), 'place')}, where {remedy}")
    times_us = own[0] if len(own) == 1 and not ends else np.unique(np.concatenate(own + ends))
    step_us = _common_step_us(series, times_us, hold) if len(own) > 1 else 0
    first_us = times_us[0]
    if step_us:
        origin.notice(f"the series have different times, and were put on steps of {duration(step_us / 1e6)}")
        slots = [_slots(samples, first_us, step_us) for samples in series]
        times_us = first_us + step_us * np.unique(np.concatenate(slots))
    elif hold and len(own) > 1 and len(times_us) > 1:
        # The last row lasts as long as the step before it, which must not cut a slower series short.
        end_us = max(samples.times_us[-1] + int(samples.lasts_us[-1]) for samples in series)
        if end_us - times_us[-1] > 2 * (times_us[-1] - times_us[-2]):
            times_us = np.append(times_us, (times_us[-1] + end_us) // 2)
    check_cells(origin, len(times_us), len(series))

    values = np.empty((len(series), len(times_us)))
    for row, samples in zip(values, series, strict=True):
        if step_us:
            row[:] = _at(samples, times_us + _lag_us(samples, first_us, step_us) + step_us // 2 * hold, hold)
        else:
            row[:] = samples.values if samples.times_us is times_us else _at(samples, times_us, hold)
    if np.isnan(values).all():
        raise origin.error(f"there is no value in {some(map(quote, names))}, only gaps.")
    index = pd.DatetimeIndex(times_us.astype("datetime64[us]"), name="time").tz_localize("UTC")
    return pd.DataFrame(values.T, index=index, columns=numbered(names), copy=False)


def _common_step_us(series: list[Samples], times_us: Integers, hold: bool) -> int:
    """The step of series that are polled one after another, or 0 if they keep their own times.

    Otherwise each row would have a time of its own, and the frame the square of the series' number.
    """
    steps_us = [np.median(samples.lasts_us) for samples in series if len(samples.times_us) > 1]
    if not steps_us:
        return 0
    step_us = max(int(min(steps_us)), 1)
    if not any(_lag_us(samples, times_us[0], step_us) for samples in series):
        return 0
    even = all(np.mean(np.abs(one.lasts_us - step_us) < 0.1 * step_us) > 0.7 for one in series)
    crowded = len(times_us) > MAX_TIMES_PER_ROW * max(len(samples.times_us) for samples in series)
    return (
        step_us if (crowded or (even and hold)) and np.ptp(times_us) // step_us < 0.7 * len(times_us) else 0
    )


def _lag_us(samples: Samples, first_us: int, step_us: int) -> int:
    """How long after each step's start the series is polled."""
    return int((samples.times_us[0] - first_us) % step_us)


def _slots(samples: Samples, first_us: int, step_us: int) -> Integers:
    """The steps in which the series has a row, or starts a gap."""
    starts_us = np.append(samples.times_us, (samples.times_us + samples.lasts_us)[samples.holes])
    return np.round((starts_us - first_us - _lag_us(samples, first_us, step_us)) / step_us).astype(np.int64)


def _at(samples: Samples, times_us: Integers, hold: bool) -> Floats:
    row = np.searchsorted(samples.times_us, times_us, side="right") - 1
    since_us = times_us - samples.times_us[row]
    values = samples.values[row]
    if not hold:
        values = np.where(since_us > 0, np.interp(times_us, samples.times_us, samples.values), values)
    return np.where((row >= 0) & (since_us < samples.lasts_us[row]), values, np.nan)
