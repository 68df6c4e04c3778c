"""A run that goes through every period: its clock, its checkpoints and its results."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from time import perf_counter
from typing import Any

import numpy as np

from fairbeam.simulator.engine.calendar import months_of
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.hours import hours_table
from fairbeam.simulator.engine.interruptions import HeldSignals
from fairbeam.simulator.engine.links import LinkRecord
from fairbeam.simulator.engine.metrics import metrics_of, tables_of
from fairbeam.simulator.engine.plugins import SchedulerError
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.summary import site_tables, summarise
from fairbeam.simulator.engine.tallies import BITS
from fairbeam.simulator.engine.warm_up import WarmUp, fast_forward, simulated_periods
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.results.writer import FolderWriter, Writer
from fairbeam.simulator.world.link_budget import carried_rates_bps
from fairbeam.simulator.world.world import World

logger = logging.getLogger(__name__)

CHECKPOINT_INTERVAL_S = 3.0
_WATCH_INTERVAL_S = 0.05
_MOST_PERIODS_UNWATCHED = 64

Progress = Callable[[int, int], None]


class StepwiseRun:
    """Begins a run in the writer, or with `resume` takes up the run whose checkpoint the writer holds.

    A replay records only `span`, after `warm_up`, and takes no checkpoints.
    """

    def __init__(
        self,
        world: World,
        writer: Writer,
        span: range | None = None,
        warm_up: WarmUp | None = None,
        *,
        resume: bool = False,
    ) -> None:
        setup = self._setup = world.setup
        self._writer, self._replayed, self._started_s = writer, span, perf_counter()
        self._warm_up = warm_up or [range(0)]
        self._replay = span and {
            "first_period": span.start,
            "warm_up_periods": simulated_periods(self._warm_up),
            "greedy": world.greedy and world.greedy[0],
        }
        self.span = range(setup.scenario.periods) if span is None else span
        append = writer.append if writer.growing else None
        self._recorder = Recorder(
            setup, self.span, append, setup.interval_periods, span or setup.logged_periods
        )
        self.gateway = Gateway(world, self._recorder, self._warm_up[0].start, afresh=span is not None)
        self._links = LinkRecord(world, self.span.start, append)
        self._rates_bps = carried_rates_bps(world)
        self.gateway.before_stretch = self._links.advance_to
        if resume and isinstance(writer, FolderWriter) and (state := writer.last_state()):
            self._resume(writer, state)
            return
        if resume:
            logger.info("%s holds no checkpoint, so the run starts from the beginning.", writer.folder)
        writer.begin(self._results()[0], setup.scenario.to_toml(), site_tables(setup))
        self.save()

    def _resume(self, writer: FolderWriter, state: dict[str, Any]) -> None:
        self.gateway.set_state(state["gateway"])
        self._links.set_state(state["links"])
        self._started_s -= state["wall_s"]
        writer.go_back(state["rows"], self._results()[0] | {"complete": False})
        writer.describe(self._setup.scenario.to_toml(), site_tables(self._setup))
        logger.info(f"Resuming at period {self._recorder.periods:,} of {len(self.span):,}.")

    def go(self, progress: Progress | None) -> None:
        """Simulate the remaining periods with the scenario's scheduler, and finish."""
        progress, signals = progress or (lambda done, total: None), HeldSignals()
        progress(self._recorder.periods, len(self.span))
        try:
            with signals if self._is_resumable else nullcontext():
                self._run_watched(signals, progress)
        except SchedulerError as error:
            # The scheduler may be halfway through a change of state, so the last checkpoint stands.
            self.save(error=str(error))
            error.results = self._writer.results()
            raise
        progress(len(self.span), len(self.span))
        self._checkpoint()
        self.finish()

    def finish(self, **remarks: Any) -> None:
        self._recorder.close()
        self.save(**remarks)

    def save(self, **remarks: Any) -> None:
        summary, tables = self._results()
        self._writer.save(summary | remarks, tables)

    @property
    def _is_resumable(self) -> bool:
        return self._writer.folder is not None and self._replayed is None

    def _checkpoint(self) -> None:
        if isinstance(self._writer, FolderWriter) and self._is_resumable:
            self._links.advance_to(self.gateway.period)
            state = {"gateway": self.gateway.get_state(), "links": self._links.get_state()}
            self._writer.checkpoint(state | {"wall_s": perf_counter() - self._started_s})

    def _run_watched(self, signals: HeldSignals, progress: Progress) -> None:
        """Between short strides of periods, report progress, take checkpoints and deliver signals."""
        stride, watched_s, saved_s = 1, perf_counter(), perf_counter()
        fast_forward(self.gateway, self._warm_up)
        self.gateway.run(self.gateway.period + 1)
        while self.gateway.period < self.span.stop:
            now_s = perf_counter()
            stride = min(2 * stride, _MOST_PERIODS_UNWATCHED) if now_s - watched_s < _WATCH_INTERVAL_S else 1
            if self._is_resumable and (signals.pending or now_s - saved_s >= CHECKPOINT_INTERVAL_S):
                signals.end_grace()
                self._checkpoint()
                self.save()
                saved_s = perf_counter()
                if signals.pending:
                    signals.deliver()
            progress(self._recorder.periods, len(self.span))
            watched_s = perf_counter()
            self.gateway.run(self.gateway.period + stride)

    def _results(self) -> tuple[dict[str, Any], dict[str, Columns]]:
        """The summary of the periods so far, and the tables that are written whole."""
        self._links.advance_to(self.gateway.period)
        setup, recorder, done = self._setup, self._recorder, self.span[: self._recorder.periods]
        sums, down_periods = self.gateway.sums(), self._links.down_periods()
        metrics = metrics_of(setup, sums, done, down_periods)
        metrics |= {
            "sustained_loss": self._sustained_loss(metrics),
            "feeder_switches": self._links.switches(),
            "wall_s": perf_counter() - self._started_s,
            "schedule_s": recorder.schedule_s,
            "replay": self._replay,
        }
        tables = tables_of(setup, sums, len(done), down_periods) | {"outages": self._links.outages()}
        if not np.isnan(bits_by_hour := recorder.bits_by_hour()).any():
            tables["hours"] = hours_table(setup, done, bits_by_hour, self._rates_bps)
        return summarise(setup, metrics, self._replayed), tables | self._months()

    def _sustained_loss(self, metrics: dict[str, Any]) -> float:
        """The loss with the queues' growth, leaving out the first buffer length, which drops nothing."""
        wait = self._setup.scenario.clocks.wait
        before = np.zeros(4)
        if wait in self._recorder.milestones and metrics["periods"] >= 2 * wait and wait > 1:
            before = self._recorder.milestones[wait].sum(axis=1)
        now = np.array([metrics[f"{name}_bits"] for name in ("arrived", "served", "dropped", "backlog")])
        arrived_bits, _, dropped_bits, growth_bits = (now - before).tolist()
        sustained = (dropped_bits + max(growth_bits, 0)) / arrived_bits if arrived_bits > 0 else 0.0
        return min(max(sustained, metrics["unmet_fraction"]), 1.0)

    def _months(self) -> dict[str, Columns]:
        recorder, start = self._recorder, self.span.start
        months = months_of(self._setup, range(start, start + recorder.periods))
        now = recorder.sums.by_terminal[BITS]
        known = {0: 0 * now, **recorder.milestones, recorder.periods: now}
        ends = [0, *(month.stop - start for month in months.values())]
        if not known.keys() >= set(ends):  # The checkpoint lacked a month's end.
            return {}
        arrived_bits, _, dropped_bits, _ = np.diff([known[end] for end in ends], axis=0).transpose(1, 0, 2)
        return {"months": self._links.months(months, arrived_bits, dropped_bits)}
