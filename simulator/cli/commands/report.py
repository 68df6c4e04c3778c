from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.studies import print_lines


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it. Without it, DIR/report.html.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file even if it is no report.")] = False,
) -> None:
    """Write one HTML page of results that works offline."""
    from fairbeam.simulator.report.page import report_with_answer

    path, content = report_with_answer(folder, out, force=force)
    print_lines([*content.alerts, *filter(None, content.answer), f"Report: {path}"])
