"""Each terminal's recent losses, which raise its claim so that the loss does not fall on a few."""

import numpy as np

from fairbeam.schedulers.blocks.kernels import Floats, Integers, entry

ARRIVED, DROPPED = range(2)  # the rows of `recent_bits`, which has a column for each terminal
_MEMORY = 200  # periods
_GROWTH = 30.0  # of a claim, with the share lost
_MOST_CLAIM = 10.0


@entry
def claims(recent_bits: Floats) -> Floats:
    claim = np.empty(recent_bits.shape[1])
    for terminal in range(len(claim)):
        lost = recent_bits[DROPPED, terminal] / (recent_bits[ARRIVED, terminal] + 1e-9)
        claim[terminal] = min(1 + _GROWTH * lost, _MOST_CLAIM)
    return claim


@entry
def remember(recent_bits: Floats, queue_bits: Floats, groups: Integers, sent_bits: Floats) -> None:
    """Add this period's arrivals, and what expires once each place has carried its `sent_bits`."""
    expiring_bits = queue_bits[-1].copy()
    for seat in range(groups.size):
        if groups.flat[seat] >= 0:
            expiring_bits[groups.flat[seat]] -= sent_bits.flat[seat]
    for terminal in range(len(expiring_bits)):
        for row, bits in enumerate((queue_bits[0, terminal], max(expiring_bits[terminal], 0.0))):
            recent_bits[row, terminal] = recent_bits[row, terminal] * (1 - 1 / _MEMORY) + bits
