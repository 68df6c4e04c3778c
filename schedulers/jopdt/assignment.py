"""The paper's P5(b): the best slots for one beam's terminals, at a fixed precoder and fixed powers.

At a given OCTR each group needs some fraction of its slot's power, so this is a bottleneck assignment.
`hardship[slot, member]` is a member's inverse gain over that slot's power, and infinite in a slot where
the beam does not send. `assignment` is (slots, group_size) of member numbers, -1 for an empty entry.
"""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    COLUMNS,
    NOMA,
    Rules,
    expm1,
    group_octr,
    inline,
    insert_member,
    kernel,
    power_for_sinrs,
)

EXACT_UP_TO = 12  # terminals in a beam; the programme's table doubles with each
_BETTER = 1 - 1e-9


@inline
def _assign_group(hardship: Floats, values: Floats, members: Integers, slot: int, group: Floats) -> int:
    size = 0
    for position in range(members.shape[1]):
        member = members[slot, position]
        if member >= 0:
            insert_member(group, size, hardship[slot, member], values[member], position)
            size += 1
    return size


@inline
def _slot_cost(
    rules: Rules, hardship: Floats, sinr: Floats, members: Integers, slot: int, group: Floats
) -> float:
    return power_for_sinrs(rules, group, _assign_group(hardship, sinr, members, slot, group), 1.0)


@kernel
def _swap_downhill(rules: Rules, hardship: Floats, sinr: Floats, members: Integers, group: Floats) -> bool:
    """Exchange positions between two slots while that eases the harder of the two. Not exact."""
    slots, group_size = members.shape
    cost = np.empty(slots)
    for slot in range(slots):
        cost[slot] = _slot_cost(rules, hardship, sinr, members, slot, group)
    changed, improving = False, True
    while improving:
        improving = False
        for one in range(slots):
            for other in range(one):
                for pair in range(group_size * group_size):
                    here, there = divmod(pair, group_size)
                    bar = max(cost[one], cost[other]) * _BETTER
                    members[one, here], members[other, there] = members[other, there], members[one, here]
                    first = _slot_cost(rules, hardship, sinr, members, one, group)
                    second = _slot_cost(rules, hardship, sinr, members, other, group) if first < bar else bar
                    if second < bar:
                        cost[one], cost[other] = first, second
                        changed = improving = True
                    else:
                        members[one, here], members[other, there] = members[other, there], members[one, here]
    return changed


@kernel
def _cheap_groups(
    rules: Rules, hardship: Floats, sinr: Floats, fewest: int, bar: float, group: Floats
) -> tuple[Integers, Floats, Integers]:
    """For each slot, the subsets (bit masks) that cost under `bar`, their costs, and how many there are."""
    slots, members = hardship.shape
    capacity, of_size = 0, 1
    for size in range(min(len(group), members) + 1):
        capacity += of_size
        of_size = of_size * (members - size) // (size + 1)
    masks, costs = np.empty((slots, capacity), np.int64), np.empty((slots, capacity))
    count, chosen = np.zeros(slots, np.int64), np.empty(len(group) + 1, np.int64)
    for slot in range(slots):
        if fewest <= 0:
            masks[slot, 0], costs[slot, 0], count[slot] = 0, 0.0, 1
        size, member = 0, 0
        while member < members or size > 0:  # Depth first: a group never costs less than a part of it.
            if member == members:
                size -= 1
                member = chosen[size] + 1
                continue
            chosen[size] = member
            mask = 0
            for row in range(size + 1):
                insert_member(group, row, hardship[slot, chosen[row]], sinr[chosen[row]], row)
                mask |= 1 << chosen[row]
            cost = power_for_sinrs(rules, group, size + 1, 1.0)
            if cost < bar:
                if size + 1 >= fewest:
                    masks[slot, count[slot]], costs[slot, count[slot]] = mask, cost
                    count[slot] += 1
                size += size + 1 < len(group)
            member += 1
    return masks, costs, count


@inline
def _bits_set(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@kernel
def _assign_exactly(
    rules: Rules, hardship: Floats, sinr: Floats, assignment: Integers, group: Floats
) -> bool:
    """A dynamic programme over the subsets of members that the first slots hold."""
    slots, members = hardship.shape
    group_size = assignment.shape[1]
    bar = 0.0
    for slot in range(slots):
        bar = max(bar, _slot_cost(rules, hardship, sinr, assignment, slot, group) * _BETTER)
    masks, costs, count = _cheap_groups(rules, hardship, sinr, members - (slots - 1) * group_size, bar, group)
    order, taken = np.empty(slots, np.int64), np.zeros(slots, np.bool_)
    for layer in range(slots):  # The slots with the fewest choices go first, which keeps the layers narrow.
        order[layer] = -1
        for slot in range(slots):
            if not taken[slot] and (order[layer] < 0 or count[slot] < count[order[layer]]):
                order[layer] = slot
        taken[order[layer]] = True
    # Layer s lists the subsets that s slots can hold, each with its bottleneck and its last step.
    limit = 1 << members
    position = np.zeros(limit, np.int16)
    held, parent = np.empty((slots + 1, limit), np.int16), np.empty((slots + 1, limit), np.int16)
    worst = np.empty((2, limit))
    held[0, 0], worst[0, 0], width = 0, 0.0, 1
    for layer in range(slots):
        slot, old, new, reached = order[layer], layer % 2, 1 - layer % 2, 0
        for state in range(width):
            served = np.int64(held[layer, state])
            for option in range(count[slot]):
                if served & masks[slot, option]:
                    continue
                union = served | masks[slot, option]
                bottleneck = max(worst[old, state], costs[slot, option])
                index = np.int64(position[union])
                if index >= reached or held[layer + 1, index] != union:
                    if members - _bits_set(union) > (slots - 1 - layer) * group_size:
                        continue
                    index = np.int64(reached)
                    position[union], held[layer + 1, index], worst[new, index] = index, union, np.inf
                    reached += 1
                if bottleneck < worst[new, index]:
                    worst[new, index], parent[layer + 1, index] = bottleneck, state
        if reached == 0:
            return False
        width = reached
    last = 0
    for layer in range(slots - 1, -1, -1):
        slot, before = order[layer], parent[layer + 1, last]
        mask, filled = held[layer + 1, last] ^ held[layer, before], 0
        for member in range(members):
            if mask >> member & 1:
                assignment[slot, filled] = member
                filled += 1
        for empty in range(filled, group_size):
            assignment[slot, empty] = -1
        last = before
    return True


@kernel
def assign_slots(
    rules: Rules, hardship: Floats, load: Floats, assignment: Integers, exact: bool, passes: int = 100
) -> tuple[float, bool]:
    """Improve `assignment` in place. Returns the beam's OCTR before the last pass, and whether anyone moved.

    An assignment that needs less power at the present OCTR has a higher OCTR, and where there is none
    the present one is optimal, so few roots of (16) are needed. Without `exact`, only swaps are tried.
    """
    slots, members = hardship.shape
    group, sinr = np.empty((assignment.shape[1], COLUMNS)), np.empty(members)
    changed, octr = False, np.inf
    for _ in range(passes):
        octr = np.inf
        for slot in range(slots):
            size = _assign_group(hardship, load, assignment, slot, group)
            if size:
                octr = min(octr, group_octr(rules, NOMA, group, size, 1.0))
        for member in range(members):
            sinr[member] = rules.margin * expm1(octr * load[member])
        # Swaps also ease the slots that are not the bottleneck, which picks among equal optima.
        improved = _swap_downhill(rules, hardship, sinr, assignment, group)
        if exact and not improved and members <= EXACT_UP_TO:
            improved = _assign_exactly(rules, hardship, sinr, assignment, group)
        if not improved:
            break
        changed = True
    return octr, changed
