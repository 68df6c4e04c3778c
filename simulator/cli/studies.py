"""What the commands that make many runs share."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairbeam.simulator.cli.console import print_rows, progress_bar, say
from fairbeam.simulator.cli.options import Work, advising_resume

if TYPE_CHECKING:
    import pandas as pd

    from fairbeam.simulator.report.wording import Table

RUNS_FAILED = 1

Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=V1,V2", help="A scenario key and its values. May be repeated."),
]

_TOKEN = re.compile(r"""(?<![^\s,=\[{])(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


@dataclass
class Study(Work):
    """What `compare`, `sweep` and `capacity` all take."""

    schedulers: Annotated[
        list[str] | None,
        typer.Option(
            "--scheduler",
            metavar="NAME",
            help="A name from `fairbeam schedulers`, or path/to/file.py:Class. Commas separate several.",
        ),
    ] = None
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many seeds, counted up from --seed.  [default: 1]")
    ] = None

    @cached_property
    def earlier(self) -> dict[str, Any]:
        """The description of the study to go on with, which supplies what the command leaves out."""
        from fairbeam.simulator.results.study_folder import read_description

        return (read_description(self.out) if self.resume and self.out else None) or {}

    def varied(self, given: list[str] | None) -> dict[str, list[Any]]:
        stored = [f"{key}={','.join(values)}" for key, values in self.earlier.get("vary", {}).items()]
        return parse_vary(given or stored)

    def carry_out(self, kind: str, activity: str, **arguments: Any) -> tuple[Any, Path]:
        """Call the function of that name, and return its answer and its folder."""
        import tomllib

        from fairbeam import simulator
        from fairbeam.simulator.cli.precompiling import precompiling
        from fairbeam.simulator.studies.design import DEFAULT_SCHEDULERS

        earlier, varied = self.earlier, arguments.get("vary", {})
        scenario = self.scenario(
            simulator.Scenario(**tomllib.loads(earlier["scenario"])) if earlier else None
        )
        arguments |= self.arguments(scenario, kind) | {"schedulers": scheduler_names(self.schedulers)}
        arguments["seeds"] = 1 if self.seeds is None else self.seeds
        if earlier and not self.schedulers and not {"scheduler", "scheduler.name"} & set(varied):
            arguments["schedulers"] = dict(
                zip(earlier["schedulers"], earlier["scheduler_names"], strict=True)
            )
        if earlier and self.seeds is None and self.seed is None and "seed" not in varied:
            arguments["seeds"] = earlier["seeds"]
        usual = [scenario.scheduler.name] if kind == "sweep" else DEFAULT_SCHEDULERS
        with (
            advising_resume(kind, arguments["out"]),
            precompiling(scenario.link.rate, list(arguments["schedulers"] or usual), self.cores),
            progress_bar(activity) as progress,
        ):
            return getattr(simulator, kind)(scenario, progress=progress, **arguments), arguments["out"]


def scheduler_names(given: list[str] | None) -> list[str] | None:
    """Commas separate, but for those in the path of a file that exists."""
    names: list[str] = []
    for text in given or ():
        parts = text.split(",")
        while parts:
            paths = (n for n in range(len(parts), 1, -1) if _is_a_plugin(",".join(parts[:n]).strip()))
            taken = next(paths, 1)
            names.append(",".join(parts[:taken]).strip())
            del parts[:taken]
    return names or None


def _is_a_plugin(name: str) -> bool:
    return (
        name.count(".py:") == 1
        and "," not in name.rpartition(":")[2]
        and Path(name.rpartition(":")[0]).is_file()
    )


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


def print_runs(runs: "pd.DataFrame", folder: Path) -> None:
    from fairbeam.simulator.report import cautions, tables, verdicts

    print_table(tables.runs_table(runs))
    if by_class := tables.class_table(runs):
        print_lines([""])
        print_table(by_class)
    print_lines(["", *verdicts.of_runs(runs)[:1], *cautions.of_runs(runs, folder)])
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
