from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.console import print_rows, progress_bar


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    terminal: Annotated[str, typer.Option(metavar="NAME", help="The terminal's name or number.")],
    at: Annotated[
        str, typer.Option(metavar="TIME", help="A date and time in UTC, or a length from the run's start.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    duration: Annotated[str, typer.Option(metavar="TIME", help="How long the trace lasts.")] = "1min",
    kind: Annotated[
        str, typer.Option("--format", metavar="csv|netem|mahimahi", help="The emulator.")
    ] = "csv",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a network emulator's trace: the rate, loss and delay of a terminal that is never idle."""
    from fairbeam.simulator.report.emulators import write_trace
    from fairbeam.simulator.report.wording import rate

    with progress_bar("Tracing") as progress:
        trace = write_trace(folder, terminal, at, duration, kind.lower(), out, force=force, progress=progress)
    rows = [
        ("Terminal", trace.name),
        ("Mean rate", rate(trace.periods["rate_bps"].mean())),
        (
            "Propagation",
            f"{1e3 * trace.propagation_s:.0f} ms, one way" + "; give it to mm-delay" * (kind == "mahimahi"),
        ),
        ("Written to", str(out)),
    ]
    print_rows(rows)
