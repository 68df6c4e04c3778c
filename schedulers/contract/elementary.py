"""`expm1` and `log1p` at half their usual cost, by using them only where they add precision."""

import math

from fairbeam.channels.kernels import inline


@inline
def expm1(x: float) -> float:
    """`exp(x) - 1`, accurate for small x."""
    return math.exp(x) - 1 if x > 0.1 else math.expm1(x)


@inline
def log1p(x: float) -> float:
    return math.log(1 + x) if x > 0.1 else math.log1p(x)
