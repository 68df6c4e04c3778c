from typing import Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows, progress_bar


def command(
    scenario_file: options.ScenarioFile = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A name from `fairbeam schedulers`, or path/to/file.py:Class."),
    ] = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    resume: options.Resume = False,
    force: options.Force = False,
) -> None:
    """Simulate one scenario and write its tables."""
    scenario = options.build_scenario(
        scenario_file, settings, scheduler=scheduler, duration=duration, seed=seed
    )
    folder = options.output_folder(out, "run", resume=resume)

    from fairbeam.simulator import SchedulerError, simulate
    from fairbeam.simulator.headline import headline

    try:
        with progress_bar("Simulating") as progress:
            results = simulate(scenario, out=folder, resume=resume, force=force, progress=progress)
    except KeyboardInterrupt as interrupt:
        if folder.exists():
            interrupt.add_note(f"To go on, give the same command with --out {folder} --resume.")
        raise
    except SchedulerError as error:
        if error.results and error.results.summary["periods"]:
            error.add_note(f"The periods before it are in {folder}.")
        raise
    print_rows(headline(results.summary, folder))
