"""The most traffic carried over time, by max-weight scheduling on the age of queued bits."""

import math

import numpy as np

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks.kernels import (
    NOMA,
    SENT_BPS,
    Complexes,
    Floats,
    Integers,
    Rules,
    couple,
    fit_precoder,
    receive,
    slot_powers,
    staircase_powers,
    terms_of,
)
from fairbeam.schedulers.drain.max_weight import Curve, choose_leaders
from fairbeam.schedulers.drain.partners import add_partners
from fairbeam.schedulers.drain.queue_value import best_shares, take, value_queues
from fairbeam.schedulers.drain.weighted_power import spread_power

_RESCUE_NATS = 3.5  # the least that saving a queue from a loss is worth, in nat/s/Hz over one slot
_CODING_GAP = 1.5  # of good MODCODs from Shannon's bound, as a ratio of SINRs
_REACH = 1.4  # MODCOD rates are asked for a little high, so that spare power buys the next step


class Drain:
    """The least dropped traffic: terminals, powers and slot shares chosen by the age of queued bits."""

    def __init__(self, seed: int = 0) -> None:
        """It draws no random number and keeps no state."""

    def schedule(self, problem: Problem) -> Plan:
        rules, _, steps, _ = terms_of(problem)
        smooth, curve = _smooth_link(rules, steps)
        queued, worth = value_queues(problem, _RESCUE_NATS * curve.bps_per_nat)
        left, slots = queued.copy(), []
        for _ in range(rules.slots):
            groups, precoder, target_bps = _choose(problem, smooth, curve, left, worth)
            power_w, rate_bps = _power(problem, groups, precoder, target_bps, left)
            take(left, groups[0], rate_bps[0])
            slots.append((groups, power_w, precoder, rate_bps))
        groups, power_w, precoder, rate_bps = map(np.concatenate, zip(*slots, strict=True))
        share = best_shares(queued, worth, groups, rate_bps * rules.slots)
        groups[share == 0], power_w[share == 0] = -1, 0.0
        return Plan(groups, power_w, precoder, slot_share=share)


def _smooth_link(rules: Rules, steps: Floats) -> tuple[Rules, Curve]:
    """The link to choose by: with MODCODs, Shannon's curve bent to follow them."""
    least_sinr, top_sinr = 0.0, math.inf
    if len(steps):
        least_sinr, (top_sinr, top_nats) = float(steps[0, 0]), steps[-1].tolist()
        margin = rules.margin * _CODING_GAP
        rules = rules._replace(
            margin=margin, band_hz=rules.band_hz * top_nats / math.log1p(top_sinr / margin)
        )
    return rules, Curve(rules.band_hz / math.log(2) / rules.slots, least_sinr, top_sinr)


def _choose(
    problem: Problem, rules: Rules, curve: Curve, queued: Floats, worth: Floats
) -> tuple[Integers, Complexes, Floats]:
    """One slot's groups and precoder, and the rate meant for each terminal in them."""
    colour, channel = terms_of(problem).colour, problem.channel
    leader = choose_leaders(rules, curve, colour, channel, problem.beam, queued, worth)
    groups = np.full((1, len(leader), rules.group_size), -1, np.int64)
    groups[0, :, 0] = leader
    precoder = fit_precoder(rules, colour, channel, groups)
    coupling = couple(terms_of(problem)._replace(rules=rules), channel, problem.demand_bps, groups, precoder)
    group_w = spread_power(rules, curve, coupling, leader, queued, worth)
    target_bps = np.zeros(len(queued))
    add_partners(
        rules, curve, colour, channel, problem.beam, queued, worth, groups, precoder, group_w, target_bps
    )
    return groups, precoder, target_bps


def _power(
    problem: Problem, groups: Integers, precoder: Complexes, target_bps: Floats, queued: Floats
) -> tuple[Floats, Floats]:
    """The powers that give one slot the highest multiple of its targets, and each place's rate."""
    terms = terms_of(problem)
    rules, _, steps, self_noise = terms
    channel, members = problem.channel, groups[groups >= 0]
    reach = _REACH if len(steps) else 1.0
    target_bps[members] = np.minimum(reach * target_bps[members], queued[members].sum(axis=1))
    target_bps.setflags(write=False)  # The form in which the kernels take demands.
    coupling, share = couple(terms, channel, target_bps, groups, precoder), np.full(1, 1 / rules.slots)
    if len(steps):
        power_w, _, _ = staircase_powers(rules, NOMA, steps, coupling, groups)
    else:
        power_w, _ = slot_powers(rules, NOMA, coupling)
    record = receive(terms, channel, channel, self_noise, False, groups, power_w, precoder, NOMA, share)
    return power_w, record[..., SENT_BPS].copy()
