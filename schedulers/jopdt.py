"""The paper's Algorithm 2: JOPD, with the slots reassigned."""

from typing import NamedTuple

import numpy as np

from fairbeam.schedulers import options
from fairbeam.schedulers.allocation import allocate, best_of
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.evaluation import evaluate
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.grouping import NEVER_WAITED, GroupingScheduler, form_groups
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem
from fairbeam.schedulers.reassignment import run_round


class _Candidate(NamedTuple):
    octr: float  # under Shannon rates
    groups: Integers
    precoder: Complexes


class Jopdt(GroupingScheduler):
    """JOPD's terminals, moved between slots to raise the least OCTR (the paper's JOPDT).

    Each of `rounds` fits the precoder to the groups, then reassigns them under it. That is not
    monotone, so the best plan seen is returned. The loop often settles early, in an optimum that
    depends on its start; `restart` spends the rounds left on a second grouping of the same terminals.
    With `history=True`, `history` holds the last period's "octr" and "beam_power_w" of each beam:
    a row for JOPD's plan, then one for each round that moved a terminal.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "urgent",
        rounds: int = 5,
        restart: bool = True,
        history: bool = False,
    ) -> None:
        super().__init__(seed, grouping, admission)
        self._rounds = options.whole_number("rounds", rounds, 1, 1000)
        self._restart = options.flag("restart", restart)
        self._keeps_history = options.flag("history", history)
        self.history: dict[str, Floats] = {}

    def schedule(self, problem: Problem) -> Plan:
        rules, colour, steps, _, share = problem._terms
        jopd = allocate(problem, self._groups(problem), NOMA)
        groups, may_restart = jopd.plan.groups, self._restart
        refitted: list[_Candidate] = []
        reassigned: list[_Candidate] = []
        for _ in range(self._rounds):
            start, groups = groups, groups.copy()
            precoder, before, after, moved = run_round(
                rules, colour, problem.channel, problem.demand_bps, groups, share
            )
            refitted.append(_Candidate(before, start, precoder))
            if moved:
                reassigned.append(_Candidate(after, groups, precoder))
            elif may_restart:
                groups, may_restart = self._regrouped(problem, jopd.plan.groups), False
            else:
                break
        if self._keeps_history:
            rounds = [allocate(problem, each.groups, NOMA, each.precoder).plan for each in reassigned]
            self.history = _history(problem, [jopd.plan, *rounds])
        seen = refitted[1:] + reassigned
        if seen and not len(steps):  # Under MODCODs, Shannon's OCTR does not tell which is best.
            seen = [max(seen, key=lambda each: each.octr)]
        found = [allocate(problem, each.groups, NOMA, each.precoder) for each in seen]
        if groups.tobytes() != start.tobytes():  # The last groups never had a round of their own.
            found.append(allocate(problem, groups, NOMA))
        return best_of(jopd, *found).plan

    def _regrouped(self, problem: Problem, groups: Integers) -> Integers:
        """The same terminals, grouped again with the seeds in the order of their numbers."""
        rules, _, steps, _, _ = problem._terms
        admitted_bps = np.zeros(len(problem.beam))
        admitted_bps[groups[groups >= 0]] = 1.0
        order = np.arange(len(admitted_bps), 0, -1, dtype=float)
        channel, beam, grouping = problem.channel, problem.beam, self._grouping
        return form_groups(rules, steps, channel, beam, admitted_bps, order, NEVER_WAITED, grouping, order)


def _history(problem: Problem, plans: list[Plan]) -> dict[str, Floats]:
    octr, power_w = np.full((2, len(plans), problem.channel.shape[1]), np.nan)
    for row, plan in enumerate(plans):
        outcome = evaluate(problem, plan)
        served = outcome.scheduled
        np.fmin.at(octr[row], problem.beam[served], outcome.offered_bps[served] / problem.demand_bps[served])
        power_w[row] = ((np.abs(plan.precoder) ** 2).sum(axis=2) * plan.power_w.sum(axis=2)).max(axis=0)
    return {"octr": octr, "beam_power_w": power_w}
