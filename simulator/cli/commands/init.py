from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows


def command(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    example: options.Example = "default",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    source = options.example_file(example or "default")
    if file.is_dir():
        raise ValueError(f"{file} is a folder; name a file, such as {file / 'scenario.toml'}")
    if file.exists() and not force:
        raise ValueError(f"{file} exists; choose another name, or add --force to replace it")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(source.read_bytes())
    print_rows([[f"Wrote {file}. Run it with: fairbeam run {file}"]])
