"""Reads a long run's tables a stretch at a time, so that an analysis needs little memory."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

import pandas as pd

from fairbeam.simulator.results.loading import Results, load

ROWS_AT_A_TIME = 2_000_000

Run = Results | str | Path
Terminals = Iterable[int | str] | None


def as_results(run: Run) -> Results:
    if isinstance(run, Results):
        return run
    if isinstance(run, str | Path):
        return load(run)
    raise ValueError(f"give the results of simulate or load, or a run's folder, not a {type(run).__name__}")


def stretches(
    results: Results, table: str, columns: list[str], terminals: Terminals = None
) -> Iterator[pd.DataFrame]:
    """The periods or the terminals table in order of time. There is always at least one frame."""
    summary = results.summary
    step = timedelta(seconds=summary["terminal_interval_s" if table == "terminals" else "period_s"])
    rows_in_a_step = len(results.sites) if table == "terminals" else 1
    steps = -(-summary["periods"] * timedelta(seconds=summary["period_s"]) // step)
    stride = max(ROWS_AT_A_TIME // rows_in_a_step, 1)
    chosen = terminals if terminals is None or not isinstance(terminals, Iterator) else list(terminals)
    for first in range(0, max(steps, 1), stride):
        end = min(first + stride, steps)
        yield results.read(table, start=first * step, end=end * step, terminals=chosen, columns=columns)


def share(part: pd.Series, whole: pd.Series) -> pd.Series:
    """Nothing of nothing is 0, as in a run's `unmet_fraction`."""
    return (part / whole.where(whole > 0)).fillna(0.0)
