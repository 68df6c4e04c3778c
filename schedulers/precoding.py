"""The regularised channel inverse (MMSE) that keeps beams of one colour apart."""

import math

import numpy as np

from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.linear import solve_hermitian
from fairbeam.schedulers.link import Rules

_WIDE = 16  # beams


@inline
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def row_energy(channel: Complexes, terminal: int) -> float:
    energy = 0.0
    for feed in range(channel.shape[1]):
        energy += squared(channel[terminal, feed])
    return energy


@kernel
def _received_gains_wide(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, gains: Floats
) -> None:
    """`received_gains` in real arithmetic, which vectorises, for payloads of many beams."""
    beams = len(gains)
    by_real, by_imaginary, weights = np.zeros(2 * beams), np.zeros(2 * beams), precoder[slot].view(np.float64)
    for feed in range(beams):
        gain, row = channel[terminal, feed], weights[feed]
        for part in range(2 * beams):
            by_real[part] += gain.real * row[part]
            by_imaginary[part] += gain.imag * row[part]
    for beam in range(beams):
        real, imaginary = 2 * beam, 2 * beam + 1
        gains[beam] = (by_real[real] - by_imaginary[imaginary]) ** 2
        gains[beam] += (by_real[imaginary] + by_imaginary[real]) ** 2


@inline
def received_gains(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, field: Complexes, gains: Floats
) -> None:
    """gains[i] = |h[terminal] @ W[slot][:, i]|^2. `field` is work space of the same length."""
    beams = len(gains)
    if beams >= _WIDE:
        _received_gains_wide(channel, terminal, precoder, slot, gains)
        return
    for beam in range(beams):
        field[beam] = 0
    for feed in range(beams):
        gain = channel[terminal, feed]
        for beam in range(beams):
            field[beam] += gain * precoder[slot, feed, beam]
    for beam in range(beams):
        gains[beam] = squared(field[beam])


@kernel
def precode(rules: Rules, colour: Integers, channel: Complexes, groups: Integers) -> Complexes:
    """(slots, feeds, beams) weights, each slot's fitted to the strongest member of each group."""
    slots, beams, places = groups.shape
    precoder = np.zeros((slots, beams, beams), np.complex128)
    leader = np.empty(beams, np.int64)
    block = np.empty(beams, np.int64)
    system = np.empty((beams, 2 * beams), np.complex128)
    for slot in range(slots):
        for beam in range(beams):
            leader[beam], strongest = -1, -1.0
            for place in range(places):
                terminal = groups[slot, beam, place]
                if terminal >= 0:
                    energy = row_energy(channel, terminal)
                    if energy > strongest:
                        leader[beam], strongest = terminal, energy
        precode_slot(rules, colour, channel, leader, precoder, slot, block, system)
    return precoder


@kernel
def precode_slot(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    leader: Integers,
    precoder: Complexes,
    slot: int,
    block: Integers,
    system: Complexes,
) -> None:
    """W = H^H (H H^H + r I)^-1 for each colour, scaled so that its largest row norm is 1.

    H has the channel row `leader[beam]` for each beam, and none where that is -1. `block` (beams,)
    and `system` (beams, 2 beams) are work space.
    """
    beams = len(colour)
    for feed in range(beams):
        for beam in range(beams):
            precoder[slot, feed, beam] = 1.0 if feed == beam and not rules.precoded else 0.0
    if not rules.precoded:
        return
    for first in range(beams):
        size = 0
        for beam in range(beams):
            if leader[beam] >= 0 and colour[beam] == colour[first]:
                if size == 0 and beam != first:
                    break  # A colour is handled at its first beam that sends.
                block[size] = beam
                size += 1
        if size == 0:
            continue
        for row in range(size):
            for column in range(size):
                system[row, size + column] = channel[leader[block[row]], block[column]]
        _solve_regularised(system, size, rules.regulariser)
        largest = 0.0
        for feed in range(size):
            norm = 0.0
            for row in range(size):
                norm += squared(system[row, size + feed])
            largest = max(largest, norm)
        scale = 1 / math.sqrt(largest) if largest > 0 else 0.0
        for feed in range(size):
            for row in range(size):
                value = system[row, size + feed]
                precoder[slot, block[feed], block[row]] = complex(value.real * scale, -value.imag * scale)


@inline
def _solve_regularised(system: Complexes, size: int, regulariser: float) -> None:
    """Replace H, in the `size` columns after the first `size`, with (H H^H + r I)^-1 H."""
    for row in range(size):
        for column in range(row, size):
            product = 0j
            for feed in range(size, 2 * size):
                product += system[row, feed] * system[column, feed].conjugate()
            system[row, column] = product
        # The floor keeps zero forcing finite when two rows are alike.
        system[row, row] += max(regulariser, 1e-13 * system[row, row].real, 1e-150)
    solve_hermitian(system, size, size)
