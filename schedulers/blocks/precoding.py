"""The regularised channel inverse (MMSE) that keeps beams of one colour apart."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.blocks.linear import solve_hermitian, solve_regularised_wide
from fairbeam.schedulers.contract.gains import WIDE, row_energy, squared
from fairbeam.schedulers.contract.legality import checked_groups
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.problem import Problem, terms_of


def precode(problem: Problem, groups: ArrayLike) -> Complexes:
    """Fit each slot's MMSE precoder to the strongest member of each of its groups.

    Parameters
    ----------
    problem : Problem
    groups : int array, shape (slots, beams, any size)

    Returns
    -------
    complex ndarray, shape (slots, feeds, beams)
        The identity if `link.precoder` is "none".
    """
    rules, colour, _, _ = terms_of(problem)
    return fit_precoder(rules, colour, problem.channel, checked_groups(problem, groups, any_size=True))


@kernel
def fit_precoder(rules: Rules, colour: Integers, channel: Complexes, groups: Integers) -> Complexes:
    """`precode`, for any number of slots."""
    slots, beams, group_size = groups.shape
    precoder = np.zeros((slots, beams, beams), np.complex128)
    leader = np.empty(beams, np.int64)
    block = np.empty(beams, np.int64)
    system = np.empty((beams, 2 * beams), np.complex128)
    for slot in range(slots):
        for beam in range(beams):
            leader[beam], strongest = -1, -1.0
            for position in range(group_size):
                terminal = groups[slot, beam, position]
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
        if size >= WIDE:
            solve_regularised_wide(system, size, rules.regulariser)
        else:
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
        for column in range(row, size, 2):  # Two sums at a time, since each must wait for its last addition.
            product, beside, other = 0j, 0j, min(column + 1, size - 1)
            for feed in range(np.uintp(size), np.uintp(2 * size)):
                product += system[row, feed] * system[column, feed].conjugate()
                beside += system[row, feed] * system[other, feed].conjugate()
            system[row, column], system[row, other] = product, beside
        # The floor keeps zero forcing finite when two rows are alike.
        system[row, row] += max(regulariser, 1e-13 * system[row, row].real, 1e-150)
    solve_hermitian(system, size, size)
