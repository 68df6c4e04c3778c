"""The best least OCTR in a period, by a search over groups and slots together."""

from dataclasses import replace

import numpy as np

from fairbeam.schedulers import options
from fairbeam.schedulers.allocation import Allocation, allocate, best_of, coupling_of
from fairbeam.schedulers.annealing import Stage, anneal, nearest_neighbours
from fairbeam.schedulers.arrays import Floats, Integers
from fairbeam.schedulers.beam_power import balance, terminal_powers
from fairbeam.schedulers.evaluation import evaluate
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.group_precoder import fit_to_groups
from fairbeam.schedulers.grouping import GroupingScheduler
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.precoding import precode
from fairbeam.schedulers.problem import Problem
from fairbeam.schedulers.slot_power import allocate_by_slot, slot_powers
from fairbeam.schedulers.slot_score import blank_sheets

_MOVES_PER_TERMINAL = 110
_STAGES = 16
_HOT, _COLD = 0.06, 0.003
_FIT_ITERATIONS = 20


class Joint(GroupingScheduler):
    """The best min OCTR in a period: JOPD's terminals, regrouped by annealing. Never under JOPD.

    effort: scales the number of moves. It counts work, so a run repeats exactly.
    beam_power: "slot" balances each slot's powers on its own; "period" holds them equal, as (7d) does.
    slot_share: "optimal" gives hard slots more time.
    precoder: "group" fits it to all members and to the feeds' limits; "strongest" is the paper's.
    """

    def __init__(
        self,
        seed: int = 0,
        admission: str = "urgent",
        effort: float = 1.0,
        beam_power: str = "slot",
        slot_share: str = "equal",
        precoder: str = "strongest",
    ) -> None:
        super().__init__(seed, admission=admission)
        # A stream of its own, so that random admission picks the same terminals as under JOPD.
        self._search_seed = int(np.random.default_rng(seed).integers(2**63))
        self._effort = options.number("effort", effort, 0, 10_000)
        self._held = options.one_of("beam_power", beam_power, ("slot", "period")) == "period"
        self._shares = options.one_of("slot_share", slot_share, ("equal", "optimal")) == "optimal"
        self._fits = options.one_of("precoder", precoder, ("strongest", "group")) == "group"

    def schedule(self, problem: Problem) -> Plan:
        jopd = allocate(problem, self._groups(problem), NOMA)
        if not (jopd.plan.groups >= 0).any():
            return jopd.plan
        return best_of(jopd, self._finish(problem, self._search(problem, jopd.plan.groups))).plan

    def _search(self, problem: Problem, start: Integers) -> Integers:
        """The best groups at the end of any stage, by their exact OCTR under Shannon rates."""
        rules, colour = problem._terms[:2]
        slots, beams, places = start.shape
        if slots == 1:
            return start
        # A move's cost grows almost as the cube of the beams, so larger payloads get fewer.
        moves = self._effort * _MOVES_PER_TERMINAL * np.count_nonzero(start >= 0) * min(1, 4 / beams) ** 2.5
        groups, rng = start.copy(), np.random.default_rng(self._search_seed)
        sheets = blank_sheets(problem.channel, slots + 2, places)
        neighbours = nearest_neighbours(problem.channel, sheets.energy, groups)
        load = problem.demand_bps * np.log(2) * slots / rules.band_hz
        best, target, beam_w = self._measure(problem, groups)
        best_groups, beam_w = start, np.full(beams, beam_w.mean())
        for progress in np.linspace(0, 1, _STAGES):
            sheets.sinr[:] = rules.margin * np.expm1(np.minimum(target * load, 50))
            # With free shares every slot counts alike; otherwise the worst counts more and more.
            sharpness = 0 if self._shares else round(1 + 3 * progress)
            stage = Stage(int(moves / _STAGES), _HOT * (_COLD / _HOT) ** progress, sharpness, self._held)
            anneal(rules, colour, problem.channel, sheets, neighbours, stage, beam_w, groups, rng)
            merit, target, balanced_w = self._measure(problem, groups)
            beam_w = 0.7 * beam_w + 0.3 * balanced_w
            if merit > best:
                best, best_groups = merit, groups.copy()
        return best_groups

    def _measure(self, problem: Problem, groups: Integers) -> tuple[float, float, Floats]:
        """The groups' least OCTR, a target for the next stage, and the beam powers under (7d)."""
        rules, colour, _, _, share = problem._terms
        precoder, beam_w = precode(rules, colour, problem.channel, groups), np.ones(len(colour))
        _, octr = slot_powers(rules, colour, problem.channel, problem.demand_bps, groups, precoder, share)
        merit = len(octr) / (1 / octr).sum() if self._shares else octr.min()
        if self._held:
            coupling = coupling_of(problem, groups, precoder)
            _, merit = terminal_powers(rules, NOMA, coupling, balance(rules, NOMA, coupling, beam_w))
        typical = np.sort(octr)[np.isfinite(octr).sum() // 2]
        return merit, min(typical, 3 * octr.min()), beam_w

    def _finish(self, problem: Problem, groups: Integers) -> Allocation:
        rules, colour, _, _, share = problem._terms
        channel, demand_bps = problem.channel, problem.demand_bps
        precoders = [precode(rules, colour, channel, groups)]
        if self._fits:
            precoders.append(fitted := precoders[0].copy())
            for slot in range(len(groups)):
                one = slice(slot, slot + 1)
                fit_to_groups(
                    rules, colour, channel, demand_bps, groups[one], fitted[one], share[one], _FIT_ITERATIONS
                )
        found = [
            allocate(problem, groups, NOMA, each) if self._held else allocate_by_slot(problem, groups, each)
            for each in precoders
        ]
        return best_of(*(_with_best_shares(problem, each.plan) if self._shares else each for each in found))


def _with_best_shares(problem: Problem, plan: Plan) -> Allocation:
    """Give each slot the time that brings its least OCTR to a common value."""
    offered_bps, filled = evaluate(problem, plan).offered_bps, plan.groups >= 0
    need: Floats = np.zeros(plan.groups.shape)
    need[filled] = problem.demand_bps[plan.groups[filled]] / np.maximum(
        offered_bps[plan.groups[filled]], 1e-200
    )
    need = need.max(axis=(1, 2))
    if not need.any():
        return Allocation(plan, 0.0)
    return Allocation(replace(plan, slot_share=need / need.sum()), 1 / need.mean())
