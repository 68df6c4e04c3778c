"""One terminal a beam for a slot, chosen for the value that they carry together.

A choice is compared by the SINRs of the dual uplink under MMSE reception, which the downlink can match
with the same total power. Changing one terminal is a rank-one change there, so no precoder is built.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    Curve,
    Rules,
    Terms,
    backlog,
    beam_value,
    entry,
    inline,
    kernel,
    rate_at,
    squared,
    value_of,
)

_SWEEPS = 3
_CANDIDATES = 96  # for a slot's leaders, in all its beams together
_PRECODED_RATE = 0.8  # roughly what is left of a terminal's rate alone when other beams send
_PARTNER_RANK, _PARTNER_NATS, _PARTNER_YIELD = 3, 1.8, 0.6  # who might take a spare rate, how much, how well
_PRECODED_LEAK = 0.01  # roughly what is left of a neighbour's interference, counting the cost of its null


class _Slot(NamedTuple):
    leader: Integers  # (beams,), -1 for an idle beam
    rows: Complexes  # (beams, feeds): the leaders' channels times sqrt(power / noise), in their colour
    inverse: Complexes  # of the uplink's covariance
    shortfall: Floats  # (beams,): 1 / (1 + SINR) with a precoder; without one, interference plus noise
    filtered: Complexes  # work space from here on
    overlap: Floats
    sinr: Floats


@inline
def _distorted(sinr: float, self_noise: float) -> float:
    return sinr / (1 + self_noise * sinr) if self_noise else sinr


@inline
def _value_alone(
    terms: Terms, curve: Curve, gain: complex, home: int, utility: Floats, terminal: int
) -> float:
    rules, _, _, self_noise = terms
    snr = min(rules.beam_power_w, rules.total_power_w) / rules.noise
    rate_bps = rate_at(curve, _distorted(snr * squared(gain), self_noise[home]))
    return value_of(utility, terminal, min(_PRECODED_RATE * rate_bps, curve.top_bps))


@entry
def values_alone(terms: Terms, curve: Curve, channel: Complexes, beam: Integers, utility: Floats) -> Floats:
    """What a slot of its own would be worth to each terminal."""
    values = np.empty(len(beam))
    for terminal, home in enumerate(beam):
        values[terminal] = _value_alone(terms, curve, channel[terminal, home], home, utility, terminal)
    return values


@kernel
def shortlist(
    terms: Terms, curve: Curve, channel: Complexes, beam: Integers, utility: Floats
) -> tuple[Integers, Floats]:
    """Each beam's terminals that would carry most if they were alone, padded with -1, and its `spare`.

    That is what a partner would make of each bit/s that the leader cannot take.
    """
    rules = terms.rules
    beams, length = channel.shape[1], max(4, _CANDIDATES // rules.lit_beams)
    listed, values = np.full((beams, length), -1, np.int64), np.zeros((beams, length))
    for terminal in range(len(beam)):
        home, rank = beam[terminal], length
        if backlog(utility, terminal) <= 0:
            continue
        value = _value_alone(terms, curve, channel[terminal, home], home, utility, terminal)
        while rank > 0 and value > values[home, rank - 1]:
            if rank < length:
                listed[home, rank], values[home, rank] = listed[home, rank - 1], values[home, rank - 1]
            rank -= 1
        if rank < length:
            listed[home, rank], values[home, rank] = terminal, value
    spare, partner_bps = np.zeros(beams), _PARTNER_NATS * curve.bps_per_nat
    for home in range(beams if rules.group_size > 1 else 0):
        for terminal in listed[home, 1 : _PARTNER_RANK + 1]:
            if terminal >= 0:
                spare[home] = _PARTNER_YIELD * value_of(utility, terminal, partner_bps) / partner_bps
    return listed, spare


@kernel
def choose_beams(
    terms: Terms, curve: Curve, channel: Complexes, listed: Integers, utility: Floats, spare: Floats
) -> Integers:
    """The beams to light: all that have traffic, or under hopping those that add most, one by one."""
    rules, colour, _, self_noise = terms
    beams = len(colour)
    chosen, count = np.empty(beams, np.int64), 0
    for beam in range(beams):
        if listed[beam, 0] >= 0:
            chosen[count] = beam
            count += 1
    if count <= rules.lit_beams:
        return chosen[:count]
    power_w = min(rules.beam_power_w, rules.total_power_w / rules.lit_beams)
    leak_w = power_w * (_PRECODED_LEAK if rules.precoded else 1.0)
    heard = np.full(beams, rules.noise)  # by each beam's first terminal, from the beams chosen so far
    for size in range(rules.lit_beams):
        best, best_value = size, -1.0
        for index in range(size, count):
            new, value = chosen[index], 0.0
            for member in range(size + 1):
                beam = chosen[member] if member < size else new
                terminal, floor = listed[beam, 0], heard[beam]
                if beam != new and colour[beam] == colour[new]:
                    floor += leak_w * squared(channel[terminal, new])
                sinr = _distorted(power_w * squared(channel[terminal, beam]) / floor, self_noise[beam])
                value += beam_value(curve, utility, terminal, spare[beam], rate_at(curve, sinr))
            if value > best_value:
                best, best_value = index, value
        new = chosen[best]
        chosen[size], chosen[best] = new, chosen[size]
        for beam in chosen[:count]:
            if beam != new and colour[beam] == colour[new]:
                heard[beam] += leak_w * squared(channel[listed[beam, 0], new])
    return chosen[: rules.lit_beams]


@inline
def _try(rules: Rules, slot: _Slot, beam: int, sign: float) -> float:
    """Fill `slot.sinr` as if the row of `beam` were added (sign 1) or taken away (-1). Returns its load."""
    leader, rows, inverse, shortfall, filtered, overlap, sinr = slot
    beams, own = len(leader), 0.0
    if not rules.precoded:
        for other in range(beams):
            if other != beam and leader[other] >= 0:
                own += squared(rows[beam, other])
                overlap[other] = squared(rows[other, beam])
                sinr[other] = squared(rows[other, other]) / (shortfall[other] + sign * overlap[other])
        sinr[beam] = squared(rows[beam, beam]) / (1 + own) if sign > 0 else 0.0
        return own
    for feed in range(beams):
        product = 0j
        for column in range(beams):
            product += inverse[feed, column] * rows[beam, column].conjugate()
        filtered[feed] = product
        own += (rows[beam, feed] * product).real
    scale = 1 / (1 + own) if sign > 0 else 1 / shortfall[beam]
    for other in range(beams):
        if other != beam and leader[other] >= 0:
            product = 0j
            for feed in range(beams):
                product += rows[other, feed] * filtered[feed]
            overlap[other] = squared(product) * scale
            sinr[other] = 1 / max(shortfall[other] + sign * overlap[other], 1e-12) - 1
    sinr[beam] = own if sign > 0 else 0.0
    return own


@kernel
def _commit(rules: Rules, slot: _Slot, beam: int, sign: float) -> None:
    own = _try(rules, slot, beam, sign)
    leader, _, inverse, shortfall, filtered, overlap, _ = slot
    for other in range(len(leader)):
        if other != beam and leader[other] >= 0:
            shortfall[other] = max(shortfall[other] + sign * overlap[other], 1e-12)
    if not rules.precoded:
        shortfall[beam] = 1 + own
        return
    scale = 1 / (1 + own) if sign > 0 else -1 / shortfall[beam]
    shortfall[beam] = 1 / (1 + own)
    for feed in range(len(leader)):
        for column in range(len(leader)):
            inverse[feed, column] -= scale * filtered[feed] * filtered[column].conjugate()


@inline
def _assign(
    colour: Integers,
    channel: Complexes,
    lit: Integers,
    slot: _Slot,
    beam: int,
    terminal: int,
    amplitude: float,
) -> None:
    slot.leader[beam] = terminal
    for feed in range(len(lit)):
        gain = channel[terminal, lit[feed]] if colour[lit[feed]] == colour[lit[beam]] else 0j
        slot.rows[beam, feed] = complex(gain.real * amplitude, gain.imag * amplitude)


@inline
def _total_value(
    curve: Curve, self_noise: Floats, lit: Integers, slot: _Slot, utility: Floats, spare: Floats
) -> float:
    total = 0.0
    for beam in range(len(lit)):
        if slot.leader[beam] >= 0:
            rate_bps = rate_at(curve, _distorted(slot.sinr[beam], self_noise[lit[beam]]))
            total += beam_value(curve, utility, slot.leader[beam], spare[lit[beam]], rate_bps)
    return total


@kernel
def choose_leaders(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    lit: Integers,
    listed: Integers,
    utility: Floats,
    spare: Floats,
) -> Integers:
    """The terminal of each beam in `lit`, or -1. Beams take turns to make their best choice."""
    rules, colour, _, self_noise = terms
    beams = len(lit)
    slot = _Slot(
        np.full(beams, -1, np.int64),
        np.zeros((beams, beams), np.complex128),
        np.zeros((beams, beams), np.complex128),
        np.ones(beams),
        np.empty(beams, np.complex128),
        np.zeros(beams),
        np.zeros(beams),
    )
    for beam in range(beams):
        slot.inverse[beam, beam] = 1.0
    amplitude = math.sqrt(min(rules.beam_power_w, rules.total_power_w / max(beams, 1)) / rules.noise)
    settled, sinr = 0, np.zeros(beams)
    for turn in range(_SWEEPS * beams):
        beam = turn % beams
        before = slot.leader[beam]
        if before >= 0:
            _commit(rules, slot, beam, -1.0)
        else:
            for other in range(beams):
                slot.sinr[other] = sinr[other]
        best, best_value = -1, _total_value(curve, self_noise, lit, slot, utility, spare)
        for other in range(beams):
            sinr[other] = slot.sinr[other]
        for terminal in listed[lit[beam]]:
            if terminal >= 0:
                _assign(colour, channel, lit, slot, beam, terminal, amplitude)
                _try(rules, slot, beam, 1.0)
                value = _total_value(curve, self_noise, lit, slot, utility, spare)
                if value > best_value:
                    best, best_value = terminal, value
        slot.leader[beam] = best
        if best >= 0:
            _assign(colour, channel, lit, slot, beam, best, amplitude)
            _commit(rules, slot, beam, 1.0)
            for other in range(beams):
                sinr[other] = slot.sinr[other]
        settled = settled + 1 if best == before else 1
        if settled >= beams and turn >= beams:
            break
    return slot.leader
