"""The run by calendar month, for the system or for each terminal."""

from typing import Literal

import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, share, timed_chunks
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
    sums = dict.fromkeys(_BITS, "sum") | {"days": "first", "link_availability": "mean"}
    months = _by_terminal(results).groupby("month").agg(sums)
    deepest = pd.concat(
        rows.resample("MS", on="time")["max_fade_db"].max() for rows in timed_chunks(results, ["max_fade_db"])
    )
    months["max_fade_db"] = deepest.groupby(deepest.index.strftime("%Y-%m")).max()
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
    months = results.months
    return months.assign(days=months["periods"] * results.summary["period_s"] / _DAY_S)
