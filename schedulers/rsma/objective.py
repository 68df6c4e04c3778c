"""One slot's SINRs under rate splitting, and a smooth minimum OCTR with its gradient.

A `point` is a complex (feeds + 1, width) array. Row f holds feed f's weight for each private stream and then
for the common stream. In the last row, a member's real part is the amplitude of its private signal, and the
square of its imaginary part is its claim on the common stream. Powers are in units of a feed's limit.
"""

import math
from typing import NamedTuple

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Curve,
    Floats,
    Integers,
    inline,
    kernel,
    squared,
    uncounted,
)

# The rows of `Slot.member`. The last two are work space.
AIM_BPS, SINR, COMMON_SINR, _FLOOR, _IN_GROUP, _COMMON_FLOOR, _RATE, _COMMON_COST, _COST, MEMBER_ROWS = range(
    10
)
# The rows of `Slot.stream`, which has a column for each stream or feed and one for the common or the total.
POWER, USE, _BY_POWER, STREAM_ROWS = range(4)
_PAST_TOP = 0.02  # the slope that is left above the highest MODCOD
_TINY = 1e-100


class Slot(NamedTuple):
    rows: Complexes  # (members, feeds) channels, scaled so that the noise is 1
    beam: Integers  # (members,)
    colour: Integers  # (beams,)
    self_noise: Floats  # (beams,)
    sic_error: float
    total_limit: float
    curve: Curve
    member: Floats
    stream: Floats
    field: Complexes  # (members, beams + 1): each stream's amplitude at each member


@uncounted
@kernel
def measure_powers(slot: Slot, point: Complexes) -> float:
    """Fill each stream's POWER and each limit's USE, and return the highest use."""
    stream, beams = slot.stream, len(slot.colour)
    for beam in range(beams + 1):
        stream[POWER, beam] = beam == beams
    for member in range(len(slot.beam)):
        stream[POWER, slot.beam[member]] += point[beams, member].real ** 2
    total = most = 0.0
    for feed in range(beams):
        use = 0.0
        for beam in range(beams + 1):
            use += squared(point[feed, beam]) * stream[POWER, beam]
        stream[USE, feed], total, most = use, total + use, max(most, use)
    stream[USE, beams] = total / slot.total_limit
    return max(most, stream[USE, beams])


@inline
def _heard_part(slot: Slot, member: int, other: int) -> float:
    """How much of another member's private signal a member is left with after NOMA's cancellation."""
    if other == member or slot.beam[other] != slot.beam[member]:
        return 0.0
    ours, theirs = slot.member[_FLOOR, member], slot.member[_FLOOR, other]
    return 1.0 if theirs < ours or (theirs == ours and other < member) else slot.sic_error


@uncounted
@kernel
def measure_sinrs(slot: Slot, point: Complexes, noise: float) -> None:
    """Fill each member's SINR and COMMON_SINR, after `measure_powers`."""
    rows, home, colour, self_noise, sic_error, _, _, table, stream, field = slot
    members, beams = rows.shape
    for member in range(members):
        own, floor = home[member], noise
        for beam in range(beams + 1):
            amplitude = 0j
            for feed in range(beams):
                amplitude += rows[member, feed] * point[feed, beam]
            field[member, beam] = amplitude
            if beam < beams and beam != own and colour[beam] == colour[own]:
                floor += squared(amplitude) * stream[POWER, beam]
        gain, common = squared(field[member, own]) + _TINY, squared(field[member, beams])
        floor += self_noise[own] * (gain * stream[POWER, own] + common)
        table[_COMMON_FLOOR, member] = floor + gain * stream[POWER, own]
        table[COMMON_SINR, member] = common / table[_COMMON_FLOOR, member]
        table[_FLOOR, member] = (floor + sic_error * common) / gain
    for member in range(members):
        in_group = 0.0
        for other in range(members):
            in_group += _heard_part(slot, member, other) * point[beams, other].real ** 2
        table[_IN_GROUP, member] = in_group
        table[SINR, member] = point[beams, member].real ** 2 / (table[_FLOOR, member] + in_group)


@inline
def _taper(curve: Curve, sinr: float) -> float:
    """A smooth stand-in for the loss of all rate under the lowest MODCOD."""
    return (sinr / (1.1 * curve.least_sinr)) ** 2 if sinr < 1.1 * curve.least_sinr else 1.0


@inline
def _rate(curve: Curve, sinr: float) -> float:
    rate_bps = curve.bps_per_nat * math.log1p(sinr / curve.gap) * _taper(curve, sinr) + _TINY
    return rate_bps if rate_bps <= curve.top_bps else curve.top_bps + _PAST_TOP * (rate_bps - curve.top_bps)


@inline
def _slope(curve: Curve, sinr: float, rate_bps: float) -> float:
    slope, taper = curve.bps_per_nat / (curve.gap + sinr), _taper(curve, sinr)
    if 0 < taper < 1:
        return slope * taper + 2 * rate_bps / sinr
    return slope * (taper if rate_bps <= curve.top_bps else _PAST_TOP)


@inline
def _soft_maximum(table: Floats, row: int, squarings: int) -> float:
    """The row's p-norm, for p = 2^squarings. Each entry becomes the norm's elasticity with respect to it."""
    most, total = _TINY, 0.0
    for index in range(table.shape[1]):
        most = max(most, table[row, index])
    for index in range(table.shape[1]):
        part = table[row, index] / most
        for _ in range(squarings):
            part = part * part if part > 1e-10 else 0.0
        table[row, index], total = part, total + part
    for index in range(table.shape[1]):
        table[row, index] /= total
    for _ in range(squarings):
        total = math.sqrt(total)
    return most * total


@uncounted
@kernel
def soft_cost(slot: Slot, point: Complexes, squarings: int, gradient: Complexes) -> float:
    """Minus the logarithm of the smooth minimum OCTR, once `point` is scaled onto the power limits."""
    rows, home, colour, self_noise, sic_error, total_limit, curve, table, stream, field = slot
    members, beams = rows.shape
    measure_powers(slot, point)
    for index in range(beams + 1):
        stream[_BY_POWER, index] = stream[USE, index]
    noise = _soft_maximum(stream, _BY_POWER, squarings + 1)  # Scaling the powers down is raising the noise.
    for index in range(beams + 1):
        stream[USE, index] = stream[_BY_POWER, index] * noise / (stream[USE, index] + _TINY)
        stream[_BY_POWER, index] = 0.0
    measure_sinrs(slot, point, noise)
    claims = _TINY
    for member in range(members):
        table[_RATE, member] = _rate(curve, table[SINR, member])
        table[_COMMON_COST, member] = 1 / _rate(curve, table[COMMON_SINR, member])
        claims += point[beams, member].imag ** 2
    common_bps = 1 / _soft_maximum(table, _COMMON_COST, squarings)
    for member in range(members):
        share = point[beams, member].imag ** 2 / claims
        table[_COST, member] = table[AIM_BPS, member] / (table[_RATE, member] + share * common_bps)
    cost = math.log(_soft_maximum(table, _COST, squarings))

    # The chain rule, backwards. Each `by_x` is the cost's derivative with respect to x.
    for feed in range(beams + 1):
        for column in range(point.shape[1]):
            gradient[feed, column] = 0
    by_common = by_noise = 0.0
    for member in range(members):
        share = point[beams, member].imag ** 2 / claims
        table[_COST, member] /= -(table[_RATE, member] + share * common_bps)
        by_common += table[_COST, member] * share
    for member in range(members):
        own, sinr, common_sinr = home[member], table[SINR, member], table[COMMON_SINR, member]
        by_claim = (table[_COST, member] - by_common) * common_bps / claims
        by_signal = table[_COST, member] * _slope(curve, sinr, table[_RATE, member])
        by_signal /= table[_FLOOR, member] + table[_IN_GROUP, member]
        own_point = point[beams, member]
        gradient[beams, member] += complex(2 * by_signal * own_point.real, 2 * by_claim * own_point.imag)
        for other in range(members):
            heard = _heard_part(slot, member, other)
            gradient[beams, other] -= 2 * by_signal * sinr * heard * point[beams, other].real
        by_stream = 0.0
        if table[_COMMON_COST, member] > 0 and common_sinr > 0:
            decodable_bps = _rate(curve, common_sinr)
            by_stream = by_common * common_bps * table[_COMMON_COST, member] / decodable_bps
            by_stream *= _slope(curve, common_sinr, decodable_bps) / table[_COMMON_FLOOR, member]
        by_private_floor = -by_signal * sinr / (squared(field[member, own]) + _TINY)
        by_floor = by_private_floor - by_stream * common_sinr
        by_noise += by_floor
        for beam in range(beams + 1):
            by_heard = by_floor if beam < beams and colour[beam] == colour[own] else 0.0
            if beam == own:
                by_heard = by_floor * self_noise[own] - by_stream * common_sinr
            elif beam == beams:
                by_heard = by_floor * self_noise[own] + by_private_floor * sic_error + by_stream
            stream[_BY_POWER, beam] += by_heard * squared(field[member, beam])
            by_gain = (
                by_heard * stream[POWER, beam] - (beam == own) * by_private_floor * table[_FLOOR, member]
            )
            by_field = complex(2 * by_gain * field[member, beam].real, 2 * by_gain * field[member, beam].imag)
            for feed in range(beams):
                gradient[feed, beam] += by_field * rows[member, feed].conjugate()
    for feed in range(beams):
        by_use = by_noise * (stream[USE, feed] + stream[USE, beams] / total_limit)
        for beam in range(beams + 1):
            stream[_BY_POWER, beam] += by_use * squared(point[feed, beam])
            # A weight of zero is one that the link does not allow, so it stays zero.
            pull = gradient[feed, beam] + 2 * by_use * stream[POWER, beam] * point[feed, beam]
            gradient[feed, beam] = pull if point[feed, beam] != 0 else 0
    for member in range(members):
        gradient[beams, member] += 2 * stream[_BY_POWER, home[member]] * point[beams, member].real
    return cost
