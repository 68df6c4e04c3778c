"""`simulate` and `replay`, which join the engine to the workers and the report."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from fairbeam.simulator.engine.replaying import replay_stretch
from fairbeam.simulator.engine.resuming import stored_scenario
from fairbeam.simulator.engine.run import run_scenario
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.results import Results, load
from fairbeam.simulator.results.loading import When
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.studies.workers.spreading import check_spread, open_pool
from fairbeam.simulator.world.inputs import Inputs


def simulate(
    scenario: Scenario | None = None,
    scheduler: object = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    tables: bool = True,
    progress: Progress | None = None,
    workers: int = 1,
    cluster: object = None,
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> Results:
    """Run a scenario. Without one it is the default, or with `resume` the one that `out` holds.

    `scheduler` is a name, or an object with `schedule(problem)`, to use in place of the scenario's.
    `out` is a folder to write as the run goes; without it the results stay in memory. A run that the folder
    already holds is continued with `resume`, or replaced with `force`. `tables=False` keeps only the tables
    that do not grow with the run. `progress(done, total)` is called every few periods.
    `workers` local processes, or a Dask `cluster`, share the windows of a sampled run.
    `sites`, `weather` and `traffic` replace the scenario's files and models: frames as the readers return
    them, or for the last two, objects with `advance(steps)`. `channel` is the (N, B) clear-sky matrix.
    """
    folder, inputs = None if out is None else Path(out), Inputs(sites, weather, traffic, channel)
    if folder is None and resume:
        raise ValueError("resume needs the folder of the run to go on with; give out")
    if folder is not None and not tables:
        raise ValueError("a run that is written to a folder has all its tables; leave out `out` or `tables`")
    if scenario is None and resume and folder:
        scenario = stored_scenario(folder)
    scenario = scenario_or_default(scenario, "simulate")
    if isinstance(scheduler, str):
        scenario, scheduler = scenario.with_overrides({"scheduler.name": scheduler}), None
    check_spread(workers, cluster, [scheduler], inputs)
    if not scenario.sampled and (workers != 1 or cluster is not None):
        raise ValueError(
            "workers share the windows of a sampled run, and this one goes through every period in order; "
            "set sampling.precision, or leave out --workers and --cluster"
        )
    with open_pool(workers, cluster, sampled=True) as pool:
        return run_scenario(
            scenario,
            scheduler,
            inputs,
            folder=folder,
            resume=resume,
            force=force,
            tables=tables,
            progress=progress,
            sharing=pool.sharing,
        )


def replay(
    results: Results | str | Path,
    at: When,
    duration: str | timedelta = "1min",
    *,
    scheduler: object = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: Progress | None = None,
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> Results:
    """Run a stretch of a stored run period by period, with its transmissions.

    `at` is a date, or a length of time from the run's start. With `out`, the stretch's tables and its report
    are written there. `scheduler` replaces the run's. What the run was given in Python must be given again.
    """
    stored = results if isinstance(results, Results) else load(results)
    folder, inputs = None if out is None else Path(out), Inputs(sites, weather, traffic, channel)
    replayed = replay_stretch(stored, at, duration, scheduler, inputs, folder, force, progress)
    if folder:
        from fairbeam.simulator.report import write_report

        write_report(replayed)
    return replayed
