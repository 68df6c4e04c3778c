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
    squared,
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


@entry
def share_carriers(
    terms: Terms, channel: Complexes, home_beam: Integers, claims: Claims, lit: Flags, slot_share: Floats
) -> tuple[Integers, Floats, Complexes, Floats]:
    """The groups, their powers, the identity precoder and each carrier's power.

    A terminal has the same fraction of every slot in which its beam is lit and it can hold a MODCOD.
    """
    rules, colour, steps, self_noise = terms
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
        others, count = co_channel_beams(colour, beam), counts[beam]
        for slot in range(slots):
            sent_w = carrier_w[slot, beam]
            for index in range(count):
                terminal, floor = waiting[beam, index], 0.0
                for other in range(len(others)):
                    floor += squared(channel[terminal, others[other]]) * carrier_w[slot, others[other]]
                signal = squared(channel[terminal, beam]) * sent_w
                sinr = signal / (floor + rules.noise + self_noise[beam] * signal)
                rate_bps[slot, index] = carrier_rate(rules, steps, sinr)
        for index in range(count):
            terminal, mean_bps = waiting[beam, index], 0.0
            for slot in range(slots):
                mean_bps += slot_share[slot] * rate_bps[slot, index]
            committed[index], rest[index], weight[index] = 0.0, 0.0, 1.0
            if mean_bps > 0:
                committed_bps, per_bps = committed_part(claims, terminal), 1 / mean_bps
                committed[index] = committed_bps * per_bps
                rest[index] = (claims.demand_bps[terminal] - committed_bps) * per_bps
                weight[index] = airtime_weight(claims, terminal, mean_bps)
        share_fairly(committed[:count], rest[:count], weight[:count], 1.0, airtime)
        for slot in range(slots):
            size, used = 0, 0.0
            for index in range(count):
                if airtime[index] > 0 and rate_bps[slot, index] > 0:
                    groups[slot, beam, size], power_w[slot, beam, size] = waiting[beam, index], airtime[index]
                    size, used = size + 1, used + airtime[index]
            for place in range(size):  # This also offers any spare airtime in proportion to need.
                power_w[slot, beam, place] = power_w[slot, beam, place] / used * carrier_w[slot, beam]
    return groups, power_w, precoder, carrier_w
