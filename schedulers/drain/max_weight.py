"""One terminal a beam for a slot, chosen for the value that they carry together.

A choice is judged by the SINRs of the dual uplink under MMSE reception, which the downlink can match
with the same total power. Changing one terminal is a rank-one change there, so no precoder is built.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Floats,
    Integers,
    Rules,
    inline,
    kernel,
    log1p,
    squared,
)
from fairbeam.schedulers.drain.queue_value import value_of

_CANDIDATES = 96  # over all beams
_SWEEPS = 3


class Curve(NamedTuple):
    """Rate against SINR in one slot: Shannon's, or a smooth stand-in for a MODCOD staircase."""

    bps_per_nat: float  # as a mean over the period
    least_sinr: float
    top_sinr: float


@inline
def rate_at(rules: Rules, curve: Curve, sinr: float) -> float:
    if not sinr > curve.least_sinr:
        return 0.0
    return curve.bps_per_nat * log1p(min(sinr, curve.top_sinr) / rules.margin)


class _Slot(NamedTuple):
    leader: Integers  # (beams,), -1 for an idle beam
    rows: Complexes  # (beams, feeds): the leaders' channels times sqrt(power / noise), in their colour
    inverse: Complexes  # of the uplink's covariance
    shortfall: Floats  # (beams,): 1 / (1 + SINR) with a precoder; without one, interference plus noise
    filtered: Complexes  # work space from here on
    overlap: Floats
    sinr: Floats


@kernel
def _shortlist(
    rules: Rules, curve: Curve, channel: Complexes, beam: Integers, queued: Floats, worth: Floats, length: int
) -> Integers:
    """(beams, length): the terminals that would carry most if they were alone, padded with -1."""
    beams = channel.shape[1]
    listed, values = np.full((beams, length), -1, np.int64), np.zeros((beams, length))
    snr = min(rules.beam_power_w, rules.total_power_w) / rules.noise
    for terminal in range(len(beam)):
        home, rank = beam[terminal], length
        value = value_of(
            queued, worth, terminal, 0.8 * rate_at(rules, curve, snr * squared(channel[terminal, home]))
        )
        while rank > 0 and value > values[home, rank - 1]:
            if rank < length:
                listed[home, rank], values[home, rank] = listed[home, rank - 1], values[home, rank - 1]
            rank -= 1
        if rank < length:
            listed[home, rank], values[home, rank] = terminal, value
    return listed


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
def _seat(
    colour: Integers, channel: Complexes, slot: _Slot, beam: int, terminal: int, amplitude: float
) -> None:
    slot.leader[beam] = terminal
    for feed in range(len(colour)):
        gain = channel[terminal, feed] if colour[feed] == colour[beam] else 0j
        slot.rows[beam, feed] = complex(gain.real * amplitude, gain.imag * amplitude)


@inline
def _total_value(rules: Rules, curve: Curve, slot: _Slot, queued: Floats, worth: Floats) -> float:
    total = 0.0
    for beam in range(len(slot.leader)):
        if slot.leader[beam] >= 0:
            total += value_of(queued, worth, slot.leader[beam], rate_at(rules, curve, slot.sinr[beam]))
    return total


@kernel
def choose_leaders(
    rules: Rules,
    curve: Curve,
    colour: Integers,
    channel: Complexes,
    home_beam: Integers,
    queued: Floats,
    worth: Floats,
) -> Integers:
    """Each beam's terminal, or -1. Beams take turns to make their best choice."""
    beams = len(colour)
    listed = _shortlist(rules, curve, channel, home_beam, queued, worth, max(4, _CANDIDATES // beams))
    slot = _Slot(
        np.full(beams, -1, np.int64),
        np.zeros((beams, beams), np.complex128),
        np.zeros((beams, beams), np.complex128),
        np.ones(beams),
        np.empty(beams, np.complex128),
        np.zeros(beams),
        np.zeros(beams),
    )
    busy = 0
    for beam in range(beams):
        slot.inverse[beam, beam] = 1.0
        busy += listed[beam, 0] >= 0
    amplitude = math.sqrt(min(rules.beam_power_w, rules.total_power_w / max(busy, 1)) / rules.noise)
    settled, sinr = 0, np.zeros(beams)
    for turn in range(_SWEEPS * beams):
        beam = turn % beams
        before = slot.leader[beam]
        if before >= 0:
            _commit(rules, slot, beam, -1.0)
        else:
            for other in range(beams):
                slot.sinr[other] = sinr[other]
        best, best_value = -1, _total_value(rules, curve, slot, queued, worth)
        for other in range(beams):
            sinr[other] = slot.sinr[other]
        for terminal in listed[beam]:
            if terminal >= 0:
                _seat(colour, channel, slot, beam, terminal, amplitude)
                _try(rules, slot, beam, 1.0)
                value = _total_value(rules, curve, slot, queued, worth)
                if value > best_value:
                    best, best_value = terminal, value
        slot.leader[beam] = best
        if best >= 0:
            _seat(colour, channel, slot, beam, best, amplitude)
            _commit(rules, slot, beam, 1.0)
            for other in range(beams):
                sinr[other] = slot.sinr[other]
        settled = settled + 1 if best == before else 1
        if settled >= beams and turn >= beams:
            break
    return slot.leader
