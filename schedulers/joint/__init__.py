"""The best least OCTR in a period, by a search over groups and slots together."""

from dataclasses import replace

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers import Plan, Problem, evaluate
from fairbeam.schedulers.blocks import (
    Allocation,
    GroupingScheduler,
    best_of,
    keep_commitments,
    lit_slots,
    max_min_power,
    options,
    precode,
)
from fairbeam.schedulers.blocks.kernels import (
    NOMA,
    balance,
    couple,
    slot_powers,
    terminal_powers,
    terms_of,
    weighted_demand,
)
from fairbeam.schedulers.joint.annealing import Freedom, Stage, anneal, nearest_neighbours
from fairbeam.schedulers.joint.group_precoder import fit_to_groups
from fairbeam.schedulers.joint.slot_score import blank_sheets

_MOVES_PER_TERMINAL = 110
_STAGES = 16
_HOT, _COLD = 0.06, 0.003
_FIT_ITERATIONS = 20


class Joint(GroupingScheduler):
    """The best min OCTR in a period: JOPD's terminals, regrouped by annealing. Never under JOPD.

    Parameters
    ----------
    seed, admission, fill_slots, power_search
        As for `GroupingScheduler`.
    effort : float
        Scales the number of moves. It counts work and not time, so a run repeats exactly.
    beam_power : {"slot", "period"}
        "slot" balances each slot's powers on its own. "period" holds them equal, as the paper's (7d)
        does.
    slot_share : {"equal", "optimal"}
        "optimal" gives the hard slots more time.
    precoder : {"strongest", "group"}
        "strongest" is the paper's. "group" fits it to all members and to the feeds' limits.
    """

    def __init__(
        self,
        seed: int = 0,
        admission: str = "deadline",
        effort: float = 1.0,
        beam_power: str = "slot",
        slot_share: str = "equal",
        precoder: str = "strongest",
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        super().__init__(seed, admission=admission, fill_slots=fill_slots, power_search=power_search)
        # A stream of its own, so that random admission picks the same terminals as under JOPD.
        self._search_seed = int(np.random.default_rng(seed).integers(2**63))
        self._effort = options.number("effort", effort, 0, 10_000)
        self._held = options.one_of("beam_power", beam_power, ("slot", "period")) == "period"
        self._shares = options.one_of("slot_share", slot_share, ("equal", "optimal")) == "optimal"
        self._fits = options.one_of("precoder", precoder, ("strongest", "group")) == "group"

    def schedule(self, problem: Problem) -> Plan:
        jopd = max_min_power(problem, self.groups(problem), quick=self.quick)
        if not (jopd.plan.groups >= 0).any():
            return jopd.plan
        aim_bps = weighted_demand(problem, jopd.weight)
        groups = self._search(problem, aim_bps, jopd.plan.groups)
        best = best_of(jopd, self._finish(problem, groups, jopd.weight))
        if best is not jopd and problem.committed_bps is not None:
            return keep_commitments(problem, lambda weight: self._finish(problem, groups, weight).plan)
        return best.plan

    def _search(self, problem: Problem, aim_bps: Floats, start: Integers) -> Integers:
        """The best groups at the end of any stage, by their exact OCTR under Shannon rates."""
        terms = terms_of(problem)
        rules, (slots, beams, group_size) = terms.rules, start.shape
        if slots == 1:
            return start
        # A move's cost grows almost as the cube of the beams, so larger payloads get fewer.
        moves = self._effort * _MOVES_PER_TERMINAL * np.count_nonzero(start >= 0) * min(1, 4 / beams) ** 2.5
        groups, rng = start.copy(), np.random.default_rng(self._search_seed)
        sheets = blank_sheets(problem.channel, terms.self_noise, slots + 2, group_size)
        neighbours = nearest_neighbours(problem.channel, sheets.energy, groups)
        held = _slots_held(problem, start)
        load = aim_bps * np.log(2) * slots / rules.band_hz / held
        freedom = Freedom(lit_slots(problem), np.bincount(problem.beam[held > 1], minlength=beams) > 0)
        best, target, beam_w = self._measure(problem, aim_bps, groups)
        best_groups, beam_w = start, np.full(beams, beam_w.mean())
        for progress in np.linspace(0, 1, _STAGES):
            sheets.sinr[:] = rules.margin * np.expm1(np.minimum(target * load, 50))
            # With free shares every slot counts alike; otherwise the worst counts more and more.
            sharpness = 0 if self._shares else round(1 + 3 * progress)
            stage = Stage(int(moves / _STAGES), _HOT * (_COLD / _HOT) ** progress, sharpness, self._held)
            anneal(
                rules, terms.colour, problem.channel, sheets, neighbours, freedom, stage, beam_w, groups, rng
            )
            merit, target, balanced_w = self._measure(problem, aim_bps, groups)
            beam_w = 0.7 * beam_w + 0.3 * balanced_w
            if merit > best:
                best, best_groups = merit, groups.copy()
        return best_groups

    def _measure(self, problem: Problem, aim_bps: Floats, groups: Integers) -> tuple[float, float, Floats]:
        """The groups' least OCTR, a target for the next stage, and the beam powers under (7d)."""
        terms, beam_w = terms_of(problem), np.ones(groups.shape[1])
        rules, coupling = (
            terms.rules,
            couple(terms, problem.channel, aim_bps, groups, precode(problem, groups)),
        )
        _, octr = slot_powers(rules, NOMA, coupling)
        merit = len(octr) / (1 / octr).sum() if self._shares else octr.min()
        if self._held:
            _, merit = terminal_powers(rules, NOMA, coupling, balance(rules, NOMA, coupling, beam_w))
        typical = np.sort(octr)[np.isfinite(octr).sum() // 2]
        return merit, min(typical, 3 * octr.min()), beam_w

    def _finish(self, problem: Problem, groups: Integers, weight: Floats | None) -> Allocation:
        precoders = [precode(problem, groups)]
        slot_demand_bps = weighted_demand(problem, weight) / _slots_held(problem, groups)
        slot_demand_bps.setflags(write=False)  # The form in which the kernels take demands.
        if self._fits:
            precoders.append(fitted := precoders[0].copy())
            for slot in range(len(groups)):
                one = slice(slot, slot + 1)
                fit_to_groups(
                    terms_of(problem),
                    problem.channel,
                    slot_demand_bps,
                    groups[one],
                    fitted[one],
                    _FIT_ITERATIONS,
                )
        found = [
            max_min_power(problem, groups, precoder=each, weight=weight, by_slot=not self._held)
            for each in precoders
        ]
        if self._shares:
            found = [_with_best_shares(problem, each.plan, slot_demand_bps) for each in found]
        return best_of(*found)


def _slots_held(problem: Problem, groups: Integers) -> Integers:
    """(N,) at least 1."""
    return np.maximum(np.bincount(groups[groups >= 0], minlength=len(problem.beam)), 1)


def _with_best_shares(problem: Problem, plan: Plan, slot_demand_bps: Floats) -> Allocation:
    """Give each slot the time that brings its least OCTR to a common value."""
    rate_bps, filled = evaluate(problem, plan).transmissions()["rate_bps"], plan.groups >= 0
    need: Floats = np.zeros(plan.groups.shape)
    need[filled] = slot_demand_bps[plan.groups[filled]] / np.maximum(rate_bps, 1e-200)
    need = need.max(axis=(1, 2))
    if not need.any():
        return Allocation(plan, 0.0)
    return Allocation(replace(plan, slot_share=need / need.sum()), 1 / need.mean())
