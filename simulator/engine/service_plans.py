"""Queues for terminals that were sold a peak rate or a committed one."""

from typing import Any

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.channels.kernels import entry
from fairbeam.simulator.engine import queues
from fairbeam.simulator.engine.queues import COMMITTED, COMMITTED_DROPPED, POLICED, Queues

_PEAK, _COMMITMENT = range(2)
TOKEN_LEVELS = slice(2, None)  # the rows of `levels` that are not backlogs


class ServicePlanQueues:
    """As Queues, behind two token buckets that are one buffer length deep.

    The first polices the traffic to the peak rate. The second marks the committed bits, which wait in a queue
    of their own and are sent first.
    """

    def __init__(
        self, peak_bps: Floats, committed_bps: Floats, max_wait_periods: int, period_s: float
    ) -> None:
        self._committed, self._other = (Queues(len(peak_bps), max_wait_periods, period_s) for _ in range(2))
        self._refill_bits = np.stack([peak_bps, committed_bps]) * period_s
        self._full_tokens = self._refill_bits * max_wait_periods
        self._tokens = self._full_tokens.copy()
        self._has_commitments, self._period_s = bool(committed_bps.any()), period_s
        self.committed_bps: Floats | None = None
        self.start_counting()

    @property
    def bits(self) -> Floats:
        return self._committed.bits + self._other.bits

    @property
    def periods_since_served(self) -> Integers:
        return self._other.periods_since_served

    @property
    def served_by_age(self) -> Floats:
        return self._committed.served_by_age + self._other.served_by_age

    def start_counting(self) -> None:
        self._committed.start_counting()
        self._other.start_counting()
        self.service_plan_sums = self._other.service_plan_sums

    def admit(self, arrived_bits: Floats) -> Floats:
        marked_bits = np.empty(self._tokens.shape)
        mark(
            arrived_bits,
            self._refill_bits,
            len(self._other.bits),
            self._tokens,
            marked_bits,
            self.service_plan_sums,
        )
        self._ledgers = self._committed.admit(marked_bits[0]), self._other.admit(marked_bits[1])
        self._ledger = np.empty(self._ledgers[0].shape)
        _join(*self._ledgers, queues.ARRIVED, queues.SERVED, self._ledger)
        if self._has_commitments:
            self.committed_bps = self._ledgers[0][queues.DEMAND]
        return self._ledger

    def serve(self, offered_bps: Floats, scheduled: Flags) -> None:
        committed = self._ledgers[0]
        self._committed.serve(offered_bps, scheduled)
        # Rounding must not leave a remainder in one queue of an offer that meets both.
        meets_all = offered_bps >= self._ledger[queues.DEMAND] * (1 - queues.MET_TOLERANCE)
        left_bps = np.where(meets_all, np.inf, np.maximum(offered_bps - committed[queues.DEMAND], 0))
        self._other.serve(left_bps, scheduled)
        _join(*self._ledgers, queues.SERVED, queues.LEDGER_ROWS, self._ledger)
        self.service_plan_sums[COMMITTED_DROPPED] += committed[queues.DROPPED]

    def levels(self) -> Floats:
        """The two backlogs, and then the tokens that each bucket lacks."""
        full = self._full_tokens
        lacking_bits = np.subtract(full, self._tokens, out=np.zeros(full.shape), where=full < np.inf)
        return np.vstack([self._committed.levels(), self._other.levels(), lacking_bits])

    def set_levels(self, levels: Floats, arrived_bits: Floats) -> None:
        committed_bits = np.minimum(arrived_bits, self._refill_bits[_COMMITMENT])
        self._committed.set_levels(levels[0], committed_bits)
        self._other.set_levels(levels[1], arrived_bits - committed_bits)
        self._tokens[:] = (self._full_tokens - levels[TOKEN_LEVELS]).clip(
            self._refill_bits, self._full_tokens
        )

    def get_state(self) -> dict[str, Any]:
        both = {"committed": self._committed.get_state(), "other": self._other.get_state()}
        return both | {"tokens": self._tokens, "plan_sums": self.service_plan_sums}

    def set_state(self, state: dict[str, Any]) -> None:
        self._committed.set_state(state["committed"])
        self._other.set_state(state["other"])
        self._tokens[:], self.service_plan_sums[:] = state["tokens"], state["plan_sums"]


@entry
def mark(
    arrived_bits: Floats, refill_bits: Floats, depth: int, tokens: Floats, marked_bits: Floats, sums: Floats
) -> None:
    """Fill `marked_bits` with the committed bits and the others that pass the policer."""
    for terminal in range(len(arrived_bits)):
        passed = min(arrived_bits[terminal], tokens[_PEAK, terminal])
        committed = min(passed, tokens[_COMMITMENT, terminal])
        for bucket, spent in ((_PEAK, passed), (_COMMITMENT, committed)):
            refill = refill_bits[bucket, terminal]
            tokens[bucket, terminal] = min(tokens[bucket, terminal] - spent + refill, depth * refill)
        marked_bits[0, terminal], marked_bits[1, terminal] = committed, passed - committed
        sums[POLICED, terminal] += arrived_bits[terminal] - passed
        sums[COMMITTED, terminal] += committed


@entry
def _join(one: Floats, other: Floats, first_row: int, end_row: int, ledger: Floats) -> None:
    for row in range(first_row, end_row):
        for terminal in range(ledger.shape[1]):
            if row == queues.OLDEST_AGE:
                ledger[row, terminal] = max(one[row, terminal], other[row, terminal])
            elif row == queues.MET:
                ledger[row, terminal] = min(one[row, terminal], other[row, terminal])
            else:
                ledger[row, terminal] = one[row, terminal] + other[row, terminal]
