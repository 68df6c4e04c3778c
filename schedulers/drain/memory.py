"""What drain remembers of each terminal: its recent losses, and how long its committed bits have waited."""

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers.blocks.kernels import entry

# The rows of `memory`, which has a column for each terminal. The first two are sums that fade.
ARRIVED, DROPPED, OWED_PERIODS, CLEARED = range(4)
_MEMORY = 200  # periods
_GROWTH = 12.0  # of a claim, with the share lost
_MOST_CLAIM = 10.0


def blank_memory(terminals: int) -> Floats:
    memory = np.zeros((CLEARED + 1, terminals))
    memory[OWED_PERIODS] = 1e9  # Committed bits of unknown age are urgent.
    return memory


@entry
def recall(memory: Floats, queue_bits: Floats, committed_bps: Floats, period_s: float) -> Floats:
    """Bring OWED_PERIODS up to date, and return claims that rise with losses, which spreads them."""
    for terminal in range(len(committed_bps)):
        owed_bits = committed_bps[terminal] * period_s
        # A plan that cleared them may have been lost on the way, and then more wait than have just come.
        is_new = memory[CLEARED, terminal] and owed_bits <= queue_bits[0, terminal] * (1 + 1e-9)
        memory[OWED_PERIODS, terminal] = 0 if is_new else memory[OWED_PERIODS, terminal] + 1
    claim = np.empty(memory.shape[1])
    for terminal in range(len(claim)):
        lost = memory[DROPPED, terminal] / (memory[ARRIVED, terminal] + 1e-9)
        claim[terminal] = min(1 + _GROWTH * lost, _MOST_CLAIM)
    return claim


@entry
def remember(
    memory: Floats, queue_bits: Floats, committed_bps: Floats, period_s: float, served_bps: Floats
) -> None:
    """Take in this period's arrivals, and what expires after each terminal has had its `served_bps`."""
    for terminal in range(len(served_bps)):
        expired_bits = max(queue_bits[-1, terminal] - served_bps[terminal] * period_s, 0.0)
        memory[ARRIVED, terminal] = memory[ARRIVED, terminal] * (1 - 1 / _MEMORY) + queue_bits[0, terminal]
        memory[DROPPED, terminal] = memory[DROPPED, terminal] * (1 - 1 / _MEMORY) + expired_bits
    for terminal in range(len(committed_bps)):
        memory[CLEARED, terminal] = served_bps[terminal] >= committed_bps[terminal] * (1 - 1e-9)
