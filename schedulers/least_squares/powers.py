"""The powers that leave the least weighted squared gaps, under Shannon rates and under MODCODs."""

import math

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    CLEARANCE,
    INVERSE_GAIN,
    NOMA,
    PLACE,
    Climb,
    Coupling,
    Rules,
    best_step,
    gather_group,
    inline,
    kernel,
    start_climb,
    trade_steps,
    try_steps,
)
from fairbeam.schedulers.least_squares.gap_descent import Slot, minimise_gaps, sinr_of

_MOST_ORDERS = 5
_MOST_TRIALS = 300  # of other MODCODs, in a slot
_MOST_LOAD = 60.0  # nat/s/Hz: beyond any link, and far from overflow
_CODING_GAP = 1.3  # about how far the MODCODs lie from capacity, as a ratio of SINRs


@kernel
def shannon_powers(rules: Rules, coupling: Coupling, weight: Floats) -> Floats:
    size, load = coupling.size, coupling.load
    slots, beams, places = load.shape
    power_w, climb = np.zeros(load.shape), start_climb(slots, beams, places)
    aims = np.zeros((beams * places, 2))  # a ladder with a rung of its own for each place
    for slot in range(slots):
        for beam in range(beams):
            for place in range(places):
                climb.step[beam, place] = rung = beam * places + place
                aims[rung, 0] = rules.margin * math.expm1(min(load[slot, beam, place], _MOST_LOAD))
        if not _fits(rules, aims, coupling, slot, climb):
            sinr = _best_sinrs(rules, coupling, weight, slot, climb, rules.margin, 1.0, power_w)
            for beam in range(beams):
                for place in range(size[slot, beam]):
                    rung = climb.step[beam, place]
                    aims[rung, 0] = min(aims[rung, 0], sinr[beam, place] / CLEARANCE**2)
            # Solving for these SINRs takes away what the barrier gave beyond a demand.
            if not _fits(rules, aims, coupling, slot, climb):
                continue
        _spend(rules, aims, coupling, slot, climb, power_w)
    return power_w


@kernel
def modcod_powers(
    rules: Rules, coupling: Coupling, weight: Floats, ladder: Floats, hz_per_baud: float
) -> Floats:
    size, load = coupling.size, coupling.load
    slots, beams, places = load.shape
    power_w, climb = np.zeros(load.shape), start_climb(slots, beams, places)
    for slot in range(slots):
        for beam in range(beams):
            for place in range(places):
                rung = 0
                while rung < len(ladder) - 1 and ladder[rung, 1] < load[slot, beam, place]:
                    rung += 1
                climb.step[beam, place] = rung
        if not _fits(rules, ladder, coupling, slot, climb):
            sinr = _best_sinrs(
                rules, coupling, weight, slot, climb, rules.margin * _CODING_GAP, hz_per_baud, power_w
            )
            backoff = CLEARANCE**2
            while True:  # At worst this ends in silence, which always fits.
                for beam in range(beams):
                    for place in range(size[slot, beam]):
                        rung = max(best_step(ladder, sinr[beam, place] / backoff), 0)
                        climb.step[beam, place] = min(climb.step[beam, place], rung)
                if _fits(rules, ladder, coupling, slot, climb) or backoff == math.inf:
                    break
                backoff *= 1.1 * backoff
            trade_steps(
                rules, ladder, coupling, slot, climb, _rung_gains(ladder, load, weight, slot), _MOST_TRIALS
            )
            _fits(rules, ladder, coupling, slot, climb)
        _spend(rules, ladder, coupling, slot, climb, power_w)
    return power_w


@kernel
def _fits(rules: Rules, ladder: Floats, coupling: Coupling, slot: int, climb: Climb) -> bool:
    return try_steps(rules, NOMA, ladder, coupling, slot, climb, True) <= 1


@kernel
def _best_sinrs(
    rules: Rules,
    coupling: Coupling,
    weight: Floats,
    slot: int,
    climb: Climb,
    gap: float,
    load_scale: float,
    power_w: Floats,
) -> Floats:
    """The SINRs (beams, places) at the optimum for rates of `log1p(SINR / gap) / load_scale`.

    The decoding order depends on the powers, so the two are found in turn. Fills the slot's `power_w`.
    """
    size, load, cross, _, _ = coupling
    _, beams, places = load.shape
    sinr, seats = np.zeros((beams, places)), np.full((beams * places, 2), -1, np.int64)
    for beam in range(beams):
        climb.group_w[slot, beam] = min(rules.beam_power_w, rules.total_power_w / rules.lit_beams)
    for _ in range(_MOST_ORDERS):
        members, changed = 0, False
        for beam in range(beams):
            gather_group(cross, load, slot, beam, size[slot, beam], climb.group_w, climb.group)
            for row in range(size[slot, beam]):
                place = int(climb.group[row, PLACE])
                changed |= seats[members, 1] != place
                seats[members, 0], seats[members, 1] = beam, place
                members += 1
        if not changed:
            break
        posed = _pose(rules, coupling, weight, slot, seats, members, gap, load_scale)
        found_w = minimise_gaps(posed)
        for beam in range(beams):
            climb.group_w[slot, beam] = 0.0
        for member in range(members):
            beam, place = seats[member, 0], seats[member, 1]
            power_w[slot, beam, place] = found_w[member]
            sinr[beam, place] = gap * sinr_of(posed, member, found_w)
            climb.group_w[slot, beam] += found_w[member]
    return sinr


@kernel
def _pose(
    rules: Rules,
    coupling: Coupling,
    weight: Floats,
    slot: int,
    seats: Integers,
    members: int,
    gap: float,
    load_scale: float,
) -> Slot:
    """`seats` has each member's beam and place, the strongest of a group first."""
    _, load, cross, _, drive = coupling
    beams = load.shape[1]
    heard, limits = np.zeros((members, members)), np.zeros((beams + 1, members))
    noise, wanted, weights = np.empty(members), np.empty(members), np.empty(members)
    for member in range(members):
        beam, place = seats[member, 0], seats[member, 1]
        noise[member] = gap * cross[slot, beam, place, beams]
        wanted[member] = load_scale * load[slot, beam, place]
        weights[member] = weight[slot, beam, place]
        for other in range(members):
            heard[member, other] = gap * cross[slot, beam, place, seats[other, 0]]
            if seats[other, 0] == beam and other != member:
                heard[member, other] += gap * (1.0 if other < member else rules.sic_error)
        limits[beams, member] = 1e-30  # bounds a power that the precoder sends nowhere
        for feed in range(beams):
            limits[feed, member] = drive[slot, feed, beam] / rules.beam_power_w
            limits[beams, member] += drive[slot, feed, beam] / rules.total_power_w
    return Slot(heard, noise, wanted, weights, limits)


@inline
def _gain_from(ladder: Floats, load: float, rung: int, new_rung: int) -> float:
    if not 0 <= new_rung < len(ladder):
        return -math.inf
    before, after = min(ladder[rung, 1], load), min(ladder[new_rung, 1], load)
    return (after - before) * (2 * load - after - before)


@inline
def _rung_gains(ladder: Floats, load: Floats, weight: Floats, slot: int) -> Floats:
    _, beams, places = load.shape
    gains = np.empty((beams * places, len(ladder), 2))
    for seat in range(beams * places):
        beam, place = divmod(seat, places)
        for rung in range(len(ladder)):
            for way in range(2):
                gain = _gain_from(ladder, load[slot, beam, place], rung, rung + 1 - 2 * way)
                gains[seat, rung, way] = weight[slot, beam, place] * gain
    return gains


@kernel
def _spend(
    rules: Rules, ladder: Floats, coupling: Coupling, slot: int, climb: Climb, power_w: Floats
) -> None:
    """Give each member the least power that holds its rung, under the group powers that last fitted."""
    size, load, cross, _, _ = coupling
    for beam in range(size.shape[1]):
        members, group_w = size[slot, beam], climb.group_w[slot, beam]
        leak, stronger_w = rules.sic_error if members > 1 else 0.0, 0.0
        gather_group(cross, load, slot, beam, members, climb.group_w, climb.group)
        for row in range(members):
            place = int(climb.group[row, PLACE])
            sinr = ladder[climb.step[beam, place], 0] * CLEARANCE
            heard_w = (1 - leak) * stronger_w + leak * group_w + climb.group[row, INVERSE_GAIN]
            power_w[slot, beam, place] = sinr / (1 + leak * sinr) * heard_w
            stronger_w += power_w[slot, beam, place]
