"""A period's slots, filled one after another."""

import numpy as np

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.schedulers.blocks.kernels import Curve, Terms
from fairbeam.schedulers.drain.leaders import values_alone
from fairbeam.schedulers.drain.slot import choose_slot, modcod_slot, shannon_slot

CROWD = 512  # terminals in the mean beam, past which trying all of them in every slot takes too long
_BATCH, _POOL_PER_PLACE = 8, 6  # the slots that then share a pool, and its size

_Slots = tuple[Integers, Floats, Complexes, Floats]  # groups, powers, precoders and rates


def fill_slots(terms: Terms, curve: Curve, channel: Complexes, beam: Integers, utility: Floats) -> _Slots:
    fill = _from_pools if len(beam) > CROWD * len(terms.colour) else _in_turn
    return fill(terms, curve, channel, beam, utility.copy(), terms.rules.slots)


def noma_bound_bps(terms: Terms, beam: Integers, demand_bps: Floats) -> float:
    """No NOMA plan can carry more than the longest queues that it has room for."""
    return demand_bps[_foremost(beam, demand_bps, terms.rules.slots * terms.rules.group_size)].sum()


def _in_turn(
    terms: Terms, curve: Curve, channel: Complexes, beam: Integers, left: Floats, slots: int
) -> _Slots:
    """Slot after slot, each taking what it serves from the utility that is `left`."""
    settle, beams = modcod_slot if len(terms.steps) else shannon_slot, channel.shape[1]
    groups = np.full((slots, beams, terms.rules.group_size), -1, np.int64)
    power_w, rate_bps = np.empty(groups.shape), np.empty(groups.shape)
    precoder = np.empty((slots, beams, beams), complex)
    for slot in range(slots):
        one = slice(slot, slot + 1)
        sinr = choose_slot(terms, curve, channel, beam, left, groups[one], precoder[one])
        power_w[one], rate_bps[one] = settle(terms, curve, channel, left, groups[one], precoder[one], sinr)
    return groups, power_w, precoder, rate_bps


def _from_pools(
    terms: Terms, curve: Curve, channel: Complexes, beam: Integers, left: Floats, slots: int
) -> _Slots:
    """As `_in_turn`, a few slots at a time, among the terminals that have the most to gain."""
    batches, size = [], _POOL_PER_PLACE * _BATCH * terms.rules.group_size
    for first in range(0, slots, _BATCH):
        values = values_alone(terms, curve, channel, beam, left)
        pool = np.flatnonzero(_foremost(beam, values, size) & (values > 0))
        own_channel, own_beam, own_left = channel[pool], beam[pool], left[pool]
        own_channel.flags.writeable = own_beam.flags.writeable = False  # or the kernels would compile again
        groups, *rest = _in_turn(terms, curve, own_channel, own_beam, own_left, min(_BATCH, slots - first))
        left[pool] = own_left
        batches.append((np.append(pool, -1)[groups], *rest))
    groups, power_w, precoder, rate_bps = map(np.concatenate, zip(*batches, strict=True))
    return groups, power_w, precoder, rate_bps


def _foremost(beam: Integers, values: Floats, count: int) -> Flags:
    """Each beam's `count` terminals of the highest value, and any that tie with the last of them."""
    chosen = np.ones(len(beam), bool)
    for home in np.flatnonzero(np.bincount(beam) > count):
        own = np.flatnonzero(beam == home)
        chosen[own] = values[own] >= np.partition(values[own], -count)[-count]
    return chosen
