from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.console import print_rows


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="An .xlsx file, or without an extension a folder for CSV files."),
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace the files if they exist.")] = False,
) -> None:
    """Write the summary, link budget, beams, classes, terminals, months and outages for a spreadsheet."""
    from fairbeam.simulator.report.wording import counted
    from fairbeam.simulator.report.workbook import export

    sheets = export(folder, out, force=force)
    print_rows(
        [*((name, counted(len(frame), "row")) for name, frame in sheets.items()), ("Written to", str(out))]
    )
