"""The most traffic carried over time, by max-weight scheduling on the age of queued bits."""

from typing import Any

import numpy as np

from fairbeam.schedulers import Plan, Problem, create, evaluate
from fairbeam.schedulers.blocks import cap_overdrive, options
from fairbeam.schedulers.blocks.kernels import Floats, curve_of, terms_of
from fairbeam.schedulers.drain.memory import OWED_PERIODS, blank_memory, recall, remember
from fairbeam.schedulers.drain.period import fill_slots, noma_bound_bps
from fairbeam.schedulers.drain.queue_utility import best_shares, queue_utility, total_value

_NO_COMMITMENTS = np.zeros(0)
_NO_COMMITMENTS.setflags(write=False)  # as a Problem's arrays are


class Drain:
    """The least dropped traffic: terminals, powers and slot shares chosen by the age of queued bits.

    This is max-weight scheduling. Each period it builds a NOMA plan, which serves at most
    `link.slots * link.group_size` terminals in a beam. It sends `tdm`'s plan instead if that has more
    utility or, on beams of many terminals, carries more traffic.

    Parameters
    ----------
    seed : int
        Unused, since this scheduler draws no random number.
    time_sharing : bool
        Whether it may send `tdm`'s plan. Without that, `link.slots` limits how many terminals it serves.
    """

    def __init__(self, seed: int = 0, time_sharing: bool = True) -> None:
        self._memory = blank_memory(0)
        self._tdm: Any = create("tdm") if options.flag("time_sharing", time_sharing) else None
        self.limited_by_slots = not time_sharing

    def get_state(self) -> dict[str, Any]:
        return {"memory": self._memory} | (self._tdm.get_state() if self._tdm else {})

    def set_state(self, state: dict[str, Any]) -> None:
        self._memory = np.array(state["memory"], float, order="C").reshape(len(self._memory), -1)
        if self._tdm:
            self._tdm.set_state(state)

    def schedule(self, problem: Problem) -> Plan:
        terms, period_s, terminals = terms_of(problem), float(problem.period_s), len(problem.beam)
        if self._memory.shape[1] != terminals:
            self._memory = blank_memory(terminals)
        memory, demand_bps, curve = self._memory, problem.demand_bps, curve_of(terms)
        queue_bits = demand_bps[None] if problem.queue_bits is None else problem.queue_bits
        committed_bps = _NO_COMMITMENTS if problem.committed_bps is None else problem.committed_bps
        claim = recall(memory, queue_bits, committed_bps, period_s)
        if problem.weight is not None:
            claim *= problem.weight
        utility = queue_utility(
            queue_bits, demand_bps, claim, committed_bps, memory[OWED_PERIODS], curve.bps_per_nat
        )
        plan, served_bps = self._better_plan(problem, utility) if self._tdm else _noma_plan(problem, utility)
        if problem.queue_bits is not None:
            remember(memory, queue_bits, committed_bps, period_s, served_bps)
        return plan

    def _better_plan(self, problem: Problem, utility: Floats) -> tuple[Plan, Floats]:
        before, demand_bps = self._tdm.get_state(), problem.demand_bps
        shared = self._tdm.schedule(problem)
        shared_bps = np.minimum(evaluate(problem, shared).offered_bps, demand_bps)
        to_beat_bps = shared_bps * (1 - 1e-9)
        # In a crowd, utility alone would favour NOMA plans that rescue a few queues and waste the carrier.
        least_bps = to_beat_bps.sum() if _is_crowded(problem) else 0.0
        if noma_bound_bps(terms_of(problem), problem.beam, demand_bps) >= least_bps:
            plan, served_bps = _noma_plan(problem, utility)
            carries_enough = np.minimum(served_bps, demand_bps).sum() >= least_bps
            if carries_enough and total_value(utility, served_bps) >= total_value(utility, to_beat_bps):
                self._tdm.set_state(before)
                return plan, served_bps
        return shared, shared_bps


def _is_crowded(problem: Problem) -> bool:
    """Whether NOMA plans could not serve each terminal of a beam three times in a buffer length."""
    rules, colour, _, _ = terms_of(problem)
    turns = rules.slots * rules.group_size * (problem.max_wait_periods or 1) * rules.lit_beams / len(colour)
    return 3 * np.bincount(problem.beam, minlength=1).max() > turns


def _noma_plan(problem: Problem, utility: Floats) -> tuple[Plan, Floats]:
    """The plan, and the rate that it offers each terminal."""
    terms = terms_of(problem)
    groups, power_w, precoder, rate_bps = fill_slots(
        terms, curve_of(terms), problem.channel, problem.beam, utility
    )
    on_air_bps = rate_bps * terms.rules.slots
    share = best_shares(utility, groups, on_air_bps)
    sent_bps = on_air_bps * share[:, None, None]
    idle = sent_bps == 0
    groups[idle], power_w[idle] = -1, 0.0
    served_bps = np.bincount(groups.ravel() + 1, sent_bps.ravel(), len(utility) + 1)[1:].astype(float)
    return cap_overdrive(problem, Plan(groups, power_w, precoder, slot_share=share)), served_bps
