from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows, progress_bar


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and claims.csv.")],
    instances: Annotated[int, typer.Option(metavar="N", help="The number of random instances.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the instances.")] = 1,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The number of processes.  [default: one for each core]")
    ] = None,
    force: options.Force = False,
) -> None:
    """Run the paper's experiments, and compare each of its claims with our result."""
    from fairbeam.simulator.engine.compiling import announcing_compilation
    from fairbeam.simulator.studies.reproduce.claims import claims_by_kind
    from fairbeam.simulator.studies.reproduce.run import reproduce

    with announcing_compilation(), progress_bar("Solving instances") as progress:
        claims = reproduce(out, instances, seed, workers=workers, force=force, progress=progress)
    for kind, rows in claims_by_kind(claims).items():
        counts = ", ".join(f"{count} {verdict}" for verdict, count in rows["verdict"].value_counts().items())
        print_rows([[f"{kind} ({len(rows)}): {counts}"]])
        cells = [
            (f"{paper:g}".replace("nan", "-"), f"{ours:.3g}", verdict, claim)
            for claim, paper, ours, verdict in rows[["claim", "paper", "ours", "verdict"]].to_numpy()
        ]
        print_rows([*cells, [""] * 4], header=("Paper", "Ours", "Verdict", "Claim"))
    print_rows([[f"Wrote the figures, and claims.csv with the confidence intervals, to {out}."]])
