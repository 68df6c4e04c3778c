"""Each terminal's first-in, first-out queue, with a limit on how long bits wait."""

from typing import Any

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.channels.kernels import entry, kernel

# The rows of a period's ledger, which has a column for each terminal.
ARRIVED, QUEUED, DEMAND, OLDEST_AGE, SERVED, DROPPED, BACKLOG, DELAY, MET = range(9)
LEDGER_ROWS = 9
# The rows of `service_plan_sums`, in bits.
POLICED, COMMITTED, COMMITTED_DROPPED = range(3)

# An offer that equals the demand but for rounding meets it, and leaves no fraction of a bit in the queue.
MET_TOLERANCE = 1e-10


class Queues:
    """Row a of `bits` holds what has waited a periods.

    Every period works on new arrays, so a Problem that a scheduler keeps never changes under it.
    """

    def __init__(self, terminals: int, max_wait_periods: int, period_s: float) -> None:
        self.bits = np.zeros((max_wait_periods, terminals))
        self.periods_since_served = np.zeros(terminals, dtype=np.int64)
        self._ledger = np.zeros((LEDGER_ROWS, terminals))
        self._period_s = period_s
        self._rows_in_use = 1
        self.committed_bps: Floats | None = None
        self.start_counting()

    def start_counting(self) -> None:
        self.served_by_age = np.zeros(len(self.bits))
        self.service_plan_sums = np.zeros((3, self.bits.shape[1]))

    def admit(self, arrived_bits: Floats) -> Floats:
        """Add a period's arrivals and open its ledger, filled in up to OLDEST_AGE."""
        admit_arrivals(self.bits, arrived_bits, self._period_s, self._ledger)
        return self._ledger

    def serve(self, offered_bps: Floats, scheduled: Flags) -> None:
        """Serve the oldest bits first, drop those that had their last chance, and complete the ledger."""
        bits, since, ledger = self.bits, self.periods_since_served, self._ledger
        self.bits = np.empty(bits.shape)
        self.periods_since_served = np.empty(len(since), dtype=np.int64)
        self._ledger = np.empty(ledger.shape)
        self._rows_in_use = serve_oldest_first(
            bits,
            self._rows_in_use,
            since,
            offered_bps,
            scheduled,
            self._period_s,
            ledger,
            self.bits,
            self.periods_since_served,
            self._ledger,
            self.served_by_age,
        )

    def levels(self) -> Floats:
        """What builds up slowly, in bits (kinds, N), between two periods. Here it is the backlog alone."""
        return self._ledger[QUEUED, None].copy()

    def set_levels(self, levels: Floats, arrived_bits: Floats) -> None:
        """Fill the queues as though `arrived_bits` had come in every period. Bits too old are lost."""
        younger_bits = np.arange(len(self.bits) - 1)[:, None] * arrived_bits
        self.bits[1:], self._rows_in_use = (levels - younger_bits).clip(0, arrived_bits), len(self.bits)
        self._ledger[QUEUED] = self.bits.sum(axis=0)
        self._ledger[OLDEST_AGE] = np.count_nonzero(self.bits, axis=0) * self._period_s

    def get_state(self) -> dict[str, Any]:
        return {
            "bits": self.bits[: self._rows_in_use],
            "periods_since_served": self.periods_since_served,
            "carried_bits": self._ledger[QUEUED],
            "oldest_age_s": self._ledger[OLDEST_AGE],
            "served_by_age": self.served_by_age,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self._rows_in_use = len(state["bits"])
        self.bits[: self._rows_in_use] = state["bits"]
        self.periods_since_served[:] = state["periods_since_served"]
        self._ledger[QUEUED] = state["carried_bits"]
        self._ledger[OLDEST_AGE] = state["oldest_age_s"]
        self.served_by_age[:] = state["served_by_age"]


@entry
def admit_arrivals(bits: Floats, arrived_bits: Floats, period_s: float, ledger: Floats) -> None:
    for terminal in range(len(arrived_bits)):
        bits[0, terminal] = ledger[ARRIVED, terminal] = arrived_bits[terminal]
        ledger[QUEUED, terminal] += arrived_bits[terminal]
        ledger[DEMAND, terminal] = ledger[QUEUED, terminal] / period_s


@entry
def serve_oldest_first(
    bits: Floats,
    rows_in_use: int,
    since: Integers,
    offered_bps: Floats,
    scheduled: Flags,
    period_s: float,
    ledger: Floats,
    next_bits: Floats,
    next_since: Integers,
    next_ledger: Floats,
    served_by_age: Floats,
) -> int:
    """Fills the ledger and the next period's queues, and returns how many of their rows are in use."""
    last_age, terminals = bits.shape[0] - 1, bits.shape[1]
    # Most terminals get nothing in a period, so all queues are aged first and the served ones corrected.
    backlog_bits, oldest_age_s = next_ledger[QUEUED], next_ledger[OLDEST_AGE]
    _age_all(bits, min(rows_in_use, last_age), period_s, next_bits, backlog_bits, oldest_age_s)
    oldest_s = 0.0
    for terminal in range(terminals):
        met = offered_bps[terminal] >= ledger[DEMAND, terminal] * (1 - MET_TOLERANCE)
        budget_bits = np.inf if met else offered_bps[terminal] * period_s
        served_bits = waited = 0.0
        dropped_bits = bits[last_age, terminal]
        if budget_bits > 0:
            left_bits, oldest = 0.0, 0
            for age in range(round(ledger[OLDEST_AGE, terminal] / period_s), -1, -1):
                taken = min(bits[age, terminal], budget_bits)
                left = bits[age, terminal] - taken
                budget_bits -= taken
                served_bits += taken
                waited += taken * age
                served_by_age[age] += taken
                if age == last_age:
                    dropped_bits = left
                else:
                    next_bits[age + 1, terminal] = left
                    left_bits += left
                    oldest = max(oldest, age + 1 if left > 0 else 0)
            backlog_bits[terminal], oldest_age_s[terminal] = left_bits, oldest * period_s
        ledger[SERVED, terminal] = served_bits
        ledger[DROPPED, terminal] = dropped_bits
        ledger[BACKLOG, terminal] = backlog_bits[terminal]
        ledger[DELAY, terminal] = waited * period_s
        ledger[MET, terminal] = met
        next_since[terminal] = 0 if scheduled[terminal] else since[terminal] + 1
        oldest_s = max(oldest_s, oldest_age_s[terminal])
    return round(oldest_s / period_s) + 1


@kernel
def _age_all(
    bits: Floats, rows: int, period_s: float, next_bits: Floats, backlog_bits: Floats, oldest_age_s: Floats
) -> None:
    for terminal in range(len(backlog_bits)):
        backlog_bits[terminal] = oldest_age_s[terminal] = next_bits[0, terminal] = 0.0
    for age in range(rows + 1, len(bits)):
        for terminal in range(len(backlog_bits)):
            next_bits[age, terminal] = 0.0
    for age in range(rows):
        age_s, row, next_row = (age + 1) * period_s, bits[age], next_bits[age + 1]
        for terminal in range(len(row)):
            next_row[terminal] = row[terminal]
            backlog_bits[terminal] += row[terminal]
        for terminal in range(len(row)):  # Apart, so that both loops are vectorised.
            oldest_age_s[terminal] = max(oldest_age_s[terminal], age_s * (row[terminal] > 0))
