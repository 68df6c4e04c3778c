"""TDM without a precoder: one constant-power carrier for each lit beam."""

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Flags,
    Floats,
    Integers,
    Terms,
    carrier_rate,
    co_channel_beams,
    entry,
    inline,
    kernel,
    squared,
    uncounted,
)
from fairbeam.schedulers.tdm.airtime import (
    Claims,
    airtime_weight,
    committed_part,
    equal_power,
    share_fairly,
    waiting_by_beam,
)


@inline
def _has_failed(channel: Complexes, feed: int) -> bool:
    terminal = 0
    while terminal < len(channel) and channel[terminal, feed] == 0:
        terminal += 1
    return terminal == len(channel)


@uncounted
@kernel
def _carrier_rates(
    terms: Terms,
    channel: Complexes,
    members: Integers,
    beam: int,
    others: Integers,
    carrier_w: Floats,
    rate_bps: Floats,
) -> None:
    rules, _, modcods, self_noise = terms
    for index in range(len(members)):
        terminal, interference = members[index], 0.0
        for rank in range(len(others)):
            interference += squared(channel[terminal, others[rank]]) * carrier_w[others[rank]]
        signal = squared(channel[terminal, beam]) * carrier_w[beam]
        rate_bps[index] = signal / (interference + rules.noise + self_noise[beam] * signal)
    for index in range(len(members)):  # Apart, so that the processor overlaps many terminals' table searches.
        rate_bps[index] = carrier_rate(rules, modcods, rate_bps[index])


@uncounted
@kernel
def _airtime_needs(
    claims: Claims,
    members: Integers,
    rate_bps: Floats,
    slot_share: Floats,
    committed: Floats,
    rest: Floats,
    weight: Floats,
) -> None:
    """The part of its beam's lit time that each member needs, and its weight. One in outage needs none."""
    for index in range(len(members)):
        terminal, mean_bps = members[index], 0.0
        for slot in range(len(slot_share)):
            mean_bps += slot_share[slot] * rate_bps[slot, index]
        committed[index], rest[index], weight[index] = 0.0, 0.0, 1.0
        if mean_bps > 0:
            committed_bps, per_bps = committed_part(claims, terminal), 1 / mean_bps
            committed[index] = committed_bps * per_bps
            rest[index] = (claims.demand_bps[terminal] - committed_bps) * per_bps
            weight[index] = airtime_weight(claims, terminal, mean_bps)


@entry
def share_carriers(
    terms: Terms, channel: Complexes, home_beam: Integers, claims: Claims, lit: Flags, slot_share: Floats
) -> tuple[Integers, Floats, Complexes, Floats]:
    """The groups, their powers, the identity precoder and each carrier's power.

    A terminal has the same fraction of every slot in which its beam is lit and it can hold a MODCOD.
    """
    rules, colour, _, _ = terms
    slots, beams = lit.shape
    precoder, carrier_w = np.zeros((slots, beams, beams), np.complex128), np.zeros((slots, beams))
    for beam in range(beams):
        working = not _has_failed(channel, beam)
        for slot in range(slots):
            precoder[slot, beam, beam] = 1.0
            carrier_w[slot, beam] = equal_power(rules) if lit[slot, beam] and working else 0.0
    waiting, counts = waiting_by_beam(home_beam, claims.demand_bps, beams)
    widest = max(counts.max(), 1)
    groups, power_w = np.full((slots, beams, widest), -1, np.int64), np.zeros((slots, beams, widest))
    rate_bps, airtime = np.empty((slots, widest)), np.empty(widest)
    committed, rest, weight = np.empty(widest), np.empty(widest), np.empty(widest)
    for beam in range(beams):
        others, members = co_channel_beams(colour, beam), waiting[beam, : counts[beam]]
        count = len(members)
        for slot in range(slots):
            _carrier_rates(terms, channel, members, beam, others, carrier_w[slot], rate_bps[slot])
        _airtime_needs(claims, members, rate_bps, slot_share, committed, rest, weight)
        share_fairly(committed[:count], rest[:count], weight[:count], 1.0, airtime)
        for slot in range(slots):
            size, used = 0, 0.0
            for index in range(count):
                if airtime[index] > 0 and rate_bps[slot, index] > 0:
                    groups[slot, beam, size], power_w[slot, beam, size] = waiting[beam, index], airtime[index]
                    size, used = size + 1, used + airtime[index]
            scale = carrier_w[slot, beam] / used  # This also offers any spare airtime in proportion to need.
            for position in range(size):
                power_w[slot, beam, position] *= scale
    return groups, power_w, precoder, carrier_w
