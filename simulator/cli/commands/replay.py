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
    duration: Annotated[str, typer.Option(metavar="TIME", help="How long the replay lasts.")] = "1min",
    scheduler: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replaces the run's scheduler.")
    ] = None,
    greedy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A terminal that always has traffic waiting, to see its speed."),
    ] = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Run a stretch of a stored run period by period, with its transmissions and its report."""
    from fairbeam.simulator import replay
    from fairbeam.simulator.analysis.reading import duration_s
    from fairbeam.simulator.engine.replaying import terminal_named
    from fairbeam.simulator.report.wording import rate
    from fairbeam.simulator.results.folder import REPORT
    from fairbeam.simulator.results.headline import headline

    out = out or options.new_folder("replay")
    with progress_bar("Replaying") as progress:
        results = replay(
            folder, at, duration, scheduler=scheduler, greedy=greedy, out=out, force=force, progress=progress
        )
    rows = headline(results.summary, out)
    if greedy is not None:
        terminal = terminal_named(results, greedy)
        speed_bps = results.totals["served_bits"][terminal] / duration_s(results)
        rows.insert(0, ("Speed", f"{rate(speed_bps)} for {results.sites['name'][terminal]}"))
    print_rows([*rows, ("Report", str(out / REPORT))])
