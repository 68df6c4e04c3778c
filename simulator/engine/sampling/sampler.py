"""A sampled run from end to end: the pre-scan, the windows, and the weighted tables."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from fairbeam.simulator.engine.calendar import times_of
from fairbeam.simulator.engine.hours import hours_table
from fairbeam.simulator.engine.metrics import Sums, metrics_of, tables_of
from fairbeam.simulator.engine.plugins import SchedulerError
from fairbeam.simulator.engine.sampling.estimates import Estimate, outline
from fairbeam.simulator.engine.sampling.prescan import PreScan, at_reference_load, load_of
from fairbeam.simulator.engine.sampling.rounds import Rounds
from fairbeam.simulator.engine.sampling.windows import Batch, Window, run_window, start_of_warm_up
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.engine.summary import site_tables, summarise
from fairbeam.simulator.results.checkpoint import read_checkpoint, write_checkpoint
from fairbeam.simulator.results.folder import SCENARIO, WINDOWS
from fairbeam.simulator.results.headline import loss_text
from fairbeam.simulator.results.tables import SCHEMAS
from fairbeam.simulator.results.upgrade import upgraded_window
from fairbeam.simulator.results.writer import FolderWriter, Writer
from fairbeam.simulator.world.link_budget import carried_rates_bps
from fairbeam.simulator.world.world import World

_WINDOWS_IN_A_BATCH = 4
_PRESCANS_KEPT = 4
_SAVE_INTERVAL_S = 3.0
_PARTS, _SHARE_OF_THE_PRESCAN = 1000, 0.05  # of a progress bar


@dataclass
class Sharing:
    """What the sampled runs of a study have in common."""

    spread: Callable[[list[Batch]], Iterable[dict[str, Any]]] | None = None  # gives each batch's answer
    decisive_loss: float | None = None  # A run may stop once its loss is far to one side of this.
    varies_load: bool = False  # The results must then not depend on which load made the pre-scan.
    prescans: dict[str, PreScan] = field(default_factory=dict)


class SampledRun:
    """Each window is kept in a file as it ends, until all the weights are known."""

    def __init__(self, world: World, writer: Writer, sharing: Sharing, progress: Progress | None) -> None:
        self._world, self._setup, self._writer, self._sharing = world, world.setup, writer, sharing
        self._progress, self._shown = progress, 0
        self._outlines: dict[int, Any] = {}
        self._name, self._schedule_s = uuid.uuid4().hex, 0.0
        self._started_s = self._saved_s = perf_counter()

    def go(self, goes_on: bool) -> None:
        writer, scenario = self._writer, self._setup.scenario
        if goes_on and isinstance(writer, FolderWriter) and (writer.folder / SCENARIO).exists():
            windows = len(list((writer.folder / WINDOWS).glob("[0-9]*")))
            writer.go_back(dict.fromkeys(writer.growing, 0), self._summary_so_far() | {"windows": windows})
            writer.describe(scenario.to_toml(), site_tables(self._setup))
        else:
            writer.begin(self._summary_so_far(), scenario.to_toml(), site_tables(self._setup))
        with ExitStack() as held:
            self._store = (
                writer.folder / WINDOWS if writer.folder else Path(held.enter_context(TemporaryDirectory()))
            )
            self._store.mkdir(exist_ok=True)
            self._load, name = load_of(self._setup)
            prescans = self._sharing.prescans
            if name not in prescans:
                world = World(at_reference_load(self._setup)) if self._sharing.varies_load else self._world
                with world.reading_ahead() if self._sharing.spread else nullcontext():
                    prescans[name] = PreScan(world, lambda done: self._show(done * _SHARE_OF_THE_PRESCAN))
            self._prescan = prescans[name] = prescans.pop(name)  # The least recently used is the first.
            while len(prescans) > _PRESCANS_KEPT:
                del prescans[next(iter(prescans))]
            try:
                estimate = self._sample()
            except SchedulerError as error:
                writer.save(self._summary_so_far() | {"error": str(error)}, {})
                error.results = writer.results()
                raise
            if self._sharing.spread and isinstance(writer, FolderWriter):
                held.enter_context(writer.writing_behind())
            self._write(estimate)
        self._show(1.0)

    def _sample(self) -> Estimate:
        tell = getattr(self._progress, "note", None) or (lambda text: None)
        tell("")  # In a study, the last note was of another run.

        def note(estimate: Estimate) -> None:
            tell(f"{loss_text(estimate.metrics())} lost, from {len(estimate.weights):,} windows")

        scenario, decisive_loss = self._setup.scenario, self._sharing.decisive_loss
        self._rounds = Rounds(self._prescan, scenario, self._load, decisive_loss)
        return self._rounds.go(self._run, note)

    def _run(self, tiles: list[int]) -> Any:
        """The windows' outlines. Those that a stopped run left are read, not run again."""
        new = [tile for tile in tiles if tile not in self._outlines]
        stored = {tile for tile in new if self._path(tile).exists()}
        for tile in stored:
            self._take(tile, self._read(tile))
        for tile, window in self._windows([tile for tile in new if tile not in stored]):
            write_checkpoint(self._path(tile), window)
            self._take(tile, window)
            if len(self._outlines) == 1 or perf_counter() - self._saved_s > _SAVE_INTERVAL_S:
                self._writer.save(self._summary_so_far(), {})
                self._saved_s = perf_counter()
        return np.array([self._outlines[tile] for tile in tiles])

    def _windows(self, tiles: list[int]) -> Iterator[tuple[int, Window]]:
        setup, prescan, with_tables = self._setup, self._prescan, bool(self._writer.growing)
        spans = {tile: prescan.tiling.span(tile) for tile in tiles}
        work = [
            (tile, (span, prescan.world.bookmark(start_of_warm_up(setup.scenario, span))))
            for tile, span in spans.items()
        ]
        if self._sharing.spread is None:
            yield from ((tile, run_window(self._world, *each, with_tables)) for tile, each in work)
            return
        size = int(np.clip(len(work) // 32, 1, _WINDOWS_IN_A_BATCH))
        shared = (
            f"some windows of {setup.scheduler_name}",
            setup.scenario,
            setup.plugin,
            setup.inputs,
            self._name,
        )
        batches = [
            Batch(*shared, dict(work[first : first + size]), with_tables)
            for first in range(0, len(work), size)
        ]
        for answer in self._sharing.spread(batches):
            yield from answer["windows"].items()

    def _take(self, tile: int, window: Window) -> None:
        self._outlines[tile] = outline(window, len(self._prescan.tiling.span(tile)))
        self._schedule_s += window["schedule_s"]
        self._show(
            _SHARE_OF_THE_PRESCAN
            + (0.99 - _SHARE_OF_THE_PRESCAN) * min(len(self._outlines) / self._rounds.expected, 1)
        )

    def _write(self, estimate: Estimate) -> None:
        setup, prescan, writer, periods = (
            self._setup,
            self._prescan,
            self._writer,
            self._setup.scenario.periods,
        )
        rows: list[dict[str, Any]] = []
        whole, arrived_bits, dropped_bits = estimate.by_terminal(self._written(estimate, rows))
        for name in writer.growing & {"steps", "gateways"}:
            for table in prescan.rows(name):
                if name == "steps":
                    table["arrived_bits"] *= self._load
                writer.append(name, {column: table[column] for column in SCHEMAS[name].names})

        down_periods = prescan.links.down_periods()
        metrics = metrics_of(setup, whole, range(periods), down_periods) | estimate.metrics()
        tables = tables_of(setup, whole, periods, down_periods) | {
            "outages": prescan.links.outages(),
            "months": prescan.links.months(prescan.months, arrived_bits, dropped_bits),
            "hours": hours_table(
                setup, range(periods), prescan.bits_by_hour * self._load, carried_rates_bps(self._world)
            ),
            "windows": {name: [row[name] for row in rows] for name in SCHEMAS["windows"].names},
        }
        writer.save(self._summary(metrics | {"feeder_switches": prescan.links.switches()}), tables)

    def _written(self, estimate: Estimate, rows: list[dict[str, Any]]) -> Iterator[Window]:
        """Each window, once its tables are passed on and its row of the windows table is in `rows`."""
        for number, (tile, weight) in enumerate(estimate.weights.items()):
            window, span = self._read(tile), self._prescan.tiling.span(tile)
            for name, table in window["tables"].items():
                # A window that an earlier release stored may lack a column.
                columns = dict.fromkeys(SCHEMAS[name].names, np.full(len(table), np.nan))
                columns |= {column: table[column] for column in table.dtype.names}
                labels = {"window": np.full(len(table), number), "weight": np.full(len(table), weight)}
                self._writer.append(name, columns | labels)
            sums = window["sums"]["by_terminal"]
            rows.append(
                {name: sums[name].sum() for name in sums.dtype.names}
                | {
                    "window": number,
                    "time": times_of(self._setup, span.start),
                    "weight": weight,
                    "periods": len(span),
                    "max_fade_db": sums["max_fade_db"].max(),
                    "warm_up_periods": window["warm_up_periods"],
                    "stratum": estimate.stratum.get(tile, -1),
                }
            )
            yield window

    def _summary_so_far(self) -> dict[str, Any]:
        """Windows stand for no period until their weights are known."""
        metrics = metrics_of(self._setup, Sums.empty(self._setup), range(0), np.zeros(1))
        unknown = dict.fromkeys(
            key for key in metrics if key.startswith(("unmet_fraction", "sustained", "worst"))
        )
        return self._summary(metrics | unknown | {"windows": len(self._outlines), "feeder_switches": 0})

    def _summary(self, metrics: dict[str, Any]) -> dict[str, Any]:
        return summarise(
            self._setup,
            metrics | {"wall_s": perf_counter() - self._started_s, "schedule_s": self._schedule_s},
        )

    def _path(self, tile: int) -> Path:
        return self._store / f"{tile}.npz"

    def _read(self, tile: int) -> Window:
        span = self._prescan.tiling.span(tile)
        warm_up = span.start - start_of_warm_up(self._setup.scenario, span)
        return upgraded_window(read_checkpoint(self._path(tile)), warm_up)

    def _show(self, share: float) -> None:
        self._shown = max(self._shown, int(share * _PARTS))
        if self._progress:
            self._progress(self._shown, _PARTS)
