"""A quasi-Newton search. It is compiled, since a call to SciPy's costs more than a whole slot may."""

import numpy as np

from fairbeam.schedulers.blocks.kernels import Complexes, Floats, inline, kernel
from fairbeam.schedulers.rsma.objective import Slot, soft_cost

_MEMORY = 5
_HERE, _SLOPE, _TRIAL, _TRIAL_SLOPE, _DIRECTION = range(2 * _MEMORY, 2 * _MEMORY + 5)


@inline
def _dot(table: Floats, one: int, other: int) -> float:
    """In two sums, since each must wait for its last addition. The rows have an even length."""
    even = odd = 0.0
    for half in range(table.shape[1] // 2):
        even += table[one, 2 * half] * table[other, 2 * half]
        odd += table[one, 2 * half + 1] * table[other, 2 * half + 1]
    return even + odd


@inline
def _add(table: Floats, to: int, factor: float, row: int) -> None:
    target, source = table[to], table[row]
    for index in range(len(target)):
        target[index] += factor * source[index]


@kernel
def minimise(slot: Slot, point: Complexes, squarings: int, iterations: int) -> None:
    """Move `point` downhill on `soft_cost`, by limited-memory BFGS with a backtracking line search."""
    # The first rows are the latest moves, and the next ones the changes of gradient that they made.
    work = np.zeros((2 * _MEMORY + 5, *point.shape), np.complex128)
    table = work.reshape(len(work), -1).view(np.float64)

    curvature, weight, stored, scale = np.zeros(_MEMORY), np.zeros(_MEMORY), 0, 0.02
    trial_point, trial_gradient = work[_TRIAL], work[_TRIAL_SLOPE]
    for feed in range(point.shape[0]):
        for column in range(point.shape[1]):
            work[_HERE, feed, column] = point[feed, column]
    cost = soft_cost(slot, work[_HERE], squarings, work[_SLOPE])
    for _ in range(iterations):
        for index in range(table.shape[1]):
            table[_DIRECTION, index] = -table[_SLOPE, index]
        for age in range(min(stored, _MEMORY)):
            row = (stored - 1 - age) % _MEMORY
            weight[row] = _dot(table, row, _DIRECTION) / curvature[row]
            _add(table, _DIRECTION, -weight[row], _MEMORY + row)
        _add(table, _DIRECTION, scale - 1, _DIRECTION)
        for age in range(min(stored, _MEMORY) - 1, -1, -1):
            row = (stored - 1 - age) % _MEMORY
            _add(
                table, _DIRECTION, weight[row] - _dot(table, _MEMORY + row, _DIRECTION) / curvature[row], row
            )
        descent, length, trial_cost = _dot(table, _DIRECTION, _SLOPE), 1.0, np.inf
        while length > 1e-4 and not trial_cost <= cost + 1e-4 * length * descent:
            length *= 0.25 if trial_cost != np.inf else 1.0
            for index in range(table.shape[1]):
                table[_TRIAL, index] = table[_HERE, index] + length * table[_DIRECTION, index]
            trial_cost = min(1e300, soft_cost(slot, trial_point, squarings, trial_gradient))
        if not trial_cost < cost:
            break
        _add(table, _SLOPE, -1.0, _TRIAL_SLOPE)
        bend, row = -length * _dot(table, _DIRECTION, _SLOPE), stored % _MEMORY
        if bend > 0:
            curvature[row], scale, stored = bend, bend / _dot(table, _SLOPE, _SLOPE), stored + 1
        else:
            scale *= 3
        for index in range(table.shape[1]):
            if bend > 0:
                table[row, index], table[_MEMORY + row, index] = (
                    length * table[_DIRECTION, index],
                    -table[_SLOPE, index],
                )
            table[_HERE, index], table[_SLOPE, index] = table[_TRIAL, index], table[_TRIAL_SLOPE, index]
        cost = trial_cost
    for feed in range(point.shape[0]):
        for column in range(point.shape[1]):
            point[feed, column] = work[_HERE, feed, column]
