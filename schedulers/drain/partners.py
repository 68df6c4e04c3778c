"""NOMA partners for a slot's leaders: terminals whose bits are worth more than the leader's last ones."""

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    COLUMNS,
    LEAST_GAIN,
    Complexes,
    Floats,
    Integers,
    Rules,
    expm1,
    inline,
    insert_member,
    kernel,
    log1p,
    power_for_sinrs,
    received_gains,
)
from fairbeam.schedulers.drain.max_weight import Curve, rate_at
from fairbeam.schedulers.drain.queue_value import backlog, value_of

_SPLITS = (0.1, 0.25, 0.45, 0.7, 0.9)  # of the rate that the newcomer could have alone


@inline
def _leader_sinr(
    rules: Rules, inverse_gain: Floats, sinr: Floats, size: int, sent_w: float, group: Floats
) -> float:
    """What is left for member 0 when the others hold their `sinr`. Negative if they cannot."""
    without_w = with_one_w = 0.0
    for trial in range(2):  # The need is linear in the leader's SINR, once that is damped for the SIC error.
        for member in range(size):
            insert_member(
                group, member, inverse_gain[member], sinr[member] if member else float(trial), member
            )
        without_w, with_one_w = with_one_w, power_for_sinrs(rules, group, size, sent_w)
    leak = rules.sic_error if size > 1 else 0.0
    damped = (sent_w - without_w) / (with_one_w - without_w) / (1 + leak)
    return damped / max(1 - leak * damped, 1e-12)


@inline
def _sinr_for(rules: Rules, curve: Curve, rate_bps: float) -> float:
    return max(rules.margin * expm1(rate_bps / curve.bps_per_nat), curve.least_sinr)


@kernel
def add_partners(
    rules: Rules,
    curve: Curve,
    colour: Integers,
    channel: Complexes,
    home_beam: Integers,
    queued: Floats,
    worth: Floats,
    groups: Integers,
    precoder: Complexes,
    group_w: Floats,
    rate_bps: Floats,
) -> None:
    """Fill the places after each leader's while that adds value, and write each member's `rate_bps`.

    The arrays hold one slot. Its precoder and group powers stay, so each beam is decided alone.
    """
    _, beams, places = groups.shape
    field, gains, heard = np.empty(beams, np.complex128), np.empty(beams), np.full(len(home_beam), np.inf)
    for terminal in range(len(home_beam)):
        home = home_beam[terminal]
        if groups[0, home, 0] >= 0 and backlog(queued, terminal) > 0:
            received_gains(channel, terminal, precoder, 0, field, gains)
            floor = rules.noise
            for other in range(beams):
                if other != home and colour[other] == colour[home]:
                    floor += gains[other] * group_w[0, other]
            heard[terminal] = floor / max(gains[home], LEAST_GAIN)
    inverse_gain, sinr, group = np.empty(places), np.empty(places), np.empty((places, COLUMNS))
    for beam in range(beams):
        leader, sent_w = groups[0, beam, 0], group_w[0, beam]
        if leader < 0:
            continue
        inverse_gain[0], heard[leader] = heard[leader], np.inf
        rate_bps[leader] = rate_at(rules, curve, sent_w / inverse_gain[0])
        for place in range(1, places):
            best, best_sinr, best_leader_bps = -1, 0.0, 0.0
            best_value = alone_value = value_of(queued, worth, leader, rate_bps[leader]) * (1 + 1e-9)
            for terminal in range(len(home_beam)):
                if home_beam[terminal] != beam or heard[terminal] == np.inf:
                    continue
                inverse_gain[place] = heard[terminal]
                alone_bps, waiting_bps = (
                    rate_at(rules, curve, sent_w / heard[terminal]),
                    backlog(queued, terminal),
                )
                previous = alone_value
                for split in _SPLITS:
                    partner_bps = min(split * alone_bps, waiting_bps)
                    sinr[place] = _sinr_for(rules, curve, partner_bps)
                    left = _leader_sinr(rules, inverse_gain, sinr, place + 1, sent_w, group)
                    leader_bps = rate_at(rules, curve, left)
                    value = value_of(queued, worth, leader, leader_bps) + value_of(
                        queued, worth, terminal, partner_bps
                    )
                    if not (leader_bps > 0 and value > previous):  # The value is concave in the split.
                        break
                    if value > best_value:
                        best, best_value, best_sinr, best_leader_bps = (
                            terminal,
                            value,
                            sinr[place],
                            leader_bps,
                        )
                    previous = value
            if best < 0:
                break
            groups[0, beam, place], sinr[place], inverse_gain[place] = best, best_sinr, heard[best]
            rate_bps[best] = curve.bps_per_nat * log1p(best_sinr / rules.margin)
            rate_bps[leader], heard[best] = best_leader_bps, np.inf
        if not rate_bps[leader] > 0:
            groups[0, beam, 0] = -1
