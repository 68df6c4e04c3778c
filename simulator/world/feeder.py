"""The feeder link: what its gateways' fades add to each beam's noise, and their switches to a spare."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import periods_until

_BETTER_DB = 3.0  # what a spare must gain to be worth a switch
_PERIODS_AT_A_TIME = 8192


class Feeder:
    """Each block of beams is carried by one gateway at a time. The other gateways stand by.

    A switch depends on all those before it, so they are found in order of time and kept.
    """

    def __init__(self, scenario: Scenario, beams: int) -> None:
        self._keys = scenario.feeder
        self._delay = max(periods_until(self._keys.switch_delay, scenario.period), 1)
        self.gateways = len(self._keys.gateways)
        self._blocks = self.gateways - self._keys.spares
        self._block_of_beam = np.arange(beams) * self._blocks // beams
        self.switches = np.empty((0, 3), dtype=np.int64)  # its first period, its block, the new gateway
        self.watched = 0  # Every switch that was decided before this period is known.

    def gateway_of(self, periods: Integers) -> Integers:
        """(periods, beams): the gateway that carries each beam."""
        return self._carriers(periods)[:, self._block_of_beam]

    def noise(self, periods: Integers, fade_db: Floats) -> Floats:
        """(periods, beams): the uplink's noise over its signal, from the gateways' fades."""
        uncontrolled_db = np.maximum(fade_db - self._keys.power_control_db, 0)
        by_gateway = 10 ** ((uncontrolled_db - self._keys.snr_db) / 10)
        return np.take_along_axis(by_gateway, self.gateway_of(periods), axis=1)

    def watch(self, edges: Integers, high_db: Floats, fade_at: Callable[[Integers], Floats]) -> None:
        """Decide the switches of the next segments, in which the gateways' fades reach `high_db`."""
        deep = np.r_[False, (high_db > self._keys.power_control_db).any(axis=1), False]
        for first, end in edges[np.flatnonzero(np.diff(deep))].reshape(-1, 2) if self._keys.spares else ():
            while first < end:
                periods = np.arange(first, min(end, first + _PERIODS_AT_A_TIME))
                first = self._switch_once(periods, fade_at(periods))
        self.watched = int(edges[-1])

    def get_state(self) -> dict[str, Any]:
        return {"switches": self.switches, "watched": self.watched}

    def set_state(self, state: dict[str, Any]) -> None:
        self.switches, self.watched = state["switches"], state["watched"]

    def _carriers(self, periods: Integers) -> Integers:
        carriers = np.empty((len(periods), self._blocks), dtype=np.int64)
        for block in range(self._blocks):
            times, _, gateways = self.switches[self.switches[:, 1] == block].T
            carriers[:, block] = np.r_[block, gateways][np.searchsorted(times, periods, side="right")]
        return carriers

    def _switch_once(self, periods: Integers, fade_db: Floats) -> int:
        """Decide the first switch in these periods, and return the period to go on from."""
        carriers, rows = self._carriers(periods), np.arange(len(periods))
        own_db, spare_db = np.take_along_axis(fade_db, carriers, axis=1), fade_db.copy()
        spare_db[rows[:, None], carriers] = np.inf
        for time, block, gateway in self.switches[self.switches[:, 0] > periods[0]]:  # Still under way.
            own_db[periods < time, block], spare_db[periods < time, gateway] = -np.inf, np.inf
        deepest_db = own_db.max(axis=1)
        due = (deepest_db > self._keys.power_control_db) & (spare_db.min(axis=1) <= deepest_db - _BETTER_DB)
        if not due.any():
            return int(periods[-1]) + 1
        row = int(due.argmax())
        switch = [periods[row] + self._delay, own_db[row].argmax(), spare_db[row].argmin()]
        self.switches = np.vstack([self.switches, switch])
        return int(periods[row])
