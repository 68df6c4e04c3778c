"""The utility of serving each queue: committed bits that have waited count for most, then older ones."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.blocks.kernels import BANDS, END, FALL, entry, inline, value_of

_BASE_PRICE = 3.0  # of any bit; age adds up to 1
_COMMITTED_PRICE = 3.0  # added to a committed bit, in units of the most valuable other bit
_RESCUE_NATS = 2.0  # the least that saving a queue from a loss is worth, in nat/s/Hz over one slot


@entry
def queue_utility(
    queue_bits: Floats,
    demand_bps: Floats,
    claim: Floats,
    committed_bps: Floats,
    owed_periods: Floats,
    slot_bps: float,
) -> Floats:
    """The `utility` of every queue. `committed_bps` may be empty; 1 nat/s/Hz in a slot carries `slot_bps`."""
    ages, terminals = queue_bits.shape
    banded, price = np.zeros((BANDS, terminals)), np.zeros(BANDS + 1)
    for age in range(ages):
        band = 1 + (ages - 1 - age) * (BANDS - 1) // ages
        for terminal in range(terminals):
            banded[band, terminal] += queue_bits[age, terminal]
    for band in range(1, BANDS):
        price[band] = _BASE_PRICE + (BANDS - band) / (BANDS - 1)
    highest_price = 0.0
    for terminal in range(terminals):
        highest_price = max(highest_price, claim[terminal] * price[1])
    utility = np.empty((terminals, 2, BANDS))
    for terminal in range(terminals):
        total, whole_bps = 0.0, demand_bps[terminal]
        for band in range(1, BANDS):
            total += banded[band, terminal]
        # The demand rules: it is zero for a terminal that cannot be served, whatever its queue.
        scale = whole_bps / total if total > 0 else 0.0
        owed_bps = min(committed_bps[terminal], whole_bps) if len(committed_bps) else 0.0
        end_bps = utility[terminal, END, 0] = owed_bps
        for band in range(1, BANDS):
            end_bps += banded[band, terminal] * scale
            utility[terminal, END, band] = min(end_bps, whole_bps)
            utility[terminal, FALL, band] = claim[terminal] * (price[band] - price[band + 1])
        utility[terminal, END, BANDS - 1] = whole_bps
        expiring = banded[1, terminal] > 0 and whole_bps > 0
        if expiring:
            utility[terminal, FALL, BANDS - 1] += (
                claim[terminal] * max(_RESCUE_NATS * slot_bps / whole_bps - 1, 0.0) * price[1]
            )
        utility[terminal, FALL, 0] = 0.0
        if owed_bps > 0:
            # Serving a few bits at once would waste a slot, so their price rises over half of the wait.
            ripeness = 2 * (owed_periods[terminal] + 1) / ages
            urgency = 1 + slot_bps / owed_bps if ripeness >= 1 else ripeness**4
            utility[terminal, FALL, 0] = _COMMITTED_PRICE * highest_price * urgency
    return utility


@entry
def total_value(utility: Floats, rate_bps: Floats) -> float:
    total = 0.0
    for terminal in range(len(utility)):
        total += value_of(utility, terminal, rate_bps[terminal])
    return total


@inline
def take(utility: Floats, terminal: int, rate_bps: float) -> None:
    for band in range(BANDS):
        utility[terminal, END, band] = max(utility[terminal, END, band] - rate_bps, 0.0)


@entry
def best_shares(utility: Floats, groups: Integers, on_air_bps: Floats) -> Floats:
    """Hand out the period in small pieces, each to the slot that gains most by it.

    `on_air_bps` is each member's rate while its slot lasts. Time left over stretches all the shares.
    """
    slots, beams, group_size = groups.shape
    pieces = 20 * slots
    served_bps, share, gain = np.zeros(len(utility)), np.zeros(slots), np.full(slots, np.inf)
    given, fresh = 0, -1
    while given < pieces:
        slot = int(np.argmax(gain))
        if not gain[slot] > 0:
            break
        # Gains only fall, so one that is still the best when brought up to date is the best.
        granted, gain[slot] = slot == fresh, 0.0
        for beam in range(beams):
            for position in range(group_size):
                terminal, more_bps = groups[slot, beam, position], on_air_bps[slot, beam, position] / pieces
                if terminal >= 0:
                    served_bps[terminal] += more_bps if granted else 0.0
                    before = value_of(utility, terminal, served_bps[terminal])
                    gain[slot] += value_of(utility, terminal, served_bps[terminal] + more_bps) - before
        fresh = slot
        if granted:
            share[slot] += 1
            given += 1
    for slot in range(slots):
        share[slot] = share[slot] / given if given else 1 / slots
    return share
