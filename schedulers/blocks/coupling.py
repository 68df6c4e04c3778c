"""Fixed groups under a fixed precoder, reduced to the numbers that power allocation needs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.contract.arrays import FLOAT, amounts, shaped
from fairbeam.schedulers.contract.decoding import insert_member
from fairbeam.schedulers.contract.gains import WIDE, long_dot, member_gains, squared
from fairbeam.schedulers.contract.legality import checked_groups, checked_precoder
from fairbeam.schedulers.contract.link import Rules, Terms
from fairbeam.schedulers.contract.problem import Problem, terms_of

# Stands in for a gain of zero, so that an unreachable terminal gives a tiny OCTR and not NaN.
LEAST_GAIN = 1e-100


class Coupling(NamedTuple):
    """Power allocation needs the members of a group to stand in its first `size` positions."""

    size: Integers  # (slots, beams)
    load: Floats  # (slots, beams, group_size): nat/s/Hz in the slot at an OCTR of 1
    cross: (
        Floats  # (slots, beams, group_size, beams + 1): each beam's interference, then noise, over own gain
    )
    row_norm: Floats  # (slots, beams): the paper's rho
    drive: Floats  # (slots, feeds, beams): watts counted against a feed for each watt of a group


def effective_gains(problem: Problem, groups: ArrayLike, precoder: ArrayLike, group_w: ArrayLike) -> Floats:
    """Compute each member's gain over interference and noise: g of the paper's equation 4.

    Parameters
    ----------
    problem : Problem
    groups : int array, shape (slots, beams, any size)
    precoder : complex array, shape (slots, feeds, beams)
    group_w : array, shape (slots, beams)
        Each group's whole power.

    Returns
    -------
    ndarray, the shape of `groups`
        In 1/W, and 0 for an empty entry. A terminal that has the carrier alone has the SINR `g *
        group_w`.
    """
    groups = checked_groups(problem, groups, any_size=True)
    precoder = checked_precoder(problem, precoder, len(groups))
    sent_w = shaped(group_w, FLOAT, "group_w", groups.shape[:2], "slots, beams")
    sent_w = amounts(sent_w.ravel(), "group_w.flat", sent_w.size).reshape(sent_w.shape) * (groups >= 0).any(
        axis=2
    )
    cross = couple(terms_of(problem), problem.channel, problem.demand_bps, groups, precoder).cross
    inverse_gain = np.einsum("cbki,ci->cbk", cross[..., :-1], sent_w) + cross[..., -1]
    return np.divide(1, inverse_gain, out=np.zeros(groups.shape), where=groups >= 0)


@kernel
def couple(
    terms: Terms, channel: Complexes, demand_bps: Floats, groups: Integers, precoder: Complexes
) -> Coupling:
    """Some or all slots, of equal length. A terminal with several slots asks the same rate of each."""
    return couple_gains(terms, member_gains(channel, groups, precoder), demand_bps, groups, precoder)


@kernel
def couple_gains(
    terms: Terms, heard: Floats, demand_bps: Floats, groups: Integers, precoder: Complexes
) -> Coupling:
    """`couple`, from the `member_gains`."""
    rules, colour, _, self_noise = terms
    slots, beams, group_size = groups.shape
    size = np.zeros((slots, beams), np.int64)
    load = np.zeros((slots, beams, group_size))
    cross = np.zeros((slots, beams, group_size, beams + 1))
    row_norm = np.empty((slots, beams))
    drive = np.empty((slots, beams, beams))
    time_served = np.zeros(len(demand_bps))
    for slot in range(slots):
        for beam in range(beams):
            for position in range(group_size):
                if groups[slot, beam, position] >= 0:
                    time_served[groups[slot, beam, position]] += 1 / rules.slots
                    size[slot, beam] += 1
    for slot in range(slots):
        measure_drive(rules, precoder, slot, row_norm, drive)
        for beam in range(beams):
            for position in range(group_size):
                terminal = groups[slot, beam, position]
                if terminal < 0:
                    continue
                load[slot, beam, position] = load_of(rules, demand_bps[terminal], time_served[terminal])
                relate_gains(
                    rules, colour, self_noise, heard[slot, beam, position], cross, slot, beam, position
                )
    return Coupling(size, load, cross, row_norm, drive)


@inline
def relate_gains(
    rules: Rules,
    colour: Integers,
    self_noise: Floats,
    gains: Floats,
    cross: Floats,
    slot: int,
    beam: int,
    position: int,
) -> None:
    """Fill one member's row of `cross` from what its terminal hears of each beam."""
    inverse = 1 / max(gains[beam], LEAST_GAIN)
    for other in range(len(gains)):
        interferes = other != beam and colour[other] == colour[beam]
        cross[slot, beam, position, other] = gains[other] * inverse if interferes else 0.0
    cross[slot, beam, position, beam] = self_noise[beam]  # The beam interferes with itself.
    cross[slot, beam, position, len(gains)] = rules.noise * inverse


@inline
def load_of(rules: Rules, demand_bps: float, share: float) -> float:
    """The nat/s/Hz that carry a demand in `share` of the period."""
    return max(demand_bps * math.log(2) / (rules.band_hz * share), 1e-60)


@inline
def measure_drive(rules: Rules, precoder: Complexes, slot: int, row_norm: Floats, drive: Floats) -> None:
    """Fill one slot of a `Coupling`'s `row_norm` and `drive` from its precoder."""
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
        feed_w = long_dot(drive[slot, feed], group_w[slot]) if beams >= WIDE else 0.0
        for beam in range(beams if beams < WIDE else 0):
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
    for position in range(size):
        inverse_gain = cross[slot, beam, position, beams]
        if beams >= WIDE:
            inverse_gain += long_dot(cross[slot, beam, position], group_w[slot])
        for other in range(beams if beams < WIDE else 0):
            inverse_gain += cross[slot, beam, position, other] * group_w[slot, other]
        insert_member(group, position, inverse_gain, load[slot, beam, position], position)
