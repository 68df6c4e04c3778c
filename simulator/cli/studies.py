"""What the commands that make many runs share."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product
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
Cases = Annotated[
    list[str] | None,
    typer.Option(
        "--case", metavar="K1=V1,K2=V2", help="Keys that are set together. Repeat it for each case."
    ),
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
        int | None,
        typer.Option(metavar="N", help="The number of seeds, counted up from --seed.  [default: 1]"),
    ] = None

    @cached_property
    def earlier(self) -> dict[str, Any]:
        """The description of the study to continue, which supplies what the command leaves out."""
        from fairbeam.simulator.results.study_folder import read_description

        return (read_description(self.out) if self.resume and self.out else None) or {}

    def varied(self, vary: list[str] | None, cases: list[str] | None) -> Any:
        """The argument `vary`. Each --case is combined with every value of each --vary."""
        if not (vary or cases or (cases := self.earlier.get("cases"))):
            vary = [f"{key}={','.join(values)}" for key, values in self.earlier.get("vary", {}).items()]
        lists = parse_vary(vary)
        if not cases:
            return lists
        listed = [_parse_case(case) for case in cases]
        if twice := [key for case in listed for key in case if key in lists]:
            raise ValueError(f"both --case and --vary set {twice[0]}; set it in one place")
        points = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
        return [case | point for case in listed for point in points]

    def carry_out(self, kind: str, activity: str, **arguments: Any) -> tuple[Any, Path]:
        """Call the function of that name, and return its answer and its folder."""
        import tomllib

        from fairbeam import simulator
        from fairbeam.simulator.cli.precompiling import precompiling
        from fairbeam.simulator.studies.design import default_schedulers

        earlier, varied = self.earlier, arguments.get("vary", {})
        varied = varied if isinstance(varied, dict) else {}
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
        names = list(arguments["schedulers"] or default_schedulers(kind, scenario))
        with (
            advising_resume(kind, arguments["out"]),
            precompiling(scenario, names, self.cores),
            progress_bar(activity) as progress,
        ):
            return getattr(simulator, kind)(scenario, progress=progress, **arguments), arguments["out"]


def scheduler_names(given: list[str] | None) -> list[str] | None:
    """Commas separate the names, except in the path of a file that exists."""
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


def _parse_case(text: str) -> dict[str, Any]:
    from fairbeam.simulator.scenario.toml_files import parse_assignment

    parts = _split(text) if text else []
    if not all("=" in part for part in parts) or len(case := dict(map(parse_assignment, parts))) < len(parts):
        raise ValueError(
            f"--case {text!r} is not KEY=VALUE,KEY=VALUE with each key once, such as "
            "link.beam_power_w=50,link.total_power_w=200"
        )
    return case


def _split(values: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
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

    print_tables(tables.runs_table(runs), tables.class_table(runs))
    print_lines(["", *verdicts.of_runs(runs)[:1], *runs.attrs["notices"], *cautions.of_weather(runs, folder)])
    conclude(runs, folder)


def print_tables(*tables: "Table | None") -> None:
    for number, table in enumerate(filter(None, tables)):
        widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
        header, *rows = (
            [cell if index < table.labels else cell.rjust(widths[index]) for index, cell in enumerate(row)]
            for row in (table.header, *table.rows)
        )
        print_lines([""] if number else [])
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
