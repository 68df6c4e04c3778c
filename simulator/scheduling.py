"""The scheduler in charge of a run: making it, blaming it, and saving its state."""

import inspect
import logging
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fairbeam.schedulers import create
from fairbeam.schedulers.registry import load_class
from fairbeam.simulator.scenario.sections import SchedulerSection
from fairbeam.simulator.storage.checkpoint import encode_state

if TYPE_CHECKING:
    from fairbeam.simulator.results import Results

logger = logging.getLogger(__name__)


class SchedulerError(ValueError):
    """A scheduler raised or broke a rule. `results` holds the periods before it did."""

    results: "Results | None" = None


@dataclass(frozen=True)
class NamedScheduler:
    name: str
    plugin: Any

    @classmethod
    def from_section(cls, section: SchedulerSection, seed: int) -> "NamedScheduler":
        if "seed" in section.options:
            raise ValueError("scheduler.seed is not a key: a scheduler's seed comes from the run's seed")
        return cls(section.name, create(section.name, seed=seed, **section.options))

    @classmethod
    def from_object(cls, plugin: Any) -> "NamedScheduler":
        if isinstance(plugin, type) or not callable(getattr(plugin, "schedule", None)):
            raise ValueError(
                f"scheduler must be a name, or an instance of a class with schedule(problem), not {plugin!r}"
            )
        return cls(f"{type(plugin).__module__}:{type(plugin).__qualname__}", plugin)

    def get_state(self) -> dict[str, Any] | None:
        if not hasattr(self.plugin, "get_state"):
            return None
        try:
            state = self.plugin.get_state()
        except Exception as error:
            raise SchedulerError(f"scheduler {self.name}: get_state() raised {explain(error)}") from error
        try:
            encode_state(state, {}, "get_state()")
        except TypeError as error:
            raise SchedulerError(f"scheduler {self.name}: {error}") from None
        return state

    def set_state(self, state: dict[str, Any] | None) -> None:
        if state is None or not hasattr(self.plugin, "set_state"):
            logger.warning(
                "Scheduler %s lacks get_state() or set_state(), so it starts afresh. If it keeps any state, "
                "such as a random generator, this run cannot resume exactly.",
                self.name,
            )
            return
        try:
            self.plugin.set_state(state)
        except Exception as error:
            raise SchedulerError(f"scheduler {self.name}: set_state() raised {explain(error)}") from error


def option_defaults(name: str) -> dict[str, Any]:
    """The options that a scheduler's class names, each with its default, or None if it has none."""
    parameters = inspect.signature(load_class(name)).parameters.values()
    return {
        parameter.name: None if parameter.default is parameter.empty else parameter.default
        for parameter in parameters
        if parameter.name != "seed"
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def takes_option(name: str, option: str) -> bool:
    try:
        inspect.signature(load_class(name)).bind_partial(**{option: None})
    except TypeError:
        return False
    return True


def explain(error: BaseException) -> str:
    """The error, and the last line outside fairbeam and installed libraries that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    project = Path(__file__).parents[1]
    ours = tuple(str(project / package) for package in ("simulator", "schedulers"))
    theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
    frames = [frame for frame in theirs if "site-packages" not in frame.filename] or theirs or frames
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
