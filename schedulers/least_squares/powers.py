"""The powers that leave the least weighted squared gaps, under Shannon rates and under MODCODs."""

import math

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    CLEARANCE,
    INVERSE_GAIN,
    NOMA,
    POSITION,
    Coupling,
    ModcodSearch,
    Rules,
    best_modcod,
    exchange_modcods,
    gather_group,
    inline,
    kernel,
    start_modcod_search,
    try_modcods,
)
from fairbeam.schedulers.least_squares.gap_descent import Slot, minimise_gaps, sinr_of

_MOST_ORDERS = 5
_MOST_TRIALS = 300  # of other MODCODs, in a slot
_MOST_LOAD = 60.0  # nat/s/Hz: beyond any link, and far from overflow
_CODING_GAP = 1.3  # about how far the MODCODs lie from capacity, as a ratio of SINRs


@kernel
def shannon_powers(rules: Rules, coupling: Coupling, weight: Floats) -> Floats:
    size, load = coupling.size, coupling.load
    slots, beams, group_size = load.shape
    power_w, search = np.zeros(load.shape), start_modcod_search(slots, beams, group_size)
    aims = np.zeros((beams * group_size, 2))  # a table with a row of its own for each member
    for slot in range(slots):
        for beam in range(beams):
            for position in range(group_size):
                search.step[beam, position] = modcod = beam * group_size + position
                aims[modcod, 0] = rules.margin * math.expm1(min(load[slot, beam, position], _MOST_LOAD))
        if not _fits(rules, aims, coupling, slot, search):
            sinr = _best_sinrs(rules, coupling, weight, slot, search, rules.margin, 1.0, power_w)
            for beam in range(beams):
                for position in range(size[slot, beam]):
                    modcod = search.step[beam, position]
                    aims[modcod, 0] = min(aims[modcod, 0], sinr[beam, position] / CLEARANCE**2)
            # Solving for these SINRs takes away what the barrier gave beyond a demand.
            if not _fits(rules, aims, coupling, slot, search):
                continue
        _spend(rules, aims, coupling, slot, search, power_w)
    return power_w


@kernel
def modcod_powers(
    rules: Rules, coupling: Coupling, weight: Floats, modcods: Floats, hz_per_baud: float
) -> Floats:
    size, load = coupling.size, coupling.load
    slots, beams, group_size = load.shape
    power_w, search = np.zeros(load.shape), start_modcod_search(slots, beams, group_size)
    for slot in range(slots):
        for beam in range(beams):
            for position in range(group_size):
                modcod = 0
                while modcod < len(modcods) - 1 and modcods[modcod, 1] < load[slot, beam, position]:
                    modcod += 1
                search.step[beam, position] = modcod
        if not _fits(rules, modcods, coupling, slot, search):
            sinr = _best_sinrs(
                rules, coupling, weight, slot, search, rules.margin * _CODING_GAP, hz_per_baud, power_w
            )
            backoff = CLEARANCE**2
            while True:  # At worst this ends in silence, which always fits.
                for beam in range(beams):
                    for position in range(size[slot, beam]):
                        modcod = max(best_modcod(modcods, sinr[beam, position] / backoff), 0)
                        search.step[beam, position] = min(search.step[beam, position], modcod)
                if _fits(rules, modcods, coupling, slot, search) or backoff == math.inf:
                    break
                backoff *= 1.1 * backoff
            exchange_modcods(
                rules,
                modcods,
                coupling,
                slot,
                search,
                _modcod_gains(modcods, load, weight, slot),
                _MOST_TRIALS,
            )
            _fits(rules, modcods, coupling, slot, search)
        _spend(rules, modcods, coupling, slot, search, power_w)
    return power_w


@kernel
def _fits(rules: Rules, modcods: Floats, coupling: Coupling, slot: int, search: ModcodSearch) -> bool:
    return try_modcods(rules, NOMA, modcods, coupling, slot, search, True) <= 1


@kernel
def _best_sinrs(
    rules: Rules,
    coupling: Coupling,
    weight: Floats,
    slot: int,
    search: ModcodSearch,
    gap: float,
    load_scale: float,
    power_w: Floats,
) -> Floats:
    """The SINRs (beams, group_size) at the optimum for rates of `log1p(SINR / gap) / load_scale`.

    The decoding order depends on the powers, so the two are found in turn. Fills the slot's `power_w`.
    """
    size, load, cross, _, _ = coupling
    _, beams, group_size = load.shape
    sinr, assignment = np.zeros((beams, group_size)), np.full((beams * group_size, 2), -1, np.int64)
    for beam in range(beams):
        search.group_w[slot, beam] = min(rules.beam_power_w, rules.total_power_w / rules.lit_beams)
    for _ in range(_MOST_ORDERS):
        members, changed = 0, False
        for beam in range(beams):
            gather_group(cross, load, slot, beam, size[slot, beam], search.group_w, search.group)
            for row in range(size[slot, beam]):
                position = int(search.group[row, POSITION])
                changed |= assignment[members, 1] != position
                assignment[members, 0], assignment[members, 1] = beam, position
                members += 1
        if not changed:
            break
        inputs = _build_slot(rules, coupling, weight, slot, assignment, members, gap, load_scale)
        found_w = minimise_gaps(inputs)
        for beam in range(beams):
            search.group_w[slot, beam] = 0.0
        for member in range(members):
            beam, position = assignment[member, 0], assignment[member, 1]
            power_w[slot, beam, position] = found_w[member]
            sinr[beam, position] = gap * sinr_of(inputs, member, found_w)
            search.group_w[slot, beam] += found_w[member]
    return sinr


@kernel
def _build_slot(
    rules: Rules,
    coupling: Coupling,
    weight: Floats,
    slot: int,
    assignment: Integers,
    members: int,
    gap: float,
    load_scale: float,
) -> Slot:
    """`assignment` has each member's beam and position, the strongest of a group first."""
    _, load, cross, _, drive = coupling
    beams = load.shape[1]
    heard, limits = np.zeros((members, members)), np.zeros((beams + 1, members))
    noise, wanted, weights = np.empty(members), np.empty(members), np.empty(members)
    for member in range(members):
        beam, position = assignment[member, 0], assignment[member, 1]
        noise[member] = gap * cross[slot, beam, position, beams]
        wanted[member] = load_scale * load[slot, beam, position]
        weights[member] = weight[slot, beam, position]
        for other in range(members):
            heard[member, other] = gap * cross[slot, beam, position, assignment[other, 0]]
            if assignment[other, 0] == beam and other != member:
                heard[member, other] += gap * (1.0 if other < member else rules.sic_error)
        limits[beams, member] = 1e-30  # bounds a power that the precoder sends nowhere
        for feed in range(beams):
            limits[feed, member] = drive[slot, feed, beam] / rules.beam_power_w
            limits[beams, member] += drive[slot, feed, beam] / rules.total_power_w
    return Slot(heard, noise, wanted, weights, limits)


@inline
def _gain_from(modcods: Floats, load: float, modcod: int, new_modcod: int) -> float:
    if not 0 <= new_modcod < len(modcods):
        return -math.inf
    before, after = min(modcods[modcod, 1], load), min(modcods[new_modcod, 1], load)
    return (after - before) * (2 * load - after - before)


@inline
def _modcod_gains(modcods: Floats, load: Floats, weight: Floats, slot: int) -> Floats:
    _, beams, group_size = load.shape
    gains = np.empty((beams * group_size, len(modcods), 2))
    for member in range(beams * group_size):
        beam, position = divmod(member, group_size)
        for modcod in range(len(modcods)):
            for way in range(2):
                gain = _gain_from(modcods, load[slot, beam, position], modcod, modcod + 1 - 2 * way)
                gains[member, modcod, way] = weight[slot, beam, position] * gain
    return gains


@kernel
def _spend(
    rules: Rules, modcods: Floats, coupling: Coupling, slot: int, search: ModcodSearch, power_w: Floats
) -> None:
    """Give each member the least power that holds its MODCOD, under the group powers that last fitted."""
    size, load, cross, _, _ = coupling
    for beam in range(size.shape[1]):
        members, group_w = size[slot, beam], search.group_w[slot, beam]
        leak, stronger_w = rules.sic_error if members > 1 else 0.0, 0.0
        gather_group(cross, load, slot, beam, members, search.group_w, search.group)
        for row in range(members):
            position = int(search.group[row, POSITION])
            sinr = modcods[search.step[beam, position], 0] * CLEARANCE
            heard_w = (1 - leak) * stronger_w + leak * group_w + search.group[row, INVERSE_GAIN]
            power_w[slot, beam, position] = sinr / (1 + leak * sinr) * heard_w
            stronger_w += power_w[slot, beam, position]
