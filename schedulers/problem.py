"""What a scheduler is told in one period."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fairbeam.schedulers.arrays import COMPLEX, FLOAT, INTEGER, Complexes, Floats, Integers, read_only
from fairbeam.schedulers.jit import kernel
from fairbeam.schedulers.link import Link, Terms, terms_of

_PER_TERMINAL = (
    ("beam", INTEGER),
    ("demand_bps", FLOAT),
    ("backlog_bits", FLOAT),
    ("oldest_age_s", FLOAT),
    ("periods_since_served", INTEGER),
)


@dataclass(frozen=True, eq=False)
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

    def __post_init__(self) -> None:
        fields = self.__dict__
        channel = fields["channel"] = read_only(self.channel, COMPLEX, "channel")
        if channel.ndim != 2 or not channel.shape[1]:
            raise ValueError(f"channel has shape {channel.shape}; give (terminals, beams)")
        terminals, beams = channel.shape
        for name, dtype in _PER_TERMINAL:
            if fields[name] is not None or name in ("beam", "demand_bps"):
                values = fields[name] = read_only(fields[name], dtype, name)
                if values.shape != (terminals,):
                    raise ValueError(f"{name} has shape {values.shape}; give ({terminals},), one a terminal")
        if self.queue_bits is not None:
            queue = fields["queue_bits"] = read_only(self.queue_bits, FLOAT, "queue_bits")
            if queue.ndim != 2 or queue.shape[1] != terminals:
                raise ValueError(f"queue_bits has shape {queue.shape}; give (ages, {terminals})")
        terminal = _first_bad_terminal(channel, self.beam, self.demand_bps)
        if terminal >= 0:
            raise ValueError(self._fault(terminal))
        if self.link.slots == "all":
            fullest = np.bincount(self.beam, minlength=1).max()
            fields["link"] = replace(self.link, slots=max(1, math.ceil(fullest / self.link.group_size)))
        fields["_terms"] = terms_of(self.link, beams)

    def _fault(self, terminal: int) -> str:
        beams = self.channel.shape[1]
        if not 0 <= self.beam[terminal] < beams:
            return f"beam[{terminal}] is {self.beam[terminal]}; the channel has beams 0 to {beams - 1}"
        if not np.isfinite(self.channel[terminal]).all():
            return f"channel[{terminal}] is not finite; give 0 where a beam does not reach"
        return f"demand_bps[{terminal}] is {self.demand_bps[terminal]}; give a finite rate of 0 or more"


@kernel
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
