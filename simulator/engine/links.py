"""The record of what no scheduler changes: each link's outages, and each gateway's fades."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine.calendar import times_of
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.world.availability import Links, OutageLog, state_of_links
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World


class LinkRecord:
    def __init__(self, world: World, first: int, append: Callable[[str, Columns], None] | None) -> None:
        self._world, self._append, self._first, self.until = world, append, first, first
        self._terminals = len(world.setup.sites)
        self._outages = OutageLog()

    def advance_to(self, end: int) -> None:
        for edges, conditions in self._world.segments(self.until, end):
            self.observe(edges, conditions)

    def observe(self, edges: Integers, conditions: Conditions) -> Links:
        """Take in the next segments."""
        world, links = self._world, state_of_links(self._world, edges, conditions)
        self._outages.add(links.spans)
        self.until = int(edges[-1])
        steps = edges[:-1][(edges[:-1] % world.setup.scenario.clocks.step == 0) | (edges[:-1] == self._first)]
        if world.feeder and self._append and len(steps):
            gateways = np.arange(world.feeder.gateways)
            columns = {
                "time": np.repeat(times_of(world.setup, steps), len(gateways)),
                "gateway": np.tile(gateways, len(steps)),
                "fade_db": world.gateway_fade_db(steps).ravel(),
                "beams": (world.feeder.gateway_of(steps)[..., None] == gateways).sum(axis=1).ravel(),
            }
            self._append("gateways", columns)
        return links

    def down_periods(self, span: range | None = None) -> Floats:
        """By terminal."""
        span = range(self._first, self.until) if span is None else span
        return self._outages.down_periods(self._terminals, span.start, span.stop)

    def switches(self) -> int:
        times = self._world.feeder.switches[:, 0] if self._world.feeder else np.empty(0)
        return int(np.count_nonzero((self._first <= times) & (times < self.until)))

    def outages(self) -> Columns:
        spans = self._outages.spans()
        terminal, first, end = spans[np.argsort(spans[:, 1], kind="stable")].T
        setup = self._world.setup
        return {"terminal": terminal, "start": times_of(setup, first), "end": times_of(setup, end)}

    def months(self, months: dict[str, range], arrived_bits: Any, dropped_bits: Any) -> Columns:
        """The table of that name, from (months, terminals) bits."""
        up = [1 - self.down_periods(month) / len(month) for month in months.values()]
        return {
            "month": np.repeat(list(months), self._terminals),
            "terminal": np.tile(np.arange(self._terminals), len(months)),
            "periods": np.repeat([len(month) for month in months.values()], self._terminals),
            "link_availability": np.ravel(up),
            "arrived_bits": np.ravel(arrived_bits),
            "dropped_bits": np.ravel(dropped_bits),
        }

    def get_state(self) -> dict[str, Any]:
        return {"outages": self._outages.spans(), "until": self.until}

    def set_state(self, state: dict[str, Any]) -> None:
        self._outages, self.until = OutageLog(state["outages"]), state["until"]
