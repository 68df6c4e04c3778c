"""One round of the paper's Algorithm 2: the best slots and powers of all beams under one precoder."""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    LEAST_GAIN,
    NOMA,
    Terms,
    balance,
    balanced_octr,
    couple,
    entry,
    fit_precoder,
    kernel,
    load_of,
    received_gains,
)
from fairbeam.schedulers.jopdt.assignment import assign_slots

_MOST_REASSIGNMENTS = 15  # the paper's N_max


@entry
def run_round(
    terms: Terms, channel: Complexes, demand_bps: Floats, groups: Integers, beam_w: Floats, quick: bool
) -> tuple[Complexes, float, float, bool]:
    """Lines 2 to 12: fit the precoder, then alternate the best powers and the best slots, in place.

    The search for powers starts from `beam_w`. A `quick` round makes one pass of swaps.
    Returns the precoder, the least OCTR before and after, and whether any terminal moved.
    """
    rules = terms.rules
    beams, precoder = groups.shape[1], fit_precoder(rules, terms.colour, channel, groups)
    terminals, gains = _gains_in_every_slot(channel, groups, precoder)
    before, after, moved = 0.0, 0.0, False
    turns, attempts = (1, 1) if quick else (_MOST_REASSIGNMENTS, 2)
    for turn in range(turns + 1):
        coupling = couple(terms, channel, demand_bps, groups, precoder)
        group_w = balance(rules, NOMA, coupling, beam_w)
        after = balanced_octr(rules, coupling, group_w)
        before = before if turn else after
        settled = True
        # Swaps are quicker, so the exact programme waits until they find nothing.
        for attempt in range(attempts if turn < turns else 0):
            exact = attempt > 0
            for beam in range(beams if settled else 0):
                if _reassign_beam(terms, demand_bps, terminals, gains, groups, group_w, beam, exact, quick):
                    settled, moved = False, True
        if settled:
            break
    return precoder, before, after, moved


@kernel
def _gains_in_every_slot(
    channel: Complexes, groups: Integers, precoder: Complexes
) -> tuple[Integers, Floats]:
    """Each beam's terminals, padded with -1, and (beams, members, slots, beams): what they would hear."""
    slots, beams, group_size = groups.shape
    terminals = np.full((beams, slots * group_size), -1, np.int64)
    gains, field = np.empty((beams, slots * group_size, slots, beams)), np.empty(beams, np.complex128)
    for beam in range(beams):
        member = 0
        for flat in range(slots * group_size):
            terminal = groups[flat // group_size, beam, flat % group_size]
            if terminal >= 0:
                terminals[beam, member] = terminal
                for slot in range(slots):
                    received_gains(channel, terminal, precoder, slot, field, gains[beam, member, slot])
                member += 1
    return terminals, gains


@kernel
def _reassign_beam(
    terms: Terms,
    demand_bps: Floats,
    terminals: Integers,
    gains: Floats,
    groups: Integers,
    group_w: Floats,
    beam: int,
    exact: bool,
    quick: bool,
) -> bool:
    """Solve P5(b) over the slots in which the beam sends."""
    rules, colour, _, self_noise = terms
    slots, beams, group_size = groups.shape
    sending, used, members = np.empty(slots, np.int64), 0, 0
    for slot in range(slots):
        if groups[slot, beam, 0] >= 0:
            sending[used] = slot
            used += 1
    if used < 2:
        return False
    for terminal in terminals[beam]:
        members += terminal >= 0
    load, width = np.empty(members), group_size
    for member in range(members):
        held = 0
        for other in range(members):
            held += terminals[beam, other] == terminals[beam, member]
        load[member] = load_of(rules, demand_bps[terminals[beam, member]], held / slots)
        if held > 1:  # A terminal with several slots is a member for each, and none may meet another.
            width = 1
    if members > used * width:
        return False
    assignment, hardship = np.full((used, width), -1, np.int64), np.empty((used, members))
    for member in range(members):
        served = False
        for row in range(used):
            slot, heard = sending[row], rules.noise
            for other in range(beams):
                if other != beam and colour[other] == colour[beam]:
                    heard += gains[beam, member, slot, other] * group_w[slot, other]
            signal = max(gains[beam, member, slot, beam], LEAST_GAIN) * group_w[slot, beam]
            hardship[row, member] = heard / signal + self_noise[beam]
            for position in range(width):
                if (
                    not served
                    and assignment[row, position] < 0
                    and groups[slot, beam, position] == terminals[beam, member]
                ):
                    assignment[row, position], served = member, True
    if not assign_slots(rules, hardship, load, assignment, exact, 1 if quick else 100)[1]:
        return False
    for row in range(used):
        filled = 0
        for position in range(group_size):
            groups[sending[row], beam, position] = -1
        for position in range(width):
            if assignment[row, position] >= 0:
                groups[sending[row], beam, filled] = terminals[beam, assignment[row, position]]
                filled += 1
    return True
