"""What measures, schedulers and keys are called, in every table and plot."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from fairbeam.simulator.analysis.classes import split_class_column
from fairbeam.simulator.results.loading import Results

RAIN_ALONE = "Link availability counts rain alone; gas and cloud would lower it"
_PLUGIN = re.compile(r"(?:.+\.py|[\w.]+):(?:[\w<>]+\.)*([A-Za-z_]\w*)")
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
    "baud": "sym/s",
}
_SCALED_UNITS = {"bps": ("Mbit/s", 1e-6), "bits": ("Gbit", 1e-9), "s": ("s", 1.0)}


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str = ""
    factor: float = 1.0

    @property
    def most(self) -> float:
        """Before `factor`. No confidence interval reaches past it."""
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
    "availability": Measure("Loss-free periods", "%", 100),
    "mean_min_octr": Measure("Mean min OCTR"),
    "mean_delay_s": Measure("Mean delay", "s"),
    "jain": Measure("Jain's index of delivered share"),
    "throughput_jain": Measure("Jain's index of throughput"),
    "throughput_bps": Measure("Throughput", "Mbit/s", 1e-6),
    "spectral_efficiency": Measure("Spectral efficiency", "bit/s/Hz"),
    "mean_power_w": Measure("Mean power", "W"),
    "busy_hour_bps": Measure("Arriving in the busy hour", "Mbit/s", 1e-6),
    "busy_hour_utilisation": Measure("Busy-hour utilisation", "%", 100),
    "committed_unmet_fraction": Measure("Committed traffic lost", "%", 100),
    "cleared_fraction": Measure("Periods with the queue emptied", "%", 100),
    "max_fade_db": Measure("Deepest fade", "dB"),
    "sustained_loss": Measure("Loss with the queues' growth", "%", 100),
    "busy_hour": Measure("Busy hour", "UTC"),
    "eirp_dbw": Measure("EIRP", "dBW"),
    "g_over_t_db": Measure("G/T", "dB/K"),
    "c_n_db": Measure("C/N", "dB"),
    "c_i_db": Measure("C/I", "dB"),
    "c_ni_db": Measure("C/(N+I)", "dB"),
    "modcod": Measure("MODCOD"),
    "below_target": Measure("Links under 99.5 %"),
    "below_target_worst_month": Measure("Links under 99.5 % in their worst month"),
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
    """Any column of the results. One that is not listed gets its unit from the end of its name."""
    name, measure = split_class_column(column)
    known = MEASURES.get(measure) or _from_name(measure)
    return known if name is None else replace(known, title=f"{known.title}, {name}")


def _from_name(column: str) -> Measure:
    if match := re.fullmatch(r"(.+)_(low|high)(_bps)?", column):
        whole = measure_of(match[1] + (match[3] or ""))
        return replace(whole, title=f"{whole.title}, {match[2]} end")
    stem, _, suffix = column.rpartition("_")
    if "." in column:  # a scenario key
        return Measure(column, _UNITS.get(suffix, ""))
    if suffix in ("fraction", "share", "loss"):
        return Measure(column.replace("_", " ").capitalize(), "%", 100)
    unit, factor = _SCALED_UNITS.get(suffix) or (_UNITS.get(suffix, ""), 1.0)
    return Measure((stem if unit and stem else column).replace("_", " ").capitalize(), unit, factor)


def is_rain_alone(results: Results) -> bool:
    """Whether its link availability comes from modelled rain, without gas, cloud and scintillation."""
    return (results.summary["weather"] or results.scenario.weather.model) == "rain"


def rate_unit(peak_bps: float) -> tuple[str, float]:
    for unit, size in (("Tbit/s", 1e12), ("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if peak_bps >= size:
            return unit, size
    return ("bit/s", 1.0) if peak_bps > 0 else ("Mbit/s", 1e6)


def short_names(schedulers: Iterable[str]) -> dict[str, str]:
    """A plugin goes by the name of its class, unless another would then have the same name."""
    short = {name: match[1] if (match := _PLUGIN.fullmatch(name)) else name for name in schedulers}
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
