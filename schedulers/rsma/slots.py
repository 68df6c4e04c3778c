"""Each slot's precoders and powers, optimised from a plan that has no common stream."""

import math

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Curve,
    Floats,
    Integers,
    Terms,
    best_modcod,
    carrier_rate,
    entry,
    inline,
    kernel,
    row_energy,
    squared,
)
from fairbeam.schedulers.rsma.descent import minimise
from fairbeam.schedulers.rsma.objective import (
    AIM_BPS,
    COMMON_SINR,
    MEMBER_ROWS,
    POWER,
    SINR,
    STREAM_ROWS,
    USE,
    Slot,
    measure_powers,
    measure_sinrs,
)

# The stages of each search, as (sharpness of the smooth minimum, iterations). They never read the clock.
_SEARCH_WITHOUT, _SEARCH_WITH_COMMON = ((4, 9), (6, 4)), ((4, 20), (6, 10))
_CLEARANCE = 1.004  # over a MODCOD's threshold, since the powers only converge towards it


@kernel
def _scale_onto_limits(terms: Terms, slot: Slot, point: Complexes) -> None:
    """Under the nominal limit, the feeds' true powers keep the limits too."""
    beams, excess, total = len(slot.colour), measure_powers(slot, point), 0.0
    for feed in range(beams if terms.rules.nominal else 0):
        nominal = squared(point[feed, beams])
        for beam in range(beams):
            nominal += squared(point[feed, beam]) * slot.stream[POWER, feed]
        total += nominal
        excess = max(excess, nominal, total / slot.total_limit)
    for feed in range(beams):
        for beam in range(beams + 1):
            point[feed, beam] *= 1 / math.sqrt(excess)


@kernel
def _exact_octr(terms: Terms, slot: Slot, point: Complexes, share: Floats) -> float:
    """The minimum OCTR at `point`, with the common stream's best `share` for each member."""
    rules, table, members, common_bps = terms.rules, slot.member, len(slot.beam), np.inf
    measure_powers(slot, point)
    measure_sinrs(slot, point, 1.0)
    octr, rate_bps = np.inf, np.empty(members)
    for member in range(members):
        rate_bps[member] = carrier_rate(rules, terms.steps, table[SINR, member]) / rules.slots
        common_bps = min(
            common_bps, carrier_rate(rules, terms.steps, table[COMMON_SINR, member]) / rules.slots
        )
    if common_bps == 0 and table[COMMON_SINR].max() > 0:
        return 0.0  # A common stream that carries nothing only interferes.
    for _ in range(members):  # Water-filling: those who reach the level on their own drop out.
        total_bps, aim_bps = common_bps, 0.0
        for member in range(members):
            if rate_bps[member] <= octr * table[AIM_BPS, member] * (1 + 1e-12):
                total_bps, aim_bps = total_bps + rate_bps[member], aim_bps + table[AIM_BPS, member]
        octr = total_bps / aim_bps
    total_bps = 1e-300
    for member in range(members):
        share[member] = max(octr * table[AIM_BPS, member] - rate_bps[member], 0.0) if common_bps else 0.0
        total_bps += share[member]
    for member in range(members):
        share[member] /= total_bps
    return octr


@kernel
def _hold_modcods(terms: Terms, slot: Slot, start: Complexes, modcod: Integers) -> Complexes:
    """`start` with the least private powers that hold each `modcod`, and the rest in the common stream."""
    point, beams = start.copy(), len(slot.colour)
    for _ in range(6):
        measure_powers(slot, point)
        measure_sinrs(slot, point, 1.0)
        for member in range(len(modcod)):
            wanted = terms.steps[modcod[member], 0] * _CLEARANCE if modcod[member] >= 0 else 0.0
            point[beams, member] *= math.sqrt(wanted / max(slot.member[SINR, member], 1e-30))
    measure_powers(slot, point)
    room, common = np.inf, 0.0
    for feed in range(beams):
        if point[feed, beams] != 0:
            room = min(room, (1 - slot.stream[USE, feed]) / squared(point[feed, beams]))
            common += squared(point[feed, beams])
    room = min(room, (1 - slot.stream[USE, beams]) * slot.total_limit / common)
    for feed in range(beams if common > 0 else 0):
        point[feed, beams] *= math.sqrt(max(1 + room, 0.0))
    _scale_onto_limits(terms, slot, point)
    return point


@kernel
def _round_to_modcods(terms: Terms, slot: Slot, start: Complexes, share: Floats) -> Complexes:
    """Round each private SINR down to a MODCOD, then try each member one MODCOD higher and one lower."""
    best, best_octr, modcod = (
        start,
        _exact_octr(terms, slot, start, share),
        np.empty(len(slot.beam), np.int64),
    )
    for member in range(len(modcod)):
        modcod[member] = best_modcod(terms.steps, slot.member[SINR, member])
    for trial in range(-1, 2 * len(modcod)):
        member, change = trial % len(modcod), 0 if trial < 0 else 1 if trial < len(modcod) else -1
        modcod[member] += change
        if -1 <= modcod[member] < len(terms.steps):
            point = _hold_modcods(terms, slot, start, modcod)
            octr = _exact_octr(terms, slot, point, share)
            if octr > best_octr:
                best, best_octr, change = point, octr, 0
        modcod[member] -= change
    return best


@inline
def _add_common_stream(slot: Slot, point: Complexes) -> None:
    """Start from the sum of the members' matched filters, each turned into phase with those before it."""
    members, beams = slot.rows.shape
    for member in range(members):
        heard = 0j
        for feed in range(beams):
            heard += slot.rows[member, feed] * point[feed, beams]
        turn = (heard * (1 / abs(heard)) if heard != 0 else 1 + 0j) * (1 / row_energy(slot.rows, member))
        for feed in range(beams):
            if slot.stream[USE, feed] > 0:  # A feed that is dark stays dark.
                point[feed, beams] += slot.rows[member, feed].conjugate() * turn
        point[beams, member] += 1j * math.sqrt(slot.member[AIM_BPS, member] / slot.member[AIM_BPS].max())
    energy = 1e-300
    for feed in range(beams):
        energy += squared(point[feed, beams])
    for feed in range(beams):
        point[feed, beams] *= math.sqrt(slot.stream[USE, beams] * slot.total_limit / energy)


@entry
def improve_slots(
    terms: Terms,
    curve: Curve,
    channel: Complexes,
    aim_bps: Floats,
    groups: Integers,
    power_w: Floats,
    precoder: Complexes,
    with_common: bool,
    effort: float,
) -> tuple[Floats, Complexes, Complexes, Floats]:
    """New powers and precoders, the common stream's precoder and its shares. No slot gets worse.

    `aim_bps` is what each terminal asks of each of its slots, and members stand first in their groups.
    """
    rules, (slots, beams, _) = terms.rules, groups.shape
    unit_w = min(rules.beam_power_w, rules.total_power_w)
    power_w, precoder = power_w.copy(), precoder.copy()
    common, shares = np.zeros((slots, beams), np.complex128), np.zeros(groups.shape)
    for index in range(slots):
        home, position = np.nonzero(groups[index] >= 0)
        members = len(home)
        if not members:
            continue
        slot = Slot(
            np.empty((members, beams), np.complex128),
            home.copy(),
            terms.colour,
            terms.self_noise,
            rules.sic_error,
            rules.total_power_w / unit_w,
            curve,
            np.zeros((MEMBER_ROWS, members)),
            np.zeros((STREAM_ROWS, beams + 1)),
            np.empty((members, beams + 1), np.complex128),
        )
        point, share = np.zeros((beams + 1, max(beams + 1, members)), np.complex128), np.empty(members)
        for member in range(members):
            beam, terminal = home[member], groups[index, home[member], position[member]]
            amplitude = math.sqrt(power_w[index, beam].sum() / unit_w)
            for feed in range(beams):
                slot.rows[member, feed] = channel[terminal, feed] * math.sqrt(unit_w / rules.noise)
                point[feed, beam] = precoder[index, feed, beam] * amplitude
            point[beams, member] = math.sqrt(power_w[index, beam, position[member]] / unit_w) / max(
                amplitude, 1e-150
            )
            slot.member[AIM_BPS, member] = aim_bps[terminal]
        to_beat = _exact_octr(terms, slot, point, share)
        if with_common:
            _add_common_stream(slot, point)
        for squarings, iterations in _SEARCH_WITH_COMMON if with_common else _SEARCH_WITHOUT:
            _scale_onto_limits(terms, slot, point)
            minimise(slot, point, squarings, math.ceil(effort * iterations))
        _scale_onto_limits(terms, slot, point)
        if len(terms.steps) and with_common:
            point = _round_to_modcods(terms, slot, point, share)
        if not _exact_octr(terms, slot, point, share) > (
            to_beat if with_common or not len(terms.steps) else 0
        ):
            continue
        for feed in range(beams):
            common[index, feed] = point[feed, beams] * math.sqrt(unit_w)
            for beam in range(beams):
                precoder[index, feed, beam] = point[feed, beam]
        for member in range(members):
            power_w[index, home[member], position[member]] = point[beams, member].real ** 2 * unit_w
            shares[index, home[member], position[member]] = share[member]
    return power_w, precoder, common, shares
