"""A window: the ordinary gateway on one stretch of the world, after a warm-up from empty queues."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fairbeam.simulator.engine.gateway import Gateway, run_until
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.sampling.load_estimate import traffic_of
from fairbeam.simulator.engine.sampling.prescan import as_rows
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.availability import state_of_links
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World

Window = dict[str, Any]  # arrays and numbers, as a checkpoint can hold them

_worlds: dict[str, World] = {}  # A worker keeps that of the run at hand.


def start_of_warm_up(scenario: Scenario, span: range) -> int:
    return max(span.start - scenario.clocks.warm_up, 0)


def run_window(world: World, span: range, bookmark: dict[str, Any], with_tables: bool) -> Window:
    """It depends on nothing but the scenario and the span."""
    world.go_to(bookmark)
    pieces: dict[str, list[Any]] = defaultdict(list)

    def append(name: str, columns: Columns) -> None:
        pieces[name].append(as_rows(columns))

    recorder = Recorder(world.setup, span, append if with_tables else None, len(span))
    gateway = Gateway(world, recorder, start_of_warm_up(world.setup.scenario, span), afresh=True)
    env = gateway.start()
    run_until(env, env.process(gateway.run_periods(env)))
    sums = recorder.sums(gateway.queues.served_by_age, gateway.queues.plan_sums)

    foreseen = np.zeros((4, len(world.setup.sites)))  # as the pass sums the traffic, then the periods down
    for edges, conditions in world.segments(span.start, span.stop):
        links = state_of_links(world, edges, conditions)
        foreseen[:3] += traffic_of(world, edges, conditions, links)[1]
        foreseen[3] += 0 if links.down_periods is None else links.down_periods.sum(axis=0)
    tables = {name: np.concatenate(rows) for name, rows in pieces.items()}
    return {"sums": tuple(sums), "foreseen": foreseen, "schedule_s": recorder.schedule_s, "tables": tables}


@dataclass(frozen=True, eq=False)
class Batch:
    """Some windows of one run, as a job for a worker."""

    title: str
    scenario: Scenario
    plugin: object
    inputs: Inputs
    run_name: str
    windows: dict[int, tuple[range, dict[str, Any]]]  # by tile, with its bookmark
    with_tables: bool
    folder: Path | None = None
    from_checkpoint: bool = False

    def run(self, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
        if self.run_name not in _worlds:
            _worlds.clear()
            _worlds[self.run_name] = World(prepare(self.scenario, self.plugin, self.inputs))
        world = _worlds[self.run_name]
        windows = {tile: run_window(world, *each, self.with_tables) for tile, each in self.windows.items()}
        return {"windows": windows, "error": None}
