"""When things went wrong for the system as a whole."""

from datetime import timedelta

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, timed_chunks
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import parse_duration


def rain_events(results: Run, *, threshold_db: float = 3.0, gap: str | timedelta = "10min") -> pd.DataFrame:
    """The stretches of time in which some terminal was in a deep fade, the deepest first.

    Parameters
    ----------
    results : Results or folder
    threshold_db : float
        The least fade that counts, in dB.
    gap : str or timedelta
        Stretches no more than this far apart count as one.

    Returns
    -------
    pandas.DataFrame
        `start`, `end`, `duration_s`, `peak_time`, `max_fade_db`, and the whole system's `dropped_bits`,
        which is NaN in a sampled run.
    """
    results, longest_gap = as_results(results), parse_duration(gap)
    is_sampled = results.summary["sampled"]
    columns = ["max_fade_db"] if is_sampled else ["max_fade_db", "dropped_bits"]
    wet = pd.concat(
        (rows[rows["max_fade_db"] >= threshold_db] for rows in timed_chunks(results, columns)),
        ignore_index=True,
    )
    by_event = wet.groupby((~(wet["time"] - wet["end"].shift() <= longest_gap)).cumsum())
    events = pd.DataFrame({"start": by_event["time"].first(), "end": by_event["end"].last()})
    events["duration_s"] = (events["end"] - events["start"]).dt.total_seconds()
    events["peak_time"] = wet["time"].loc[by_event["max_fade_db"].idxmax()].array
    events["max_fade_db"] = by_event["max_fade_db"].max()
    events["dropped_bits"] = np.nan if is_sampled else by_event["dropped_bits"].sum()
    return events.sort_values("max_fade_db", ascending=False, kind="stable", ignore_index=True)


def link_events(results: Run, *, gap: str | timedelta = "10min") -> pd.DataFrame:
    """The stretches of time in which some link was in outage, the one with the most outage time first.

    Parameters
    ----------
    results : Results or folder
    gap : str or timedelta
        Stretches no more than this far apart count as one.

    Returns
    -------
    pandas.DataFrame
        `start`, `end`, `duration_s`, `down_s` (summed over the terminals), and `links_down`: the most links
        in outage at once, as they first were from `peak_time` to `peak_end`.
    """
    counts = links_down(as_results(results))
    down = pd.DataFrame({"start": counts.index[:-1], "end": counts.index[1:], "links": counts.array[:-1]})
    down = down[down["links"] > 0]
    down = down.assign(down_s=down["links"] * (down["end"] - down["start"]).dt.total_seconds())
    by_event = down.groupby((~(down["start"] - down["end"].shift() <= parse_duration(gap))).cumsum())
    events = by_event.agg({"start": "first", "end": "last"})
    peaks = down.loc[by_event["links"].idxmax()]
    return events.assign(
        duration_s=(events["end"] - events["start"]).dt.total_seconds(),
        peak_time=peaks["start"].array,
        peak_end=peaks["end"].array,
        links_down=peaks["links"].array,
        down_s=by_event["down_s"].sum(),
    ).sort_values("down_s", ascending=False, kind="stable", ignore_index=True)


def links_down(results: Results) -> pd.Series:
    """How many are, from each moment at which that changes."""
    outages = results.outages
    changes = [pd.Series(change, outages[edge]) for edge, change in (("start", 1), ("end", -1))]
    return pd.concat(changes).groupby(level=0).sum().cumsum()
