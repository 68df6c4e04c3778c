"""The options that several commands share, and the scenario that they describe."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from fairbeam.simulator.scenario import Scenario

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file. Without one, the default scenario.")
]
Duration = Annotated[
    str | None, typer.Option("--duration", metavar="TIME", help="How long, such as 6h, 7d or 1y.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of every random stream.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a scenario key, such as link.slots=10. May be repeated."
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder for the results. Without it, a new one under runs/."
    ),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the unfinished work in --out.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what fairbeam wrote there before.")]


def build_scenario(file: Path | None, settings: list[str] | None, **keys: Any) -> "Scenario":
    """The file, then each --set, then the `keys` that are not None: `duration=`, `seed=`, `scheduler=`."""
    from fairbeam.simulator.scenario import Scenario
    from fairbeam.simulator.scenario.toml_files import parse_assignment

    overrides = dict(map(parse_assignment, settings or ()))
    overrides |= {
        "scheduler.name" if key == "scheduler" else key: v for key, v in keys.items() if v is not None
    }
    return Scenario.from_file(file, overrides) if file else Scenario().with_overrides(overrides)


def output_folder(out: Path | None, stem: str, *, resume: bool) -> Path:
    """`out`, or else the first of runs/STEM-1, runs/STEM-2 and so on that does not exist."""
    if out is not None:
        return out
    if resume:
        raise ValueError("--resume needs --out, the folder of the work to go on with")
    return next(folder for number in count(1) if not (folder := Path("runs", f"{stem}-{number}")).exists())
