"""A precoder fitted to every member of every group, and to the limit of each feed.

It iterates the optimality conditions of the least priced power that holds a slot's rates. With
a price d on each feed and a weight a on each terminal, beam b's vector v satisfies

    (diag(d) + sum over other beams' members of a h^H h) v = sum over its own of a (1/g) h^H h v / q.

The weights are the dual variables of the power equations, and a feed's price rises while it is the
one at its limit. The problem is not convex, so the best precoder seen is kept.
"""

import math

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    COLUMNS,
    INVERSE_GAIN,
    NOMA,
    POSITION,
    POWER,
    Coupling,
    Rules,
    Terms,
    balance,
    balanced_octr,
    couple,
    gather_group,
    kernel,
    power_needed,
    power_to_weights,
    solve_dominant,
    solve_hermitian,
    squared,
)

_STRIDE = 0.6  # of the way to the new vector; a whole step oscillates in groups of two or more
_PRICE_GAIN = 2.0


@kernel
def fit_to_groups(
    terms: Terms,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    iterations: int,
) -> float:
    """Improve the precoder of one slot in place, and return its OCTR. The arrays' first axis is 1 long."""
    rules, colour, _, _ = terms
    _, beams, group_size = groups.shape
    trial, beam_w, group = precoder.copy(), np.ones(beams), np.empty((group_size, COLUMNS))
    price = np.full(beams + 1, 0.25)  # Each feed's, and then the total's.
    price[beams] = 1.0
    best = 0.0
    for iteration in range(iterations + 1):
        coupling = couple(terms, channel, demand_bps, groups, trial)
        group_w = balance(rules, NOMA, coupling, beam_w)
        octr = balanced_octr(rules, coupling, group_w)
        if octr > best:
            best = octr
            for feed in range(beams):
                for beam in range(beams):
                    precoder[0, feed, beam] = trial[0, feed, beam]
        if iteration == iterations or not rules.precoded or not 0 < octr < np.inf:
            break
        if iteration:
            _reprice(rules, trial, group_w, price)
        weight, pull = _terminal_weights(rules, coupling, trial, group_w, octr, price, group)
        if not _move_vectors(rules, colour, channel, groups, coupling.size, weight, pull, price, trial):
            break
    return best


@kernel
def _reprice(rules: Rules, precoder: Complexes, group_w: Floats, price: Floats) -> None:
    beams, total_w = group_w.shape[1], 0.0
    for feed in range(beams):
        feed_w = 0.0
        for beam in range(beams):
            feed_w += squared(precoder[0, feed, beam]) * group_w[0, beam]
        total_w += feed_w
        price[feed] *= min(max(feed_w / rules.beam_power_w, 0.6), 1.5) ** _PRICE_GAIN
    price[beams] *= min(max(total_w / rules.total_power_w, 0.6), 1.5) ** _PRICE_GAIN


@kernel
def _terminal_weights(
    rules: Rules,
    coupling: Coupling,
    precoder: Complexes,
    group_w: Floats,
    octr: float,
    price: Floats,
    group: Floats,
) -> tuple[Floats, Floats]:
    """Each member's weight a, and its pull (1/g)/q on its own beam's vector."""
    size, load, cross, _, _ = coupling
    _, beams, group_size = load.shape
    weight, pull, system = (
        np.zeros((beams, group_size)),
        np.zeros((beams, group_size)),
        np.zeros((beams, beams + 1)),
    )
    for beam in range(beams):
        members, sent_w = size[0, beam], group_w[0, beam]
        gather_group(cross, load, 0, beam, members, group_w, group)
        power_needed(rules, NOMA, group, members, octr, sent_w)
        leak = power_to_weights(rules, NOMA, group, members, sent_w)
        system[beam, beam] += 1.0
        for row in range(members):
            position = int(group[row, POSITION])
            weight[beam, position] = group[row, POWER] * cross[0, beam, position, beams] / rules.noise
            pull[beam, position] = group[row, INVERSE_GAIN] / sent_w - cross[0, beam, position, beam]
            system[beam, beam] -= group[row, POWER] * leak
            for other in range(beams):
                system[other, beam] -= group[row, POWER] * cross[0, beam, position, other]
        for feed in range(beams):
            system[beam, beams] += (price[feed] + price[beams]) * squared(precoder[0, feed, beam])
    solved = solve_dominant(system, beams, 1)
    for beam in range(beams):
        for position in range(group_size):
            weight[beam, position] *= system[beam, beams] if solved else np.nan
    return weight, pull


@kernel
def _move_vectors(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    groups: Integers,
    size: Integers,
    weight: Floats,
    pull: Floats,
    price: Floats,
    precoder: Complexes,
) -> bool:
    """Take one step. Returns whether the numbers stayed finite.

    One matrix with all the members is solved, and Woodbury's identity takes each beam's own out again.
    """
    _, beams, group_size = groups.shape
    rows = np.zeros((beams * group_size, beams), np.complex128)
    system = np.zeros((beams, beams + beams * group_size), np.complex128)
    # An idle beam's feed is left alone where the nominal limit would not count it, or hopping would.
    count, borrows = 0, not rules.nominal and rules.lit_beams == beams
    for beam in range(beams):
        system[beam, beam] += price[beam] + price[beams]
        for position in range(size[0, beam]):
            for feed in range(beams):
                if colour[feed] == colour[beam] and (size[0, feed] > 0 or borrows):
                    rows[count, feed] = channel[groups[0, beam, position], feed]
            for feed in range(beams):
                system[feed, beams + count] = rows[count, feed].conjugate()
                scaled = weight[beam, position] * system[feed, beams + count]
                for column in range(feed, beams):
                    system[feed, column] += scaled * rows[count, column]
            count += 1
    solve_hermitian(system, beams, count)
    small, vector = np.empty((group_size, group_size + 1), np.complex128), np.empty(beams, np.complex128)
    first = 0
    for beam in range(beams):
        members = size[0, beam]
        for position in range(members):
            for column in range(members + 1):
                small[position, column] = 1 / weight[beam, position] if column == position else 0.0
            for feed in range(beams):
                gain = rows[first + position, feed]
                small[position, members] += pull[beam, position] * gain * precoder[0, feed, beam]
                for column in range(position, members):
                    small[position, column] -= gain * system[feed, beams + first + column]
        solve_hermitian(small, members, 1)
        old_norm = new_norm = 0.0
        for feed in range(beams if members else 0):
            vector[feed] = 0
            for position in range(members):
                vector[feed] += system[feed, beams + first + position] * small[position, members]
            old_norm += squared(precoder[0, feed, beam])
            new_norm += squared(vector[feed])
        if members and not (0 < new_norm < np.inf and old_norm > 0):
            return False
        stride = _STRIDE if members > 1 else 1.0
        for feed in range(beams if members else 0):
            precoder[0, feed, beam] *= (1 - stride) / math.sqrt(old_norm)
            precoder[0, feed, beam] += vector[feed] * (stride / math.sqrt(new_norm))
        first += members
    return True
