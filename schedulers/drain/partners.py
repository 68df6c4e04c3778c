"""NOMA partners for a slot's leaders: terminals whose bits are worth more than the leader's last ones."""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    CLEARANCE,
    LEAST_GAIN,
    Curve,
    Rules,
    Terms,
    backlog,
    expm1,
    inline,
    kernel,
    rate_at,
    received_gains,
    value_of,
)

_SPARE_CANDIDATES = 2  # in a beam, beyond the positions in its group
_LEADER_SHARE = 0.2  # of a group's power, as candidates are ranked
_SPLITS = 6  # of the rate between a leader and a partner


@inline
def _sinr_left(
    rules: Rules, inverse_gain: Floats, sinr: Floats, size: int, member: int, sent_w: float
) -> float:
    """What is left for one member when the others hold their `sinr`. Negative if they cannot."""
    leak, fixed_w, each_w = rules.sic_error, 0.0, 0.0  # The need is linear in its SINR, damped for the leak.
    for one in range(size):
        need_w = inverse_gain[one] + leak * sent_w
        for other in range(size):
            weaker = inverse_gain[other] > inverse_gain[one] or (
                inverse_gain[other] == inverse_gain[one] and other > one
            )
            if other != member and (weaker or other == one):
                damped = sinr[other] / (1 + leak * sinr[other]) if leak else sinr[other]
                need_w *= 1 + (1 - leak) * damped if weaker else damped
        if one == member:
            each_w += need_w
            continue
        fixed_w += need_w
        if inverse_gain[member] > inverse_gain[one] or (
            inverse_gain[member] == inverse_gain[one] and member > one
        ):
            each_w += (1 - leak) * need_w
    damped = (sent_w - fixed_w) / each_w
    return damped / max(1 - leak * damped, 1e-12)


@inline
def _sinr_for(curve: Curve, rate_bps: float) -> float:
    return max(curve.gap * expm1(rate_bps / curve.bps_per_nat), curve.least_sinr)


@kernel
def _candidates(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    home_beam: Integers,
    utility: Floats,
    groups: Integers,
    precoder: Complexes,
    group_w: Floats,
) -> tuple[Integers, Floats]:
    """Each beam's likeliest partners, padded with -1, and every terminal's inverse gain."""
    rules, colour, _, self_noise = terms
    beams, length = len(colour), _SPARE_CANDIDATES + rules.group_size
    field, gains, heard = np.empty(beams, np.complex128), np.empty(beams), np.empty(len(home_beam))
    listed, values = np.full((beams, length), -1, np.int64), np.zeros((beams, length))
    for terminal in range(len(home_beam)):
        home, rank = home_beam[terminal], length
        if groups[0, home, 0] < 0 or backlog(utility, terminal) <= 0:
            continue
        received_gains(channel, terminal, precoder, 0, field, gains)
        floor, sent_w = rules.noise, group_w[0, home]
        for other in range(beams):
            if other != home and colour[other] == colour[home]:
                floor += gains[other] * group_w[0, other]
        heard[terminal] = floor / max(gains[home], LEAST_GAIN) + self_noise[home] * sent_w
        if terminal == groups[0, home, 0]:
            continue
        rate_bps = rate_at(curve, (1 - _LEADER_SHARE) * sent_w / (_LEADER_SHARE * sent_w + heard[terminal]))
        value = value_of(utility, terminal, rate_bps)
        while rank > 0 and value > values[home, rank - 1]:
            if rank < length:
                listed[home, rank], values[home, rank] = listed[home, rank - 1], values[home, rank - 1]
            rank -= 1
        if rank < length:
            listed[home, rank], values[home, rank] = terminal, value
    return listed, heard


@kernel
def add_partners(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    home_beam: Integers,
    utility: Floats,
    groups: Integers,
    precoder: Complexes,
    group_w: Floats,
) -> Floats:
    """Fill the positions after each leader's while that adds value. Returns the SINRs, (beams, group_size).

    The arrays hold one slot. Its precoder and group powers stay, so each beam is decided alone.
    """
    rules, (_, beams, group_size) = terms.rules, groups.shape
    listed, heard = _candidates(terms, curve, channel, home_beam, utility, groups, precoder, group_w)
    sinrs, inverse_gain = np.zeros((beams, group_size)), np.empty(group_size)
    for beam in range(beams):
        leader, sent_w, sinr = groups[0, beam, 0], group_w[0, beam], sinrs[beam]
        if leader < 0:
            continue
        inverse_gain[0] = heard[leader]
        leader_sinr = sent_w / heard[leader]
        for position in range(1, group_size):
            most_bps = min(rate_at(curve, leader_sinr), curve.top_bps, backlog(utility, leader))
            best, best_sinr, best_value = -1, 0.0, value_of(utility, leader, most_bps) * (1 + 1e-9)
            sinr[0] = _sinr_for(curve, most_bps)
            for rank in range(listed.shape[1]):
                terminal = listed[beam, rank]
                if terminal < 0:
                    continue
                inverse_gain[position] = heard[terminal]
                high_bps = min(
                    0.9 * rate_at(curve, sent_w / heard[terminal]), curve.top_bps, backlog(utility, terminal)
                )
                free_bps = min(
                    rate_at(curve, _sinr_left(rules, inverse_gain, sinr, position + 1, position, sent_w)),
                    high_bps,
                )
                previous = 0.0
                for split in range(0 if free_bps > 0 else 1, _SPLITS + 1):
                    partner_bps = free_bps + (high_bps - free_bps) * split / _SPLITS
                    sinr[position] = _sinr_for(curve, partner_bps)
                    left = _sinr_left(rules, inverse_gain, sinr, position + 1, 0, sent_w)
                    leader_bps = min(rate_at(curve, left * CLEARANCE), curve.top_bps)
                    value = value_of(utility, leader, leader_bps) + value_of(utility, terminal, partner_bps)
                    if not (leader_bps > 0 and value > previous):  # The value is concave in the split.
                        break
                    if value > best_value:
                        best, best_value, best_sinr, leader_sinr = rank, value, sinr[position], left
                    previous = value
            sinr[position] = best_sinr
            if best < 0:
                break
            groups[0, beam, position], inverse_gain[position] = listed[beam, best], heard[listed[beam, best]]
            listed[beam, best] = -1
        sinr[0] = leader_sinr
    return sinrs
