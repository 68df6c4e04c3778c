"""What each terminal receives under a plan: SINR, decoding order and rate (equations 4 and 5)."""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import inline, kernel, uncounted
from fairbeam.schedulers.contract.decoding import (
    COLUMNS,
    FDMA,
    INVERSE_GAIN,
    MULTICAST,
    NOMA,
    POSITION,
    insert_member,
)
from fairbeam.schedulers.contract.elementary import log1p
from fairbeam.schedulers.contract.gains import gains_and_interference
from fairbeam.schedulers.contract.link import Rules, Terms
from fairbeam.schedulers.contract.modcods import best_modcod

# The record of one transmission. Received powers are in units of the whole band's noise.
(
    SINR,
    MODCOD,
    AIRTIME,
    SENT_BPS,
    DELIVERED_BPS,
    REPORTED_SINR,
    SIGNAL,
    FROM_BEAMS,
    FROM_GROUP,
    NOISE,
    SELF_NOISE,
    ORDER,
    FIELDS,
) = range(13)

# What a common stream leaves at a terminal: power by the CSI, true power, and 1 if it was not decoded.
REPORTED_RESIDUE, TRUE_RESIDUE, UNDECODED = range(3)

ROUNDING = 1 - 1e-8


class Channels(NamedTuple):
    """The CSI, which fixes the decoding order and the rates, and the truth, which decides what arrives."""

    reported: Complexes
    actual: Complexes
    actual_self_noise: Floats
    differ: bool


@inline
def carrier_rate(rules: Rules, modcods: Floats, sinr: float) -> float:
    """The bit/s of a beam's whole carrier at this SINR: Shannon's, or that of the best MODCOD allowed."""
    if not len(modcods):
        return log1p(sinr / rules.margin) * (rules.band_hz / math.log(2))
    modcod = best_modcod(modcods, sinr)
    return modcods[modcod, 1] * (rules.band_hz / math.log(2)) if modcod >= 0 else 0.0


@inline
def _gain_and_interference(
    gains: Floats, colour: Integers, group_w: Floats, slot: int, beam: int, position: int
) -> tuple[float, float]:
    """A member's gain from its own beam, and the power that arrives from the other beams of this colour."""
    heard = 0.0
    for other in range(len(colour)):
        if other != beam and colour[other] == colour[beam]:
            heard += gains[slot, beam, position, other] * group_w[slot, other]
    return gains[slot, beam, position, beam], heard


@inline
def _after_common(
    rules: Rules, residue: Floats, slot: int, beam: int, position: int
) -> tuple[float, float, bool]:
    """The reported and the true noise floor of a private stream, and whether a common stream was decoded."""
    if not len(residue):
        return rules.noise, rules.noise, True
    return (
        rules.noise + residue[slot, beam, position, REPORTED_RESIDUE],
        rules.noise + residue[slot, beam, position, TRUE_RESIDUE],
        not residue[slot, beam, position, UNDECODED],
    )


@inline
def _modcod_efficiency(
    rules: Rules, modcods: Floats, modcod: int, sinr: float, decoded: bool
) -> tuple[float, float]:
    """The nat/s/Hz sent and delivered. A frame whose true SINR is under its threshold is lost whole."""
    sent = modcods[modcod, 1] if modcod >= 0 else 0.0
    held = decoded and sinr >= modcods[max(modcod, 0), 0] / rules.margin * ROUNDING
    return sent, sent if held else 0.0


@inline
def _rateless(sent: float, sinr: float) -> float:
    """The nat/s/Hz that an ideal rateless code delivers."""
    capacity = log1p(sinr)
    return sent if capacity >= sent * ROUNDING else capacity


@inline
def _cancel(
    rules: Rules, modcods: Floats, sent_w: Floats, modcod: Integers, size: int, row: int, inverse_gain: float
) -> tuple[float, bool]:
    """Run SIC at member `row`, strongest first in `sent_w`, from the weakest member's signal up.

    Returns the group's power that it still hears, and whether it decoded every signal that carries
    data. A signal too weak to carry any counts as sent at the lowest MODCOD, and stays if undecoded.
    """
    residue_w, decoded_all = 0.0, True
    for weaker in range(size - 1, row, -1):
        decoded = True
        if len(modcods):
            heard_w = residue_w + inverse_gain
            for stronger in range(weaker):
                heard_w += sent_w[stronger]
            decoded = sent_w[weaker] >= modcods[max(modcod[weaker], 0), 0] / rules.margin * ROUNDING * heard_w
            decoded_all &= decoded or modcod[weaker] < 0
        residue_w += sent_w[weaker] * (rules.sic_error if decoded else 1.0)
    for stronger in range(row):
        residue_w += sent_w[stronger]
    return residue_w, decoded_all


@kernel
def receive_together(
    terms: Terms,
    channels: Channels,
    groups: Integers,
    power_w: Floats,
    group_w: Floats,
    gains: tuple[Floats, Floats],
    access: int,
    share: Floats,
    residue: Floats,
) -> Floats:
    """The record of each member of NOMA or FDMA groups, from the reported and the true `member_gains`.

    That of an empty entry is undefined.
    """
    rules, colour, modcods, self_noise = terms
    (reported, actual), (_, _, actual_self_noise, differ) = gains, channels
    slots, beams, group_size = groups.shape
    record = np.empty((slots, beams, group_size, FIELDS))
    listener = np.empty((group_size, 3))
    group, sent_w, modcod = (
        np.empty((group_size, COLUMNS)),
        np.empty(group_size),
        np.empty(group_size, np.int64),
    )
    for slot in range(slots):
        for beam in range(beams):
            size, distortion_w = 0, actual_self_noise[beam] * group_w[slot, beam]
            for position in range(group_size):
                if groups[slot, beam, position] < 0:
                    continue
                floor, true_floor, _ = _after_common(rules, residue, slot, beam, position)
                gain, heard = _gain_and_interference(reported, colour, group_w, slot, beam, position)
                inverse_gain = (heard + floor) / gain + self_noise[beam] * group_w[slot, beam]
                insert_member(group, size, inverse_gain, 0.0, position)
                size += 1
                if differ:
                    gain, heard = _gain_and_interference(actual, colour, group_w, slot, beam, position)
                    inverse_gain = (heard + true_floor) / gain + distortion_w
                listener[position, 0], listener[position, 1], listener[position, 2] = (
                    gain,
                    heard,
                    inverse_gain,
                )
            for row in range(size):
                sent_w[row] = power_w[slot, beam, int(group[row, POSITION])]
            for row in range(size - 1, -1, -1):
                position, on_air_w = int(group[row, POSITION]), sent_w[row]
                band = 1 / size if access == FDMA else 1.0
                gain, heard, inverse_gain = (
                    listener[position, 0],
                    listener[position, 1],
                    listener[position, 2],
                )
                own_w, decoded = 0.0, True
                if access == NOMA:
                    own_w, _ = _cancel(rules, modcods, sent_w, modcod, size, row, group[row, INVERSE_GAIN])
                reported_sinr = on_air_w / (own_w + group[row, INVERSE_GAIN] * band)
                if differ and access == NOMA:
                    own_w, decoded = _cancel(rules, modcods, sent_w, modcod, size, row, inverse_gain)
                sinr = on_air_w / (own_w + inverse_gain * band)
                modcod[row] = best_modcod(modcods, reported_sinr)
                if len(modcods):
                    decoded &= _after_common(rules, residue, slot, beam, position)[2]
                    sent, delivered = _modcod_efficiency(rules, modcods, modcod[row], sinr, decoded)
                else:
                    sent = delivered = log1p(reported_sinr / rules.margin)
                    if differ:  # The worst listener limits the rate, and a member that cancels it is one.
                        for stronger in range(row if access == NOMA else 0):
                            if sent_w[stronger] > 0 and group[stronger, INVERSE_GAIN] < np.inf:
                                inverse_gain = max(inverse_gain, listener[int(group[stronger, POSITION]), 2])
                        delivered = _rateless(sent, on_air_w / (own_w + inverse_gain * band))
                span_hz = share[slot] * rules.band_hz * band
                record[slot, beam, position, SINR] = sinr
                record[slot, beam, position, MODCOD] = modcod[row]
                record[slot, beam, position, AIRTIME] = share[slot] * band if on_air_w > 0 else 0.0
                record[slot, beam, position, SENT_BPS] = span_hz * sent / math.log(2)
                record[slot, beam, position, DELIVERED_BPS] = span_hz * delivered / math.log(2)
                record[slot, beam, position, REPORTED_SINR] = reported_sinr
                record[slot, beam, position, SIGNAL] = on_air_w * gain
                record[slot, beam, position, FROM_BEAMS] = heard * band
                record[slot, beam, position, FROM_GROUP] = own_w * gain
                record[slot, beam, position, NOISE] = rules.noise * band
                record[slot, beam, position, SELF_NOISE] = distortion_w * gain * band
                record[slot, beam, position, ORDER] = size - 1 - row if access == NOMA else 0
    return record


@kernel
def receive_in_turn(
    terms: Terms,
    channels: Channels,
    groups: Integers,
    power_w: Floats,
    group_w: Floats,
    precoder: Complexes,
    access: int,
    share: Floats,
    residue: Floats,
) -> Floats:
    """As `receive_together`, for TDMA and multicast, in a time proportional to the groups' size."""
    record = np.empty((*groups.shape, FIELDS))
    for slot in range(groups.shape[0]):
        for beam in range(groups.shape[1]):
            members = groups[slot, beam]
            known = true = gains_and_interference(
                channels.reported, members, beam, terms.colour, precoder, group_w, slot
            )
            if channels.differ:
                true = gains_and_interference(
                    channels.actual, members, beam, terms.colour, precoder, group_w, slot
                )
            carrier_w, at = group_w[slot, beam], (slot, beam)
            _sinrs_in_turn(
                terms, channels, groups, power_w, carrier_w, access, known, true, residue, record, at
            )
            _rates_in_turn(
                terms, channels.differ, groups, power_w, carrier_w, access, share, residue, record, at
            )
    return record


@uncounted
@kernel
def _sinrs_in_turn(
    terms: Terms,
    channels: Channels,
    groups: Integers,
    power_w: Floats,
    carrier_w: float,
    access: int,
    known: Floats,
    true: Floats,
    residue: Floats,
    record: Floats,
    at: tuple[int, int],
) -> None:
    rules, (slot, beam) = terms.rules, at
    reported_distortion_w = terms.self_noise[beam] * carrier_w
    distortion_w = channels.actual_self_noise[beam] * carrier_w
    for position in range(groups.shape[2]):
        if groups[slot, beam, position] < 0:
            continue
        on_air_w = carrier_w if access == MULTICAST or power_w[slot, beam, position] > 0 else 0.0
        floor, true_floor, _ = _after_common(rules, residue, slot, beam, position)
        sinr = reported_sinr = on_air_w / (
            (known[position, 1] + floor) / known[position, 0] + reported_distortion_w
        )
        gain, heard = true[position, 0], true[position, 1]
        if channels.differ:
            sinr = on_air_w / ((heard + true_floor) / gain + distortion_w)
        record[slot, beam, position, SINR] = sinr
        record[slot, beam, position, REPORTED_SINR] = reported_sinr
        record[slot, beam, position, SIGNAL] = on_air_w * gain
        record[slot, beam, position, FROM_BEAMS] = heard
        record[slot, beam, position, FROM_GROUP] = record[slot, beam, position, ORDER] = 0.0
        record[slot, beam, position, NOISE] = rules.noise
        record[slot, beam, position, SELF_NOISE] = distortion_w * gain


@uncounted
@kernel
def _rates_in_turn(
    terms: Terms,
    differ: bool,
    groups: Integers,
    power_w: Floats,
    carrier_w: float,
    access: int,
    share: Floats,
    residue: Floats,
    record: Floats,
    at: tuple[int, int],
) -> None:
    rules, modcods, (slot, beam), worst_sinr = terms.rules, terms.steps, at, np.inf
    for position in range(groups.shape[2] if access == MULTICAST else 0):
        if groups[slot, beam, position] >= 0:
            worst_sinr = min(worst_sinr, record[slot, beam, position, REPORTED_SINR])
    for position in range(groups.shape[2]):
        if groups[slot, beam, position] < 0:
            continue
        sinr, member_w = record[slot, beam, position, SINR], power_w[slot, beam, position]
        acm_sinr = worst_sinr if access == MULTICAST else record[slot, beam, position, REPORTED_SINR]
        modcod = best_modcod(modcods, acm_sinr)
        if len(modcods):
            sent = delivered = modcods[modcod, 1] if modcod >= 0 else 0.0
            if differ:
                decoded = _after_common(rules, residue, slot, beam, position)[2]
                sent, delivered = _modcod_efficiency(rules, modcods, modcod, sinr, decoded)
        else:
            sent = log1p(acm_sinr / rules.margin)
            delivered = _rateless(sent, sinr) if differ else sent
        span_hz = share[slot] * rules.band_hz * member_w / carrier_w if member_w > 0 else 0.0
        record[slot, beam, position, MODCOD] = modcod
        record[slot, beam, position, AIRTIME] = span_hz * (1 / rules.band_hz)
        record[slot, beam, position, SENT_BPS] = sent_bps = span_hz * sent / math.log(2)
        record[slot, beam, position, DELIVERED_BPS] = sent_bps * (delivered == sent)
        if 0 < delivered < sent:
            record[slot, beam, position, DELIVERED_BPS] = span_hz * delivered / math.log(2)
