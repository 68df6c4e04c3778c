from typing import Annotated

import typer

from fairbeam.simulator.cli import options, studies
from fairbeam.simulator.cli.console import progress_bar


def command(
    scenario_file: options.ScenarioFile = None,
    loss: Annotated[
        float, typer.Option(metavar="FRACTION", help="The share of the traffic that may be lost.")
    ] = 0.01,
    vary: studies.Vary = None,
    schedulers: studies.Schedulers = None,
    seeds: studies.Seeds = 1,
    workers: studies.Workers = 1,
    cluster: studies.Cluster = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    resume: options.Resume = False,
    force: options.Force = False,
) -> None:
    """Find the load that each scheduler carries at a given loss.

    By default they are oma, jopd and jopdt. Writes capacity.parquet, runs.parquet, and report.html with a
    plot of loss against load.
    """
    scenario = options.build_scenario(scenario_file, settings, duration=duration, seed=seed)
    folder = options.output_folder(out, "capacity", resume=resume)

    from fairbeam.simulator import capacity
    from fairbeam.simulator.report import tables

    with studies.advising_resume(folder), progress_bar("Searching") as progress:
        found = capacity(
            scenario,
            studies.scheduler_names(schedulers),
            loss=loss,
            vary=studies.parse_vary(vary),
            seeds=seeds,
            workers=workers,
            cluster=cluster,
            out=folder,
            resume=resume,
            force=force,
            progress=progress,
        )
    studies.print_table(tables.capacity_table(found.table, loss))
    studies.print_lines(tables.capacity_caveats(found.table, loss))
    studies.conclude(found.runs, folder)
