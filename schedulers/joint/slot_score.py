"""A quick score for one slot's groups: the power that a target OCTR needs, over the power allowed.

The search asks for millions of these, so a score finds no root and takes no logarithm.
"""

from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    COLUMNS,
    Rules,
    inline,
    insert_member,
    kernel,
    measure_drive,
    power_for_sinrs,
    precode_slot,
    received_gains,
    relate_gains,
    row_energy,
    slot_excess,
)

_BALANCING_STEPS = 4


class Sheets(NamedTuple):
    """What is known of each slot, on a sheet of its own. Two spare sheets hold a move that is being tried."""

    groups: Integers  # (sheets, beams, group_size), with empty entries anywhere
    leader: Integers  # (sheets, beams)
    precoder: Complexes  # (sheets, feeds, beams)
    cross: Floats  # (sheets, beams, group_size, beams + 1), as in Coupling
    row_norm: Floats
    drive: Floats
    group_w: Floats  # (sheets, beams)
    needed_w: Floats  # (sheets, beams)
    energy: Floats  # (terminals,) |h|^2
    sinr: Floats  # (terminals,) for the target OCTR
    self_noise: Floats  # (beams,)
    chosen: Integers  # work space from here on
    block: Integers
    system: Complexes
    field: Complexes
    gains: Floats
    group: Floats


@kernel
def blank_sheets(channel: Complexes, self_noise: Floats, count: int, group_size: int) -> Sheets:
    terminals, beams = channel.shape
    energy = np.empty(terminals)
    for terminal in range(terminals):
        energy[terminal] = row_energy(channel, terminal)
    return Sheets(
        np.full((count, beams, group_size), -1, np.int64),
        np.full((count, beams), -2, np.int64),
        np.zeros((count, beams, beams), np.complex128),
        np.zeros((count, beams, group_size, beams + 1)),
        np.zeros((count, beams)),
        np.zeros((count, beams, beams)),
        np.zeros((count, beams)),
        np.zeros((count, beams)),
        energy,
        np.zeros(terminals),
        self_noise,
        np.empty(beams, np.int64),
        np.empty(beams, np.int64),
        np.empty((beams, 2 * beams), np.complex128),
        np.empty(beams, np.complex128),
        np.empty(beams),
        np.empty((group_size, COLUMNS)),
    )


@inline
def couple_sheet(
    rules: Rules, colour: Integers, channel: Complexes, sheets: Sheets, sheet: int, source: int
) -> None:
    """Work out a sheet from its groups, copying from the sheet `source` all that has not changed."""
    groups, leader, precoder, cross, row_norm, drive, group_w, _, energy, _, self_noise, chosen = sheets[:12]
    _, beams, group_size = groups.shape
    same_precoder = True
    for beam in range(beams):
        best = -1
        for position in range(group_size):
            terminal = groups[sheet, beam, position]
            if terminal >= 0 and (best < 0 or energy[terminal] > energy[best]):
                best = terminal
        same_precoder &= best == leader[source, beam]
        leader[sheet, beam] = chosen[beam] = best
        group_w[sheet, beam] = (
            0.0 if best < 0 else group_w[source, beam] if group_w[source, beam] > 0 else 1.0
        )
    if same_precoder:
        for feed in range(beams):
            for beam in range(beams):
                precoder[sheet, feed, beam] = precoder[source, feed, beam]
    else:
        precode_slot(rules, colour, channel, chosen, precoder, sheet, sheets.block, sheets.system)
    measure_drive(rules, precoder, sheet, row_norm, drive)
    gains = sheets.gains
    for beam in range(beams):
        for position in range(group_size):
            terminal = groups[sheet, beam, position]
            if same_precoder and terminal == groups[source, beam, position]:
                for column in range(beams + 1):
                    cross[sheet, beam, position, column] = cross[source, beam, position, column]
            elif terminal >= 0:
                received_gains(channel, terminal, precoder, sheet, sheets.field, gains)
                relate_gains(rules, colour, self_noise, gains, cross, sheet, beam, position)


@inline
def measure_need(rules: Rules, sheets: Sheets, sheet: int) -> None:
    """Fill `needed_w` with what each group needs while the others send `group_w`."""
    groups, cross, group_w, group = sheets.groups, sheets.cross, sheets.group_w, sheets.group
    _, beams, group_size = groups.shape
    for beam in range(beams):
        size = 0
        for position in range(group_size):
            terminal = groups[sheet, beam, position]
            if terminal >= 0:
                inverse_gain = cross[sheet, beam, position, beams]
                for other in range(beams):
                    inverse_gain += cross[sheet, beam, position, other] * group_w[sheet, other]
                insert_member(group, size, inverse_gain, sheets.sinr[terminal], position)
                size += 1
        sheets.needed_w[sheet, beam] = power_for_sinrs(rules, group, size, group_w[sheet, beam])


@inline
def balanced_strain(rules: Rules, sheets: Sheets, sheet: int) -> float:
    """The need over the power sent, once the slot's own beam powers are nearly balanced on the limit.

    It is the worst beam's, so it errs high: 1 or less means that the target is met.
    """
    group_w, needed_w = sheets.group_w, sheets.needed_w
    beams, strain = group_w.shape[1], 0.0
    for step in range(_BALANCING_STEPS):
        if step:
            for beam in range(beams):  # A little of the old power damps the swing between two beams.
                group_w[sheet, beam] = needed_w[sheet, beam] + 0.1 * strain * group_w[sheet, beam]
        excess, _ = slot_excess(rules, sheets.drive, sheet, group_w)
        if not excess > 0:
            return 0.0
        for beam in range(beams):
            group_w[sheet, beam] /= excess
        measure_need(rules, sheets, sheet)
        strain, _ = slot_excess(rules, sheets.drive, sheet, needed_w)
    for beam in range(beams):
        if group_w[sheet, beam] > 0:
            strain = max(strain, needed_w[sheet, beam] / group_w[sheet, beam])
    return strain


@inline
def held_excess(rules: Rules, sheets: Sheets, sheet: int, beam_w: Floats) -> float:
    """Measure the need at the beam powers `beam_w`, and return how far those go over the slot's limit."""
    for beam in range(len(beam_w)):
        sends = sheets.leader[sheet, beam] >= 0
        sheets.group_w[sheet, beam] = beam_w[beam] / sheets.row_norm[sheet, beam] if sends else 0.0
    measure_need(rules, sheets, sheet)
    return slot_excess(rules, sheets.drive, sheet, sheets.group_w)[0]
