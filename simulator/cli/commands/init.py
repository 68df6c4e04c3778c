from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.console import print_rows

EXAMPLES = ("default", "paper", "tropical", "europe")


def command(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="default (every key), paper (its own rules), tropical (heavy rain) or europe (72 beams).",
        ),
    ] = "default",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    if example not in EXAMPLES:
        raise ValueError(f"there is no example {example!r}; choose from {', '.join(EXAMPLES)}")
    if file.is_dir():
        raise ValueError(f"{file} is a folder; name a file, such as {file / 'scenario.toml'}")
    if file.exists() and not force:
        raise ValueError(f"{file} exists; choose another name, or add --force to replace it")
    source = resources.files("fairbeam.simulator") / "scenario" / "examples" / f"{example}.toml"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(source.read_bytes())
    print_rows([[f"Wrote {file}. Run it with: fairbeam run {file}"]])
