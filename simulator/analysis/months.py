"""The run by calendar month, for the system or for each terminal."""

from typing import Literal

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, chunks, share, timed_chunks
from fairbeam.simulator.results.loading import Results

_BITS = ["arrived_bits", "dropped_bits"]
_DAY_S = 86_400


def worst_month(results: Run, by: Literal["system", "terminal"] = "system") -> pd.DataFrame:
    """The calendar months (UTC) of the system, or each terminal's worst month.

    Parameters
    ----------
    results : Results or folder
    by : {"system", "terminal"}
        A row for each month, the greatest loss first, or a row for each terminal. A terminal's worst month
        is that of its least link availability, and among equals that of its greatest loss.

    Returns
    -------
    pandas.DataFrame
        `month`, `days` (how much of it the run covers), `link_availability` and `unmet_fraction`.
    """
    if by not in ("system", "terminal"):
        raise ValueError(f'by is "system" or "terminal", not {by!r}')
    results = as_results(results)
    return _of_system(results) if by == "system" else _of_terminals(results)


def _of_system(results: Results) -> pd.DataFrame:
    is_recorded = results.has("months")
    columns = ["max_fade_db"] if is_recorded else [*_BITS, "max_fade_db"]
    sums = dict.fromkeys(columns, "sum") | {"max_fade_db": "max", "days": "sum"}
    parts = [
        rows.assign(days=(rows["end"] - rows["time"]).dt.total_seconds() / _DAY_S)
        .resample("MS", on="time")
        .agg(sums)
        for rows in timed_chunks(results, columns)
    ]
    months = pd.concat(parts).groupby(level=0).agg(sums).query("days > 0").assign(link_availability=np.nan)
    months.index = months.index.strftime("%Y-%m").rename("month")
    if is_recorded:
        recorded = dict.fromkeys(_BITS, "sum") | {"days": "first", "link_availability": "mean"}
        months = _by_terminal(results).groupby("month").agg(recorded).join(months["max_fade_db"])
    months["unmet_fraction"] = share(months["dropped_bits"], months["arrived_bits"])
    months = months[["days", "unmet_fraction", *_BITS, "max_fade_db", "link_availability"]].reset_index()
    order = ["unmet_fraction", "max_fade_db"]
    return months.sort_values(order, ascending=False, kind="stable", ignore_index=True)


def _of_terminals(results: Results) -> pd.DataFrame:
    months = _by_terminal(results)
    months["unmet_fraction"] = share(months["dropped_bits"], months["arrived_bits"])
    worst = months.sort_values(
        ["link_availability", "unmet_fraction", "month"], ascending=[True, False, True]
    )
    columns = ["terminal", "month", "days", "link_availability", "unmet_fraction"]
    return results.sites[["terminal", "name", "beam"]].merge(worst.drop_duplicates("terminal")[columns])


def _by_terminal(results: Results) -> pd.DataFrame:
    if results.has("months"):
        months = results.months
    else:  # Format 1 has intervals, each of which goes to the month of its start.
        parts = [
            rows.groupby([pd.Grouper(key="time", freq="MS"), "terminal"]).sum()
            for rows in chunks(results, "terminals", ["time", "terminal", "periods", *_BITS])
        ]
        months = pd.concat(parts).groupby(level=[0, 1]).sum().reset_index()
        months = months.assign(month=months["time"].dt.strftime("%Y-%m"), link_availability=np.nan)
    return months.assign(days=months["periods"] * results.summary["period_s"] / _DAY_S)
