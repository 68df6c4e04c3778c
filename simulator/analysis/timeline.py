"""When things went wrong for the system as a whole: its rain events and its months."""

from datetime import timedelta

import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, share, stretches
from fairbeam.simulator.scenario.durations import parse_duration


def rain_events(results: Run, *, threshold_db: float = 3.0, gap: str | timedelta = "10min") -> pd.DataFrame:
    """A row for each stretch in which some terminal's fade was at least `threshold_db`, the deepest first.

    Stretches no more than `gap` apart count as one. `dropped_bits` is what the whole system dropped in the
    event's periods of such a fade.
    """
    results, longest_gap = as_results(results), parse_duration(gap)
    period = timedelta(seconds=results.summary["period_s"])
    wet = pd.concat(
        (
            rows[rows["max_fade_db"] >= threshold_db]
            for rows in stretches(results, "periods", ["time", "max_fade_db", "dropped_bits"])
        ),
        ignore_index=True,
    )
    by_event = wet.groupby((~(wet["time"].diff() <= longest_gap + period)).cumsum())
    events = pd.DataFrame({"start": by_event["time"].first(), "end": by_event["time"].last() + period})
    events["duration_s"] = (events["end"] - events["start"]).dt.total_seconds()
    events["peak_time"] = wet["time"].loc[by_event["max_fade_db"].idxmax()].array
    events["max_fade_db"] = by_event["max_fade_db"].max()
    events["dropped_bits"] = by_event["dropped_bits"].sum()
    return events.sort_values("max_fade_db", ascending=False, kind="stable", ignore_index=True)


def worst_month(results: Run) -> pd.DataFrame:
    """A row for each calendar month (UTC), the one that lost the greatest share of its traffic first.

    `days` is how much of the month the run covers.
    """
    results = as_results(results)
    sums = {"days": "sum", "arrived_bits": "sum", "dropped_bits": "sum", "max_fade_db": "max"}
    parts = [
        rows.assign(days=results.summary["period_s"] / 86_400).resample("MS", on="time").agg(sums)
        for rows in stretches(results, "periods", ["time", "arrived_bits", "dropped_bits", "max_fade_db"])
    ]
    months = pd.concat(parts).groupby(level=0).agg(sums).query("days > 0")
    months.insert(0, "month", months.index.strftime("%Y-%m"))
    months.insert(2, "unmet_fraction", share(months["dropped_bits"], months["arrived_bits"]))
    order = ["unmet_fraction", "max_fade_db"]
    return months.sort_values(order, ascending=False, kind="stable", ignore_index=True)
