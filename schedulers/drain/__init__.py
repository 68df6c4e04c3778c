"""The most traffic carried over time, by max-weight scheduling on the age of queued bits."""

from typing import Any

import numpy as np

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks.kernels import curve_of, terms_of
from fairbeam.schedulers.drain.losses import claims, remember
from fairbeam.schedulers.drain.queue_value import best_shares, value_queues
from fairbeam.schedulers.drain.slot import choose_slot, modcod_slot, shannon_slot


class Drain:
    """The least dropped traffic: terminals, powers and slot shares chosen by the age of queued bits."""

    def __init__(self, seed: int = 0) -> None:
        """It draws no random number."""
        self._recent_bits = np.zeros((2, 0))

    def get_state(self) -> dict[str, Any]:
        return {"recent_bits": self._recent_bits}

    def set_state(self, state: dict[str, Any]) -> None:
        self._recent_bits = np.array(state["recent_bits"], float, order="C").reshape(2, -1)

    def schedule(self, problem: Problem) -> Plan:
        terms, channel = terms_of(problem), problem.channel
        rules, curve, (terminals, beams) = terms.rules, curve_of(terms), channel.shape
        if self._recent_bits.shape[1] != terminals:
            self._recent_bits = np.zeros((2, terminals))
        claim = claims(self._recent_bits)
        if problem.weight is not None:
            claim *= problem.weight
        worth = value_queues(problem, claim, curve.bps_per_nat)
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
        sent_bits = on_air_bps * (share * problem.period_s)[:, None, None]
        idle = sent_bits == 0
        groups[idle], power_w[idle] = -1, 0.0
        if problem.queue_bits is not None:
            remember(self._recent_bits, problem.queue_bits, groups, sent_bits)
        return Plan(groups, power_w, precoder, slot_share=share)
