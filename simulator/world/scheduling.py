"""The scheduler in charge of a run: its name, and how it is made."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from fairbeam.schedulers import create
from fairbeam.schedulers.registry import option_defaults
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.formats import FORMAT_1_ADMISSION
from fairbeam.simulator.world import streams


@dataclass(frozen=True, eq=False)
class NamedScheduler:
    name: str
    plugin: Any
    make: Callable[[int], Any]  # another, from a seed

    @classmethod
    def from_scenario(cls, scenario: Scenario, first_period: int) -> Self:
        name, options = scenario.scheduler.name, scheduler_options(scenario)
        if "seed" in options:
            raise ValueError("scheduler.seed is not a key: a scheduler's seed comes from the run's seed")
        make: Callable[[int], Any] = partial(create, name, **options)
        return cls(name, make(streams.scheduler_seed(scenario.seed, first_period)), make)

    @classmethod
    def from_object(cls, plugin: Any) -> Self:
        if isinstance(plugin, type) or not callable(getattr(plugin, "schedule", None)):
            raise ValueError(
                f"scheduler must be a name, or an instance of a class with schedule(problem), not {plugin!r}"
            )
        return cls(
            f"{type(plugin).__module__}:{type(plugin).__qualname__}", plugin, lambda _: deepcopy(plugin)
        )

    def afresh(self, seed: int, first_period: int) -> Self:
        """One that has seen no period, for a stretch that is run on its own."""
        return replace(self, plugin=self.make(streams.scheduler_seed(seed, first_period)))


def scheduler_options(scenario: Scenario) -> dict[str, Any]:
    """Those that the scenario sets, and any whose default its format keeps from an earlier release."""
    options = scenario.scheduler.options
    if (
        scenario.format_version == 1
        and option_defaults(scenario.scheduler.name).get("admission") == "deadline"
    ):
        return {"admission": FORMAT_1_ADMISSION} | options
    return options
