"""Beam powers for the most value in one slot, with one terminal a beam under a fixed precoder."""

import numpy as np

from fairbeam.schedulers.blocks.kernels import Coupling, Floats, Integers, Rules, kernel, slot_excess
from fairbeam.schedulers.drain.max_weight import Curve, rate_at
from fairbeam.schedulers.drain.queue_value import value_of

_ITERATIONS = 16


@kernel
def spread_power(
    rules: Rules, curve: Curve, coupling: Coupling, leader: Integers, queued: Floats, worth: Floats
) -> Floats:
    """(1, beams) watts on the power limit: the best point seen on the way to the optimality conditions.

    There, a beam's last watt gains as much value as it costs in interference and in priced feed power.
    """
    cross, drive, beams = coupling.cross, coupling.drive, len(leader)
    group_w, best_w = np.zeros((1, beams)), np.zeros((1, beams))
    price, gain, heard = np.full(beams + 1, 0.3), np.zeros(beams), np.ones(beams)
    price[beams] = 1.0
    for beam in range(beams):
        group_w[0, beam] = leader[beam] >= 0
    best = -1.0
    for _ in range(_ITERATIONS):
        excess, _ = slot_excess(rules, drive, 0, group_w)
        if not 0 < excess < np.inf:
            break
        for beam in range(beams):
            group_w[0, beam] /= excess
        value = 0.0
        for beam in range(beams):
            terminal = leader[beam]
            if terminal >= 0:
                heard[beam] = cross[0, beam, 0, beams]
                for other in range(beams):
                    heard[beam] += cross[0, beam, 0, other] * group_w[0, other]
                sinr = group_w[0, beam] / heard[beam]
                rate_bps = rate_at(rules, curve, sinr)
                # Rate past the backlog is not wasted: a partner may take it, or a shorter slot.
                spare = 0.25 * worth[terminal, worth.shape[1] - 1]
                now = value_of(queued, worth, terminal, rate_bps)
                slope = (now - value_of(queued, worth, terminal, 0.8 * rate_bps)) / (0.2 * rate_bps + 1e-30)
                value += now + spare * rate_bps
                gain[beam] = (
                    (slope + spare) * sinr / (rules.margin + sinr) * min(curve.top_sinr / sinr, 1) ** 2
                )
        if value > best:
            best = value
            for beam in range(beams):
                best_w[0, beam] = group_w[0, beam]
        _step(rules, coupling, gain, heard, price, group_w)
    return best_w


@kernel
def _step(
    rules: Rules, coupling: Coupling, gain: Floats, heard: Floats, price: Floats, group_w: Floats
) -> None:
    """`gain` is each beam's value for a unit of log SINR; `price` is each feed's, then the total's."""
    cross, drive, beams = coupling.cross, coupling.drive, len(gain)
    total_w = bill = worth_of_power = 0.0
    for feed in range(beams):
        feed_w = 0.0
        for beam in range(beams):
            feed_w += drive[0, feed, beam] * group_w[0, beam]
        price[feed] *= max(feed_w / rules.beam_power_w, 0.6) ** 4
        total_w += feed_w
        bill += price[feed] * feed_w
        if gain[feed] > 0:
            worth_of_power += gain[feed] * cross[0, feed, 0, beams] / heard[feed]
    price[beams] *= max(total_w / rules.total_power_w, 0.6) ** 4
    scale = worth_of_power / (bill + price[beams] * total_w)
    for beam in range(beams):
        cost = 0.0
        for other in range(beams):
            cost += scale * (price[other] + price[beams]) * drive[0, other, beam]
            if gain[other] > 0:
                cost += gain[other] * cross[0, other, 0, beam] / heard[other]
        if gain[beam] > 0:
            group_w[0, beam] = np.sqrt(group_w[0, beam] * gain[beam] / cost)
