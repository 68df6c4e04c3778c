"""The decorator for this package's compiled loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    compiled = njit(function)
    with suppress(RuntimeError):  # With no folder to write to, it is compiled in every process.
        compiled.enable_caching()
    return compiled
