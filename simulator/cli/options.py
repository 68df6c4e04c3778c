"""The options that several commands share, and the scenario that they describe."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from importlib import resources
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairbeam.simulator.cli.console import printable

if TYPE_CHECKING:
    from fairbeam.simulator.scenario import Scenario

_EXAMPLES = resources.files("fairbeam.simulator") / "scenario" / "examples"
EXAMPLES = sorted(
    file.name.removesuffix(".toml") for file in _EXAMPLES.iterdir() if file.name.endswith(".toml")
)

Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of every random stream.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a scenario key, such as link.slots=10. May be repeated."
    ),
]
Example = Annotated[
    str | None, typer.Option("--example", metavar="NAME", help=f"A packaged scenario: {', '.join(EXAMPLES)}.")
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder for the results. Without it, a new one under runs/."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace any results that the folder already holds.")]


@dataclass
class Work:
    """What every command that simulates takes."""

    scenario_file: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="A TOML file. Without one, the default scenario."),
    ] = None
    example: Example = None
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="The simulated time, such as 6h, 7d or 1y.")
    ] = None
    seed: Seed = None
    settings: Settings = None
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of processes.  [default: 1; every core if sampled]"),
    ] = None
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler's address, such as tcp://HOST:8786."),
    ] = None
    out: OutFolder = None
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the work in --out, or extend it with --duration.")
    ] = False
    force: Force = False

    def __post_init__(self) -> None:
        if self.resume and self.out is None and self.scenario_file and self.scenario_file.is_dir():
            self.out, self.scenario_file = self.scenario_file, None
        if self.resume and self.out is None:
            raise ValueError("--resume needs --out, the folder of the work to continue")

    def scenario(self, stored: "Scenario | None", scheduler: str | None = None) -> "Scenario":
        """`stored` is the scenario of the work to continue, which is used if no file is given."""
        keys = {"duration": self.duration, "seed": self.seed, "scheduler.name": scheduler}
        if self.example and self.scenario_file:
            raise ValueError("--example takes the place of a scenario file; give only one")
        with resources.as_file(example_file(self.example or "default")) as example:
            base = example if self.example else self.scenario_file or stored
            scenario = build_scenario(base, self.settings, **keys)
        if scenario.name is None and self.scenario_file and self.scenario_file.stem != "scenario":
            return scenario.with_overrides({"name": printable(self.scenario_file.stem)[:200]})
        return scenario

    def arguments(self, scenario: "Scenario", stem: str) -> dict[str, Any]:
        """The `RunOptions`. Without --out, the folder is named after `stem`."""
        workers = self.cores if scenario.sampled or self.workers is not None else 1
        spread = {"workers": workers, "cluster": self.cluster}
        return spread | {"out": self.out or new_folder(stem), "resume": self.resume, "force": self.force}

    @property
    def cores(self) -> int:
        """How many of this machine's cores the work may use."""
        from loky import cpu_count  # It honours a container's CPU quota, and a batch job's affinity.

        if self.workers is not None:
            return self.workers
        return cpu_count() if self.cluster is None else 1


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread out each parameter that is a dataclass, so that typer sees its fields as options."""
    own = inspect.signature(command).parameters
    shared: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }

    @wraps(command)
    def spread(**arguments: Any) -> None:
        for name, kind in shared.items():
            arguments[name] = kind(**{field.name: arguments.pop(field.name) for field in fields(kind)})
        command(**arguments)

    parameters = [each for name, each in own.items() if name not in shared]
    parameters += [each for kind in shared.values() for each in inspect.signature(kind).parameters.values()]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def example_file(name: str) -> Any:
    if name not in EXAMPLES:
        raise ValueError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    return _EXAMPLES / f"{name}.toml"


def build_scenario(base: "Path | Scenario | None", settings: list[str] | None, **keys: Any) -> "Scenario":
    """The file, then each --set, then the `keys` that are not None."""
    from fairbeam.simulator.scenario import Scenario
    from fairbeam.simulator.scenario.toml_files import parse_assignment

    overrides = dict(map(parse_assignment, settings or ()))
    overrides |= {key: value for key, value in keys.items() if value is not None}
    if isinstance(base, Path):
        return Scenario.from_file(base, overrides)
    return (base or Scenario()).with_overrides(overrides)


def new_folder(stem: str) -> Path:
    """The first of runs/STEM-1, runs/STEM-2 and so on that does not exist."""
    return next(folder for number in count(1) if not (folder := Path("runs", f"{stem}-{number}")).exists())


@contextmanager
def advising_resume(command: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if (folder / "study.json").exists() or (folder / "scenario.toml").exists():
            interrupt.add_note(f"To continue: fairbeam {command} --out {folder} --resume")
        raise
