from typing import Annotated

import typer

from fairbeam.simulator.cli import studies


def command(
    study: studies.Study,
    loss: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="The fraction of traffic that may be lost.  [default: 0.01]"),
    ] = None,
    find: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="Search this key, such as terminals.per_beam, and not the load."),
    ] = None,
    vary: studies.Vary = None,
    cases: studies.Cases = None,
) -> None:
    """Find the load that each scheduler carries at a given loss, or how many terminals fit.

    The default schedulers are oma, jopd and jopdt. It writes capacity.parquet, runs.parquet, and report.html
    with a plot of loss against load.
    """
    from fairbeam.simulator.report import cautions
    from fairbeam.simulator.report.capacity import capacity_caveats, capacity_table, classes_table
    from fairbeam.simulator.studies.capacity import DEFAULT_LOSS

    loss = study.earlier.get("loss", DEFAULT_LOSS) if loss is None else loss
    find = study.earlier.get("find") if find is None else find
    found, folder = study.carry_out(
        "capacity", "Searching", loss=loss, find=find, vary=study.varied(vary, cases)
    )
    by_class = classes_table(found.table)  # Only that table shows link availability.
    studies.print_tables(capacity_table(found.table, loss), by_class)
    studies.print_lines(capacity_caveats(found.table, loss))
    studies.print_lines(cautions.of_weather(found.runs, folder) if by_class else [])
    studies.conclude(found.runs, folder)
