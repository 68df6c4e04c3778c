"""How metrics are named and written, in the page and in the terminal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.labels import MEASURES, rate_unit
from fairbeam.simulator.scenario.durations import format_duration

NOTHING = "-"
INTERVAL = "95 % confidence interval"
_SMALLEST = 1e-4
# What matters in these is the distance from 1.
_DECIMALS = {"availability": 3, "link_availability": 4, "jain": 5, "throughput_jain": 3}


@dataclass
class Table:
    """Cells are plain text. The first `labels` columns say what a row is, and the others hold numbers."""

    header: list[str]
    labels: int = 1
    rows: list[list[str]] = field(default_factory=list)
    schedulers: dict[int, str] = field(default_factory=dict)  # by row, for its colour
    differences: set[int] = field(default_factory=set)  # the rows that hold them
    notes: list[str] = field(default_factory=list)
    commands: dict[int, str] = field(default_factory=dict)  # by row, to be shown under it

    @classmethod
    def of(cls, cells: pd.DataFrame) -> "Table":
        return cls(list(cells), rows=cells.to_numpy().tolist())

    def add(self, cells: Iterable[str], scheduler: str | None = None) -> None:
        if scheduler is not None:
            self.schedulers[len(self.rows)] = scheduler
        self.rows.append(list(cells))


def number(value: float | None, digits: int = 3, *, signed: bool = False) -> str:
    """So many significant digits, with no exponent, and never 0 for what is not."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if value == 0:
        return "0"
    if abs(value) < _SMALLEST:
        return "~0" if signed or value < 0 else f"<{_SMALLEST:.4f}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))), 0)
    return f"{value:{'+' if signed else ''},.{decimals}f}"


def percent(fraction: float | None) -> str:
    return f"{number(None if fraction is None else 100 * fraction)} %".replace("<", "under ")


def metric_text(name: str, value: float | None, high: float = math.nan, *, signed: bool = False) -> str:
    """A measure in its heading's unit, with half of its confidence interval if it has one."""
    if value is None or math.isnan(value):
        return NOTHING
    factor = MEASURES[name].factor
    text = number(value * factor, signed=signed)
    if name in _DECIMALS and not signed:
        decimals = _DECIMALS[name]
        nearly_whole = f"{factor - 10**-decimals:.{decimals}f}"
        text = (
            f">{nearly_whole}"
            if float(nearly_whole) < value * factor < factor
            else f"{value * factor:.{decimals}f}"
        )
    return text if math.isnan(high) else f"{text} ± {number((high - value) * factor, 2)}"


def rate(bps: float) -> str:
    unit, size = rate_unit(bps)
    return f"{bps / size:.4g} {unit}"


def hour_text(hour: float) -> str:
    return NOTHING if math.isnan(hour) else f"{hour:02.0f}:00–{hour + 1:02.0f}:00"


def moment(time: Any) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M:%S}".removesuffix(":00") + " UTC"


def length(seconds: float) -> str:
    """To the second from a minute up."""
    return format_duration(timedelta(seconds=round(seconds, 0 if seconds >= 60 else 3)))


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
