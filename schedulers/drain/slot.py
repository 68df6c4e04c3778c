"""One slot: who is in it, and their powers."""

import math

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.blocks.kernels import (
    BANDS,
    FALL,
    NOMA,
    Curve,
    Terms,
    backlog,
    balance,
    best_step,
    couple,
    entry,
    precode_slot,
    rate_at,
    spend_on_steps,
    spread_power,
    start_climb,
    terminal_powers,
    trade_steps,
    try_steps,
    value_of,
)
from fairbeam.schedulers.drain.leaders import choose_beams, choose_leaders, shortlist
from fairbeam.schedulers.drain.partners import add_partners
from fairbeam.schedulers.drain.queue_value import take

_TRADES = 30
_SURPLUS_WORTH = 0.02  # of a rate past the backlog, which lets a slot be shorter


@entry
def choose_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    home_beam: Integers,
    worth: Floats,
    groups: Integers,
    precoder: Complexes,
) -> Floats:
    """Fill one slot's `groups` and `precoder`, and return the SINR meant for each place."""
    rules, colour, _, _ = terms
    beams = len(colour)
    listed, spare = shortlist(terms, curve, channel, home_beam, worth)
    lit = choose_beams(terms, curve, channel, listed, worth, spare)
    chosen, leader = (
        choose_leaders(terms, curve, channel, lit, listed, worth, spare),
        np.full(beams, -1, np.int64),
    )
    for index in range(len(lit)):
        groups[0, lit[index], 0] = leader[lit[index]] = chosen[index]
    precode_slot(
        rules,
        colour,
        channel,
        leader,
        precoder,
        0,
        np.empty(beams, np.int64),
        np.empty((beams, 2 * beams), np.complex128),
    )
    coupling = couple(terms, channel, np.zeros(len(worth)), groups, precoder)
    group_w = spread_power(rules, curve, coupling, leader, worth, spare)
    return add_partners(terms, curve, channel, home_beam, worth, groups, precoder, group_w)


@entry
def shannon_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    worth: Floats,
    groups: Integers,
    precoder: Complexes,
    sinr: Floats,
) -> tuple[Floats, Floats]:
    """The powers that give the highest multiple of the rates meant, and those rates, which `worth` loses."""
    _, beams, places = groups.shape
    meant_bps, rate_bps = np.zeros(len(worth)), np.zeros(groups.shape)
    for beam in range(beams):
        for place in range(places):
            terminal = groups[0, beam, place]
            if terminal >= 0:
                meant_bps[terminal] = min(rate_at(curve, sinr[beam, place]), backlog(worth, terminal))
    coupling = couple(terms, channel, meant_bps, groups, precoder)
    group_w = balance(terms.rules, NOMA, coupling, np.ones(beams))
    power_w, multiple = terminal_powers(terms.rules, NOMA, coupling, group_w)
    for beam in range(beams):
        for place in range(places):
            terminal = groups[0, beam, place]
            if terminal >= 0:
                rate_bps[0, beam, place] = multiple * meant_bps[terminal]
                take(worth, terminal, rate_bps[0, beam, place])
    return power_w, rate_bps


@entry
def modcod_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    worth: Floats,
    groups: Integers,
    precoder: Complexes,
    sinr: Floats,
) -> tuple[Floats, Floats]:
    """As `shannon_slot`: from the steps under the SINRs meant, trade steps while that adds value."""
    rules, _, steps, _ = terms
    _, beams, places = groups.shape
    ladder = np.zeros((len(steps) + 1, 2))  # The lowest rung is silence.
    for step in range(len(steps)):
        ladder[step + 1, 0], ladder[step + 1, 1] = steps[step, 0], steps[step, 1]
    coupling, climb = (
        couple(terms, channel, np.zeros(len(worth)), groups, precoder),
        start_climb(1, beams, places),
    )
    gains, bps_per_nat = (
        np.full((beams * places, len(ladder), 2), -np.inf),
        rules.band_hz / math.log(2) / rules.slots,
    )
    for beam in range(beams):
        climb.group_w[0, beam] = (
            min(rules.beam_power_w, rules.total_power_w) if coupling.size[0, beam] else 0.0
        )
        for place in range(coupling.size[0, beam]):
            terminal, seat, below, enough = groups[0, beam, place], beam * places + place, 0.0, 0
            for rung in range(1, len(ladder)):
                rate_bps = bps_per_nat * ladder[rung, 1]
                value = (
                    value_of(worth, terminal, rate_bps)
                    + _SURPLUS_WORTH * rate_bps * worth[terminal, FALL, BANDS - 1]
                )
                gains[seat, rung - 1, 0], gains[seat, rung, 1], below = value - below, below - value, value
                if bps_per_nat * ladder[rung - 1, 1] < backlog(worth, terminal):
                    enough = rung
            climb.step[beam, place] = min(best_step(ladder, sinr[beam, place] * (1 - 1e-6)), enough)
    for _ in range(len(ladder)):  # Rounding seldom needs this. At worst it ends in silence, which fits.
        if try_steps(rules, NOMA, ladder, coupling, 0, climb, True) <= 1:
            break
        for beam in range(beams):
            for place in range(places):
                climb.step[beam, place] = max(climb.step[beam, place] - 1, 0)
    trade_steps(rules, ladder, coupling, 0, climb, gains, _TRADES)
    power_w, rates_bps = np.zeros(groups.shape), np.zeros(groups.shape)
    spend_on_steps(rules, NOMA, ladder, coupling, 0, climb, power_w)
    for beam in range(beams):
        for place in range(coupling.size[0, beam]):
            rates_bps[0, beam, place] = bps_per_nat * ladder[climb.step[beam, place], 1]
            take(worth, groups[0, beam, place], rates_bps[0, beam, place])
    return power_w, rates_bps
