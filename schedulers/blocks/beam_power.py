"""Power between beams: the paper's problem P3, by its Algorithm 1 and by Newton's method.

`beam_w` is the paper's P, equal in all the slots where a beam sends (7d); `group_w` is P / rho.
"""

import math

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline, kernel, uncounted
from fairbeam.schedulers.blocks.coupling import Coupling, gather_group, slot_excess
from fairbeam.schedulers.blocks.group_power import group_octr, power_needed, power_to_weights, split_power
from fairbeam.schedulers.blocks.linear import solve_dominant
from fairbeam.schedulers.contract.decoding import COLUMNS, FDMA, INVERSE_GAIN, LOAD, NOMA, POSITION, POWER
from fairbeam.schedulers.contract.elementary import log1p
from fairbeam.schedulers.contract.link import Rules

TOLERANCE = 1e-8
_NEWTON_TOLERANCE = 5e-7  # on the last step; the error that it leaves is usually its square
_MOST_NEWTON_STEPS = 30
_MOST_FIXED_POINT_STEPS = 5000


@uncounted
@kernel
def scale_onto_limit(rules: Rules, coupling: Coupling, beam_w: Floats, group_w: Floats) -> tuple[int, int]:
    """Scale `beam_w` until a limit is just met, and fill `group_w`. Returns that limit's slot and feed."""
    size, _, _, row_norm, drive = coupling
    slots, beams = size.shape
    excess, tight_slot, tight_feed = 0.0, 0, 0
    for slot in range(slots):
        for beam in range(beams):
            group_w[slot, beam] = beam_w[beam] / row_norm[slot, beam] if size[slot, beam] else 0.0
        ratio, feed = slot_excess(rules, drive, slot, group_w)
        if ratio > excess:
            excess, tight_slot, tight_feed = ratio, slot, feed
    scale = 1 / excess if excess > 0 else 1.0
    for beam in range(beams):
        beam_w[beam] *= scale
        for slot in range(slots):
            group_w[slot, beam] *= scale
    return tight_slot, tight_feed


@kernel
def fixed_point_step(
    rules: Rules, access: int, coupling: Coupling, beam_w: Floats, group_w: Floats, beam_octr: Floats
) -> float:
    """Lines 2 to 9 of Algorithm 1. Returns the relative spread of `beam_octr`, found before the step."""
    size, load, cross, _, _ = coupling
    slots, beams, group_size = load.shape
    group = np.empty((group_size, COLUMNS))
    least, most = np.inf, 0.0
    for beam in range(beams):
        octr = np.inf
        for slot in range(slots):
            if size[slot, beam]:
                gather_group(cross, load, slot, beam, size[slot, beam], group_w, group)
                octr = min(octr, group_octr(rules, access, group, size[slot, beam], group_w[slot, beam]))
        beam_octr[beam] = octr if octr < np.inf else np.nan
        if 0 < octr < np.inf:
            least, most = min(least, octr), max(most, octr)
    for beam in range(beams):
        if beam_octr[beam] > 0:
            beam_w[beam] *= least / beam_octr[beam]
    scale_onto_limit(rules, coupling, beam_w, group_w)
    return most / least - 1


@inline
def _octr_guess(rules: Rules, coupling: Coupling, group_w: Floats, group: Floats) -> float:
    """What the worst group would get if its members shared the time equally."""
    size, load, cross, _, _ = coupling
    guess = np.inf
    for slot in range(size.shape[0]):
        for beam in range(size.shape[1]):
            members = size[slot, beam]
            gather_group(cross, load, slot, beam, members, group_w, group)
            for row in range(members):
                sinr = group_w[slot, beam] / (rules.margin * group[row, INVERSE_GAIN])
                guess = min(guess, log1p(sinr) / (members * group[row, LOAD]))
    return guess


@inline
def _linearise_beam(
    rules: Rules,
    access: int,
    coupling: Coupling,
    beam: int,
    octr: float,
    group_w: Floats,
    group: Floats,
    system: Floats,
) -> None:
    """The beam's row of the Newton system, taken at the slot that is shortest of power."""
    size, load, cross, _, _ = coupling
    slots, beams = size.shape
    for column in range(beams + 2):
        system[beam, column] = 0.0
    system[beam, beam] = 1.0
    worst_slot, worst = -1, -1.0
    for slot in range(slots):
        if size[slot, beam]:
            gather_group(cross, load, slot, beam, size[slot, beam], group_w, group)
            needed_w, _ = power_needed(rules, access, group, size[slot, beam], octr, group_w[slot, beam])
            if not needed_w <= worst * group_w[slot, beam]:
                worst_slot, worst = slot, needed_w / group_w[slot, beam]
    if worst_slot < 0:
        return
    slot, members = worst_slot, size[worst_slot, beam]
    gather_group(cross, load, slot, beam, members, group_w, group)
    needed_w, slope_w = power_needed(rules, access, group, members, octr, group_w[slot, beam])
    system[beam, beams] = math.log(worst)
    system[beam, beams + 1] = slope_w / needed_w
    leak = power_to_weights(rules, access, group, members, group_w[slot, beam])
    for row in range(members):
        weight, position = group[row, POWER] / needed_w, int(group[row, POSITION])
        for other in range(beams):
            system[beam, other] -= weight * cross[slot, beam, position, other] * group_w[slot, other]
        system[beam, beam] -= weight * leak * group_w[slot, beam]


@kernel
def newton(rules: Rules, access: int, coupling: Coupling, beam_w: Floats, group_w: Floats) -> bool:
    """Solve `power needed = power sent` in every beam, on the power limit. Returns whether it converged.

    In the logarithms of P and of the OCTR these equations are nearly linear, so this takes about five
    steps where Algorithm 1 takes fifty, and no step needs a root of (16).
    """
    _, beams, group_size = coupling.load.shape
    drive = coupling.drive
    group, system = np.empty((group_size, COLUMNS)), np.empty((beams, beams + 2))
    slot, tight_feed = scale_onto_limit(rules, coupling, beam_w, group_w)
    octr = _octr_guess(rules, coupling, group_w, group)
    for _ in range(_MOST_NEWTON_STEPS):
        for beam in range(beams):
            _linearise_beam(rules, access, coupling, beam, octr, group_w, group, system)
        if not solve_dominant(system, beams, 2):
            return False
        at_same_octr = per_octr = 0.0
        for feed in range(beams):
            if tight_feed in (feed, -1):
                for beam in range(beams):
                    counted_w = drive[slot, feed, beam] * group_w[slot, beam]
                    at_same_octr += counted_w * system[beam, beams]
                    per_octr += counted_w * system[beam, beams + 1]
        octr_step = -at_same_octr / per_octr
        largest = abs(octr_step)
        for beam in range(beams):
            step = system[beam, beams] + system[beam, beams + 1] * octr_step
            if not abs(step) < 300:
                return False
            largest = max(largest, abs(step), abs(system[beam, beams]) * 1e-3)
            beam_w[beam] *= math.exp(step)
        octr *= math.exp(min(octr_step, 1.0))
        slot, tight_feed = scale_onto_limit(rules, coupling, beam_w, group_w)
        if largest < _NEWTON_TOLERANCE:
            return True
    return False


@kernel
def balance(rules: Rules, access: int, coupling: Coupling, beam_w: Floats) -> Floats:
    """Move `beam_w` from any positive start to the optimum, and return `group_w`."""
    slots, beams = coupling.size.shape
    group_w = np.empty((slots, beams))
    if access <= FDMA and newton(rules, access, coupling, beam_w, group_w):
        return group_w
    # Algorithm 1 converges from anywhere. Newton's method is tried again as it draws near.
    beam_octr, trial_w, trial_group_w = np.empty(beams), np.empty(beams), np.empty((slots, beams))
    for beam in range(beams):
        beam_w[beam] = 1.0
    scale_onto_limit(rules, coupling, beam_w, group_w)
    next_trial = 2
    for step in range(_MOST_FIXED_POINT_STEPS):
        if not fixed_point_step(rules, access, coupling, beam_w, group_w, beam_octr) > TOLERANCE:
            break
        if access <= FDMA and step == next_trial:
            next_trial *= 3
            for beam in range(beams):
                trial_w[beam] = beam_w[beam]
            if newton(rules, access, coupling, trial_w, trial_group_w):
                for beam in range(beams):
                    beam_w[beam] = trial_w[beam]
                return trial_group_w
    return group_w


@kernel
def terminal_powers(rules: Rules, access: int, coupling: Coupling, group_w: Floats) -> tuple[Floats, float]:
    """Each group's power shared out at one OCTR, as (slots, beams, group_size), and the least OCTR."""
    size, load, cross, _, _ = coupling
    slots, beams, group_size = load.shape
    power_w, group = np.zeros((slots, beams, group_size)), np.empty((group_size, COLUMNS))
    least = np.inf
    for slot in range(slots):
        for beam in range(beams):
            members = size[slot, beam]
            if members:
                gather_group(cross, load, slot, beam, members, group_w, group)
                least = min(least, split_power(rules, access, group, members, group_w[slot, beam]))
                for row in range(members):
                    power_w[slot, beam, int(group[row, POSITION])] = group[row, POWER]
    return power_w, least


@kernel
def balanced_octr(rules: Rules, coupling: Coupling, group_w: Floats) -> float:
    """The least NOMA OCTR after `balance`, from the first beam that sends, since all then agree."""
    size, load, cross, _, _ = coupling
    slots, beams, group_size = load.shape
    group, octr = np.empty((group_size, COLUMNS)), np.inf
    for beam in range(beams):
        for slot in range(slots if octr == np.inf else 0):
            if size[slot, beam]:
                gather_group(cross, load, slot, beam, size[slot, beam], group_w, group)
                octr = min(octr, group_octr(rules, NOMA, group, size[slot, beam], group_w[slot, beam]))
    return octr


@kernel
def slot_powers(rules: Rules, access: int, coupling: Coupling) -> tuple[Floats, Floats]:
    """Max-min powers for each slot on its own, free of (7d), and its OCTR: infinite for an empty slot."""
    size, load, cross, row_norm, drive = coupling
    slots, beams, group_size = load.shape
    power_w, octr = np.empty(load.shape), np.empty(slots)
    for slot in range(slots):
        one = slice(slot, slot + 1)
        alone = Coupling(size[one], load[one], cross[one], row_norm[one], drive[one])
        found_w, octr[slot] = terminal_powers(
            rules, access, alone, balance(rules, access, alone, np.ones(beams))
        )
        for beam in range(beams):
            for position in range(group_size):
                power_w[slot, beam, position] = found_w[0, beam, position]
    return power_w, octr
