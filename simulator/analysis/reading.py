"""Reads a long run's tables a chunk at a time, so that an analysis needs little memory."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from fairbeam.simulator.results.loading import Results, load
from fairbeam.simulator.results.tables import MEASURED
from fairbeam.simulator.scenario.callers import option

ROWS_AT_A_TIME = 2_000_000

Run = Results | str | Path
Span = tuple[pd.Timestamp, pd.Timestamp]
Terminals = Iterable[int | str] | None


def as_results(run: Run) -> Results:
    if not isinstance(run, Results | str | Path):
        raise ValueError(
            f"give the results of simulate or load, or a run's folder, not a {type(run).__name__}"
        )
    results = run if isinstance(run, Results) else load(run)
    if results.summary["sampled"] and not results.summary["periods"]:
        raise ValueError(
            f"this sampled run has no results until it ends; finish it with {option('resume', True)}"
        )
    return results


def chunks(
    results: Results, table: str, columns: list[str], terminals: Terminals = None, within: Span | None = None
) -> Iterator[pd.DataFrame]:
    """A table that grows with the run, in order of time. There is always at least one frame.

    `weight` may be asked of any run, and is 1 where nothing was sampled.
    """
    summary = results.summary
    first, last = within or span_of(results)
    rows_at_once = {"terminals": len(results.sites), "beams": len(summary["beam_centres_deg"])}.get(table, 1)
    stride = max(ROWS_AT_A_TIME // rows_at_once, 1)
    is_weighed = summary["sampled"] and table in MEASURED
    if is_weighed:
        periods = 1 if table == "terminals" else results.windows["periods"].max()
        cuts = [
            cut for cut in results.windows["time"][:: max(stride // periods, 1)][1:] if first < cut < last
        ]
    else:
        step = row_length(results, table)
        cuts = [first + row * step for row in range(stride, -((first - last) // step), stride)]
    chosen = terminals if terminals is None or not isinstance(terminals, Iterator) else list(terminals)
    stored = [column for column in columns if is_weighed or column != "weight"]
    for start, end in pairwise([first, *cuts, last]):
        rows = results.read(table, start=start, end=end, terminals=chosen, columns=stored)
        yield rows if stored == columns else rows.assign(weight=1.0)


def span_of(results: Results) -> Span:
    return results.moment("0s"), results.moment(results.summary["periods"] * row_length(results, "periods"))


def duration_s(results: Results) -> float:
    return float(results.summary["periods"] * results.summary["period_s"])


def row_length(results: Results, table: str) -> timedelta:
    key = {"terminals": "terminal_interval_s", "steps": "step_s", "gateways": "step_s"}.get(table, "period_s")
    return timedelta(seconds=results.summary[key])


def continuous_table(results: Results) -> str:
    """The table that has the arrivals and the deepest fade at every moment of the run."""
    return "steps" if results.summary["sampled"] else "periods"


def timed_chunks(results: Results, columns: list[str], within: Span | None = None) -> Iterator[pd.DataFrame]:
    """Chunks of the continuous table, with each row's `time` and `end`."""
    table, (_, last) = continuous_table(results), span_of(results)
    for rows in chunks(results, table, ["time", *columns], within=within):
        yield rows.assign(end=(rows["time"] + row_length(results, table)).clip(upper=last))


def share(part: pd.Series, whole: pd.Series | float) -> pd.Series:
    """Nothing of nothing is 0. Bits may be dropped after the stretch in which they arrived, hence the cap."""
    return (part / whole).where(np.greater(whole, 0) & part.notna(), 0.0).clip(upper=1)
