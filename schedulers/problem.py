"""What a scheduler is told in one period."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.kernels import entry
from fairbeam.schedulers.arrays import COMPLEX, FLOAT, INTEGER, Complexes, Floats, Integers, read_only
from fairbeam.schedulers.link import Link, Terms, terms_of


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One period, as the gateway knows it: N terminals under B beams. Its arrays are read-only.

    channel: (N, B) complex gains as last reported, scaled so that the whole band's noise is 1.
    beam: (N,) each terminal's beam.
    demand_bps: (N,) the rate that would empty each queue in this period.
    time_s, period_s: the period's start, from the start of the run, and its length.
    backlog_bits: (N,) each queue, this period's arrivals included.
    oldest_age_s: (N,) how long the oldest queued bits have waited.
    periods_since_served: (N,) 0 for a terminal that had a place in the previous period.
    max_wait_periods: the chances that a bit has before it is dropped.
    queue_bits: (max_wait_periods, N); row a holds the bits that have waited a periods.
    """

    link: Link
    channel: Complexes
    beam: Integers
    demand_bps: Floats
    time_s: float = 0.0
    period_s: float = 1.0
    backlog_bits: Floats | None = None
    oldest_age_s: Floats | None = None
    periods_since_served: Integers | None = None
    max_wait_periods: int | None = None
    queue_bits: Floats | None = None
    _terms: Terms = field(init=False, repr=False)

    # Written out, since a frozen dataclass's own is slow, and one is made every period.
    def __init__(
        self,
        link: Link,
        channel: ArrayLike,
        beam: ArrayLike,
        demand_bps: ArrayLike,
        time_s: float = 0.0,
        period_s: float = 1.0,
        backlog_bits: ArrayLike | None = None,
        oldest_age_s: ArrayLike | None = None,
        periods_since_served: ArrayLike | None = None,
        max_wait_periods: int | None = None,
        queue_bits: ArrayLike | None = None,
    ) -> None:
        channel = read_only(channel, COMPLEX, "channel")
        if channel.ndim != 2 or not channel.shape[1]:
            raise ValueError(f"channel has shape {channel.shape}; give (terminals, beams)")
        each = channel.shape[:1]
        beam = read_only(beam, INTEGER, "beam", each)
        demand_bps = read_only(demand_bps, FLOAT, "demand_bps", each)
        if backlog_bits is not None:
            backlog_bits = read_only(backlog_bits, FLOAT, "backlog_bits", each)
        if oldest_age_s is not None:
            oldest_age_s = read_only(oldest_age_s, FLOAT, "oldest_age_s", each)
        if periods_since_served is not None:
            periods_since_served = read_only(periods_since_served, INTEGER, "periods_since_served", each)
        if queue_bits is not None:
            queue_bits = read_only(queue_bits, FLOAT, "queue_bits")
            if queue_bits.shape[1:] != each or not len(queue_bits):
                raise ValueError(f"queue_bits has shape {queue_bits.shape}; give (ages, {len(channel)})")
        terminal = _first_bad_terminal(channel, beam, demand_bps)
        if terminal >= 0:
            raise ValueError(_fault(channel, beam, demand_bps, terminal))
        if link.slots == "all":
            fullest = np.bincount(beam, minlength=1).max()
            link = replace(link, slots=max(1, math.ceil(fullest / link.group_size)))
        self.__dict__.update(
            link=link,
            channel=channel,
            beam=beam,
            demand_bps=demand_bps,
            time_s=time_s,
            period_s=period_s,
            backlog_bits=backlog_bits,
            oldest_age_s=oldest_age_s,
            periods_since_served=periods_since_served,
            max_wait_periods=max_wait_periods,
            queue_bits=queue_bits,
            _terms=terms_of(link, channel.shape[1]),
        )


def _fault(channel: Complexes, beam: Integers, demand_bps: Floats, terminal: int) -> str:
    beams = channel.shape[1]
    if not 0 <= beam[terminal] < beams:
        return f"beam[{terminal}] is {beam[terminal]}; the channel has beams 0 to {beams - 1}"
    if not np.isfinite(channel[terminal]).all():
        return f"channel[{terminal}] is not finite; give 0 where a beam does not reach"
    return f"demand_bps[{terminal}] is {demand_bps[terminal]}; give a finite rate of 0 or more"


@entry
def _first_bad_terminal(channel: Complexes, beam: Integers, demand_bps: Floats) -> int:
    terminals, beams = channel.shape
    for terminal in range(terminals):
        good = 0 <= beam[terminal] < beams and 0 <= demand_bps[terminal] < np.inf
        for feed in range(beams):
            gain = channel[terminal, feed]
            good &= abs(gain.real) + abs(gain.imag) < np.inf
        if not good:
            return terminal
    return -1
