"""What it is worth to serve a queue: older bits count for more, and nothing counts past the backlog.

`queued` is (terminals, bands): the rate in bit/s that would clear each band of ages in this period,
oldest first. `worth` has the same shape and falls along a row, so a value is concave in the rate.
"""

import numpy as np

from fairbeam.schedulers import Problem
from fairbeam.schedulers.blocks.kernels import Floats, Integers, inline, kernel

_BANDS = 6
_BASE_WORTH = 0.8  # of any bit; the oldest are worth 1 more


def value_queues(problem: Problem, rescue_bps: float) -> tuple[Floats, Floats]:
    """`queued` and `worth`. Without ages, all bits are alike.

    Clearing a queue whose oldest bits are about to expire counts as if it held at least `rescue_bps`.
    Without that, a terminal with little traffic would never be worth a place.
    """
    if problem.queue_bits is None:
        return problem.demand_bps[:, None].copy(), np.ones((len(problem.beam), 1))
    return _by_age(problem.queue_bits, problem.demand_bps, rescue_bps)


@kernel
def _by_age(queue_bits: Floats, demand_bps: Floats, rescue_bps: float) -> tuple[Floats, Floats]:
    ages, terminals = queue_bits.shape
    bands = min(ages, _BANDS)
    queued, worth = np.zeros((terminals, bands)), np.empty((terminals, bands))
    for age in range(ages):
        band = (ages - 1 - age) * bands // ages
        for terminal in range(terminals):
            queued[terminal, band] += queue_bits[age, terminal]
    for terminal in range(terminals):
        total = backlog(queued, terminal)
        if not total > 0:
            queued[terminal, bands - 1] = total = 1.0
        expiring = queued[terminal, 0] > 0 and demand_bps[terminal] > 0
        bonus = max(rescue_bps / demand_bps[terminal] - 1, 0.0) if expiring else 0.0
        for band in range(bands):
            # The demand rules: it is zero for a terminal that cannot be served, whatever its queue.
            queued[terminal, band] *= demand_bps[terminal] / total
            worth[terminal, band] = _BASE_WORTH + (bands - band) / bands + bonus
    return queued, worth


@inline
def backlog(queued: Floats, terminal: int) -> float:
    total = 0.0
    for band in range(queued.shape[1]):
        total += queued[terminal, band]
    return total


@inline
def value_of(queued: Floats, worth: Floats, terminal: int, rate_bps: float) -> float:
    value = 0.0
    for band in range(worth.shape[1]):
        taken = min(rate_bps, queued[terminal, band])
        value += taken * worth[terminal, band]
        rate_bps -= taken
    return value


@kernel
def take(queued: Floats, group: Integers, rate_bps: Floats) -> None:
    """Remove from the queues what one slot serves. `group` and `rate_bps` are (beams, places)."""
    for beam in range(group.shape[0]):
        for place in range(group.shape[1]):
            terminal, left_bps = group[beam, place], rate_bps[beam, place]
            for band in range(queued.shape[1] if terminal >= 0 else 0):
                taken = min(left_bps, queued[terminal, band])
                queued[terminal, band] -= taken
                left_bps -= taken


@kernel
def best_shares(queued: Floats, worth: Floats, groups: Integers, on_air_bps: Floats) -> Floats:
    """Hand out the period in small pieces, each to the slot that gains most by it.

    `on_air_bps` is each place's rate while its slot lasts. Time left over stretches all the shares.
    """
    slots, beams, places = groups.shape
    pieces = 20 * slots
    served_bps, share, gain = np.zeros(len(queued)), np.zeros(slots), np.full(slots, np.inf)
    given, fresh = 0, -1
    while given < pieces:
        slot = int(np.argmax(gain))
        if not gain[slot] > 0:
            break
        # Gains only fall, so one that is still the best when brought up to date is the best.
        granted, gain[slot] = slot == fresh, 0.0
        for beam in range(beams):
            for place in range(places):
                terminal, more_bps = groups[slot, beam, place], on_air_bps[slot, beam, place] / pieces
                if terminal >= 0:
                    served_bps[terminal] += more_bps if granted else 0.0
                    before = value_of(queued, worth, terminal, served_bps[terminal])
                    gain[slot] += value_of(queued, worth, terminal, served_bps[terminal] + more_bps) - before
        fresh = slot
        if granted:
            share[slot] += 1
            given += 1
    for slot in range(slots):
        share[slot] = share[slot] / given if given else 1 / slots
    return share
