"""Power for MODCODs: choose each transmission's step, and give it the power that the step needs.

Slots are solved one by one. The paper's equal beam power in all slots (7d) would strand most
transmissions between two thresholds, so it is not kept here.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.blocks.coupling import Coupling, gather_group, slot_excess
from fairbeam.schedulers.blocks.linear import solve_dominant
from fairbeam.schedulers.contract.arrays import Floats, Integers
from fairbeam.schedulers.contract.decoding import COLUMNS, FDMA, INVERSE_GAIN, LOAD, NOMA, PLACE, POWER, TDMA
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.modcods import best_step, modcod_steps
from fairbeam.schedulers.contract.problem import Problem

CLEARANCE = 1 + 1e-7  # so that rounding leaves no SINR just under its threshold


class Staircase(NamedTuple):
    """The MODCODs that no other beats, in rising order. There are none under Shannon rates."""

    name: tuple[str, ...]
    least_sinr: Floats  # a ratio, with the link's margin
    bits_per_hz: Floats  # after the roll-off


def modcod_staircase(problem: Problem) -> Staircase:
    """The rates that the problem's link offers, and the SINR that each needs."""
    link = problem.link
    names, steps = modcod_steps(link.rate, link.roll_off, link.margin_db)
    return Staircase(names, steps[:, 0].copy(), steps[:, 1] / math.log(2))


class Climb(NamedTuple):
    """The state of the search, and its work space."""

    step: Integers  # (beams, places) in the slot at hand
    group_w: Floats  # (slots, beams) for the last steps that fitted
    trial_w: Floats  # (slots, beams)
    group: Floats
    system: Floats


@kernel
def start_climb(slots: int, beams: int, places: int) -> Climb:
    return Climb(
        np.zeros((beams, places), np.int64),
        np.zeros((slots, beams)),
        np.zeros((slots, beams)),
        np.empty((places, COLUMNS)),
        np.empty((beams, beams + 1)),
    )


@inline
def _weigh_members(
    rules: Rules, access: int, steps: Floats, step: Integers, beam: int, group: Floats, size: int
) -> None:
    """Write to the POWER column the group's watts for each unit of a member's inverse gain."""
    leak = rules.sic_error if size > 1 else 0.0
    growth, neediest, most_w = 1.0, 0, 0.0
    for row in range(size - 1, -1, -1):
        sinr = steps[step[beam, int(group[row, PLACE])], 0] * CLEARANCE
        if access == NOMA:
            sinr /= 1 + leak * sinr
            group[row, POWER] = sinr * growth
            growth *= 1 + (1 - leak) * sinr
        else:
            group[row, POWER] = sinr / size if access == FDMA else sinr
            if sinr * group[row, INVERSE_GAIN] > most_w:
                neediest, most_w = row, sinr * group[row, INVERSE_GAIN]
    if access > FDMA:  # All hear the same power, so the neediest sets it.
        for row in range(size):
            if row != neediest:
                group[row, POWER] = 0.0


@kernel
def steps_fit(rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb) -> bool:
    """Whether the least powers that hold `climb.step` keep the limits. If so they become `climb.group_w`."""
    size, load, cross, _, drive = coupling
    step, group_w, trial_w, group, system = climb
    beams = size.shape[1]
    for beam in range(beams):
        trial_w[slot, beam] = group_w[slot, beam]
    previous = -1.0
    for attempt in range(12):  # Linear for a given decoding order, which the solution may change.
        checksum = 0.0
        for beam in range(beams):
            members = size[slot, beam]
            for column in range(beams + 1):
                system[beam, column] = 0.0
            system[beam, beam] = 1.0
            gather_group(cross, load, slot, beam, members, trial_w, group)
            _weigh_members(rules, access, steps, step, beam, group, members)
            for row in range(members):
                weight, place = group[row, POWER], int(group[row, PLACE])
                checksum += weight * math.sqrt(2.0 + place + beam * len(group))
                for other in range(beams):
                    system[beam, other] -= weight * cross[slot, beam, place, other]
                system[beam, beams] += weight * cross[slot, beam, place, beams]
                if access == NOMA and members > 1:
                    system[beam, beam] -= weight * rules.sic_error
        if checksum == previous:
            break
        previous = checksum
        if attempt == 11 or not solve_dominant(system, beams, 1):
            return False
        for beam in range(beams):
            trial_w[slot, beam] = system[beam, beams]
    if not slot_excess(rules, drive, slot, trial_w)[0] <= 1:
        return False
    for beam in range(beams):
        group_w[slot, beam] = trial_w[slot, beam]
    return True


@inline
def _fill_to_limit(rules: Rules, drive: Floats, slot: int, group_w: Floats) -> None:
    excess, _ = slot_excess(rules, drive, slot, group_w)
    for beam in range(group_w.shape[1]):
        group_w[slot, beam] = group_w[slot, beam] / excess if excess > 0 else 0.0


@kernel
def shed_unreachable(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, groups: Integers
) -> None:
    """Take the worst-placed members out of `groups` until the rest can all hold the lowest step."""
    size, load, cross, _, drive = coupling
    beams, places = climb.step.shape
    while True:
        for beam in range(beams):
            climb.group_w[slot, beam] = 1.0 if size[slot, beam] else 0.0
            for place in range(places):
                climb.step[beam, place] = 0
        _fill_to_limit(rules, drive, slot, climb.group_w)
        if steps_fit(rules, access, steps, coupling, slot, climb):
            return
        worst, worst_beam, worst_place = -1.0, 0, 0
        for beam in range(beams):
            members = size[slot, beam]
            gather_group(cross, load, slot, beam, members, climb.group_w, climb.group)
            if members and not climb.group[members - 1, INVERSE_GAIN] <= worst:
                worst, worst_beam = climb.group[members - 1, INVERSE_GAIN], beam
                worst_place = int(climb.group[members - 1, PLACE])
        size[slot, worst_beam] -= 1
        last = size[slot, worst_beam]
        groups[slot, worst_beam, worst_place] = groups[slot, worst_beam, last]
        groups[slot, worst_beam, last] = -1
        load[slot, worst_beam, worst_place] = load[slot, worst_beam, last]
        for column in range(beams + 1):
            cross[slot, worst_beam, worst_place, column] = cross[slot, worst_beam, last, column]


@inline
def _octr_at(
    access: int, steps: Floats, coupling: Coupling, slot: int, beam: int, place: int, step: int
) -> float:
    parts = 1 if access == NOMA else coupling.size[slot, beam]
    return steps[step, 1] / (parts * coupling.load[slot, beam, place])


@kernel
def _aim_at(
    access: int, steps: Floats, coupling: Coupling, slot: int, step: Integers, octr: float
) -> tuple[float, float]:
    """Set the lowest steps that reach `octr`. Returns the range (low, high] of aims that give these steps."""
    low, high = 0.0, np.inf
    for beam in range(len(step)):
        for place in range(coupling.size[slot, beam]):
            index = 0
            while index < len(steps) - 1:
                reached = _octr_at(access, steps, coupling, slot, beam, place, index)
                if reached >= octr:
                    high = min(high, reached)
                    break
                low = max(low, reached)
                index += 1
            step[beam, place] = index
    return low, high


@kernel
def _climb_together(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb
) -> None:
    """Bisect for the highest OCTR that all reach. One on the top step holds nobody back."""
    _, reached = _aim_at(access, steps, coupling, slot, climb.step, 0.0)
    ceiling, _ = _aim_at(access, steps, coupling, slot, climb.step, np.inf)
    ceiling *= 2
    while reached * (1 + 1e-12) < ceiling:  # Any closer, and no number might lie between the two.
        aim = reached * math.sqrt(ceiling / reached)
        low, high = _aim_at(access, steps, coupling, slot, climb.step, aim)
        if steps_fit(rules, access, steps, coupling, slot, climb):
            reached = high
        else:
            ceiling = low
    _aim_at(access, steps, coupling, slot, climb.step, reached)


@kernel
def _raise_the_unmet(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb
) -> None:
    """Spend what is left on those still short of their demand, the lowest OCTR first."""
    beams, places = climb.step.shape
    stuck = np.zeros((beams, places), np.bool_)
    for _ in range(max(8, 256 // beams)):  # A trial costs beams^3, so large payloads get fewer.
        lowest, low_beam, low_place = 1.0, -1, 0
        for beam in range(beams):
            for place in range(coupling.size[slot, beam]):
                index = climb.step[beam, place]
                octr = _octr_at(access, steps, coupling, slot, beam, place, index)
                if octr < lowest and index < len(steps) - 1 and not stuck[beam, place]:
                    lowest, low_beam, low_place = octr, beam, place
        if low_beam < 0:
            return
        climb.step[low_beam, low_place] += 1
        if not steps_fit(rules, access, steps, coupling, slot, climb):
            climb.step[low_beam, low_place] -= 1
            stuck[low_beam, low_place] = True


@kernel
def spend_on_steps(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, power_w: Floats
) -> float:
    """Turn steps that fit into the slot's `power_w`, and return its least OCTR.

    Spare power raises every SINR, which is a margin against a stale report.
    """
    size, load, cross, _, drive = coupling
    step, group_w, _, group, _ = climb
    _fill_to_limit(rules, drive, slot, group_w)
    least = np.inf
    for beam in range(len(step)):
        members, sent_w = size[slot, beam], group_w[slot, beam]
        leak = rules.sic_error if members > 1 else 0.0
        gather_group(cross, load, slot, beam, members, group_w, group)
        total = 0.0
        for row in range(members):
            place, inverse_gain = int(group[row, PLACE]), group[row, INVERSE_GAIN]
            sinr, part = steps[step[beam, place], 0] * CLEARANCE, 1.0
            if access == NOMA:
                part = sinr / (1 + leak * sinr) * ((1 - leak) * total + leak * sent_w + inverse_gain)
            elif access == FDMA:
                part = sinr * inverse_gain
            elif access == TDMA:
                part = group[row, LOAD] / steps[max(best_step(steps, sent_w / inverse_gain), 0), 1]
            group[row, POWER] = part
            total += part
            least = min(least, _octr_at(access, steps, coupling, slot, beam, place, step[beam, place]))
        for row in range(members):
            power_w[slot, beam, int(group[row, PLACE])] = sent_w * group[row, POWER] / total
    return least


@kernel
def staircase_powers(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, groups: Integers
) -> tuple[Floats, float, bool]:
    """Max-min powers, the least OCTR, and whether any member, holding no step, was taken out of `groups`."""
    slots, beams, places = groups.shape
    power_w, climb = np.zeros((slots, beams, places)), start_climb(slots, beams, places)
    least, seated = np.inf, coupling.size.sum()
    for slot in range(slots):
        shed_unreachable(rules, access, steps, coupling, slot, climb, groups)
        _climb_together(rules, access, steps, coupling, slot, climb)
        _raise_the_unmet(rules, access, steps, coupling, slot, climb)
        least = min(least, spend_on_steps(rules, access, steps, coupling, slot, climb, power_w))
    return power_w, least, coupling.size.sum() < seated
