from typing import Annotated

import typer

from fairbeam.simulator.cli import studies


def command(
    study: studies.Study,
    loss: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="The share of the traffic that may be lost.  [default: 0.01]"),
    ] = None,
    vary: studies.Vary = None,
) -> None:
    """Find the load that each scheduler carries at a given loss.

    By default they are oma, jopd and jopdt. Writes capacity.parquet, runs.parquet, and report.html with a
    plot of loss against load.
    """
    from fairbeam.simulator.report.capacity import capacity_caveats, capacity_table

    loss = study.earlier.get("loss", 0.01) if loss is None else loss
    found, folder = study.carry_out("capacity", "Searching", loss=loss, vary=study.varied(vary))
    studies.print_table(capacity_table(found.table, loss))
    studies.print_lines(capacity_caveats(found.table, loss))
    studies.conclude(found.runs, folder)
