"""How figures are named and written, in the page and in the terminal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

NOTHING = "-"
_SMALLEST = 1e-4


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str = ""
    factor: float = 1.0

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


MEASURES = {
    "unmet_fraction": Measure("Lost traffic", "%", 100),
    "worst_terminal_loss": Measure("Worst terminal's loss", "%", 100),
    "backlog_fraction": Measure("Still queued", "%", 100),
    "link_availability": Measure("Link availability", "%", 100),
    "p99_delay_s": Measure("p99 delay", "s"),
    "availability": Measure("Availability", "%", 100),
    "mean_min_octr": Measure("Mean min OCTR"),
    "mean_delay_s": Measure("Mean delay", "s"),
    "jain": Measure("Jain's index"),
    "ratio": Measure("Ratio"),
    "load_bps": Measure("Load", "Mbit/s", 1e-6),
}


@dataclass
class Table:
    """Cells are plain text. The first `labels` columns say what a row is, and the others hold figures."""

    header: list[str]
    labels: int = 1
    rows: list[list[str]] = field(default_factory=list)
    schedulers: dict[int, str] = field(default_factory=dict)  # by row, for its colour
    differences: set[int] = field(default_factory=set)  # the rows that hold them
    notes: list[str] = field(default_factory=list)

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


def figure(name: str, value: float | None, high: float = math.nan, *, signed: bool = False) -> str:
    """A measure in its heading's unit, with half of its interval if it has one."""
    if value is None or math.isnan(value):
        return NOTHING
    factor = MEASURES[name].factor
    text = number(value * factor, signed=signed)
    if name in ("availability", "jain") and not signed:
        # What matters in these is the distance from 1.
        decimals = 3 if name == "availability" else 5
        nearly_whole = f"{factor - 10**-decimals:.{decimals}f}"
        text = (
            f">{nearly_whole}"
            if float(nearly_whole) < value * factor < factor
            else f"{value * factor:.{decimals}f}"
        )
    return text if math.isnan(high) else f"{text} ± {number((high - value) * factor, 2)}"


def rate_unit(peak_bps: float) -> tuple[str, float]:
    for unit, size in (("Tbit/s", 1e12), ("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if peak_bps >= size:
            return unit, size
    return ("bit/s", 1.0) if peak_bps > 0 else ("Mbit/s", 1e6)


def moment(time: Any) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M} UTC"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_names(schedulers: Iterable[str]) -> dict[str, str]:
    """A plugin goes without its file's folder, unless another would then have the same name."""
    short = {
        name: name.replace("\\", "/").rpartition("/")[2] if ".py:" in name else name for name in schedulers
    }
    shorts = list(short.values())
    return {name: text if shorts.count(text) == 1 else name for name, text in short.items()}


def value_text(value: Any) -> str:
    """A varied key's value, as in 25e6."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        for exponent in (9, 6):
            if abs(value) >= 10**exponent:
                return f"{value / 10**exponent:.12g}e{exponent}"
        return f"{value:.12g}"
    return str(value)


def point_text(keys: Iterable[str], values: Iterable[Any]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in zip(keys, values, strict=True))
