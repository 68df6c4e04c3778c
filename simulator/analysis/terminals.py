"""How the terminals fared: their availability, their outages, and what fades cost them."""

from datetime import timedelta

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.intervals import loss_of_parts
from fairbeam.simulator.analysis.reading import Run, Terminals, as_results, chunks, share
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import parse_duration

_PLACE = ["terminal", "name", "beam"]
_LOSS_SUMS = {"loss_periods": "sum", "dropped_bits": "sum", "max_fade_db": "max"}


def availability(results: Run) -> pd.DataFrame:
    """Each terminal's availability, loss and delay.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        A row for each terminal. `link_availability` is the share of the time in which its link was not in
        outage, whatever the scheduler did. `availability` is the share of periods in which none of its bits
        was dropped, and `cleared_fraction` the share in which its whole queue was sent.
        `unmet_fraction_low` and `unmet_fraction_high` bound the 95 % confidence interval of a sampled loss.
    """
    results = as_results(results)
    totals = results.totals
    loss = loss_of_parts(results, totals["terminal"]).reset_index(drop=True)
    return results.sites[["terminal", "name", "beam", "latitude_deg", "longitude_deg"]].assign(
        availability=1 - totals["loss_periods"] / totals["periods"],
        cleared_fraction=totals["met_periods"] / totals["periods"],
        unmet_fraction=loss.pop("unmet_fraction"),
        dropped_bits=totals["dropped_bits"],
        mean_delay_s=totals["mean_delay_s"],
        max_fade_db=totals["max_fade_db"],
        link_availability=totals["link_availability"],
        backlog_fraction=share(totals["backlog_bits"], totals["arrived_bits"]),
        **loss,
    )


def outages(results: Run, *, gap: str | timedelta = "0s", terminals: Terminals = None) -> pd.DataFrame:
    """The stretches of time in which a terminal lost traffic, in order of their starts.

    Parameters
    ----------
    results : Results or folder
    gap : str or timedelta
        Stretches no more than this far apart count as one.
    terminals : iterable of int or str, optional
        Terminals by number or name. By default, all.

    Returns
    -------
    pandas.DataFrame
        `duration_s` runs from `start` to `end`, which fall on the terminals table's intervals, and `loss_s`
        is the exact time within it that had loss. A sampled run knows only its link outages, and has NaN for
        `dropped_bits` and `max_fade_db`.
    """
    results, longest_gap = as_results(results), parse_duration(gap)
    if results.summary["sampled"]:
        down = link_outages(results, gap=gap, terminals=terminals).rename(columns={"down_s": "loss_s"})
        return down.assign(dropped_bits=np.nan, max_fade_db=np.nan)
    period = pd.Timedelta(timedelta(seconds=results.summary["period_s"]))
    columns = ["time", "terminal", "periods", "loss_periods", "dropped_bits", "max_fade_db"]
    found = []
    for rows in chunks(results, "terminals", columns, terminals):
        lossy = rows[rows["loss_periods"] > 0]
        spans = lossy.assign(start=lossy["time"], end=lossy["time"] + lossy["periods"] * period)
        found.append(_join_neighbours(spans, longest_gap, _LOSS_SUMS))
    events = _join_neighbours(pd.concat(found), longest_gap, _LOSS_SUMS)
    events["loss_s"] = events["loss_periods"] * results.summary["period_s"]
    return _described(results, events, ["loss_s", "dropped_bits", "max_fade_db"])


def link_outages(results: Run, *, gap: str | timedelta = "0s", terminals: Terminals = None) -> pd.DataFrame:
    """The stretches of time in which a terminal's link was in outage, exact to the period in every run.

    Parameters
    ----------
    results : Results or folder
    gap, terminals
        As for `outages`.

    Returns
    -------
    pandas.DataFrame
        A row for each, in order of `start`. `down_s` is the time within `duration_s` that was in outage.
    """
    results = as_results(results)
    spans = results.read("outages", terminals=terminals)
    spans["down_s"] = (spans["end"] - spans["start"]).dt.total_seconds()
    return _described(results, _join_neighbours(spans, parse_duration(gap), {"down_s": "sum"}), ["down_s"])


def _join_neighbours(spans: pd.DataFrame, gap: timedelta, sums: dict[str, str]) -> pd.DataFrame:
    spans = spans.sort_values("terminal", kind="stable", ignore_index=True)
    goes_on = (spans["terminal"].diff() == 0) & (spans["start"] - spans["end"].shift() <= gap)
    ends = {"terminal": "first", "start": "first", "end": "last"}
    return spans.groupby((~goes_on).cumsum()).agg(ends | sums).reset_index(drop=True)


def _described(results: Results, events: pd.DataFrame, depth: list[str]) -> pd.DataFrame:
    events = events.merge(results.sites[_PLACE])
    events["duration_s"] = (events["end"] - events["start"]).dt.total_seconds()
    order = [*_PLACE, "start", "end", "duration_s", *depth]
    return events[order].sort_values(["start", "terminal"], ignore_index=True)


def unmet_by_fade(results: Run, *, step_db: float = 1.0, terminals: Terminals = None) -> pd.DataFrame:
    """What a terminal asked for and lost in each band of its own fade.

    Parameters
    ----------
    results : Results or folder
    step_db : float
        The width of a band, in dB.
    terminals : iterable of int or str, optional
        Terminals by number or name. By default, all.

    Returns
    -------
    pandas.DataFrame
        A row for each band, from `fade_db` up. `time_fraction` is the terminals' share of time in it, and the
        rates are one terminal's means in bit/s. `unmet_fraction` is the share of its traffic that was lost.
    """
    if not 0 < step_db < np.inf:
        raise ValueError(f"step_db must be above 0, not {step_db!r}")
    rates = ["demand_bps", "offered_bps", "unmet_bps"]
    amounts = ["periods", "arrived_bits", "served_bits", "dropped_bits"]
    parts = []
    for rows in chunks(as_results(results), "terminals", ["fade_db", *rates, *amounts, "weight"], terminals):
        rows[amounts] = rows[amounts].mul(rows.pop("weight"), axis=0)
        rows[rates] = rows[rates].mul(rows["periods"], axis=0)
        rows["fade_db"] = np.floor(rows["fade_db"] / step_db) * step_db
        parts.append(rows.groupby("fade_db").sum())
    sums = pd.concat(parts).groupby("fade_db").sum()
    bands = sums[rates].div(sums["periods"], axis=0)
    bands.insert(0, "time_fraction", sums["periods"] / sums["periods"].sum())
    # Bits that queued up in one band may be dropped in another, where they count as traffic too.
    traffic_bits = np.maximum(sums["arrived_bits"], sums["served_bits"] + sums["dropped_bits"])
    loss = share(sums["dropped_bits"], traffic_bits)
    return bands.assign(dropped_bits=sums["dropped_bits"], unmet_fraction=loss).reset_index()
