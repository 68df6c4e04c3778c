"""Gathers each period's figures in small buffers, and passes them on as tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers import Outcome
from fairbeam.simulator.engine import tallies
from fairbeam.simulator.engine.calendar import months_of, times_of
from fairbeam.simulator.engine.metrics import Sums, terminal_columns
from fairbeam.simulator.results.tables import SCHEMAS, Columns
from fairbeam.simulator.world.preparation import Setup

_BUFFERED_ROWS = 2**14


class Recorder:
    """Records the periods of `span`. `append(name, columns)` takes each table's new rows, if there is one.

    `interval` is that of the terminals table, and `logged` the periods whose transmissions are kept.
    """

    def __init__(
        self,
        setup: Setup,
        span: range,
        append: Callable[[str, Columns], None] | None,
        interval: int,
        logged: range = range(0),
    ) -> None:
        self.periods = 0
        self.schedule_s = 0.0
        self.span, self.logged = span, logged if append else range(0)
        self._setup, self._sites, self._append = setup, setup.sites, append
        self._interval_periods = interval if append else len(span) + 1
        terminals, beams = len(setup.sites), setup.antenna.count

        self._period_rows = np.empty((max(_BUFFERED_ROWS // beams, 1), tallies.PERIOD_FIELDS))
        self._beam_rows = np.empty((len(self._period_rows), beams, tallies.BEAM_FIELDS))
        self._row = 0
        self._intervals = tallies.empty_sums(max(_BUFFERED_ROWS // terminals, 1), terminals)
        self._closed_intervals = 0
        self._open_interval = self._intervals[0]
        self._transmissions: list[dict[str, Any]] = []

        self.run_sums = tallies.empty_sums(terminals)
        self._min_octr_sum = 0.0
        self._periods_with_octr = 0
        self._lost_transmissions = 0
        # The sums of bits as they stood after so many periods: one longest wait, and each month.
        self.milestones: dict[int, Floats] = {}
        self._due = {
            setup.scenario.clocks.wait,
            *(month.stop - span.start for month in months_of(setup, span).values()),
        }

    def record(self, ledger: Floats, fade_db: Floats, outcome: Outcome) -> None:
        tallies.tally_period(
            ledger,
            fade_db,
            outcome.offered_bps,
            outcome.scheduled,
            outcome.mean_feed_power_w,
            outcome.feed_power_w,
            outcome._details[2],
            outcome.lost_transmissions,
            (outcome.min_octr, outcome.mean_octr, outcome.jain),
            self._sites.beam,
            self._row,
            self._period_rows,
            self._beam_rows,
            self._open_interval,
            self.run_sums,
        )
        self.periods += 1
        self._row += 1
        if self.periods in self._due:
            self.milestones[self.periods] = self.run_sums[tallies.ARRIVED : tallies.BACKLOG + 1].copy()
        if self._row == len(self._period_rows):
            self._flush_periods()
        if self.periods % self._interval_periods == 0:
            self._closed_intervals += 1
            if self._closed_intervals == len(self._intervals):
                self._flush_intervals()
            self._open_interval = self._intervals[self._closed_intervals]

    def flush(self) -> None:
        self._flush_periods()
        self._flush_intervals()
        self._flush_transmissions()

    def close(self) -> None:
        """End the interval that is open, if it has begun. Nothing can be recorded after this."""
        self.flush()
        if left := self.periods % self._interval_periods:
            self._emit_intervals(self._open_interval[None], self.periods - left)

    def sums(self, served_by_age: Floats, plan_sums: Floats) -> Sums:
        """Of the periods so far, with what the queues have counted."""
        self.flush()
        counts = np.array(
            [self._min_octr_sum, self._periods_with_octr, self._lost_transmissions], dtype=float
        )
        return Sums(self.run_sums, plan_sums, served_by_age, counts)

    def log(self, transmissions: dict[str, Any]) -> None:
        """Those of the period that is recorded next."""
        time = self._times(np.full(len(transmissions["terminal"]), self.periods))
        self._transmissions.append({**transmissions, "time": time})
        if len(self._transmissions) * max(len(time), 64) >= _BUFFERED_ROWS:
            self._flush_transmissions()

    def get_state(self) -> dict[str, Any]:
        self.flush()
        return {
            "periods": self.periods,
            "schedule_s": self.schedule_s,
            "open_interval": self._open_interval,
            "run_sums": self.run_sums,
            "min_octr_sum": self._min_octr_sum,
            "periods_with_octr": self._periods_with_octr,
            "lost_transmissions": self._lost_transmissions,
            "milestones": self.milestones,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.periods, self.schedule_s = state["periods"], state["schedule_s"]
        self._open_interval[:] = state["open_interval"]
        self.run_sums[:] = state["run_sums"]
        self._min_octr_sum, self._periods_with_octr = state["min_octr_sum"], state["periods_with_octr"]
        self._lost_transmissions = state["lost_transmissions"]
        self.milestones = state.get("milestones", {})  # Format 1 kept none.

    def _flush_periods(self) -> None:
        count, self._row = self._row, 0
        rows, beams = self._period_rows[:count], self._beam_rows.shape[1]
        min_octr = rows[np.isfinite(rows[:, tallies.MIN_OCTR]), tallies.MIN_OCTR]
        # A running sum rounds the same way wherever the flushes fall, and np.sum does not.
        self._min_octr_sum = float(np.cumsum(np.r_[self._min_octr_sum, min_octr])[-1])
        self._periods_with_octr += len(min_octr)
        self._lost_transmissions += int(rows[:, tallies.LOST].sum())
        if self._append and count:
            time = self._times(np.arange(self.periods - count, self.periods))
            self._emit("periods", [time, *rows.T])
            by_beam = self._beam_rows[:count].reshape(count * beams, -1)
            self._emit("beams", [np.repeat(time, beams), np.tile(np.arange(beams), count), *by_beam.T])

    def _flush_intervals(self) -> None:
        count, self._closed_intervals = self._closed_intervals, 0
        if not count:
            return
        length = self._interval_periods
        self._emit_intervals(self._intervals[:count], (self.periods // length - count) * length)
        still_open = self._intervals[count : count + 1].copy()
        self._intervals[:] = tallies.empty_sums(len(self._sites))
        self._intervals[: len(still_open)] = still_open
        self._open_interval = self._intervals[0]

    def _emit_intervals(self, sums: Floats, start: int) -> None:
        if self._append:
            first = start + np.arange(len(sums)) * self._interval_periods
            columns = terminal_columns(
                sums, np.minimum(self._interval_periods, self.periods - first), self._sites.beam
            )
            self._append("terminals", columns | {"time": np.repeat(self._times(first), len(self._sites))})

    def _flush_transmissions(self) -> None:
        logged, self._transmissions = self._transmissions, []
        if logged:
            names = SCHEMAS["transmissions"].names
            self._emit(
                "transmissions", [np.concatenate([period[name] for period in logged]) for name in names]
            )

    def _times(self, periods: Integers) -> Integers:
        return times_of(self._setup, self.span.start + periods)

    def _emit(self, name: str, columns: list[Any]) -> None:
        assert self._append is not None
        self._append(name, dict(zip(SCHEMAS[name].names, columns, strict=True)))
