"""Precoded TDM: each slot's precoder is fitted to one set of similar terminals in each beam."""

import math

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Flags,
    Floats,
    Integers,
    Rules,
    Terms,
    carrier_rate,
    co_channel_beams,
    entry,
    gains_and_interference,
    inline,
    kernel,
    measure_drive,
    precode_slot,
    row_energy,
    slot_excess,
    squared,
)
from fairbeam.schedulers.tdm.airtime import fair_level
from fairbeam.schedulers.tdm.grants import Granted

_IMPATIENCE = 6  # how steeply a set's precoder turns towards its first terminal as that grant ages
_SERVED = 1e-9  # the part of a grant under which what is left is only rounding


@inline
def _overlap(channel: Complexes, terminal: int, rows: Complexes, row: int) -> complex:
    product = 0j
    for feed in range(channel.shape[1]):
        product += channel[terminal, feed] * rows[row, feed].conjugate()
    return product


@kernel
def _first_terminal(
    channel: Complexes,
    energy: Floats,
    waiting: Integers,
    urgency: Floats,
    mean_channel: Complexes,
    rivals: Integers,
) -> int:
    """The most urgent terminal, discounted by how hard it is to separate from the `rivals`' sets, or -1."""
    best, best_score = -1, 0.0
    for terminal in waiting:
        score = urgency[terminal]
        for rival in rivals:
            rival_energy = row_energy(mean_channel, rival) if score > best_score else 0.0
            if rival_energy > 0:
                alike = squared(_overlap(channel, terminal, mean_channel, rival)) / rival_energy
                unlike = max(1 - alike / energy[terminal], 1e-3)
                score *= unlike * math.sqrt(unlike)
        if score > best_score:
            best, best_score = terminal, score
    return best


@kernel
def _gather_set(
    channel: Complexes,
    energy: Floats,
    waiting: Integers,
    need: Floats,
    first: int,
    first_weight: float,
    airtime: float,
    frame_size: int,
    members: Integers,
    mean_channel: Complexes,
    beam: int,
) -> int:
    """List the terminals most like `first` until they fill `airtime` or a frame, and return their number.

    Their mean channel, weighted by airtime and aligned in phase, goes into the row `beam` of `mean_channel`.
    """
    distance = np.full(len(waiting), np.inf)
    for index, terminal in enumerate(waiting):
        if need[terminal] > 0:
            alike = squared(_overlap(channel, terminal, channel, first)) / energy[terminal]
            distance[index] = -np.inf if terminal == first else -alike
    size, total, summed = 0, 0.0, 0.0
    for index in np.argsort(distance):
        if distance[index] == np.inf or (size == frame_size if frame_size else total >= airtime):
            break
        terminal = members[size] = waiting[index]
        weight = 1.0 if frame_size else min(need[terminal], airtime - total)
        size, total = size + 1, total + weight
        if terminal == first and not frame_size:
            weight = max(weight, first_weight * airtime)
        turn = _overlap(channel, terminal, channel, first).conjugate()
        turn = turn * (1 / abs(turn)) if turn != 0 else 1 + 0j
        for feed in range(channel.shape[1]):
            mean_channel[beam, feed] += channel[terminal, feed] * turn * weight
        summed += weight
    for feed in range(channel.shape[1]):
        mean_channel[beam, feed] *= 1 / summed
    return size


@kernel
def _set_powers(rules: Rules, precoder: Complexes, slot: int, urgency: Floats, group_w: Floats) -> None:
    """Give more power to the beams whose grants are older, and scale all as high as the limits allow.

    Dividing by a column's norm is halfway between equal received powers and equal radiated powers.
    """
    beams = len(urgency)
    for beam in range(beams):
        energy = 0.0
        for feed in range(beams):
            energy += squared(precoder[slot, feed, beam])
        group_w[slot, beam] = urgency[beam] / math.sqrt(energy) if energy > 0 else 0.0
    row_norm, drive = np.empty((1, beams)), np.empty((1, beams, beams))
    measure_drive(rules, precoder[slot : slot + 1], 0, row_norm, drive)
    excess, _ = slot_excess(rules, drive, 0, group_w[slot : slot + 1])
    for beam in range(beams if excess > 0 else 0):
        group_w[slot, beam] /= excess


@kernel
def _choose_sets(
    colour: Integers,
    channel: Complexes,
    energy: Floats,
    granted: Granted,
    need: Floats,
    urgency: Floats,
    lit: Flags,
    slot_share: float,
    frame_size: int,
    members: Integers,
) -> tuple[Integers, Complexes, Floats]:
    """Fill each beam's row of `members` for the first slot of `lit`, the most urgent beam first.

    Returns each set's size, its mean channel and its beam's urgency.
    """
    beams, airtime = len(colour), 0.0
    size, most_urgent = np.zeros(beams, np.int64), np.zeros(beams)
    for beam in range(beams):
        left = 0.0
        for terminal in granted.waiting[beam, : granted.length[beam] if lit[0, beam] else 0]:
            left += need[terminal]
            most_urgent[beam] = max(most_urgent[beam], urgency[terminal])
        if left > 0:  # A light load is spread over all the slots, which makes the sets tighter.
            airtime = min(max(airtime, left / lit[:, beam].sum()), slot_share)
    mean_channel = np.zeros((beams, beams), np.complex128)
    for beam in np.argsort(-most_urgent):
        own = granted.waiting[beam, : granted.length[beam] if lit[0, beam] else 0]
        first = _first_terminal(channel, energy, own, urgency, mean_channel, co_channel_beams(colour, beam))
        if first >= 0:
            pull, urgency[first] = urgency[first] ** _IMPATIENCE, _SERVED  # It waits if it gets no MODCOD.
            size[beam] = _gather_set(
                channel,
                energy,
                own,
                need,
                first,
                pull,
                airtime,
                frame_size,
                members[beam],
                mean_channel,
                beam,
            )
    return size, mean_channel, most_urgent


@entry
def fill_slots(
    terms: Terms, channel: Complexes, granted: Granted, lit: Flags, frame_size: int
) -> tuple[Integers, Floats, Complexes, Floats]:
    """The groups, their powers, the precoders, and the rate that each terminal is offered."""
    rules, colour, modcods, self_noise = terms
    _, count, granted_bps, age, alone_bps = granted
    (slots, beams), terminals, widest = lit.shape, len(channel), 1
    groups = np.full((slots, beams, max(count.max(), 1)), -1, np.int64)
    power_w, group_w = np.zeros(groups.shape), np.zeros((slots, beams))
    precoder, served_bps = np.zeros((slots, beams, beams), np.complex128), np.zeros(terminals)
    energy, need, urgency = np.empty(terminals), np.zeros(terminals), np.zeros(terminals)
    for terminal in range(terminals):
        energy[terminal] = row_energy(channel, terminal)
        if granted_bps[terminal] > 0:
            need[terminal], urgency[terminal] = granted_bps[terminal] / alone_bps[terminal], age[terminal]
    members, sending = np.empty(groups.shape[1:], np.int64), np.empty(beams, np.int64)
    rate_bps, wanted, even = np.empty(terminals), np.empty(terminals), np.ones(terminals)
    block, system = np.empty(beams, np.int64), np.empty((beams, 2 * beams), np.complex128)
    for slot in range(slots):
        size, mean_channel, most_urgent = _choose_sets(
            colour, channel, energy, granted, need, urgency, lit[slot:], 1 / slots, frame_size, members
        )
        for beam in range(beams):
            sending[beam] = beam if size[beam] else -1
        precode_slot(rules, colour, mean_channel, sending, precoder, slot, block, system)
        _set_powers(rules, precoder, slot, most_urgent, group_w)
        for beam in range(beams):
            chosen, sent_w, kept, slowest_bps = members[beam, : size[beam]], group_w[slot, beam], 0, np.inf
            heard = gains_and_interference(channel, chosen, beam, colour, precoder, group_w, slot)
            for index in range(len(chosen)):
                signal = heard[index, 0] * sent_w
                sinr = signal / (heard[index, 1] + rules.noise + self_noise[beam] * signal)
                rate_bps[kept] = carrier_rate(rules, modcods, sinr)
                if rate_bps[kept] > 0:
                    groups[slot, beam, kept], slowest_bps = chosen[index], min(slowest_bps, rate_bps[kept])
                    kept += 1
            for position in range(kept):
                terminal = groups[slot, beam, position]
                rate_bps[position] = slowest_bps if frame_size else rate_bps[position]
                wanted[position] = need[terminal] * alone_bps[terminal] / rate_bps[position]
            level, used = fair_level(wanted[:kept], even[:kept], 1 / slots), 0.0
            for position in range(kept):
                used += min(wanted[position], level)
            for position in range(kept):
                terminal, part = groups[slot, beam, position], min(wanted[position], level) / used
                power_w[slot, beam, position] = part * sent_w
                served_bps[terminal] += part * rate_bps[position] / slots
                left = 1 - served_bps[terminal] / granted_bps[terminal]
                left = left if left > _SERVED else 0.0
                need[terminal] = left * granted_bps[terminal] / alone_bps[terminal]
                urgency[terminal] = left * age[terminal]
            widest = max(widest, kept)
    return groups[:, :, :widest].copy(), power_w[:, :, :widest].copy(), precoder, served_bps
