from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.console import print_rows


def command(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for validation.csv.")] = None,
) -> None:
    """Compare our results with 3GPP's and the ITU's. The exit code is 1 if any is out of tolerance."""
    from fairbeam.simulator.results.files import write_text
    from fairbeam.simulator.studies.validation import validate

    if out and out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; --out takes a folder")
    table = validate()
    rows = [
        (quantity, f"{published:.2f}", f"{ours:.2f}", f"{tolerance:.2f}", "yes" if passed else "NO", source)
        for quantity, published, ours, tolerance, source, passed in table.itertuples(index=False)
    ]
    print_rows(rows, header=("Quantity (dB)", "Published", "Ours", "Tolerance", "Within", "Source"))
    print_rows([[f"{table['passed'].sum()} of {len(table)} figures are within their tolerance."]])
    if out:
        out.mkdir(parents=True, exist_ok=True)
        write_text(out / "validation.csv", table.to_csv(index=False, lineterminator="\n"))
        print_rows([[f"Wrote {out / 'validation.csv'}."]])
    if not table["passed"].all():
        raise typer.Exit(1)
