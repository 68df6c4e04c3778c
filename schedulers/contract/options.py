"""Checks on arguments and options, each with a message that names the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} is {value!r}; give true or false")
    return value


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or not least <= int(value) <= most:
        raise ValueError(f"{name} is {value!r}; give a whole number from {least} to {most:,}")
    return int(value)


def number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    if not _is_finite(value) or not least <= value <= most:
        allowed = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise ValueError(f"{name} is {value!r}; give a number {allowed}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not _is_finite(value) or value <= 0:
        raise ValueError(f"{name} is {value!r}; give a number above 0")
    return float(value)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
