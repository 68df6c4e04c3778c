"""A run that goes through every period: its clock, its checkpoints and its results."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from time import perf_counter
from typing import Any

import numpy as np
import simpy

from fairbeam.simulator.engine import tallies
from fairbeam.simulator.engine.calendar import months_of
from fairbeam.simulator.engine.gateway import Gateway, Process, run_until
from fairbeam.simulator.engine.interruptions import HeldSignals
from fairbeam.simulator.engine.links import LinkRecord
from fairbeam.simulator.engine.metrics import metrics_of, totals_of
from fairbeam.simulator.engine.plugins import SchedulerError
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.summary import site_tables, summarise
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.results.writer import FolderWriter, Writer
from fairbeam.simulator.world.world import World

logger = logging.getLogger(__name__)

CHECKPOINT_INTERVAL_S = 3.0
_WATCH_INTERVAL_S = 0.05
_MOST_PERIODS_UNWATCHED = 64

Progress = Callable[[int, int], None]


class StepwiseRun:
    """The gateway, the events and a watcher, as processes on one SimPy clock.

    A replay records `span` alone, after a warm-up from `first`, and takes no checkpoints.
    """

    def __init__(self, world: World, writer: Writer, span: range | None = None, first: int = 0) -> None:
        setup = self._setup = world.setup
        self._writer, self._replayed = writer, span
        self.span = range(setup.scenario.periods) if span is None else span
        append = writer.append if writer.growing else None
        self._recorder = Recorder(
            setup, self.span, append, setup.interval_periods, span or setup.logged_periods
        )
        self.gateway = Gateway(world, self._recorder, first, afresh=span is not None)
        self._links = LinkRecord(world, self.span.start, append)
        self.gateway.before_stretch = self._catch_up
        self.remarks: dict[str, Any] = {}  # for the summary
        self._started_s = perf_counter()

    def begin(self) -> None:
        self._writer.begin(self._results()[0], self._setup.scenario.to_toml(), site_tables(self._setup))
        self.save()

    def resume(self, state: dict[str, Any]) -> None:
        assert isinstance(self._writer, FolderWriter)
        self.gateway.set_state(state["gateway"])
        if "links" in state:  # Those of a format 1 run are found again from the start.
            self._links.set_state(state["links"])
        self._started_s -= state["wall_s"]
        self._writer.go_back(state["rows"], self._results()[0] | {"complete": False})
        self._writer.describe(self._setup.scenario.to_toml(), site_tables(self._setup))
        logger.info(f"Resuming at period {self._recorder.periods:,} of {len(self.span):,}.")

    def go(self, progress: Progress | None) -> None:
        env, signals = self.gateway.start(), HeldSignals()
        if progress:
            progress(self._recorder.periods, len(self.span))
        periods = env.process(self.gateway.run_periods(env))
        env.process(self._watch(env, signals, progress))
        try:
            with signals if self._is_resumable else nullcontext():
                run_until(env, periods)
        except SchedulerError as error:
            # The scheduler may be halfway through a change of state, so the last checkpoint stands.
            self.save(error=str(error))
            error.results = self._writer.results()
            raise
        if progress:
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

    def _catch_up(self) -> None:
        self._links.advance_to(self.span.start + self._recorder.periods)

    def _checkpoint(self) -> None:
        if isinstance(self._writer, FolderWriter) and self._is_resumable:
            self._catch_up()
            state = {"gateway": self.gateway.get_state(), "links": self._links.get_state()}
            self._writer.checkpoint(state | {"wall_s": perf_counter() - self._started_s})

    def _watch(self, env: simpy.Environment, signals: HeldSignals, progress: Progress | None) -> Process:
        """Reports progress and takes checkpoints, just after a period and before the next one's events."""
        stride, watched_s, saved_s = 1, perf_counter(), perf_counter()
        yield env.timeout(0.25)
        while self._recorder.periods < len(self.span):
            now_s = perf_counter()
            stride = min(2 * stride, _MOST_PERIODS_UNWATCHED) if now_s - watched_s < _WATCH_INTERVAL_S else 1
            if self._is_resumable and (signals.pending or now_s - saved_s >= CHECKPOINT_INTERVAL_S):
                signals.end_grace()
                self._checkpoint()
                self.save()
                saved_s = perf_counter()
                if signals.pending:
                    signals.deliver()
            if progress:
                progress(self._recorder.periods, len(self.span))
            watched_s = perf_counter()
            yield env.timeout(stride)

    def _results(self) -> tuple[dict[str, Any], dict[str, Columns]]:
        """The summary, and the tables that are written whole, of the periods so far."""
        self._catch_up()
        setup, recorder, queues = self._setup, self._recorder, self.gateway.queues
        sums, down_periods = recorder.sums(queues.served_by_age, queues.plan_sums), self._links.down_periods()
        figures = metrics_of(sums, recorder.periods, setup.scenario.period.total_seconds(), down_periods)
        figures |= {
            "sustained_loss": self._sustained_loss(figures),
            "feeder_switches": self._links.switches(),
            "wall_s": perf_counter() - self._started_s,
            "schedule_s": recorder.schedule_s,
        }
        tables = {
            "totals": totals_of(sums, recorder.periods, setup.sites.beam, down_periods),
            "outages": self._links.outages(),
        }
        return summarise(setup, figures | self.remarks, self._replayed), tables | self._months()

    def _sustained_loss(self, figures: dict[str, Any]) -> float:
        """The loss with the queues' growth, after the first longest wait, in which nothing can be dropped."""
        wait = self._setup.scenario.clocks.wait
        before = np.zeros(4)
        if wait in self._recorder.milestones and figures["periods"] >= 2 * wait and wait > 1:
            before = self._recorder.milestones[wait].sum(axis=1)
        now = np.array([figures[f"{name}_bits"] for name in ("arrived", "served", "dropped", "backlog")])
        arrived_bits, _, dropped_bits, growth_bits = (now - before).tolist()
        sustained = (dropped_bits + max(growth_bits, 0)) / arrived_bits if arrived_bits > 0 else 0.0
        return min(max(sustained, figures["unmet_fraction"]), 1.0)

    def _months(self) -> dict[str, Columns]:
        recorder, start = self._recorder, self.span.start
        months = months_of(self._setup, range(start, start + recorder.periods))
        now = recorder.run_sums[tallies.ARRIVED : tallies.BACKLOG + 1]
        known = {0: 0 * now, **recorder.milestones, recorder.periods: now}
        ends = [0, *(month.stop - start for month in months.values())]
        if not known.keys() >= set(ends):  # A month ended while the run was of format 1.
            return {}
        arrived_bits, _, dropped_bits, _ = np.diff([known[end] for end in ends], axis=0).transpose(1, 0, 2)
        return {"months": self._links.months(months, arrived_bits, dropped_bits)}
