"""`compare`, `sweep` and `capacity`, which join a study to its report."""

import logging
from typing import Unpack

import pandas as pd

from fairbeam.simulator.report import write_report
from fairbeam.simulator.report.capacity import capacity_caveats
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import for_caller, is_command_line
from fairbeam.simulator.studies.capacity import DEFAULT_LOSS, Capacity, search_capacity
from fairbeam.simulator.studies.design import Schedulers, Seeds, Vary, design_study
from fairbeam.simulator.studies.execution import Execution, RunOptions, executing, listing_options
from fairbeam.simulator.studies.sweeping import run_every_case

logger = logging.getLogger(__name__)


@listing_options
def compare(
    scenario: Scenario | None = None,
    schedulers: Schedulers | None = None,
    *,
    seeds: Seeds = 1,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """Run several schedulers with the same terminals, weather and traffic.

    With `out`, it writes every run's tables, runs.parquet and report.html.

    Parameters
    ----------
    scenario : Scenario, optional
        By default, the default scenario.
    schedulers : list or dict, optional
        Names or objects, in a list or in a dict by label. By default they are oma, jopd and jopdt.
    seeds : int or list of int, default 1
        How many seeds, counted up from the scenario's, or the seeds themselves.

    Returns
    -------
    DataFrame
        A row of metrics for each run. A run that fails has its message in the column `error`, and the
        other runs go on.
    """
    with executing("Comparing", options) as execution:
        runs = run_every_case(design_study("compare", scenario, {}, schedulers, seeds, execution), execution)
        _conclude(execution, runs.attrs["notices"])
        return runs


@listing_options
def sweep(
    scenario: Scenario | None,
    vary: Vary,
    schedulers: Schedulers | None = None,
    *,
    seeds: Seeds = 1,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """Run a scenario at several values of some of its keys.

    Parameters
    ----------
    scenario : Scenario or None
        None is the default scenario.
    vary : dict of lists, or list of dicts
        A dict such as ``{"link.slots": [5, 10]}`` runs every combination of its values. A list such as
        ``[{"beams.colours": 1}, {"beams.colours": 4, "link.precoder": "none"}]`` runs just those cases,
        so that keys can move together.
    schedulers : list or dict, optional
        As for `compare`. By default it is the scenario's scheduler alone.
    seeds : int or list of int, default 1
        As for `compare`.

    Returns
    -------
    DataFrame
        The table of `compare`, with a column for each varied key.
    """
    if isinstance(vary, dict | list) and not vary:
        example = for_caller(python='{"link.slots": [5, 10]}', command="--vary link.slots=5,10")
        raise ValueError(f"a sweep needs a key to vary, such as {example}")
    with executing("Sweeping", options) as execution:
        runs = run_every_case(design_study("sweep", scenario, vary, schedulers, seeds, execution), execution)
        _conclude(execution, runs.attrs["notices"])
        return runs


@listing_options
def capacity(
    scenario: Scenario | None = None,
    schedulers: Schedulers | None = None,
    *,
    loss: float = DEFAULT_LOSS,
    find: str | None = None,
    vary: Vary | None = None,
    seeds: Seeds = 1,
    **options: Unpack[RunOptions],
) -> Capacity:
    """Find the mean load of a terminal, in bit/s, at which each scheduler reaches a given loss.

    Parameters
    ----------
    scenario, schedulers, seeds
        As for `compare`.
    loss : float, default 0.01
        The fraction of the traffic that may be lost. Growth of the queues counts as loss.
    find : str, optional
        A numeric key to search in place of the load, such as ``"terminals.per_beam"``.
    vary : dict of lists, or list of dicts, optional
        The search is repeated for each case, as in `sweep`.

    Returns
    -------
    Capacity
        The frames `table`, `by_seed` and `runs`.
    """
    with executing("Searching", options) as execution:
        design = design_study("capacity", scenario, vary or {}, schedulers, seeds, execution)
        found = search_capacity(design, execution, loss, find)
        _conclude(execution, capacity_caveats(found.table, loss))
        return found


def _conclude(execution: Execution, notices: list[str]) -> None:
    if execution.folder:
        write_report(execution.folder)
    for notice in () if is_command_line() else notices:  # A command prints them under its table.
        logger.warning("%s", notice)
