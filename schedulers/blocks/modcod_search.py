"""Power for MODCODs: choose each transmission's MODCOD, and give it the power that the MODCOD needs.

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
    POSITION,
    POWER,
    TDMA,
    insert_member,
)
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.modcods import best_modcod

CLEARANCE = 1 + 1e-7  # so that rounding leaves no SINR just under its threshold
_GUIDED, _GROWTH = 4, 1.5


class ModcodSearch(NamedTuple):
    """The state of the search, and its work space."""

    step: Integers  # (beams, group_size) in the slot at hand
    group_w: Floats  # (slots, beams) for the last MODCODs that fitted
    trial_w: Floats  # (slots, beams)
    order: Integers  # (beams, group_size): each group's positions, the strongest first
    group: Floats
    system: Floats


@inline
def start_modcod_search(slots: int, beams: int, group_size: int) -> ModcodSearch:
    """Allocate the state of a MODCOD search."""
    return ModcodSearch(
        np.zeros((beams, group_size), np.int64),
        np.zeros((slots, beams)),
        np.zeros((slots, beams)),
        np.zeros((beams, group_size), np.int64),
        np.empty((group_size, COLUMNS)),
        np.empty((beams, beams + 1)),
    )


@inline
def _reorder(
    access: int, modcods: Floats, coupling: Coupling, slot: int, search: ModcodSearch, group_w: Floats
) -> bool:
    """Put `search.order` as it is under `group_w`, and return whether it changed.

    Where all members hear the same power the neediest sets it, and so goes last.
    """
    size, load, cross, _, _ = coupling
    modcod, _, _, order, group, _ = search
    changed = False
    for beam in range(len(order)):
        members = size[slot, beam]
        gather_group(cross, load, slot, beam, members, group_w, group)
        for row in range(members if access > FDMA else 0):
            position = int(group[row, POSITION])
            insert_member(
                group, row, group[row, INVERSE_GAIN] * modcods[modcod[beam, position], 0], 0.0, position
            )
        for row in range(members):
            changed |= order[beam, row] != group[row, POSITION]
            order[beam, row] = group[row, POSITION]
    return changed


@inline
def _solve_modcods(
    rules: Rules, access: int, modcods: Floats, coupling: Coupling, slot: int, search: ModcodSearch
) -> bool:
    """The least powers that hold the MODCODs in `search.order`, into `search.trial_w`. False if none do."""
    size, _, cross, _, _ = coupling
    modcod, _, trial_w, order, group, system = search
    beams = len(order)
    for beam in range(beams):
        members, growth = size[slot, beam], 1.0
        leak = rules.sic_error if members > 1 and access == NOMA else 0.0
        for row in range(members - 1, -1, -1):  # The group's watts for each unit of a member's inverse gain.
            sinr = modcods[modcod[beam, order[beam, row]], 0] * CLEARANCE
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
def try_modcods(
    rules: Rules,
    access: int,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    exact: bool,
) -> float:
    """The least powers that hold `search.step`, over their limit. Up to 1, they become `search.group_w`.

    They are linear for a given decoding order, which they may change. Unless `exact`, the order of the
    last call is tried first, and powers that fit are taken even if another order needs less.
    """
    group_w, trial_w = search.group_w, search.trial_w
    source, excess, sorts, restarted = group_w, np.inf, exact, exact
    for attempt in range(12):
        if sorts and not _reorder(access, modcods, coupling, slot, search, source) and attempt:
            break
        if _solve_modcods(rules, access, modcods, coupling, slot, search):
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
    rules: Rules,
    access: int,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    groups: Integers,
) -> None:
    """Take the worst-placed members out of `groups` until the rest can all hold the lowest MODCOD."""
    size, load, cross, _, drive = coupling
    beams, group_size = search.step.shape
    while True:
        for beam in range(beams):
            search.group_w[slot, beam] = 1.0 if size[slot, beam] else 0.0
            for position in range(group_size):
                search.step[beam, position] = 0
        _fill_to_limit(rules, drive, slot, search.group_w)
        if try_modcods(rules, access, modcods, coupling, slot, search, True) <= 1:
            return
        worst, worst_beam, worst_position = -1.0, 0, 0
        for beam in range(beams):
            members = size[slot, beam]
            gather_group(cross, load, slot, beam, members, search.group_w, search.group)
            if members and not search.group[members - 1, INVERSE_GAIN] <= worst:
                worst, worst_beam = search.group[members - 1, INVERSE_GAIN], beam
                worst_position = int(search.group[members - 1, POSITION])
        size[slot, worst_beam] -= 1
        last = size[slot, worst_beam]
        groups[slot, worst_beam, worst_position] = groups[slot, worst_beam, last]
        groups[slot, worst_beam, last] = -1
        load[slot, worst_beam, worst_position] = load[slot, worst_beam, last]
        for column in range(beams + 1):
            cross[slot, worst_beam, worst_position, column] = cross[slot, worst_beam, last, column]


@inline
def _octr_at(
    access: int, modcods: Floats, coupling: Coupling, slot: int, beam: int, position: int, modcod: int
) -> float:
    parts = 1 if access == NOMA else coupling.size[slot, beam]
    return modcods[modcod, 1] / (parts * coupling.load[slot, beam, position])


@inline
def _aim_at(
    access: int, modcods: Floats, coupling: Coupling, slot: int, modcod: Integers, octr: float
) -> tuple[float, float]:
    """Set the lowest MODCODs that reach `octr`. Returns the range (low, high] of aims that give them."""
    low, high, top = 0.0, np.inf, len(modcods) - 1
    for beam in range(len(modcod)):
        for position in range(coupling.size[slot, beam]):
            load = (1 if access == NOMA else coupling.size[slot, beam]) * coupling.load[slot, beam, position]
            index, span, nearly = 0, top + 1, octr * load * (1 - 1e-9)
            while span > 1:
                half = span >> 1
                index += half * (modcods[index + half - 1, 1] < nearly)
                span -= half
            while index < top and modcods[index, 1] / load < octr:
                index += 1
            high = min(high, modcods[index, 1] / load if index < top else np.inf)
            low = max(low, modcods[max(index - 1, 0), 1] / load if index else 0.0)
            modcod[beam, position] = index
    return low, high


@uncounted
@kernel
def _raise_together(
    rules: Rules,
    access: int,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    quick: bool,
) -> None:
    """Search for the highest OCTR that all reach. One on the top MODCOD holds nobody back."""
    size, load, _, _, drive = coupling
    reached, ceiling, heaviest = np.inf, 0.0, 0.0
    for beam in range(size.shape[1]):
        total = 0.0
        for position in range(size[slot, beam]):
            reached = min(reached, _octr_at(access, modcods, coupling, slot, beam, position, 0))
            ceiling = max(
                ceiling, _octr_at(access, modcods, coupling, slot, beam, position, len(modcods) - 1)
            )
            total += load[slot, beam, position]
        heaviest = max(heaviest, total)
    if not quick:  # A plain bisection, from the highest aim that changes a MODCOD.
        ceiling = 2 * _aim_at(access, modcods, coupling, slot, search.step, np.inf)[0]
        reached = _aim_at(access, modcods, coupling, slot, search.step, 0.0)[1]
    aim, excess, trial = 0.7 / heaviest, slot_excess(rules, drive, slot, search.group_w)[0], 0
    while reached * (1 + 1e-12) < ceiling:  # Any closer, and no number might lie between the two.
        # At first, aim just past where a power that grows as exp(rate) would meet its limit. Then bisect.
        aim -= (
            (math.log(excess) + (0.1 if excess > 1 else -0.1)) / (_GROWTH * heaviest)
            if quick and trial < _GUIDED
            else np.inf
        )
        if not reached * (1 + 1e-12) < aim < ceiling:
            aim = reached * math.sqrt(ceiling / reached)
        low, high = _aim_at(access, modcods, coupling, slot, search.step, aim)
        excess, trial = try_modcods(rules, access, modcods, coupling, slot, search, not quick), trial + 1
        reached, ceiling = (high, ceiling) if excess <= 1 else (reached, low)
    _aim_at(access, modcods, coupling, slot, search.step, reached)


@kernel
def _raise_the_unmet(
    rules: Rules,
    access: int,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    quick: bool,
) -> None:
    """Spend what is left on those still short of their demand, the lowest OCTR first."""
    beams, group_size = search.step.shape
    stuck = np.zeros((beams, group_size), np.bool_)
    for _ in range(max(8, 256 // beams)):  # A trial costs beams^3, so large payloads get fewer.
        lowest, low_beam, low_position = 1.0, -1, 0
        for beam in range(beams):
            for position in range(coupling.size[slot, beam]):
                index = search.step[beam, position]
                octr = _octr_at(access, modcods, coupling, slot, beam, position, index)
                if octr < lowest and index < len(modcods) - 1 and not stuck[beam, position]:
                    lowest, low_beam, low_position = octr, beam, position
        if low_beam < 0:
            return
        search.step[low_beam, low_position] += 1
        if not try_modcods(rules, access, modcods, coupling, slot, search, not quick) <= 1:
            search.step[low_beam, low_position] -= 1
            stuck[low_beam, low_position] = True


@uncounted
@kernel
def powers_for_modcods(
    rules: Rules,
    access: int,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    power_w: Floats,
) -> float:
    """Turn MODCODs that fit into the slot's `power_w`, and return its least OCTR.

    Spare power raises every SINR, which is a margin against outdated CSI.
    """
    size, load, cross, _, drive = coupling
    modcod, group_w, _, _, group, _ = search
    try_modcods(rules, access, modcods, coupling, slot, search, True)
    _fill_to_limit(rules, drive, slot, group_w)
    least = np.inf
    for beam in range(len(modcod)):
        members, sent_w = size[slot, beam], group_w[slot, beam]
        leak = rules.sic_error if members > 1 else 0.0
        gather_group(cross, load, slot, beam, members, group_w, group)
        total = 0.0
        for row in range(members):
            position, inverse_gain = int(group[row, POSITION]), group[row, INVERSE_GAIN]
            sinr, part = modcods[modcod[beam, position], 0] * CLEARANCE, 1.0
            if access == NOMA:
                part = sinr / (1 + leak * sinr) * ((1 - leak) * total + leak * sent_w + inverse_gain)
            elif access == FDMA:
                part = sinr * inverse_gain
            elif access == TDMA:
                part = group[row, LOAD] / modcods[max(best_modcod(modcods, sent_w / inverse_gain), 0), 1]
            group[row, POWER] = part
            total += part
            least = min(
                least, _octr_at(access, modcods, coupling, slot, beam, position, modcod[beam, position])
            )
        for row in range(members):
            power_w[slot, beam, int(group[row, POSITION])] = (
                sent_w * group[row, POWER] / total if total else 0.0
            )
    return least


@kernel
def max_min_modcod_powers(
    rules: Rules, access: int, modcods: Floats, coupling: Coupling, groups: Integers, quick: bool
) -> tuple[Floats, float, bool]:
    """Max-min powers, the least OCTR, and whether a member with no MODCOD was taken out of `groups`."""
    slots, beams, group_size = groups.shape
    power_w, search = np.zeros((slots, beams, group_size)), start_modcod_search(slots, beams, group_size)
    least, served = np.inf, coupling.size.sum()
    for slot in range(slots):
        shed_unreachable(rules, access, modcods, coupling, slot, search, groups)
        _raise_together(rules, access, modcods, coupling, slot, search, quick)
        _raise_the_unmet(rules, access, modcods, coupling, slot, search, quick)
        least = min(least, powers_for_modcods(rules, access, modcods, coupling, slot, search, power_w))
    return power_w, least, coupling.size.sum() < served
