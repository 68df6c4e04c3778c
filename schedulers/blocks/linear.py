"""Small linear systems, solved in place. At four beams a LAPACK call costs more than the arithmetic.

`system` holds the matrix in its first `size` columns, and `sides` right-hand sides after it. The row updates
count with unsigned numbers, which spares each index the test for a negative one.
"""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.channels.kernels import inline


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
