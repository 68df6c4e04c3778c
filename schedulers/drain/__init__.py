"""The most traffic carried over time, by max-weight scheduling on the age of queued bits."""

from typing import Any

import numpy as np

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks.kernels import curve_of, terms_of
from fairbeam.schedulers.drain.memory import OWED_PERIODS, blank_memory, recall, remember
from fairbeam.schedulers.drain.queue_value import best_shares, value_queues
from fairbeam.schedulers.drain.slot import choose_slot, modcod_slot, shannon_slot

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
        rules, curve, (terminals, beams) = terms.rules, curve_of(terms), channel.shape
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
        left, settle = worth.copy(), modcod_slot if len(terms.steps) else shannon_slot
        groups = np.full((rules.slots, beams, rules.group_size), -1, np.int64)
        power_w, rate_bps = np.empty(groups.shape), np.empty(groups.shape)
        precoder = np.empty((rules.slots, beams, beams), complex)
        for slot in range(rules.slots):
            one = slice(slot, slot + 1)
            sinr = choose_slot(terms, curve, channel, problem.beam, left, groups[one], precoder[one])
            power_w[one], rate_bps[one] = settle(
                terms, curve, channel, left, groups[one], precoder[one], sinr
            )
        on_air_bps = rate_bps * rules.slots
        share = best_shares(worth, groups, on_air_bps)
        sent_bps = on_air_bps * share[:, None, None]
        idle = sent_bps == 0
        groups[idle], power_w[idle] = -1, 0.0
        if problem.queue_bits is not None:
            remember(memory, queue_bits, committed_bps, period_s, groups, sent_bps)
        return Plan(groups, power_w, precoder, slot_share=share)
