"""Power for MODCODs: choose each transmission's step, and give it the power that the step needs.

Slots are solved one by one. The paper's equal beam power in all slots (7d) would strand most
transmissions between two thresholds, so it is not kept here.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import inline, kernel, uncounted
from fairbeam.schedulers.blocks.coupling import Coupling, gather_group, slot_excess
from fairbeam.schedulers.blocks.linear import solve_dominant
from fairbeam.schedulers.contract.decoding import (
    COLUMNS,
    FDMA,
    INVERSE_GAIN,
    LOAD,
    NOMA,
    PLACE,
    POWER,
    TDMA,
    insert_member,
)
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.modcods import best_step

CLEARANCE = 1 + 1e-7  # so that rounding leaves no SINR just under its threshold
_GUIDED, _GROWTH = 4, 1.5


class Climb(NamedTuple):
    """The state of the search, and its work space."""

    step: Integers  # (beams, places) in the slot at hand
    group_w: Floats  # (slots, beams) for the last steps that fitted
    trial_w: Floats  # (slots, beams)
    order: Integers  # (beams, places): each group's places, the strongest first
    group: Floats
    system: Floats


@inline
def start_climb(slots: int, beams: int, places: int) -> Climb:
    """Allocate the state of a MODCOD search."""
    return Climb(
        np.zeros((beams, places), np.int64),
        np.zeros((slots, beams)),
        np.zeros((slots, beams)),
        np.zeros((beams, places), np.int64),
        np.empty((places, COLUMNS)),
        np.empty((beams, beams + 1)),
    )


@inline
def _reorder(
    access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, group_w: Floats
) -> bool:
    """Put `climb.order` as it is under `group_w`, and return whether it changed.

    Where all members hear the same power the neediest sets it, and so goes last.
    """
    size, load, cross, _, _ = coupling
    step, _, _, order, group, _ = climb
    changed = False
    for beam in range(len(order)):
        members = size[slot, beam]
        gather_group(cross, load, slot, beam, members, group_w, group)
        for row in range(members if access > FDMA else 0):
            place = int(group[row, PLACE])
            insert_member(group, row, group[row, INVERSE_GAIN] * steps[step[beam, place], 0], 0.0, place)
        for row in range(members):
            changed |= order[beam, row] != group[row, PLACE]
            order[beam, row] = group[row, PLACE]
    return changed


@inline
def _solve_steps(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb
) -> bool:
    """The least powers that hold the steps in `climb.order`, into `climb.trial_w`. False if none do."""
    size, _, cross, _, _ = coupling
    step, _, trial_w, order, group, system = climb
    beams = len(order)
    for beam in range(beams):
        members, growth = size[slot, beam], 1.0
        leak = rules.sic_error if members > 1 and access == NOMA else 0.0
        for row in range(members - 1, -1, -1):  # The group's watts for each unit of a member's inverse gain.
            sinr = steps[step[beam, order[beam, row]], 0] * CLEARANCE
            if access == NOMA:
                sinr = sinr / (1 + leak * sinr) if leak else sinr
                group[row, POWER] = sinr * growth
                growth *= 1 + (1 - leak) * sinr
            else:
                group[row, POWER] = sinr / members if access == FDMA else sinr * (row == members - 1)
        for column in range(beams + 1):
            value = 1.0 if column == beam else 0.0
            for row in range(members):
                weight = group[row, POWER]
                value -= weight * cross[slot, beam, order[beam, row], column]
                if leak and column == beam:
                    value -= weight * leak
            system[beam, column] = value if column < beams else 0.0 - value
    if not solve_dominant(system, beams, 1):
        return False
    for beam in range(beams):
        trial_w[slot, beam] = system[beam, beams]
    return True


@uncounted
@kernel
def try_steps(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, exact: bool
) -> float:
    """The least powers that hold `climb.step`, over their limit. Up to 1, they become `climb.group_w`.

    They are linear for a given decoding order, which they may change. Unless `exact`, the order of the
    last call is tried first, and powers that fit are taken even if another order needs less.
    """
    group_w, trial_w = climb.group_w, climb.trial_w
    source, excess, sorts, restarted = group_w, np.inf, exact, exact
    for attempt in range(12):
        if sorts and not _reorder(access, steps, coupling, slot, climb, source) and attempt:
            break
        if _solve_steps(rules, access, steps, coupling, slot, climb):
            source, (excess, _) = trial_w, slot_excess(rules, coupling.drive, slot, trial_w)
            if not exact and (access == FDMA or (access == NOMA and excess <= 1)):
                break
        elif restarted or access != NOMA:
            return np.inf
        else:
            source, excess, restarted = trial_w, np.inf, True  # with the order that holds on the limit
            for beam in range(group_w.shape[1]):
                trial_w[slot, beam] = group_w[slot, beam]
            _fill_to_limit(rules, coupling.drive, slot, trial_w)
        sorts = True
    else:
        return np.inf
    for beam in range(group_w.shape[1] if excess <= 1 else 0):
        group_w[slot, beam] = trial_w[slot, beam]
    return excess


@inline
def _fill_to_limit(rules: Rules, drive: Floats, slot: int, group_w: Floats) -> None:
    excess, _ = slot_excess(rules, drive, slot, group_w)
    for beam in range(group_w.shape[1]):
        group_w[slot, beam] = group_w[slot, beam] / excess if excess > 0 else 0.0


@uncounted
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
        if try_steps(rules, access, steps, coupling, slot, climb, True) <= 1:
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


@inline
def _aim_at(
    access: int, steps: Floats, coupling: Coupling, slot: int, step: Integers, octr: float
) -> tuple[float, float]:
    """Set the lowest steps that reach `octr`. Returns the range (low, high] of aims that give these steps."""
    low, high, top = 0.0, np.inf, len(steps) - 1
    for beam in range(len(step)):
        for place in range(coupling.size[slot, beam]):
            load = (1 if access == NOMA else coupling.size[slot, beam]) * coupling.load[slot, beam, place]
            index, span, nearly = 0, top + 1, octr * load * (1 - 1e-9)
            while span > 1:
                half = span >> 1
                index += half * (steps[index + half - 1, 1] < nearly)
                span -= half
            while index < top and steps[index, 1] / load < octr:
                index += 1
            high = min(high, steps[index, 1] / load if index < top else np.inf)
            low = max(low, steps[max(index - 1, 0), 1] / load if index else 0.0)
            step[beam, place] = index
    return low, high


@uncounted
@kernel
def _climb_together(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, quick: bool
) -> None:
    """Search for the highest OCTR that all reach. One on the top step holds nobody back."""
    size, load, _, _, drive = coupling
    reached, ceiling, heaviest = np.inf, 0.0, 0.0
    for beam in range(size.shape[1]):
        total = 0.0
        for place in range(size[slot, beam]):
            reached = min(reached, _octr_at(access, steps, coupling, slot, beam, place, 0))
            ceiling = max(ceiling, _octr_at(access, steps, coupling, slot, beam, place, len(steps) - 1))
            total += load[slot, beam, place]
        heaviest = max(heaviest, total)
    if not quick:  # A plain bisection, from the highest aim that changes a step.
        ceiling = 2 * _aim_at(access, steps, coupling, slot, climb.step, np.inf)[0]
        reached = _aim_at(access, steps, coupling, slot, climb.step, 0.0)[1]
    aim, excess, trial = 0.7 / heaviest, slot_excess(rules, drive, slot, climb.group_w)[0], 0
    while reached * (1 + 1e-12) < ceiling:  # Any closer, and no number might lie between the two.
        # At first, aim just past where a power that grows as exp(rate) would meet its limit. Then bisect.
        aim -= (
            (math.log(excess) + (0.1 if excess > 1 else -0.1)) / (_GROWTH * heaviest)
            if quick and trial < _GUIDED
            else np.inf
        )
        if not reached * (1 + 1e-12) < aim < ceiling:
            aim = reached * math.sqrt(ceiling / reached)
        low, high = _aim_at(access, steps, coupling, slot, climb.step, aim)
        excess, trial = try_steps(rules, access, steps, coupling, slot, climb, not quick), trial + 1
        reached, ceiling = (high, ceiling) if excess <= 1 else (reached, low)
    _aim_at(access, steps, coupling, slot, climb.step, reached)


@kernel
def _raise_the_unmet(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, quick: bool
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
        if not try_steps(rules, access, steps, coupling, slot, climb, not quick) <= 1:
            climb.step[low_beam, low_place] -= 1
            stuck[low_beam, low_place] = True


@uncounted
@kernel
def spend_on_steps(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, slot: int, climb: Climb, power_w: Floats
) -> float:
    """Turn steps that fit into the slot's `power_w`, and return its least OCTR.

    Spare power raises every SINR, which is a margin against a stale report.
    """
    size, load, cross, _, drive = coupling
    step, group_w, _, _, group, _ = climb
    try_steps(rules, access, steps, coupling, slot, climb, True)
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
            power_w[slot, beam, int(group[row, PLACE])] = sent_w * group[row, POWER] / total if total else 0.0
    return least


@kernel
def staircase_powers(
    rules: Rules, access: int, steps: Floats, coupling: Coupling, groups: Integers, quick: bool
) -> tuple[Floats, float, bool]:
    """Max-min powers, the least OCTR, and whether any member, holding no step, was taken out of `groups`."""
    slots, beams, places = groups.shape
    power_w, climb = np.zeros((slots, beams, places)), start_climb(slots, beams, places)
    least, seated = np.inf, coupling.size.sum()
    for slot in range(slots):
        shed_unreachable(rules, access, steps, coupling, slot, climb, groups)
        _climb_together(rules, access, steps, coupling, slot, climb, quick)
        _raise_the_unmet(rules, access, steps, coupling, slot, climb, quick)
        least = min(least, spend_on_steps(rules, access, steps, coupling, slot, climb, power_w))
    return power_w, least, coupling.size.sum() < seated
