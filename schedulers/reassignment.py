"""One round of the paper's Algorithm 2: the best slots and powers of all beams under one precoder."""

import numpy as np

from fairbeam.channels.kernels import entry, kernel
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.assignment import assign_slots
from fairbeam.schedulers.beam_power import balance, balanced_octr
from fairbeam.schedulers.coupling import LEAST_GAIN, couple, load_of
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.precoding import precode, received_gains

_MOST_REASSIGNMENTS = 15  # the paper's N_max


@entry
def run_round(
    rules: Rules, colour: Integers, channel: Complexes, demand_bps: Floats, groups: Integers, share: Floats
) -> tuple[Complexes, float, float, bool]:
    """Lines 2 to 12: fit the precoder, then alternate the best powers and the best slots, in place.

    Returns the precoder, the least OCTR before and after, and whether any terminal moved.
    """
    beams, precoder = groups.shape[1], precode(rules, colour, channel, groups)
    terminals, gains = _gains_in_every_slot(channel, groups, precoder)
    beam_w, before, after, moved = np.ones(beams), 0.0, 0.0, False
    for turn in range(_MOST_REASSIGNMENTS + 1):
        coupling = couple(rules, colour, channel, demand_bps, groups, precoder, share)
        group_w = balance(rules, int(NOMA), coupling, beam_w)
        after = balanced_octr(rules, coupling, group_w)
        before = before if turn else after
        settled = True
        # Swaps are quicker, so the exact programme waits until they find nothing.
        for attempt in range(2 if turn < _MOST_REASSIGNMENTS else 0):
            exact = attempt > 0
            for beam in range(beams if settled else 0):
                if _reseat_beam(rules, colour, demand_bps, terminals, gains, groups, group_w, beam, exact):
                    settled, moved = False, True
        if settled:
            break
    return precoder, before, after, moved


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
