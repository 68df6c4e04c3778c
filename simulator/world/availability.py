"""When each terminal's link is down: exact to the period, without going through every period.

A link that is up at a segment's deepest fade is up throughout it, and likewise down. Only those that change
within a segment are looked at period by period.
"""

from typing import Any, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World

_VALUES_AT_A_TIME = 2**18


class Links(NamedTuple):
    """Arrays are (segments, terminals). Fades leave out scintillation, which is too brief for an outage."""

    low_db: Floats
    high_db: Floats
    self_noise: Any  # at its worst; a number where it is the same for all
    down_periods: Integers | None  # None if every link is up
    spans: Integers  # rows of terminal, first period and end, in which its link is down


def state_of_links(world: World, edges: Integers, conditions: Conditions) -> Links:
    links, beam = world.setup.budget.links(conditions), world.setup.sites.beam
    low_db, high_db = world.fades.slow.bounds(edges)
    storm_db = np.zeros(len(beam)) if conditions.storm_db is None else conditions.storm_db
    if conditions.storm_db is not None:
        low_db, high_db = low_db + storm_db, high_db + storm_db

    def self_noise(periods: Integers, gateway_db: Floats) -> Floats:
        assert world.feeder is not None
        noise = conditions.distortion + world.feeder.noise(periods, gateway_db)
        return noise[:1, beam] if (noise == noise[0]).all() else noise[:, beam]

    least: Any = conditions.distortion
    most = least
    if world.feeder:
        least, most = (self_noise(edges[:-1], each) for each in world.gateway_bounds_db(edges, conditions))
    at_risk = high_db > links.outage_fade_db(most)
    if not at_risk.any():
        return Links(low_db, high_db, most, None, np.empty((0, 3), dtype=np.int64))

    down = low_db > links.outage_fade_db(least)
    down_periods, spans = down * np.diff(edges)[:, None], [_runs(down, edges, np.arange(len(beam)))]
    changing = at_risk & ~down
    for segment in np.flatnonzero(changing.any(axis=1)):
        terminals = np.flatnonzero(changing[segment])
        stride = max(_VALUES_AT_A_TIME // len(terminals), 1)
        for first in range(edges[segment], edges[segment + 1], stride):
            periods = np.arange(first, min(first + stride, edges[segment + 1]))
            noise = (
                self_noise(periods, world.gateway_fade_db(periods))[:, terminals] if world.feeder else least
            )
            fade_db = world.fades.slow.at(periods, terminals) + storm_db[terminals]
            is_down = fade_db > links.outage_fade_db(noise, terminals)
            down_periods[segment, terminals] += is_down.sum(axis=0)
            spans.append(_runs(is_down, np.r_[periods, periods[-1] + 1], terminals))
    return Links(low_db, high_db, most, down_periods, np.concatenate(spans))


def _runs(down: Flags, edges: Integers, terminals: Integers) -> Integers:
    some = np.flatnonzero(down.any(axis=0))
    column, row = np.nonzero(np.diff(down[:, some].T, axis=1, prepend=False, append=False))
    return np.column_stack([terminals[some[column[::2]]], edges[row[::2]], edges[row[1::2]]])


class OutageLog:
    """Every stretch in which a link was down."""

    def __init__(self, spans: Integers | None = None) -> None:
        self._pieces = [np.empty((0, 3), dtype=np.int64) if spans is None else spans]

    def add(self, spans: Integers) -> None:
        if len(spans):
            self._pieces.append(spans)
        if len(self._pieces) > 64:
            self.spans()

    def spans(self) -> Integers:
        """Rows of terminal, first period and end, by terminal and time. Those that touch are one."""
        spans = np.concatenate(self._pieces)
        if len(self._pieces) > 1:
            terminal, first, end = spans[np.lexsort((spans[:, 1], spans[:, 0]))].T
            begins = np.r_[True, (np.diff(terminal) != 0) | (first[1:] != end[:-1])]
            spans = np.column_stack([terminal[begins], first[begins], end[np.roll(begins, -1)]])
        self._pieces = [spans]
        return spans

    def down_periods(self, terminals: int, first: int, end: int) -> Floats:
        terminal, *ends = self.spans().T
        return np.bincount(terminal, np.diff(np.clip(ends, first, end), axis=0)[0], terminals).astype(float)
