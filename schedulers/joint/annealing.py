"""Simulated annealing over who shares a group and which groups share a slot.

The cost is a sum over slots of a high power of their strain: a smooth stand-in for the worst slot,
which a move changes in two terms alone.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.schedulers.blocks.kernels import Rules, inline, kernel, squared
from fairbeam.schedulers.joint.slot_score import Sheets, balanced_strain, couple_sheet, held_excess

NEIGHBOURS = 10
_GROUP_MOVES, _NEIGHBOUR_MOVES = 0.4, 0.45  # The other moves exchange any two positions.
_EXCESS_WEIGHT = 0.5  # Under (7d), what a slot near the power limit costs beside its strain.


class Stage(NamedTuple):
    """One step of the cooling schedule."""

    moves: int
    temperature: float  # in units of a slot's relative strain
    sharpness: int  # strains are raised to the power 2**sharpness
    held: bool  # beam powers are equal across slots (7d)


class Freedom(NamedTuple):
    """What limits the moves."""

    lit: Flags  # (slots, beams)
    repeats: Flags  # (beams,) where a terminal has several slots, so that only whole groups may move


@inline
def _sharpen(strain: float, sharpness: int) -> float:
    strain = min(strain, 1e4)
    for _ in range(sharpness):
        strain *= strain
    return strain


@kernel
def score_sheet(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    sheets: Sheets,
    sheet: int,
    source: int,
    stage: Stage,
    beam_w: Floats,
) -> float:
    """The cost of the groups on `sheet`, which differ little from those on `source`."""
    couple_sheet(rules, colour, channel, sheets, sheet, source)
    if not stage.held:
        return _sharpen(balanced_strain(rules, sheets, sheet), stage.sharpness)
    cost = _EXCESS_WEIGHT * _sharpen(held_excess(rules, sheets, sheet, beam_w), stage.sharpness)
    for beam in range(len(beam_w)):
        if sheets.group_w[sheet, beam] > 0:
            strain = sheets.needed_w[sheet, beam] / sheets.group_w[sheet, beam]
            cost += _sharpen(strain, stage.sharpness) / len(beam_w)
    return cost


@kernel
def nearest_neighbours(channel: Complexes, energy: Floats, groups: Integers) -> Integers:
    """For each served terminal, those of its beam whose channels are most alike, padded with -1."""
    slots, beams, group_size = groups.shape
    neighbours, likeness = np.full((len(energy), NEIGHBOURS), -1, np.int64), np.empty(NEIGHBOURS)
    for beam in range(beams):
        for member in range(slots * group_size):
            terminal, count = groups[member // group_size, beam, member % group_size], 0
            for other_member in range(slots * group_size if terminal >= 0 else 0):
                other = groups[other_member // group_size, beam, other_member % group_size]
                if other < 0 or other == terminal:
                    continue
                product = 0j
                for feed in range(beams):
                    product += channel[terminal, feed] * channel[other, feed].conjugate()
                similarity, rank = squared(product) / energy[other], count
                while rank > 0 and similarity > likeness[rank - 1]:
                    if rank < NEIGHBOURS:
                        neighbours[terminal, rank] = neighbours[terminal, rank - 1]
                        likeness[rank] = likeness[rank - 1]
                    rank -= 1
                if rank < NEIGHBOURS:
                    neighbours[terminal, rank], likeness[rank] = other, similarity
                count = min(count + 1, NEIGHBOURS)
    return neighbours


@inline
def _propose(
    rng: np.random.Generator,
    groups: Integers,
    sheet_of: Integers,
    slot_of: Integers,
    neighbours: Integers,
    cost: Floats,
) -> tuple[int, int, int, int, int]:
    """A beam, two slots and a position in each to exchange; positions of -1 exchange the whole groups."""
    slots, (_, beams, group_size) = len(cost), groups.shape
    one, rival = int(rng.random() * slots), int(rng.random() * slots)
    if cost[rival] > cost[one]:  # Aim at the slots that hold the rest back.
        one = rival
    other = (one + 1 + int(rng.random() * (slots - 1))) % slots
    beam, kind = int(rng.random() * beams), rng.random()
    if kind < _GROUP_MOVES:
        return beam, one, other, -1, -1
    here, there = int(rng.random() * group_size), int(rng.random() * group_size)
    staying = groups[sheet_of[one], beam, (here + 1) % group_size]
    if kind < _GROUP_MOVES + _NEIGHBOUR_MOVES and staying >= 0:
        wanted = neighbours[staying, int(rng.random() ** 2 * NEIGHBOURS)]
        if wanted >= 0 and slot_of[wanted] != one:
            other = slot_of[wanted]
            for position in range(group_size):
                if groups[sheet_of[other], beam, position] == wanted:
                    there = position
    return beam, one, other, here, there


@kernel
def anneal(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    sheets: Sheets,
    neighbours: Integers,
    freedom: Freedom,
    stage: Stage,
    beam_w: Floats,
    current: Integers,
    rng: np.random.Generator,
) -> None:
    """Run one stage from the groups `current`, and leave its last state there, empty entries last."""
    slots, beams, group_size = current.shape
    groups, cost = sheets.groups, np.empty(slots)
    sheet_of, slot_of = np.empty(slots, np.int64), np.zeros(len(neighbours), np.int64)
    spare, second_spare = slots, slots + 1
    for slot in range(slots):
        sheet_of[slot] = slot
        for beam in range(beams):
            sheets.leader[slot, beam] = -2
            for position in range(group_size):
                groups[slot, beam, position] = current[slot, beam, position]
                if current[slot, beam, position] >= 0:
                    slot_of[current[slot, beam, position]] = slot
    power = 2**stage.sharpness
    for _ in range(2):  # The second pass starts from balanced powers.
        for slot in range(slots):
            cost[slot] = score_sheet(rules, colour, channel, sheets, slot, slot, stage, beam_w)
    for _ in range(stage.moves):
        beam, one, other, here, there = _propose(rng, groups, sheet_of, slot_of, neighbours, cost)
        if not (freedom.lit[one, beam] and freedom.lit[other, beam]):
            continue
        if freedom.repeats[beam]:
            here = there = -1
        first, second = sheet_of[one], sheet_of[other]
        for each in range(beams):
            for position in range(group_size):
                crossed = each == beam and here < 0
                groups[spare, each, position] = groups[second if crossed else first, each, position]
                groups[second_spare, each, position] = groups[first if crossed else second, each, position]
        if here >= 0:
            groups[spare, beam, here] = groups[second, beam, there]
            groups[second_spare, beam, there] = groups[first, beam, here]
        total, least = 0.0, np.inf
        for slot in range(slots):
            total, least = total + cost[slot], min(least, cost[slot])
        allowed = cost[one] + cost[other] - math.log(rng.random()) * stage.temperature * power * total / slots
        new_one = score_sheet(rules, colour, channel, sheets, spare, first, stage, beam_w)
        if not new_one + 0.5 * least < allowed:  # The other slot will hardly beat the best of all by half.
            continue
        new_other = score_sheet(rules, colour, channel, sheets, second_spare, second, stage, beam_w)
        if new_one + new_other < allowed:
            cost[one], cost[other] = new_one, new_other
            sheet_of[one], sheet_of[other], spare, second_spare = spare, second_spare, first, second
            for position in range(group_size):
                for slot in (one, other):
                    if groups[sheet_of[slot], beam, position] >= 0:
                        slot_of[groups[sheet_of[slot], beam, position]] = slot
    for slot in range(slots):
        for beam in range(beams):
            filled = 0
            for position in range(group_size):
                current[slot, beam, position] = -1
            for position in range(group_size):
                if groups[sheet_of[slot], beam, position] >= 0:
                    current[slot, beam, filled] = groups[sheet_of[slot], beam, position]
                    filled += 1
