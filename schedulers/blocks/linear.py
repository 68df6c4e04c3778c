"""Small linear systems, solved in place. At four beams a LAPACK call costs more than the arithmetic.

`system` holds the matrix in its first `size` columns, and `sides` right-hand sides after it. The row updates
count with unsigned numbers, which spares each index the test for a negative one.
"""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.channels.kernels import inline, kernel, summing_kernel


@inline
def solve_dominant(system: Floats, size: int, sides: int) -> bool:
    """Solve (I - A) x = b, where A >= 0.

    Every pivot is positive exactly when the powers that A couples can be finite; returns whether.
    """
    for pivot in range(size):
        if not system[pivot, pivot] > 0:
            return False
        inverse = 1 / system[pivot, pivot]
        system[pivot, pivot] = inverse
        for row in range(pivot + 1, size):
            factor = system[row, pivot] * inverse
            if factor != 0:
                for column in range(np.uintp(pivot + 1), np.uintp(size + sides)):
                    system[row, column] -= factor * system[pivot, column]
    for side in range(size, size + sides):
        for row in range(size - 1, -1, -1):
            value = system[row, side]
            for later in range(row + 1, size):
                value -= system[row, later] * system[later, side]
            system[row, side] = value * system[row, row]
    return True


@inline
def solve_hermitian(system: Complexes, size: int, sides: int) -> None:
    """Solve with a positive definite matrix, of which only the upper half is read."""
    for pivot in range(size):
        inverse = 1 / system[pivot, pivot].real
        system[pivot, pivot] = inverse
        for row in range(pivot + 1, size):
            upper = system[pivot, row]
            factor = complex(upper.real * inverse, -upper.imag * inverse)
            for column in range(np.uintp(row), np.uintp(size + sides)):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for later in range(row + 1, size):
            factor = system[row, later]
            for column in range(np.uintp(size), np.uintp(size + sides)):
                system[row, column] -= factor * system[later, column]
        inverse = system[row, row].real
        for column in range(size, size + sides):
            value = system[row, column]
            system[row, column] = complex(value.real * inverse, value.imag * inverse)


@summing_kernel
def _add_rows(
    target: Complexes, weights: Complexes, rows: Complexes, start: int, stop: int, work: Floats
) -> None:
    """Add `weights @ rows` to `target` in the columns from `start` to `stop`, in real arithmetic."""
    parts, whole = rows.view(np.float64), len(rows) - len(rows) % 4
    by_real, by_imaginary = work[0, 2 * start : 2 * stop], work[1, 2 * start : 2 * stop]
    first = np.uintp(2 * start)
    for part in range(len(by_real)):
        by_real[part] = by_imaginary[part] = 0.0
    for row in range(0, whole, 4):  # The sums stay in registers for four rows.
        four = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for part in range(np.uintp(len(by_real))):
            real, imaginary = by_real[part], by_imaginary[part]
            for each in range(4):
                real += four[each].real * parts[row + each, first + np.uintp(part)]
                imaginary += four[each].imag * parts[row + each, first + np.uintp(part)]
            by_real[part], by_imaginary[part] = real, imaginary
    for row in range(whole, len(rows)):
        weight = weights[row]
        for part in range(len(by_real)):
            by_real[part] += weight.real * parts[row, first + np.uintp(part)]
            by_imaginary[part] += weight.imag * parts[row, first + np.uintp(part)]
    for column in range(stop - start):
        real = by_real[2 * column] - by_imaginary[2 * column + 1]
        target[start + column] += complex(real, by_real[2 * column + 1] + by_imaginary[2 * column])


@kernel
def solve_regularised_wide(system: Complexes, size: int, regulariser: float) -> None:
    """Replace H, in the second `size` columns, with (H H^H + r I)^-1 H, in loops that vectorise.

    At 72 beams, LAPACK's Cholesky factorisation and solve are no quicker.
    """
    adjoint, weights = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    work, inverse = np.empty((2, 4 * size)), np.empty(size)
    for row in range(size):
        for feed in range(size):
            adjoint[feed, row], system[row, feed] = system[row, size + feed].conjugate(), 0
    for row in range(size):
        _add_rows(system[row], system[row, size:], adjoint, row, size, work)
        system[row, row] += max(regulariser, 1e-13 * system[row, row].real, 1e-150)
        for earlier in range(row):
            weights[earlier] = system[earlier, row].conjugate() * -inverse[earlier]
        _add_rows(system[row], weights, system[:row], row, 2 * size, work)
        inverse[row] = 1 / system[row, row].real
    for row in range(size - 1, -1, -1):
        for later in range(row + 1, size):
            weights[later] = -system[row, later]
        _add_rows(system[row], weights[row + 1 :], system[row + 1 : size], size, 2 * size, work)
        for column in range(size, 2 * size):
            system[row, column] *= inverse[row]
