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
    best_modcod,
    couple,
    entry,
    exchange_modcods,
    powers_for_modcods,
    precode_slot,
    rate_at,
    spread_power,
    start_modcod_search,
    terminal_powers,
    try_modcods,
    value_of,
)
from fairbeam.schedulers.drain.leaders import choose_beams, choose_leaders, shortlist
from fairbeam.schedulers.drain.partners import add_partners
from fairbeam.schedulers.drain.queue_utility import take

_TRADES = 30
_SURPLUS_UTILITY = 0.02  # of a rate past the backlog, which lets a slot be shorter


@entry
def choose_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    home_beam: Integers,
    utility: Floats,
    groups: Integers,
    precoder: Complexes,
) -> Floats:
    """Fill one slot's `groups` and `precoder`, and return the SINR meant for each member."""
    rules, colour, _, _ = terms
    beams = len(colour)
    listed, spare = shortlist(terms, curve, channel, home_beam, utility)
    lit = choose_beams(terms, curve, channel, listed, utility, spare)
    chosen, leader = (
        choose_leaders(terms, curve, channel, lit, listed, utility, spare),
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
    coupling = couple(terms, channel, np.zeros(len(utility)), groups, precoder)
    group_w = spread_power(rules, curve, coupling, leader, utility, spare)
    return add_partners(terms, curve, channel, home_beam, utility, groups, precoder, group_w)


@entry
def shannon_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    utility: Floats,
    groups: Integers,
    precoder: Complexes,
    sinr: Floats,
) -> tuple[Floats, Floats]:
    """The powers for the highest multiple of the rates meant, and those rates, which `utility` loses."""
    _, beams, group_size = groups.shape
    meant_bps, rate_bps = np.zeros(len(utility)), np.zeros(groups.shape)
    for beam in range(beams):
        for position in range(group_size):
            terminal = groups[0, beam, position]
            if terminal >= 0:
                meant_bps[terminal] = min(rate_at(curve, sinr[beam, position]), backlog(utility, terminal))
    coupling = couple(terms, channel, meant_bps, groups, precoder)
    group_w = balance(terms.rules, NOMA, coupling, np.ones(beams))
    power_w, multiple = terminal_powers(terms.rules, NOMA, coupling, group_w)
    for beam in range(beams):
        for position in range(group_size):
            terminal = groups[0, beam, position]
            if terminal >= 0:
                rate_bps[0, beam, position] = multiple * meant_bps[terminal]
                take(utility, terminal, rate_bps[0, beam, position])
    return power_w, rate_bps


@entry
def modcod_slot(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    utility: Floats,
    groups: Integers,
    precoder: Complexes,
    sinr: Floats,
) -> tuple[Floats, Floats]:
    """As `shannon_slot`: from the MODCODs under the SINRs meant, trade MODCODs while that adds value."""
    rules, _, modcods, _ = terms
    _, beams, group_size = groups.shape
    table = np.zeros((len(modcods) + 1, 2))  # The first row is silence.
    for row in range(len(modcods)):
        table[row + 1, 0], table[row + 1, 1] = modcods[row, 0], modcods[row, 1]
    coupling, search = (
        couple(terms, channel, np.zeros(len(utility)), groups, precoder),
        start_modcod_search(1, beams, group_size),
    )
    gains, bps_per_nat = (
        np.full((beams * group_size, len(table), 2), -np.inf),
        rules.band_hz / math.log(2) / rules.slots,
    )
    for beam in range(beams):
        search.group_w[0, beam] = (
            min(rules.beam_power_w, rules.total_power_w) if coupling.size[0, beam] else 0.0
        )
        for position in range(coupling.size[0, beam]):
            terminal, member, below, enough = groups[0, beam, position], beam * group_size + position, 0.0, 0
            for modcod in range(1, len(table)):
                rate_bps = bps_per_nat * table[modcod, 1]
                value = (
                    value_of(utility, terminal, rate_bps)
                    + _SURPLUS_UTILITY * rate_bps * utility[terminal, FALL, BANDS - 1]
                )
                gains[member, modcod - 1, 0], gains[member, modcod, 1], below = (
                    value - below,
                    below - value,
                    value,
                )
                if bps_per_nat * table[modcod - 1, 1] < backlog(utility, terminal):
                    enough = modcod
            search.step[beam, position] = min(best_modcod(table, sinr[beam, position] * (1 - 1e-6)), enough)
    for _ in range(len(table)):  # Rounding seldom needs this. At worst it ends in silence, which fits.
        if try_modcods(rules, NOMA, table, coupling, 0, search, True) <= 1:
            break
        for beam in range(beams):
            for position in range(group_size):
                search.step[beam, position] = max(search.step[beam, position] - 1, 0)
    exchange_modcods(rules, table, coupling, 0, search, gains, _TRADES)
    power_w, rates_bps = np.zeros(groups.shape), np.zeros(groups.shape)
    powers_for_modcods(rules, NOMA, table, coupling, 0, search, power_w)
    for beam in range(beams):
        for position in range(coupling.size[0, beam]):
            rates_bps[0, beam, position] = bps_per_nat * table[search.step[beam, position], 1]
            take(utility, groups[0, beam, position], rates_bps[0, beam, position])
    return power_w, rates_bps
