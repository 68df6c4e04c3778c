"""What a scheduler is told in one period."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.channels.kernels import entry
from fairbeam.schedulers.contract.arrays import COMPLEX, FLAG, FLOAT, INTEGER, amounts, read_only
from fairbeam.schedulers.contract.link import Link, Terms, link_terms


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One scheduling period, as the gateway knows it. Its arrays are read-only.

    Parameters
    ----------
    link : Link
    channel : complex array, shape (terminals, beams)
        The channel state information (CSI): amplitude gains, scaled so that powers are in watts and the
        whole band's noise is 1.
    beam : int array, shape (terminals,)
        Each terminal's beam.
    demand_bps : array, shape (terminals,)
        The rate that would empty each queue in this period.
    time_s, period_s : float
        The period's start, from the start of the run, and its length.
    backlog_bits : array, shape (terminals,), optional
        Each queue, with this period's arrivals.
    oldest_age_s : array, shape (terminals,), optional
        How long the oldest queued bits have waited.
    periods_since_served : int array, shape (terminals,), optional
        0 for a terminal that was scheduled in the previous period.
    max_wait_periods : int, optional
        The buffer length: the periods in which a bit can be sent before it is dropped.
    queue_bits : array, shape (max_wait_periods, terminals), optional
        Row a holds the bits that have waited a periods.
    weight : array, shape (terminals,), optional
        Each terminal's relative claim on the capacity that is not committed.
    committed_bps : array, shape (terminals,), optional
        The part of the demand that is committed.
    self_noise : array, shape (beams,), optional
        Distortion and feeder-link noise, as a fraction of the beam's own signal power.
    lit : bool array, shape (slots, beams), optional
        The beams that the hopping rule lights in each slot.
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
    weight: Floats | None = None
    committed_bps: Floats | None = None
    self_noise: Floats | None = None
    lit: Flags | None = None
    _terms: Terms = field(init=False, repr=False)

    # Written out, since a frozen dataclass's own is slow.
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
        weight: ArrayLike | None = None,
        committed_bps: ArrayLike | None = None,
        self_noise: ArrayLike | None = None,
        lit: ArrayLike | None = None,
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
        terms = link_terms(link, channel.shape[1])
        if weight is not None:
            weight = amounts(weight, "weight", len(channel), zero=False)
        if committed_bps is not None:
            committed_bps = amounts(committed_bps, "committed_bps", len(channel))
        if self_noise is not None:
            self_noise = amounts(self_noise, "self_noise", channel.shape[1], "beams")
            terms = terms._replace(self_noise=self_noise)
        if lit is not None:
            lit = checked_lit(terms, lit)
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
            weight=weight,
            committed_bps=committed_bps,
            self_noise=self_noise,
            lit=lit,
            _terms=terms,
        )


def unchecked_copy(problem: Problem, fields: dict[str, Any]) -> Problem:
    """`problem` with other fields but the same link, for a caller that made them and needs no checks.

    Each array must be read-only and C-ordered, with the field's type and shape, or a kernel may crash.
    """
    copy = object.__new__(Problem)
    state = problem.__dict__ | fields
    if state["self_noise"] is not problem.self_noise:
        rules, colour, modcods, quiet = link_terms(problem.link, problem.channel.shape[1])
        state["_terms"] = Terms(
            rules, colour, modcods, quiet if state["self_noise"] is None else state["self_noise"]
        )
    object.__setattr__(copy, "__dict__", state)
    return copy


def terms_of(problem: Problem) -> Terms:
    """The problem's link, in the form that kernels take."""
    return problem._terms


def checked_lit(terms: Terms, lit: ArrayLike) -> Flags:
    rules = terms.rules
    lit = read_only(lit, FLAG, "lit", (rules.slots, len(terms.colour)), "slots, beams")
    count = lit.sum(axis=1)
    if count.max() > rules.lit_beams:
        raise ValueError(
            f"lit has {count.max()} beams in slot {count.argmax()}; lit_beams allows {rules.lit_beams}"
        )
    return lit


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
