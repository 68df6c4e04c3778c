"""Fixed groups under a fixed precoder, reduced to the numbers that power allocation needs."""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.group_power import insert_member
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.precoding import received_gains, squared

# Stands in for a gain of zero, so that an unreachable terminal gives a tiny OCTR and not NaN.
LEAST_GAIN = 1e-100


class Coupling(NamedTuple):
    """The members of a group stand in its first `size` places."""

    size: Integers  # (slots, beams)
    load: Floats  # (slots, beams, places): nat/s/Hz in the slot at an OCTR of 1
    cross: Floats  # (slots, beams, places, beams + 1): gain from each other beam, then noise, over own gain
    row_norm: Floats  # (slots, beams): the paper's rho
    drive: Floats  # (slots, feeds, beams): watts counted against a feed for each watt of a group


@kernel
def couple(
    rules: Rules,
    colour: Integers,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    share: Floats,
) -> Coupling:
    """`groups` has its empty places last. A terminal with several slots asks the same rate of each."""
    slots, beams, places = groups.shape
    size = np.zeros((slots, beams), np.int64)
    load = np.zeros((slots, beams, places))
    cross = np.empty((slots, beams, places, beams + 1))
    row_norm = np.empty((slots, beams))
    drive = np.empty((slots, beams, beams))
    time_served = np.zeros(len(demand_bps))
    field, gains = np.empty(beams, np.complex128), np.empty(beams)
    for slot in range(slots):
        for beam in range(beams):
            for place in range(places):
                if groups[slot, beam, place] >= 0:
                    time_served[groups[slot, beam, place]] += share[slot]
                    size[slot, beam] += 1
    for slot in range(slots):
        measure_drive(rules, precoder, slot, row_norm, drive)
        for beam in range(beams):
            for place in range(size[slot, beam]):
                terminal = groups[slot, beam, place]
                load[slot, beam, place] = load_of(rules, demand_bps[terminal], time_served[terminal])
                received_gains(channel, terminal, precoder, slot, field, gains)
                relate_gains(rules, colour, gains, cross, slot, beam, place)
    return Coupling(size, load, cross, row_norm, drive)


@inline
def relate_gains(
    rules: Rules, colour: Integers, gains: Floats, cross: Floats, slot: int, beam: int, place: int
) -> None:
    """Fill one place's row of `cross` from what its terminal hears of each beam."""
    inverse = 1 / max(gains[beam], LEAST_GAIN)
    for other in range(len(gains)):
        interferes = other != beam and colour[other] == colour[beam]
        cross[slot, beam, place, other] = gains[other] * inverse if interferes else 0.0
    cross[slot, beam, place, len(gains)] = rules.noise * inverse


@inline
def load_of(rules: Rules, demand_bps: float, share: float) -> float:
    """The nat/s/Hz that carry a demand in `share` of the period."""
    return max(demand_bps * math.log(2) / (rules.band_hz * share), 1e-60)


@inline
def measure_drive(rules: Rules, precoder: Complexes, slot: int, row_norm: Floats, drive: Floats) -> None:
    beams = precoder.shape[1]
    for feed in range(beams):
        norm = 0.0
        for beam in range(beams):
            weight = squared(precoder[slot, feed, beam])
            norm += weight
            drive[slot, feed, beam] = 0.0 if rules.nominal else weight
        row_norm[slot, feed] = max(norm, LEAST_GAIN)
        if rules.nominal:
            drive[slot, feed, feed] = norm


@inline
def slot_excess(rules: Rules, drive: Floats, slot: int, group_w: Floats) -> tuple[float, int]:
    """A slot's power over its tightest limit, and that limit's feed (-1 for the total)."""
    beams = drive.shape[1]
    total_w, most_w, most_feed = 0.0, 0.0, 0
    for feed in range(beams):
        feed_w = 0.0
        for beam in range(beams):
            feed_w += drive[slot, feed, beam] * group_w[slot, beam]
        total_w += feed_w
        if feed_w > most_w:
            most_w, most_feed = feed_w, feed
    if total_w * rules.beam_power_w > most_w * rules.total_power_w:
        return total_w / rules.total_power_w, -1
    return most_w / rules.beam_power_w, most_feed


@inline
def gather_group(
    cross: Floats, load: Floats, slot: int, beam: int, size: int, group_w: Floats, group: Floats
) -> None:
    """Fill the work array `group` with a group's members as they stand under the powers `group_w`."""
    beams = group_w.shape[1]
    for place in range(size):
        inverse_gain = cross[slot, beam, place, beams]
        for other in range(beams):
            inverse_gain += cross[slot, beam, place, other] * group_w[slot, other]
        insert_member(group, place, inverse_gain, load[slot, beam, place], place)
