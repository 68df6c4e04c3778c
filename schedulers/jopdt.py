"""The paper's Algorithm 2: JOPD, with the slots reassigned."""

import numpy as np

from fairbeam.schedulers import options
from fairbeam.schedulers.allocation import allocate, best_of
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.assignment import assign_slots
from fairbeam.schedulers.beam_power import balance
from fairbeam.schedulers.coupling import LEAST_GAIN, couple, load_of
from fairbeam.schedulers.evaluation import evaluate
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.grouping import GroupingScheduler, form_groups
from fairbeam.schedulers.jit import entry, kernel
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.precoding import received_gains
from fairbeam.schedulers.problem import Problem

_MOST_REASSIGNMENTS = 15  # the paper's N_max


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
        rules, colour, _, _, share = problem._terms
        jopd = current = allocate(problem, self._groups(problem), NOMA)
        reassigned, refitted, may_restart = [], [], self._restart
        for _ in range(self._rounds):
            groups, precoder = current.plan.groups.copy(), current.plan.precoder
            if reassign(rules, colour, problem.channel, problem.demand_bps, groups, precoder, share):
                reassigned.append(allocate(problem, groups, NOMA, precoder))
            elif may_restart:
                groups, may_restart = self._regrouped(problem, jopd.plan.groups), False
            else:
                break
            current = allocate(problem, groups, NOMA)
            refitted.append(current)
        if self._keeps_history:
            self.history = _history(problem, [allocation.plan for allocation in (jopd, *reassigned)])
        return best_of(jopd, *reassigned, *refitted).plan

    def _regrouped(self, problem: Problem, groups: Integers) -> Integers:
        """The same terminals, grouped again with the seeds in the order of their numbers."""
        rules, _, steps, _, _ = problem._terms
        admitted_bps = np.zeros(len(problem.beam))
        admitted_bps[groups[groups >= 0]] = 1.0
        order = -np.arange(len(admitted_bps), dtype=float)
        return form_groups(
            rules, steps, problem.channel, problem.beam, admitted_bps, order, self._grouping, order
        )


def _history(problem: Problem, plans: list[Plan]) -> dict[str, Floats]:
    octr, power_w = np.full((2, len(plans), problem.channel.shape[1]), np.nan)
    for row, plan in enumerate(plans):
        outcome = evaluate(problem, plan)
        served = outcome.scheduled
        np.fmin.at(octr[row], problem.beam[served], outcome.offered_bps[served] / problem.demand_bps[served])
        power_w[row] = ((np.abs(plan.precoder) ** 2).sum(axis=2) * plan.power_w.sum(axis=2)).max(axis=0)
    return {"octr": octr, "beam_power_w": power_w}


@entry
def reassign(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    share: Floats,
) -> bool:
    """Lines 3 to 12: alternate the best beam powers and the best slots, in place. True if any moved."""
    beams = groups.shape[1]
    terminals, gains = _gains_in_every_slot(channel, groups, precoder)
    beam_w, moved = np.ones(beams), False
    for _ in range(_MOST_REASSIGNMENTS):
        coupling = couple(rules, colour, channel, demand_bps, groups, precoder, share)
        group_w = balance(rules, int(NOMA), coupling, beam_w)
        settled = True
        for attempt in range(2):  # Swaps are quicker, so the exact programme waits until they find nothing.
            for beam in range(beams if settled else 0):
                if _reseat_beam(
                    rules, colour, demand_bps, terminals, gains, groups, group_w, beam, attempt > 0
                ):
                    settled, moved = False, True
        if settled:
            break
    return moved


@kernel
def _gains_in_every_slot(
    channel: Complexes, groups: Integers, precoder: Complexes
) -> tuple[Integers, Floats]:
    """Each beam's terminals, padded with -1, and (beams, members, slots, beams): what they would hear."""
    slots, beams, places = groups.shape
    terminals = np.full((beams, slots * places), -1, np.int64)
    gains, field = np.empty((beams, slots * places, slots, beams)), np.empty(beams, np.complex128)
    for beam in range(beams):
        member = 0
        for seat in range(slots * places):
            terminal = groups[seat // places, beam, seat % places]
            if terminal >= 0:
                terminals[beam, member] = terminal
                for slot in range(slots):
                    received_gains(channel, terminal, precoder, slot, field, gains[beam, member, slot])
                member += 1
    return terminals, gains


@kernel
def _reseat_beam(
    rules: Rules,
    colour: Integers,
    demand_bps: Floats,
    terminals: Integers,
    gains: Floats,
    groups: Integers,
    group_w: Floats,
    beam: int,
    exact: bool,
) -> bool:
    """Solve P5(b) over the slots in which the beam sends."""
    slots, beams, places = groups.shape
    sending, used, members = np.empty(slots, np.int64), 0, 0
    for slot in range(slots):
        if groups[slot, beam, 0] >= 0:
            sending[used] = slot
            used += 1
    if used < 2:
        return False
    for terminal in terminals[beam]:
        members += terminal >= 0
    seats, hardship, load = (
        np.full((used, places), -1, np.int64),
        np.empty((used, members)),
        np.empty(members),
    )
    for member in range(members):
        load[member] = load_of(rules, demand_bps[terminals[beam, member]], 1 / slots)
        for row in range(used):
            slot, heard = sending[row], rules.noise
            for other in range(beams):
                if other != beam and colour[other] == colour[beam]:
                    heard += gains[beam, member, slot, other] * group_w[slot, other]
            hardship[row, member] = heard / (
                max(gains[beam, member, slot, beam], LEAST_GAIN) * group_w[slot, beam]
            )
            for place in range(places):
                if groups[slot, beam, place] == terminals[beam, member]:
                    seats[row, place] = member
    if not assign_slots(rules, hardship, load, seats, exact)[1]:
        return False
    for row in range(used):
        filled = 0
        for place in range(places):
            groups[sending[row], beam, place] = -1
        for place in range(places):
            if seats[row, place] >= 0:
                groups[sending[row], beam, filled] = terminals[beam, seats[row, place]]
                filled += 1
    return True
