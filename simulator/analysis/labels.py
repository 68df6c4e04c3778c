"""What measures, schedulers and keys are called, in every table and plot."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from fairbeam.simulator.analysis.classes import split_class_column

_UNITS = {
    "bps": "bit/s",
    "m": "m",
    "k": "K",
    "hz": "Hz",
    "ghz": "GHz",
    "w": "W",
    "db": "dB",
    "dbi": "dBi",
    "dbw": "dBW",
    "deg": "°",
}


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str = ""
    factor: float = 1.0

    @property
    def most(self) -> float:
        """Before `factor`. No interval is drawn past it."""
        return 1.0 if self.unit == "%" else math.inf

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
    "committed_unmet_fraction": Measure("Committed traffic lost", "%", 100),
    "cleared_fraction": Measure("Periods with the queue emptied", "%", 100),
    "max_fade_db": Measure("Deepest fade", "dB"),
    "ratio": Measure("Ratio"),
    "load_bps": Measure("Load", "Mbit/s", 1e-6),
}


OF_TERMINALS = (
    "unmet_fraction",
    "link_availability",
    "availability",
    "cleared_fraction",
    "mean_delay_s",
    "backlog_fraction",
    "max_fade_db",
)


def measure_of(column: str) -> Measure:
    """Any column of a study's table."""
    name, measure = split_class_column(column)
    known = MEASURES.get(measure, Measure(measure))
    return known if name is None else replace(known, title=f"{known.title}, {name}")


def rate_unit(peak_bps: float) -> tuple[str, float]:
    for unit, size in (("Tbit/s", 1e12), ("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if peak_bps >= size:
            return unit, size
    return ("bit/s", 1.0) if peak_bps > 0 else ("Mbit/s", 1e6)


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


def key_heading(key: str) -> str:
    unit = _UNITS.get(key.rpartition("_")[2])
    return f"{key} ({unit})" if unit else key
