"""The most traffic carried over time, by max-weight scheduling on the age of queued bits."""

from typing import Any

import numpy as np

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks.kernels import curve_of, terms_of
from fairbeam.schedulers.drain.memory import OWED_PERIODS, blank_memory, recall, remember
from fairbeam.schedulers.drain.period import fill_slots
from fairbeam.schedulers.drain.queue_value import best_shares, value_queues

_NO_COMMITMENTS = np.zeros(0)
_NO_COMMITMENTS.setflags(write=False)  # as a Problem's arrays are


class Drain:
    """The least dropped traffic: terminals, powers and slot shares chosen by the age of queued bits."""

    def __init__(self, seed: int = 0) -> None:
        """It draws no random number."""
        self._memory = blank_memory(0)

    def get_state(self) -> dict[str, Any]:
        return {"memory": self._memory}

    def set_state(self, state: dict[str, Any]) -> None:
        self._memory = np.array(state["memory"], float, order="C").reshape(len(self._memory), -1)

    def schedule(self, problem: Problem) -> Plan:
        terms, channel, period_s = terms_of(problem), problem.channel, float(problem.period_s)
        rules, curve, terminals = terms.rules, curve_of(terms), len(channel)
        if self._memory.shape[1] != terminals:
            self._memory = blank_memory(terminals)
        memory, demand_bps = self._memory, problem.demand_bps
        queue_bits = demand_bps[None] if problem.queue_bits is None else problem.queue_bits
        committed_bps = _NO_COMMITMENTS if problem.committed_bps is None else problem.committed_bps
        claim = recall(memory, queue_bits, committed_bps, period_s)
        if problem.weight is not None:
            claim *= problem.weight
        worth = value_queues(
            queue_bits, demand_bps, claim, committed_bps, memory[OWED_PERIODS], curve.bps_per_nat
        )
        groups, power_w, precoder, rate_bps = fill_slots(terms, curve, channel, problem.beam, worth)
        on_air_bps = rate_bps * rules.slots
        share = best_shares(worth, groups, on_air_bps)
        sent_bps = on_air_bps * share[:, None, None]
        idle = sent_bps == 0
        groups[idle], power_w[idle] = -1, 0.0
        if problem.queue_bits is not None:
            remember(memory, queue_bits, committed_bps, period_s, groups, sent_bps)
        return Plan(groups, power_w, precoder, slot_share=share)
