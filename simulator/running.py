"""`simulate` and `replay`, which join the engine to the workers and the report."""

from datetime import timedelta
from pathlib import Path
from typing import Unpack

from fairbeam.simulator.engine.opening import require_tables_for
from fairbeam.simulator.engine.replaying import replay_stretch
from fairbeam.simulator.engine.resuming import stored_scenario
from fairbeam.simulator.engine.run import run_scenario
from fairbeam.simulator.results import Results, load
from fairbeam.simulator.results.loading import When
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.studies.execution import ReplayOptions, RunOptions, executing, listing_options


@listing_options
def simulate(
    scenario: Scenario | None = None,
    scheduler: object = None,
    *,
    tables: bool = True,
    **options: Unpack[RunOptions],
) -> Results:
    """Run one scenario.

    Parameters
    ----------
    scenario : Scenario, optional
        Without one it is the default scenario, or with `resume` the scenario that `out` holds.
    scheduler : str or object, optional
        A name, or an object with ``schedule(problem)``, to use in place of the scenario's scheduler.
    tables : bool, default True
        False keeps only the summary and the tables that do not grow with the run. It excludes `out`.

    Returns
    -------
    Results
        The run's summary and tables.
    """
    with executing("Simulating", options) as run:
        require_tables_for(run.folder, tables)
        if scenario is None and run.resume and run.folder:
            scenario = stored_scenario(run.folder)
        scenario = scenario_or_default(scenario, "simulate")
        if isinstance(scheduler, str):
            scenario, scheduler = scenario.with_overrides({"scheduler.name": scheduler}), None
        if run.is_parallel and not scenario.sampled:
            raise ValueError(
                "workers share the windows of a sampled run, but this run simulates every period in order; "
                f"set sampling.precision, or leave out {option('workers')} and {option('cluster')}"
            )
        with run.pool([scheduler], sampled=True) as pool:
            return run_scenario(
                scenario,
                scheduler,
                run.inputs,
                folder=run.folder,
                resume=run.resume,
                force=run.force,
                tables=tables,
                progress=run.progress,
                sharing=pool.sharing,
            )


@listing_options
def replay(
    results: Results | str | Path,
    at: When,
    duration: str | timedelta = "1min",
    *,
    scheduler: object = None,
    greedy: str | int | None = None,
    **options: Unpack[ReplayOptions],
) -> Results:
    """Simulate part of a stored run again, period by period, and log its transmissions.

    Inputs that the run was given in Python must be given again. With `out`, a report is written too.

    Parameters
    ----------
    results : Results, str or Path
        The run, or its folder.
    at : str, datetime or timedelta
        When the replay starts: a date in UTC, or a length of time from the run's start.
    duration : str or timedelta, default "1min"
        How long it lasts.
    scheduler : str or object, optional
        A scheduler to use in place of the run's.
    greedy : str or int, optional
        A terminal, by name or number, that always has traffic waiting, up to its peak rate. Its served rate
        is then its speed.

    Returns
    -------
    Results
        The summary and tables of that time alone.
    """
    with executing("Replaying", options) as run:
        stored = results if isinstance(results, Results) else load(results)
        replayed = replay_stretch(
            stored, at, duration, scheduler, run.inputs, run.folder, run.force, run.progress, greedy
        )
        if run.folder:
            from fairbeam.simulator.report import write_report

            write_report(replayed)
        return replayed
