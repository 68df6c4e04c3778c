"""Beam powers for the most value in one slot, with one terminal a beam under a fixed precoder."""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.blocks.coupling import Coupling, couple, slot_excess
from fairbeam.schedulers.blocks.overdrive import cap_overdrive
from fairbeam.schedulers.blocks.precoding import precode
from fairbeam.schedulers.blocks.utility import BANDS, END, FALL, Curve, beam_value, curve_of
from fairbeam.schedulers.contract.arrays import amounts
from fairbeam.schedulers.contract.elementary import log1p
from fairbeam.schedulers.contract.legality import checked_groups
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.plan import Plan
from fairbeam.schedulers.contract.problem import Problem, terms_of

_ITERATIONS = 16
_LEAST_SPARE = 0.05  # of a bit's utility, so that a beam that has enough still holds its power


def weighted_power(
    problem: Problem, groups: ArrayLike, utility: ArrayLike | None = None, *, worth: ArrayLike | None = None
) -> Plan:
    """Find the precoder and powers for the highest weighted sum rate, counting rates up to the demands.

    The optimum is a local one.

    Parameters
    ----------
    problem : Problem
    groups : int array, shape (slots, beams, group_size)
        At most one member in each group, in its first position.
    utility : array, shape (terminals,)
        The weight of each terminal's rate.
    worth : array, optional
        An older name for `utility`.

    Returns
    -------
    Plan
    """
    groups, terms = checked_groups(problem, groups).copy(), terms_of(problem)
    if (groups[..., 1:] >= 0).any():
        raise ValueError(
            "weighted_power serves one terminal a beam; leave the positions after the first at -1"
        )
    bands = np.zeros((len(problem.beam), 2, BANDS))
    bands[:, FALL, -1] = amounts(worth if utility is None else utility, "utility", len(bands))
    bands[:, END] = (
        problem.demand_bps / np.maximum(np.bincount(groups[groups >= 0], minlength=len(bands)), 1)
    )[:, None]
    groups[~np.append(bands[:, FALL, -1] * problem.demand_bps > 0, False)[groups]] = -1
    precoder, power_w = precode(problem, groups), np.zeros(groups.shape)
    for slot, leader in enumerate(np.ascontiguousarray(groups[..., 0])):
        one = slice(slot, slot + 1)
        coupling = couple(terms, problem.channel, problem.demand_bps, groups[one], precoder[one])
        power_w[one, :, 0] = spread_power(
            terms.rules, curve_of(terms), coupling, leader, bands, np.zeros(len(leader))
        )
    return cap_overdrive(problem, Plan(groups, power_w, precoder))


@kernel
def spread_power(
    rules: Rules, curve: Curve, coupling: Coupling, leader: Integers, utility: Floats, spare: Floats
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
                rate_bps = curve.bps_per_nat * log1p(sinr / curve.gap)
                now = beam_value(curve, utility, terminal, spare[beam], rate_bps)
                less = beam_value(curve, utility, terminal, spare[beam], 0.8 * rate_bps)
                least = _LEAST_SPARE * utility[terminal, FALL, BANDS - 1]
                value += now + least * rate_bps
                gain[beam] = ((now - less) / (0.2 * rate_bps + 1e-30) + least) * sinr / (curve.gap + sinr)
        if value > best:
            best = value
            for beam in range(beams):
                best_w[0, beam] = group_w[0, beam]
        _step(rules, coupling, gain, heard, price, group_w)
    return best_w


@inline
def _step(
    rules: Rules, coupling: Coupling, gain: Floats, heard: Floats, price: Floats, group_w: Floats
) -> None:
    """`gain` is each beam's value for a unit of log SINR; `price` is each feed's, then the total's."""
    cross, drive, beams = coupling.cross, coupling.drive, len(gain)
    total_w = bill = power_utility = 0.0
    for feed in range(beams):
        feed_w = 0.0
        for beam in range(beams):
            feed_w += drive[0, feed, beam] * group_w[0, beam]
        price[feed] *= max(feed_w / rules.beam_power_w, 0.6) ** 4
        total_w += feed_w
        bill += price[feed] * feed_w
        if gain[feed] > 0:
            power_utility += gain[feed] * cross[0, feed, 0, beams] / heard[feed]
    price[beams] *= max(total_w / rules.total_power_w, 0.6) ** 4
    scale = power_utility / (bill + price[beams] * total_w)
    for beam in range(beams):
        cost = 0.0
        for other in range(beams):
            cost += scale * (price[other] + price[beams]) * drive[0, other, beam]
            if gain[other] > 0:
                cost += gain[other] * cross[0, other, 0, beam] / heard[other]
        if gain[beam] > 0:
            group_w[0, beam] = np.sqrt(group_w[0, beam] * gain[beam] / cost)
