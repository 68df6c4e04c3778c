"""A window: the ordinary gateway on one stretch of the world, after a warm-up from empty queues."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.metrics import Sums
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.sampling.load_estimate import AIRTIME, load_estimate_of, traffic_of
from fairbeam.simulator.engine.sampling.prescan import as_rows
from fairbeam.simulator.engine.service_plans import TOKEN_LEVELS
from fairbeam.simulator.engine.tallies import BITS, TERMINAL
from fairbeam.simulator.engine.warm_up import fast_forward, simulated_periods, warm_ups
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.availability import state_of_links
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World

Window = dict[str, Any]  # arrays and numbers, as a checkpoint can hold them

_BUSY = 0.85  # Above this mean utilisation, the short warm-up is so seldom enough that it is not tried.
_STEADY_GROWTH = 0.03  # of the dropped bits
_CALM_GROWTH = 0.02  # of the arrived bits: at that pace 20 buffer lengths would not fill half of the buffer

_worlds: dict[str, World] = {}  # A worker keeps the world of the run at hand.


def start_of_warm_up(scenario: Scenario, span: range) -> int:
    """The first period that the window may need."""
    return warm_ups(scenario, span.start)[-1][0].start


def run_window(world: World, span: range, bookmark: dict[str, Any], with_tables: bool) -> Window:
    """The result depends on nothing but the scenario and the span.

    An adaptive window measures the same span again after a longer warm-up if its queues had not settled.
    Since the span never moves, the test does not favour calm stretches.
    """
    world.go_to(bookmark)
    schedule_s, tries = 0.0, warm_ups(world.setup.scenario, span.start)
    foreseen, utilisation = _foresee(world, span)
    if utilisation > _BUSY and len(tries[-1]) > 1:
        tries = tries[-1:]
    for warm_up in tries:
        rows = _Rows()
        recorder = Recorder(world.setup, span, rows.append if with_tables else None)
        gateway = Gateway(world, recorder, warm_up[0].start, afresh=True)
        fast_forward(gateway, warm_up)
        if warm_up == tries[-1] or _measure_while_settled(gateway):
            break
        schedule_s += recorder.schedule_s
    gateway.run()
    return {
        "sums": gateway.sums().by_name(),  # This passes on the last rows, too.
        "foreseen": foreseen,
        "warm_up_periods": simulated_periods(warm_up),
        "schedule_s": schedule_s + recorder.schedule_s,
        "tables": {name: np.concatenate(pieces) for name, pieces in rows.pieces.items()},
    }


def _foresee(world: World, span: range) -> tuple[Floats, float]:
    """The traffic as the pre-scan sums it, with the periods in outage, and the beams' mean utilisation."""
    setup, airtime_s = world.setup, 0.0
    foreseen = np.zeros((4, len(setup.sites)))
    for edges, conditions in world.segments(span.start, span.stop):
        links = state_of_links(world, edges, conditions)
        bits, sums = traffic_of(world, edges, conditions, links)
        foreseen[:3] += sums
        foreseen[3] += 0 if links.down_periods is None else links.down_periods.sum(axis=0)
        airtime_s += load_estimate_of(world, edges, conditions, links, bits)[:, AIRTIME].sum()
    return foreseen, airtime_s / (len(span) * setup.scenario.period.total_seconds() * setup.antenna.count)


def _measure_while_settled(gateway: Gateway) -> bool:
    """Whether the queues stayed settled to the end of the span. It gives up halfway if they are not."""
    span = gateway.recorder.span
    gateway.run(span.start)
    levels = gateway.queues.levels()
    for end in (span.start + len(span) // 2, span.stop):
        gateway.run(end)
        if not has_settled(gateway.sums(), (gateway.queues.levels() - levels)[TOKEN_LEVELS]):
            return False
    return True


def has_settled(sums: Sums, spent_tokens: Floats) -> bool:
    """Whether a longer warm-up would leave every terminal's loss about as it is.

    A queue that drops bits must have stopped growing. Any other must have been emptied, or hardly grown. No
    service plan's token bucket may be running down, by the bits (buckets, N) of `spent_tokens`.
    """
    arrived, served, dropped, _ = sums.by_terminal[BITS]
    growth, was_emptied = arrived - served - dropped, sums.by_terminal[TERMINAL.met_periods] > 0
    is_calm = was_emptied | (growth <= _CALM_GROWTH * arrived)
    is_steady = np.where(dropped > 0, np.abs(growth) <= _STEADY_GROWTH * dropped, is_calm)
    return bool(is_steady.all() and (spent_tokens <= _CALM_GROWTH * arrived).all())


class _Rows:
    def __init__(self) -> None:
        self.pieces: dict[str, list[Any]] = defaultdict(list)

    def append(self, table: str, columns: Columns) -> None:
        self.pieces[table].append(as_rows(columns))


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

    def run(self, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
        if self.run_name not in _worlds:
            _worlds.clear()
            _worlds[self.run_name] = World(prepare(self.scenario, self.plugin, self.inputs))
        world = _worlds[self.run_name]
        windows = {tile: run_window(world, *each, self.with_tables) for tile, each in self.windows.items()}
        return {"windows": windows, "error": None}
