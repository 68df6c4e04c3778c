"""The field of an idealised beam, relative to its peak, against `x = k a sin(off-axis angle)`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats


class Pattern(NamedTuple):
    field: Callable[[Floats], Floats]
    half_power_x: float
    first_null_x: float


def bessel_pattern(x: Floats) -> Floats:
    """|J1(x) / 2x + 36 J3(x) / x^3|, the pattern of the precoding literature."""
    x = np.maximum(x, 1e-9)
    j1 = special.j1(x)
    # The recurrence is many times quicker than jv, but it loses its digits near the axis.
    j3 = (8 / x**2 - 1) * j1 - 4 / x * special.j0(x)
    j3[x < 1] = special.jv(3, x[x < 1])
    return np.abs(j1 / (2 * x) + 36 * j3 / x**3)


def reflector_pattern(x: Floats) -> Floats:
    """A circular aperture whose illumination falls parabolically to -20 dB at the rim."""
    x = np.maximum(x, 1e-9)
    j1 = special.j1(x)
    j2 = 2 / x * j1 - special.j0(x)
    j2[x < 1] = special.jv(2, x[x < 1])
    return (0.1 * j1 / x + 0.9 * 2 * j2 / x**2) / (0.1 / 2 + 0.9 / 4)


def uniform_pattern(x: Floats) -> Floats:
    """A uniformly illuminated circular aperture: 3GPP TR 38.811, section 6.4.1."""
    x = np.maximum(x, 1e-9)
    return 2 * special.j1(x) / x


PATTERNS = {
    "bessel": Pattern(bessel_pattern, 2.07123, 5.9072),
    "reflector": Pattern(reflector_pattern, 1.90863, 4.8892),
    "3gpp": Pattern(uniform_pattern, 1.61634, 3.8317),
}
