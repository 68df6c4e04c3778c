"""The pre-scan, which goes through every step of a run with no scheduler."""

import json
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine.calendar import months_of, times_of
from fairbeam.simulator.engine.hours import spread_over_hours
from fairbeam.simulator.engine.links import LinkRecord
from fairbeam.simulator.engine.sampling.load_estimate import SLOWDOWN, load_estimate_of, traffic_of
from fairbeam.simulator.engine.sampling.tiling import Tiling
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World

# Cells are of one kind if the logarithms of their load estimates fall in the same bins of these widths.
_BIN_WIDTHS = np.array([0.005, 0.15, 0.02, 1.0, 0.7])
_WIDER_BINS = np.array([0.02, 0.15, 0.08, 1.0, 1.0])  # if the sampling is not adaptive
_LEAST_SLOWDOWN = 1.0  # A fade counts as deep once it halves a terminal's rate.
_NO_LOAD = -(2**14)
_ROWS_AT_A_TIME = 2**16


class PreScan:
    """Whatever grows with the run is kept in scratch files, so memory does not depend on its length.

    Bits and load estimates are for a load of 1, as `load_of` counts it, so that one pre-scan serves every
    load.
    """

    def __init__(self, world: World, progress: Callable[[float], None]) -> None:
        setup, clocks = world.setup, world.setup.scenario.clocks
        self.world, self.tiling = world, Tiling(clocks)
        self.months = months_of(setup, range(clocks.periods))
        self.traffic = np.zeros((len(self.months), 3, len(setup.sites)))  # by month, as `traffic_of` sums it
        self.fade_sum_db, self.max_fade_db = np.zeros(len(setup.sites)), np.full(len(setup.sites), -np.inf)
        self.bits_by_hour = np.zeros((24, len(setup.sites)))
        self._load, self._widths = load_of(setup)[0], _BIN_WIDTHS if clocks.adaptive else _WIDER_BINS
        self._scratch = _Scratch()
        self.rows, self.links = self._scratch.rows, LinkRecord(world, 0, self._scratch.append)
        self._kinds: dict[bytes, int] = {}  # by the bytes of their bins

        world.leave_marks()
        stride = max(world.block * clocks.step // self.tiling.cell, 1) * self.tiling.cell
        for first in range(0, clocks.periods, stride):
            self._go_through(first, min(first + stride, clocks.periods))
            progress(self.links.until / clocks.periods)
        bins = np.frombuffer(b"".join(self._kinds), np.int64).reshape(-1, len(_BIN_WIDTHS))
        self.log_load = np.where(bins == _NO_LOAD, -np.inf, (bins + 0.5) * self._widths)  # by kind
        self.tiles_of_kind, self.periods_of_kind = self._count_kinds()

    def _go_through(self, first: int, end: int) -> None:
        world, step, cell = self.world, self.world.setup.scenario.clocks.step, self.tiling.cell
        step_edges, cell_edges = (np.r_[np.arange(first, end, length), end] for length in (step, cell))
        arrived_bits, links_down = np.zeros((2, len(step_edges) - 1))
        max_fade_db = np.full(len(arrived_bits), -np.inf)
        load = np.zeros((len(cell_edges) - 1, len(self._widths)))
        for month, periods in enumerate(self.months.values()):
            start, stop = max(first, periods.start), min(end, periods.stop)
            for edges, conditions in world.segments(start, stop) if start < stop else ():
                links = self.links.observe(edges, conditions)
                bits, sums = traffic_of(world, edges, conditions, links)
                self.traffic[month] += sums / self._load
                self.bits_by_hour += spread_over_hours(world.setup, edges, bits) / self._load
                estimate = load_estimate_of(world, edges, conditions, links, bits)
                cells = (edges[:-1] - first) // cell
                np.add.at(load[:, :SLOWDOWN], cells, estimate[:, :SLOWDOWN])
                np.maximum.at(load[:, SLOWDOWN], cells, estimate[:, SLOWDOWN])
                self.fade_sum_db += np.einsum("s,sn->n", np.diff(edges) / 2, links.low_db + links.high_db)
                fade_db = world.fades.of_steps(edges, links.high_db, conditions.storm_db)
                self.max_fade_db = np.maximum(self.max_fade_db, fade_db.max(axis=0))
                steps = (edges[:-1] - first) // step
                np.add.at(arrived_bits, steps, bits.sum(axis=1) / self._load)
                np.maximum.at(max_fade_db, steps, fade_db.max(axis=1))
                if links.down_periods is not None:
                    np.add.at(links_down, steps, links.down_periods.sum(axis=1))
        columns = {"time": times_of(world.setup, step_edges[:-1]), "arrived_bits": arrived_bits}
        self._scratch.append(
            "steps", columns | {"max_fade_db": max_fade_db, "links_down": links_down / np.diff(step_edges)}
        )
        load[:, :SLOWDOWN] = load[:, :SLOWDOWN] / np.diff(cell_edges)[:, None] / self._load
        load[:, SLOWDOWN] *= (load[:, SLOWDOWN] >= _LEAST_SLOWDOWN) & world.setup.scenario.clocks.adaptive
        self._scratch.append("cells", {"kind": self._kinds_of(load)})

    def _kinds_of(self, load: Floats) -> NDArray[np.int32]:
        with np.errstate(divide="ignore"):
            bins = np.floor(np.log(load) / self._widths).clip(_NO_LOAD).astype(np.int64)
        kinds, keys = self._kinds, bins.view(f"V{bins[0].nbytes}").ravel().tolist()
        return np.array([kinds.setdefault(key, len(kinds)) for key in keys], dtype=np.int32)

    def _count_kinds(self) -> tuple[Integers, Integers]:
        cells = np.zeros(len(self._kinds), dtype=np.int64)
        for rows in self.rows("cells"):
            cells += np.bincount(rows["kind"], minlength=len(cells))
        tiles, periods = cells * self.tiling.in_a_cell, cells * self.tiling.cell
        self.last_kind = int(rows["kind"][-1])  # Its cell may be cut short.
        tiles[self.last_kind] -= tiles.sum() - self.tiling.count
        periods[self.last_kind] -= periods.sum() - self.tiling.periods
        return tiles, periods


class _Scratch:
    """Tables in temporary files, which are deleted with this object."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="fairbeam-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._types: dict[str, np.dtype[Any]] = {}

    def append(self, table: str, columns: Columns) -> None:
        rows = as_rows(columns)
        self._types[table] = rows.dtype
        with (self._folder / table).open("ab") as file:
            file.write(rows.tobytes())

    def rows(self, table: str, count: int = _ROWS_AT_A_TIME) -> Iterator[NDArray[Any]]:
        """The rows of "steps", "gateways" or "cells", so many at a time."""
        with (self._folder / table).open("rb") as file:
            while len(rows := np.fromfile(file, self._types[table], count)):
                yield rows


def as_rows(columns: Columns) -> NDArray[Any]:
    """A structured array."""
    rows = np.empty(
        len(columns[next(iter(columns))]), [(name, values.dtype) for name, values in columns.items()]
    )
    for name, values in columns.items():
        rows[name] = values
    return rows


def at_reference_load(setup: Setup) -> Setup:
    """The same system at a fixed load. A pre-scan's rounding depends on the load at which it is made."""
    traffic = json.loads(load_of(setup)[1])[0]["traffic"]
    keys = {f"traffic.{key}": 1.0 for key in ("scale", "mean_bps") if traffic.get(key) == "any"}
    return prepare(setup.scenario.with_overrides(keys), setup.plugin, setup.inputs)


def load_of(setup: Setup) -> tuple[float, str]:
    """A factor in all of the run's traffic, and a name for the rest of what its pre-scan depends on."""
    settings, load = setup.scenario.to_dict(), 1.0
    set_by_events = {key for event in setup.scenario.events for key in event.set}
    scales_all = {
        "scale": True,
        "mean_bps": np.isnan(setup.customers.mean_bps).all() and setup.inputs.traffic is None,
    }
    for key, is_linear in scales_all.items() if not np.isfinite(setup.customers.peak_bps).any() else ():
        if is_linear and settings["traffic"].get(key) and f"traffic.{key}" not in set_by_events:
            load *= settings["traffic"][key]
            settings["traffic"][key] = "any"
    del settings["scheduler"], settings["sampling"], settings["link"]["sic_error"], settings["link"]["slots"]
    settings["tiles"] = setup.scenario.clocks.measured, setup.scenario.clocks.adaptive
    files = {key: digest for key, digest in setup.input_hashes.items() if "scheduler" not in key}
    return load, json.dumps([settings, files], default=str)
