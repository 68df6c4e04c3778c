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
    figures: Annotated[
        str | None,
        typer.Option(metavar="pdf|svg|png", help="Also write figures for a paper to DIR/figures, with CSV."),
    ] = None,
    availability: Annotated[
        float, typer.Option(metavar="SHARE", help="The link availability that each class is held to.")
    ] = 0.995,
) -> None:
    """Write one HTML page of results that works offline."""
    from fairbeam.simulator.report.figure_files import checked_format, write_figures
    from fairbeam.simulator.report.page import report_with_answer

    kind = None if figures is None else checked_format(figures)
    path, content = report_with_answer(folder, out, force=force, availability=availability)
    print_lines([*content.alerts, *filter(None, content.answer), *content.cautions, f"Report: {path}"])
    if kind:
        written = write_figures(folder, kind)
        print_lines([f"Figures: {len(written)} in {folder / 'figures'}"])
