"""The powers that minimise one slot's squared shortfalls, by a primal-dual interior-point method.

Member k gets `log1p(p[k] / (heard[k] @ p + noise[k]))` nat/s/Hz and asks for `load[k]`. The powers obey
`p >= 0` and `limits @ p <= 1`. The problem is not convex, so the optimum found is a local one.
"""

import math
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers.blocks.kernels import inline, kernel

_TOLERANCE = 1e-9  # the last weight of the barrier, relative to the first
_MOST_STEPS = 200
_TO_BOUNDARY = 0.995
_CONCAVE_PARTS = (1.0, 0.8, 0.4, 0.0)  # of the Hessian, tried in turn until it is positive definite


class Slot(NamedTuple):
    heard: Floats  # (members, members)
    noise: Floats  # (members,)
    load: Floats  # (members,)
    weight: Floats  # (members,) of each squared shortfall
    limits: Floats  # (limits, members)


@inline
def _row_times(matrix: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for column in range(matrix.shape[1]):
        total += matrix[row, column] * vector[column]
    return total


@inline
def sinr_of(slot: Slot, member: int, power_w: Floats) -> float:
    return power_w[member] / (_row_times(slot.heard, member, power_w) + slot.noise[member])


@kernel
def _merit(slot: Slot, point: Floats, barrier: float) -> float:
    """Half the squared shortfalls, less a constant that would swamp them, plus the barrier."""
    total = 0.0
    for member in range(len(slot.load)):
        rate = min(math.log1p(sinr_of(slot, member, point)), slot.load[member])
        total += slot.weight[member] * rate * (rate / 2 - slot.load[member])
    for value in point:
        total -= barrier * math.log(value)
    return total


@inline
def _add_outer(hessian: Floats, weight: float, rows: Floats, row: int) -> None:
    for one in range(rows.shape[1]):
        scaled = weight * rows[row, one]
        if scaled != 0:
            for other in range(one + 1):
                hessian[one, other] += scaled * rows[row, other]


@kernel
def _linearise(
    slot: Slot, point: Floats, dual: Floats, barrier: float, concave: float, hessian: Floats, slope: Floats
) -> None:
    """Fill the lower half of the primal-dual Hessian, and the merit's gradient."""
    heard, noise, load, weights, limits = slot
    members = len(load)
    for one in range(members):
        slope[one] = -barrier / point[one]
        for other in range(one):
            hessian[one, other] = 0.0
        hessian[one, one] = dual[one] / point[one]
    for limit in range(len(limits)):
        slack = point[members + limit]
        _add_outer(hessian, dual[members + limit] / slack, limits, limit)
        for one in range(members):
            slope[one] += barrier * limits[limit, one] / slack
    for member in range(members):
        floor = _row_times(heard, member, point) + noise[member]
        shortfall = load[member] - math.log1p(point[member] / floor)
        if shortfall <= 0:
            continue
        by_own = 1 / (floor + point[member])  # the rate's derivatives by its own power and by its floor
        by_floor = -point[member] * by_own / floor
        weight = weights[member]
        _add_outer(
            hessian, weight * (by_floor**2 + shortfall * (by_own**2 - concave / floor**2)), heard, member
        )
        mixed = weight * by_own * (by_floor + shortfall * by_own)
        for other in range(members):
            slope[other] -= weight * shortfall * by_floor * heard[member, other]
            hessian[max(member, other), min(member, other)] += mixed * heard[member, other]
        slope[member] -= weight * shortfall * by_own
        hessian[member, member] += weight * (1 + shortfall) * by_own**2 + mixed * heard[member, member]


@kernel
def _newton_step(hessian: Floats, slope: Floats, step: Floats) -> bool:
    """Solve `hessian @ step = -slope` by Cholesky's method, in place. False unless positive definite."""
    size = len(slope)
    for row in range(size):
        for column in range(row + 1):
            value = hessian[row, column]
            for inner in range(column):
                value -= hessian[row, inner] * hessian[column, inner]
            if column < row:
                hessian[row, column] = value * hessian[column, column]
            elif 0 < value < math.inf:
                hessian[row, row] = 1 / math.sqrt(value)
            else:
                return False
        value = -slope[row]
        for inner in range(row):
            value -= hessian[row, inner] * step[inner]
        step[row] = value * hessian[row, row]
    for row in range(size - 1, -1, -1):
        step[row] *= hessian[row, row]
        for inner in range(row):
            step[inner] -= hessian[row, inner] * step[row]
    return True


@kernel
def _advance(slot: Slot, point: Floats, dual: Floats, step: Floats, barrier: float, promise: float) -> bool:
    """Go as far along `step` as keeps the limits and lowers the merit. False if no length does."""
    length = 1.0
    for index in range(len(point)):
        if step[index] < 0:
            length = min(length, -_TO_BOUNDARY * point[index] / step[index])
    before, trial = _merit(slot, point, barrier), np.empty(len(point))
    for _ in range(30):
        for index in range(len(point)):
            trial[index] = point[index] + length * step[index]
        if _merit(slot, trial, barrier) <= before - 1e-4 * length * promise:
            for index in range(len(point)):
                aim = (barrier - dual[index] * length * step[index]) / point[index]
                dual[index] = max(aim, 0.01 * barrier / trial[index])
                point[index] = trial[index]
            return True
        length /= 2
    return False


@kernel
def minimise_gaps(slot: Slot) -> Floats:
    """The powers (members,) at the end of the central path from equal ones."""
    members, limits = len(slot.load), slot.limits
    point = np.ones(members + len(limits))  # the powers, then each limit's slack
    fullest = barrier = 0.0
    for limit in range(len(limits)):
        fullest = max(fullest, _row_times(limits, limit, point))
    for member in range(members):
        point[member] = 0.5 / fullest
    for limit in range(len(limits)):
        point[members + limit] = 1 - _row_times(limits, limit, point)
    for member in range(members):
        rate = min(math.log1p(sinr_of(slot, member, point)), slot.load[member])
        barrier += slot.weight[member] * rate * slot.load[member] / len(point)
    last_barrier = _TOLERANCE * barrier
    dual, step = np.empty(len(point)), np.empty(len(point))
    for index in range(len(point)):
        dual[index] = barrier / point[index]
    hessian, slope = np.empty((members, members)), np.empty(members)
    for _ in range(_MOST_STEPS):
        solved = False
        for concave in _CONCAVE_PARTS:
            if not solved:
                _linearise(slot, point, dual, barrier, concave, hessian, slope)
                solved = _newton_step(hessian, slope, step)
        if not solved:
            break
        promise = 0.0
        for member in range(members):
            promise -= slope[member] * step[member]
        for limit in range(len(limits)):
            step[members + limit] = -_row_times(limits, limit, step)
        if not _advance(slot, point, dual, step, barrier, promise) or promise < 2 * barrier:
            if barrier <= last_barrier:
                break
            barrier /= 10
    return point[:members]
