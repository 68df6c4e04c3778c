from typing import Annotated

import typer

from fairbeam.simulator.cli import studies


def command(
    study: studies.Study,
    loss: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="The share of the traffic that may be lost.  [default: 0.01]"),
    ] = None,
    find: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="A numeric key to search in place of the load: terminals.per_beam."),
    ] = None,
    vary: studies.Vary = None,
) -> None:
    """Find the load that each scheduler carries at a given loss, or how many terminals fit.

    By default they are oma, jopd and jopdt. Writes capacity.parquet, runs.parquet, and report.html with a
    plot of loss against load.
    """
    from fairbeam.simulator.report.capacity import capacity_caveats, capacity_table, classes_table
    from fairbeam.simulator.studies.capacity import USUAL_LOSS, silenced

    loss = study.earlier.get("loss", USUAL_LOSS) if loss is None else loss
    find = study.earlier.get("find") if find is None else find
    with silenced("fairbeam.simulator.studying"):  # Its caveats go under the table.
        found, folder = study.carry_out(
            "capacity", "Searching", loss=loss, find=find, vary=study.varied(vary)
        )
    studies.print_table(capacity_table(found.table, loss))
    if by_class := classes_table(found.table):
        studies.print_lines([""])
        studies.print_table(by_class)
    studies.print_lines(capacity_caveats(found.table, loss))
    studies.conclude(found.runs, folder)
