"""The paper's Algorithm 2: JOPD, with the slots reassigned."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers import Plan, Problem, evaluate
from fairbeam.schedulers.blocks import (
    Allocation,
    GroupingScheduler,
    best_of,
    form_groups,
    max_min_power,
    options,
)
from fairbeam.schedulers.blocks.kernels import terms_of, weighted_demand
from fairbeam.schedulers.jopdt.assignment import EXACT_UP_TO
from fairbeam.schedulers.jopdt.reassignment import run_round


class _Candidate(NamedTuple):
    octr: float  # under Shannon rates
    groups: Integers
    precoder: Complexes


class Jopdt(GroupingScheduler):
    """JOPD's terminals, moved between slots to raise the minimum OCTR (the paper's JOPDT).

    Parameters
    ----------
    seed, grouping, admission, fill_slots, power_search
        As for `GroupingScheduler`.
    rounds : int
        Each round fits the precoder to the groups, and then reassigns them under it. That is not
        monotonic, so the best plan seen is returned.
    restart : bool
        The rounds often settle early, in an optimum that depends on the start. This spends those that are
        left on a second grouping of the same terminals.
    history : bool
        Keeps the last period's "octr" and "beam_power_w" in the attribute `history`, with a column for
        each beam. The rows are JOPD's plan, and then each round that moved a terminal.
    search : {"quick", "exact"}, optional
        "exact" solves each round's assignment, as the paper does. "quick" makes one pass of swaps in each
        round, and adds a round. Where a beam serves up to 12 terminals, that is as good on average in
        half the time. By default it follows `power_search`.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "deadline",
        rounds: int = 5,
        restart: bool = True,
        history: bool = False,
        search: str | None = None,
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        super().__init__(seed, grouping, admission, fill_slots, power_search)
        if search is None:
            search = "quick" if self.quick else "exact"
        self._quick = options.one_of("search", search, ("quick", "exact")) == "quick"
        self._rounds = options.whole_number("rounds", rounds, 1, 1000)
        self._restart = options.flag("restart", restart)
        self._keeps_history = options.flag("history", history)
        self.history: dict[str, Floats] = {}

    def schedule(self, problem: Problem) -> Plan:
        allocate_for = partial(max_min_power, problem, quick=self.quick)
        terms, jopd = terms_of(problem), allocate_for(self.groups(problem))
        groups, weight = jopd.plan.groups, jopd.weight
        # Another grouping would lose the further slots that a terminal has won.
        may_restart = self._restart and np.bincount(groups.ravel() + 1)[1:].max(initial=0) < 2
        aim_bps, beam_w = weighted_demand(problem, weight), np.ones(groups.shape[1])
        quick = self._quick and groups.shape[0] * groups.shape[2] <= EXACT_UP_TO
        refitted: list[_Candidate] = []
        reassigned: list[_Candidate] = []
        for _ in range(self._rounds + quick):
            start, groups = groups, groups.copy()
            if not quick:
                beam_w.fill(1.0)
            precoder, before, after, moved = run_round(terms, problem.channel, aim_bps, groups, beam_w, quick)
            refitted.append(_Candidate(before, start, precoder))
            if moved:
                reassigned.append(_Candidate(after, groups, precoder))
            elif may_restart:
                groups, may_restart = self._regrouped(problem, jopd.plan.groups), False
            else:
                break

        def allocate(candidate: _Candidate) -> Allocation:
            return allocate_for(candidate.groups, precoder=candidate.precoder, weight=weight)

        if self._keeps_history:
            self.history = _history(problem, [jopd.plan, *(allocate(each).plan for each in reassigned)])
        seen = refitted[1:] + reassigned
        if seen and not len(terms.steps):  # Under MODCODs, Shannon's OCTR only hints at the best.
            seen = [max(seen, key=lambda each: each.octr)]
        elif quick:
            seen = sorted(seen, key=lambda each: -each.octr)[:2]
        found = [allocate(each) for each in seen]
        if groups.tobytes() != start.tobytes():  # The last groups never had a round of their own.
            found.append(allocate_for(groups, weight=weight))
        best = best_of(jopd, *found)
        if best is not jopd and problem.committed_bps is not None:
            best = allocate_for(best.plan.groups, precoder=best.plan.precoder)
        return best.plan

    def _regrouped(self, problem: Problem, groups: Integers) -> Integers:
        """The same terminals, grouped again with the first terminals in the order of their numbers."""
        order = np.zeros(len(problem.beam))
        served = groups[groups >= 0]
        order[served] = len(order) - served
        grouping = "priority" if self.grouping == "random" else self.grouping
        return form_groups(problem, order, grouping, among=order > 0, fill=False)


def _history(problem: Problem, plans: list[Plan]) -> dict[str, Floats]:
    octr, power_w = np.full((2, len(plans), problem.channel.shape[1]), np.nan)
    for row, plan in enumerate(plans):
        outcome = evaluate(problem, plan)
        served = outcome.scheduled
        np.fmin.at(octr[row], problem.beam[served], outcome.offered_bps[served] / problem.demand_bps[served])
        power_w[row] = ((np.abs(plan.precoder) ** 2).sum(axis=2) * plan.power_w.sum(axis=2)).max(axis=0)
    return {"octr": octr, "beam_power_w": power_w}
