"""The runs that the page shows in detail: one for each scheduler, all in the same weather and traffic."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.intervals import clear_worst
from fairbeam.simulator.analysis.labels import is_rain_alone, short_names
from fairbeam.simulator.analysis.reading import duration_s
from fairbeam.simulator.analysis.run_charts import terminal_table
from fairbeam.simulator.report.tables import SHORTEST_MONTH_S
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import format_duration

_NEGLIGIBLE_FADE_DB = 0.1
_HEAVY_RAIN_DB = 10.0


@dataclass
class DetailedRuns:
    results: dict[str, Results]  # by scheduler
    colours: dict[str, str]
    is_of_study: bool = False  # Each run is then in a folder inside the study's.

    @property
    def first(self) -> Results:
        return next(iter(self.results.values()))

    @property
    def is_sampled(self) -> bool:
        return bool(self.first.summary["sampled"])

    @property
    def is_rain_alone(self) -> bool:
        return is_rain_alone(self.first)

    @property
    def coarse_interval(self) -> str | None:
        """The terminals table's interval, if it is longer than a period."""
        interval_s, period_s = (self.first.summary[key] for key in ("terminal_interval_s", "period_s"))
        return format_duration(timedelta(seconds=interval_s)) if interval_s > period_s else None

    @cached_property
    def names(self) -> dict[str, str]:
        return short_names(self.results)

    @cached_property
    def terminals(self) -> dict[str, pd.DataFrame]:
        return {name: terminal_table(results) for name, results in self.results.items()}

    @cached_property
    def worst_terminals(self) -> dict[str, int]:
        """By scheduler, where the confidence intervals single one out."""
        rows = {name: clear_worst(frame) for name, frame in self.terminals.items()}
        return {name: row for name, row in rows.items() if row is not None}

    @cached_property
    def beams(self) -> dict[str, pd.DataFrame]:
        return {name: analysis.by_beam(results) for name, results in self.results.items()}

    @cached_property
    def fade_bands(self) -> dict[str, pd.DataFrame]:
        step_db = 3.0 if self.first.summary["max_fade_db"] > 30 else 1.0
        return {name: analysis.unmet_by_fade(run, step_db=step_db) for name, run in self.results.items()}

    @cached_property
    def months(self) -> dict[str, pd.DataFrame]:
        """Empty for a run of less than a month."""
        is_long = duration_s(self.first) >= SHORTEST_MONTH_S
        return {
            name: analysis.worst_month(run) if is_long else pd.DataFrame()
            for name, run in self.results.items()
        }

    @cached_property
    def deepest_rain(self) -> dict[str, Any] | None:
        """The stretch around the deepest fade that stays heavy, or above a quarter of that depth."""
        deepest_db = self.first.summary["max_fade_db"]
        if deepest_db < _NEGLIGIBLE_FADE_DB:
            return None
        events = analysis.rain_events(self.first, threshold_db=min(deepest_db / 4, _HEAVY_RAIN_DB))
        return next(iter(events.head(1).to_dict("records")), None)

    @cached_property
    def link_outages(self) -> pd.DataFrame:
        return analysis.link_outages(self.first) if self.first.has("outages") else pd.DataFrame()

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.first)

    def under(self, name: str) -> str:
        return f" under {self.names[name]}" if len(self.results) > 1 else ""
