"""The scheduler in charge of a run: its name, and how it is made."""

from dataclasses import dataclass
from typing import Any

from fairbeam.schedulers import create
from fairbeam.simulator.scenario.sections import SchedulerSection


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
