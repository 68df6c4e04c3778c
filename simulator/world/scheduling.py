"""The scheduler in charge of a run: its name, and how it is made."""

import random
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from fairbeam.schedulers import create
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world import streams


@dataclass(frozen=True, eq=False)
class NamedScheduler:
    name: str
    plugin: Any
    make: Callable[[int], Any] | None  # makes another from a seed; None for the caller's own object

    @property
    def limited_by_slots(self) -> bool:
        """Whether it serves at most `link.slots` x `link.group_size` terminals of a beam in a period."""
        return bool(getattr(self.plugin, "limited_by_slots", True))

    @classmethod
    def from_scenario(cls, scenario: Scenario, first_period: int) -> Self:
        name, options = scenario.scheduler.name, scenario.scheduler.options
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
        return cls(f"{type(plugin).__module__}:{type(plugin).__qualname__}", plugin, None)

    def afresh(self, seed: int, first_period: int) -> Self:
        """A scheduler that has seen no period, for a stretch that is run on its own."""
        seed = streams.scheduler_seed(seed, first_period)
        if self.make:
            return replace(self, plugin=self.make(seed))
        copied: dict[int, Any] = {}
        plugin = deepcopy(self.plugin, copied)
        for part in copied.values() if first_period else ():
            _reseed(part, seed)
        return replace(self, plugin=plugin)


def _reseed(part: Any, seed: int) -> None:
    """Give a copied random generator a stream of its own, which still depends on the one that it had."""
    if isinstance(part, random.Random):
        part.seed(part.getrandbits(64) ^ seed)
    elif isinstance(part, np.random.RandomState):
        part.seed([part.randint(2**31), seed])
    elif isinstance(part, np.random.Generator):
        part.bit_generator.state = type(part.bit_generator)([int(part.integers(2**63)), seed]).state
