"""What the commands that make many runs share."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairbeam.simulator.cli.console import print_rows, progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

    from fairbeam.simulator.report.wording import Table

RUNS_FAILED = 1

Schedulers = Annotated[
    list[str] | None,
    typer.Option(
        "--scheduler",
        metavar="NAME",
        help="A name from `fairbeam schedulers`, or path/to/file.py:Class. May be repeated.",
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=V1,V2", help="A scenario key and its values. May be repeated."),
]
Seeds = Annotated[int, typer.Option("--seeds", metavar="N", help="How many seeds, counted up from --seed.")]
Workers = Annotated[int, typer.Option("--workers", metavar="N", help="How many local processes to use.")]
Cluster = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to use, such as tcp://HOST:8786."),
]

_TOKEN = re.compile(r"""(?<![^\s,=\[{])(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


def scheduler_names(given: list[str] | None) -> list[str] | None:
    """`--scheduler a,b` is the same as `--scheduler a --scheduler b`; a file's path may hold commas."""
    return [
        name.strip() for text in given or () for name in ([text] if ".py:" in text else text.split(","))
    ] or None


def parse_vary(given: list[str] | None) -> dict[str, list[Any]]:
    from fairbeam.simulator.scenario.toml_files import parse_assignment

    lists: dict[str, list[Any]] = {}
    for text in given or ():
        key, equals, values = (part.strip() for part in text.partition("="))
        if not (key and equals and all(parts := _split(values))):
            raise ValueError(f"--vary {text!r} is not KEY=V1,V2 with no value empty, such as link.slots=5,10")
        if key in lists:
            raise ValueError(f"--vary names {key} twice; put all its values in one list")
        lists[key] = [parse_assignment(f"{key}={part}")[1] for part in parts]
    return lists


def _split(values: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(values):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


@contextmanager
def advising_resume(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if folder.exists():
            interrupt.add_note(f"To go on, give the same command with --out {folder} --resume.")
        raise


def run_and_print(
    study: Callable[..., "pd.DataFrame"], activity: str, folder: Path, **arguments: Any
) -> None:
    """Carry out `compare` or `sweep` into a folder, and print its table."""
    from fairbeam.simulator.report import tables

    with advising_resume(folder), progress_bar(activity) as progress:
        runs = study(out=folder, progress=progress, **arguments)
    print_table(tables.runs_table(runs))
    conclude(runs, folder)


def print_table(table: "Table") -> None:
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    header, *rows = (
        [cell if index < table.labels else cell.rjust(widths[index]) for index, cell in enumerate(row)]
        for row in (table.header, *table.rows)
    )
    print_rows(rows, header)
    print_lines(["", *table.notes])


def print_lines(lines: list[str]) -> None:
    for line in lines:
        print_rows([[line]])


def conclude(runs: "pd.DataFrame", folder: Path) -> None:
    print_lines([f"Report: {folder / 'report.html'}"])
    if failed := int(runs["error"].notna().sum()):
        say(
            f"Error: {failed} of {len(runs)} runs failed; the column `error` of {folder / 'runs.parquet'} "
            f"says why. To try them again, give the same command with --out {folder} --resume.",
            style="red",
        )
        raise typer.Exit(RUNS_FAILED)
