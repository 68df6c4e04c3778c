"""A sampled run from end to end: the pass, a pilot, and rounds of windows until the loss is known."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from fairbeam.simulator.engine import tallies
from fairbeam.simulator.engine.calendar import times_of
from fairbeam.simulator.engine.metrics import Sums, metrics_of, totals_of
from fairbeam.simulator.engine.plugins import SchedulerError
from fairbeam.simulator.engine.sampling.estimates import Estimate, outline
from fairbeam.simulator.engine.sampling.prescan import PreScan, load_of
from fairbeam.simulator.engine.sampling.rounds import Rounds
from fairbeam.simulator.engine.sampling.windows import Batch, Window, run_window, start_of_warm_up
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.engine.summary import site_tables, summarise
from fairbeam.simulator.results.checkpoint import read_checkpoint, write_checkpoint
from fairbeam.simulator.results.folder import SCENARIO, WINDOWS
from fairbeam.simulator.results.headline import loss_text
from fairbeam.simulator.results.tables import SCHEMAS
from fairbeam.simulator.results.writer import FolderWriter, Writer
from fairbeam.simulator.world.world import World

_WINDOWS_IN_A_BATCH = 4
_SURVEYS_KEPT = 4
_SAVE_INTERVAL_S = 3.0
_PARTS, _SHARE_OF_THE_PASS = 1000, 0.05  # of a progress bar


@dataclass
class Sharing:
    """What the sampled runs of a study have in common."""

    spread: Callable[[list[Batch]], Iterable[dict[str, Any]]] | None = None  # gives each batch's answer
    decisive_loss: float | None = None  # A run may stop once its loss is far to one side of this.
    surveys: dict[str, PreScan] = field(default_factory=dict)


class SampledRun:
    """Each window is kept in a file as it ends, until all can be weighed."""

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
            surveys = self._sharing.surveys
            if name not in surveys:
                surveys[name] = PreScan(self._world, lambda done: self._show(done * _SHARE_OF_THE_PASS))
            self._survey = surveys[name] = surveys.pop(name)  # The least recently used is the first.
            while len(surveys) > _SURVEYS_KEPT:
                del surveys[next(iter(surveys))]
            try:
                estimate = self._sample()
            except SchedulerError as error:
                writer.save(self._summary_so_far() | {"error": str(error)}, {})
                error.results = writer.results()
                raise
            self._write(estimate)
        self._show(1.0)

    def _sample(self) -> Estimate:
        tell = getattr(self._progress, "note", None) or (lambda text: None)
        tell("")  # In a study, the last note was of another run.

        def note(estimate: Estimate) -> None:
            tell(f"{loss_text(estimate.figures())} lost, from {len(estimate.weights):,} windows")

        scenario, decisive_loss = self._setup.scenario, self._sharing.decisive_loss
        self._rounds = Rounds(self._survey, scenario, self._load, self._run, decisive_loss)
        return self._rounds.go(note)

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
        setup, survey, with_tables = self._setup, self._survey, bool(self._writer.growing)
        spans = {tile: survey.tiling.span(tile) for tile in tiles}
        work = [
            (tile, (span, survey.world.bookmark(start_of_warm_up(setup.scenario, span))))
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
        self._outlines[tile] = outline(window, len(self._survey.tiling.span(tile)))
        self._schedule_s += window["schedule_s"]
        self._show(
            _SHARE_OF_THE_PASS
            + (0.99 - _SHARE_OF_THE_PASS) * min(len(self._outlines) / self._rounds.expected, 1)
        )

    def _write(self, estimate: Estimate) -> None:
        setup, survey, writer, periods = self._setup, self._survey, self._writer, self._setup.scenario.periods
        rows: list[tuple[Any, ...]] = []
        whole, arrived_bits, dropped_bits = estimate.by_terminal(self._written(estimate.weights, rows))
        for name in writer.growing & {"steps", "gateways"}:
            for table in survey.rows(name):
                if name == "steps":
                    table["arrived_bits"] *= self._load
                writer.append(name, {column: table[column] for column in SCHEMAS[name].names})

        down_periods = survey.links.down_periods()
        figures = (
            metrics_of(whole, periods, setup.scenario.period.total_seconds(), down_periods)
            | estimate.figures()
        )
        tables = {
            "totals": totals_of(whole, periods, setup.sites.beam, down_periods),
            "outages": survey.links.outages(),
            "months": survey.links.months(survey.months, arrived_bits, dropped_bits),
            "windows": dict(zip(SCHEMAS["windows"].names, zip(*rows, strict=True), strict=True)),
        }
        writer.save(self._summary(figures | {"feeder_switches": survey.links.switches()}), tables)

    def _written(self, weights: dict[int, float], rows: list[tuple[Any, ...]]) -> Iterator[Window]:
        """Each window, once its tables are passed on and its row of the windows table is in `rows`."""
        for number, (tile, weight) in enumerate(weights.items()):
            window, span = self._read(tile), self._survey.tiling.span(tile)
            for name, table in window["tables"].items():
                columns = {column: table[column] for column in table.dtype.names}
                labels = {"window": np.full(len(table), number), "weight": np.full(len(table), weight)}
                self._writer.append(name, columns | labels)
            sums = Sums(*window["sums"]).by_terminal
            bits = sums[tallies.ARRIVED : tallies.BACKLOG + 1].sum(axis=1)
            time = times_of(self._setup, span.start)
            rows.append((number, time, weight, len(span), *bits, sums[tallies.MAX_FADE].max()))
            yield window

    def _summary_so_far(self) -> dict[str, Any]:
        """Windows stand for no period until they are weighed."""
        terminals = len(self._setup.sites)
        nothing = Sums(tallies.empty_sums(terminals), np.zeros((3, terminals)), np.zeros(1), np.zeros(3))
        figures = metrics_of(nothing, 0, 0.0, np.zeros(terminals))
        unknown = dict.fromkeys(
            key for key in figures if key.startswith(("unmet_fraction", "sustained", "worst"))
        )
        return self._summary(figures | unknown | {"windows": len(self._outlines), "feeder_switches": 0})

    def _summary(self, figures: dict[str, Any]) -> dict[str, Any]:
        return summarise(
            self._setup,
            figures | {"wall_s": perf_counter() - self._started_s, "schedule_s": self._schedule_s},
        )

    def _path(self, tile: int) -> Path:
        return self._store / f"{tile}.npz"

    def _read(self, tile: int) -> Window:
        return read_checkpoint(self._path(tile))

    def _show(self, share: float) -> None:
        self._shown = max(self._shown, int(share * _PARTS))
        if self._progress:
            self._progress(self._shown, _PARTS)
