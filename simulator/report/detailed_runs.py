"""The runs that the page shows in detail: one for each scheduler, all in the same weather and traffic."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.labels import short_names
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import format_duration

_NEGLIGIBLE_FADE_DB = 0.1
_HEAVY_RAIN_DB = 10.0
_SHORTEST_MONTH_S = 28 * 86_400


@dataclass
class DetailedRuns:
    results: dict[str, Results]  # by scheduler
    colours: dict[str, str]

    @property
    def first(self) -> Results:
        return next(iter(self.results.values()))

    @property
    def is_sampled(self) -> bool:
        return bool(self.first.summary["sampled"])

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
        return {name: analysis.availability(results) for name, results in self.results.items()}

    @cached_property
    def fade_bands(self) -> dict[str, pd.DataFrame]:
        step_db = 3.0 if self.first.summary["max_fade_db"] > 30 else 1.0
        return {name: analysis.unmet_by_fade(run, step_db=step_db) for name, run in self.results.items()}

    @cached_property
    def months(self) -> dict[str, pd.DataFrame]:
        """Empty for a run of less than a month."""
        summary = self.first.summary
        is_long = summary["periods"] * summary["period_s"] >= _SHORTEST_MONTH_S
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
        """Empty for format 1."""
        return analysis.link_outages(self.first) if self.first.has("outages") else pd.DataFrame()

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.first)

    def under(self, name: str) -> str:
        return f" under {self.names[name]}" if len(self.results) > 1 else ""
