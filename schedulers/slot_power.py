"""Max-min power for each slot on its own, free of the paper's equal beam power across slots (7d)."""

import numpy as np

from fairbeam.channels.kernels import kernel
from fairbeam.schedulers.allocation import Allocation, allocate
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.beam_power import balance, terminal_powers
from fairbeam.schedulers.coupling import couple
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem


def allocate_by_slot(problem: Problem, groups: Integers, precoder: Complexes) -> Allocation:
    """NOMA powers for equal slots, in which each terminal has at most one place."""
    rules, colour, steps, _, share = problem._terms
    if len(steps):
        return allocate(problem, groups, NOMA, precoder)  # Already slot by slot.
    power_w, octr = slot_powers(rules, colour, problem.channel, problem.demand_bps, groups, precoder, share)
    return Allocation(Plan(groups, power_w, precoder), octr.min())


@kernel
def slot_powers(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    share: Floats,
) -> tuple[Floats, Floats]:
    """The powers, and each slot's OCTR under Shannon rates: infinite for an empty slot."""
    slots, beams, places = groups.shape
    power_w, octr = np.empty((slots, beams, places)), np.empty(slots)
    for slot in range(slots):
        one = slice(slot, slot + 1)
        coupling = couple(rules, colour, channel, demand_bps, groups[one], precoder[one], share[one])
        group_w = balance(rules, int(NOMA), coupling, np.ones(beams))
        found_w, octr[slot] = terminal_powers(rules, int(NOMA), coupling, group_w)
        for beam in range(beams):
            for place in range(places):
                power_w[slot, beam, place] = found_w[0, beam, place]
    return power_w, octr
