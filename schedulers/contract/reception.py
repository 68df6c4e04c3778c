"""What each terminal receives under a plan: SINR, decoding order and rate (equations 4 and 5)."""

import math

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.contract.decoding import (
    COLUMNS,
    FDMA,
    INVERSE_GAIN,
    NOMA,
    PLACE,
    TDMA,
    insert_member,
)
from fairbeam.schedulers.contract.elementary import log1p
from fairbeam.schedulers.contract.gains import received_gains
from fairbeam.schedulers.contract.link import Rules, Terms
from fairbeam.schedulers.contract.modcods import best_step

# The record of one transmission. Received powers are in units of the whole band's noise.
(
    SIGNAL,
    FROM_BEAMS,
    FROM_GROUP,
    NOISE,
    SELF_NOISE,
    ORDER,
    SINR,
    REPORTED_SINR,
    STEP,
    SENT_BPS,
    DELIVERED_BPS,
    _GAIN,
    _FIELDS,
) = range(13)

_ROUNDING = 1 - 1e-8


@inline
def _hear(gains: Floats, colour: Integers, beam: int, group_w: Floats) -> float:
    """The power that arrives from the other beams of this colour."""
    heard = 0.0
    for other in range(len(colour)):
        if other != beam and colour[other] == colour[beam]:
            heard += gains[other] * group_w[other]
    return heard


@inline
def _cancel(
    rules: Rules, steps: Floats, sent_w: Floats, step: Integers, size: int, row: int, inverse_gain: float
) -> tuple[float, bool]:
    """Run SIC at member `row`, strongest first in `sent_w`, from the weakest member's signal up.

    Returns the group's power that it still hears, and whether it decoded every signal that carries
    data. A signal too weak to carry any counts as sent at the lowest MODCOD, and stays if undecoded.
    """
    residue_w, decoded_all = 0.0, True
    for weaker in range(size - 1, row, -1):
        decoded = True
        if len(steps):
            heard_w = residue_w + inverse_gain
            for stronger in range(weaker):
                heard_w += sent_w[stronger]
            decoded = sent_w[weaker] >= steps[max(step[weaker], 0), 0] / rules.margin * _ROUNDING * heard_w
            decoded_all &= decoded or step[weaker] < 0
        residue_w += sent_w[weaker] * (rules.sic_error if decoded else 1.0)
    for stronger in range(row):
        residue_w += sent_w[stronger]
    return residue_w, decoded_all


@kernel
def receive(
    terms: Terms,
    reported: Complexes,
    actual: Complexes,
    actual_self_noise: Floats,
    stale: bool,
    groups: Integers,
    power_w: Floats,
    precoder: Complexes,
    access: int,
    share: Floats,
) -> Floats:
    """A record for each place. The order and the rate come from `reported`; `actual` decides what arrives."""
    rules, colour, steps, self_noise = terms
    slots, beams, places = groups.shape
    record = np.zeros((slots, beams, places, _FIELDS))
    field, gains, group_w = np.empty(beams, np.complex128), np.empty(beams), np.empty(beams)
    group, sent_w, step = np.empty((places, COLUMNS)), np.empty(places), np.empty(places, np.int64)
    for slot in range(slots):
        for beam in range(beams):
            group_w[beam] = 0.0
            for place in range(places):
                if groups[slot, beam, place] >= 0:
                    group_w[beam] += power_w[slot, beam, place]
        for beam in range(beams):
            size, distortion_w = 0, actual_self_noise[beam] * group_w[beam]
            for place in range(places):
                terminal = groups[slot, beam, place]
                if terminal < 0:
                    continue
                received_gains(reported, terminal, precoder, slot, field, gains)
                heard = _hear(gains, colour, beam, group_w)
                inverse_gain = (heard + rules.noise) / gains[beam] + self_noise[beam] * group_w[beam]
                insert_member(group, size, inverse_gain, 0.0, place)
                size += 1
                if stale:
                    received_gains(actual, terminal, precoder, slot, field, gains)
                    heard = _hear(gains, colour, beam, group_w)
                record[slot, beam, place, _GAIN] = gains[beam]
                record[slot, beam, place, FROM_BEAMS] = heard
            for row in range(size):
                sent_w[row] = power_w[slot, beam, int(group[row, PLACE])]
            for row in range(size - 1, -1, -1):
                place = int(group[row, PLACE])
                band = 1 / size if access == FDMA else 1.0
                on_air_w, span_hz = sent_w[row], share[slot] * rules.band_hz * band
                if access == TDMA and on_air_w > 0:
                    on_air_w, span_hz = group_w[beam], span_hz * sent_w[row] / group_w[beam]
                gain, heard = record[slot, beam, place, _GAIN], record[slot, beam, place, FROM_BEAMS]
                inverse_gain = group[row, INVERSE_GAIN]
                own_w, decoded = 0.0, True
                if access == NOMA:
                    own_w, _ = _cancel(rules, steps, sent_w, step, size, row, inverse_gain)
                reported_sinr = on_air_w / (own_w + inverse_gain * band)
                if stale:
                    inverse_gain = (heard + rules.noise) / gain + distortion_w
                    if access == NOMA:
                        own_w, decoded = _cancel(rules, steps, sent_w, step, size, row, inverse_gain)
                sinr = on_air_w / (own_w + inverse_gain * band)
                step[row] = best_step(steps, reported_sinr)
                if len(steps):
                    sent = steps[step[row], 1] if step[row] >= 0 else 0.0
                    held = decoded and sinr >= steps[max(step[row], 0), 0] / rules.margin * _ROUNDING
                    delivered = sent if held else 0.0
                else:
                    sent = delivered = log1p(reported_sinr / rules.margin)
                    # An ideal code delivers what its worst listener, a canceller included, can take.
                    if stale:
                        for stronger in range(row if access == NOMA else 0):
                            other = int(group[stronger, PLACE])
                            floor = record[slot, beam, other, FROM_BEAMS] + rules.noise
                            if sent_w[stronger] > 0 and group[stronger, INVERSE_GAIN] < np.inf:
                                floor_w = floor / record[slot, beam, other, _GAIN] + distortion_w
                                inverse_gain = max(inverse_gain, floor_w)
                        capacity = log1p(on_air_w / (own_w + inverse_gain * band))
                        delivered = sent if capacity >= sent * _ROUNDING else capacity
                record[slot, beam, place, SIGNAL] = on_air_w * gain
                record[slot, beam, place, FROM_BEAMS] = heard * band
                record[slot, beam, place, FROM_GROUP] = own_w * gain
                record[slot, beam, place, NOISE] = rules.noise * band
                record[slot, beam, place, SELF_NOISE] = distortion_w * gain * band
                record[slot, beam, place, ORDER] = size - 1 - row if access == NOMA else 0
                record[slot, beam, place, SINR] = sinr
                record[slot, beam, place, REPORTED_SINR] = reported_sinr
                record[slot, beam, place, STEP] = step[row]
                record[slot, beam, place, SENT_BPS] = span_hz * sent / math.log(2)
                record[slot, beam, place, DELIVERED_BPS] = span_hz * delivered / math.log(2)
    return record
