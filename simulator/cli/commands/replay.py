from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows, progress_bar


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    at: Annotated[
        str, typer.Option(metavar="TIME", help="A date and time in UTC, or a length from the run's start.")
    ],
    duration: Annotated[str, typer.Option(metavar="TIME", help="How long.")] = "1min",
    scheduler: Annotated[str | None, typer.Option(metavar="NAME", help="Another than the run's own.")] = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Run a stretch of a stored run period by period, with its transmissions and its report."""
    from fairbeam.simulator import replay
    from fairbeam.simulator.results.folder import REPORT
    from fairbeam.simulator.results.headline import headline

    out = out or options.new_folder("replay")
    with progress_bar("Replaying") as progress:
        results = replay(folder, at, duration, scheduler=scheduler, out=out, force=force, progress=progress)
    print_rows([*headline(results.summary, out), ("Report", str(out / REPORT))])
