"""Gathers each period's results in small buffers, and passes them on as tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers import Outcome
from fairbeam.schedulers.contract.airtime import add_airtime
from fairbeam.simulator.engine import tallies
from fairbeam.simulator.engine.calendar import months_of, times_of
from fairbeam.simulator.engine.hours import next_hour, spread_over_hours
from fairbeam.simulator.engine.metrics import Sums, named, positional, terminal_columns
from fairbeam.simulator.engine.tallies import BEAM, BITS, PERIOD, TERMINAL
from fairbeam.simulator.results.tables import Columns
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.preparation import Setup

_BUFFERED_ROWS = 2**14


class Recorder:
    """Adds up the periods of `span`. If there is an `append(table, columns)`, it takes the tables' new rows.

    The terminals table has a row for every `interval` periods, and by default one for the whole span.
    The transmissions of the periods `logged` are kept too.
    """

    def __init__(
        self,
        setup: Setup,
        span: range,
        append: Callable[[str, Columns], None] | None = None,
        interval: int | None = None,
        logged: range = range(0),
    ) -> None:
        self.periods = 0
        self.schedule_s = 0.0
        self.span, self.logged = span, logged if append else range(0)
        self._setup, self._sites, self._append = setup, setup.sites, append
        self._interval_periods = (interval or len(span)) if append else len(span) + 1
        terminals, beams = len(setup.sites), setup.antenna.count

        self._period_rows = np.empty((min(max(_BUFFERED_ROWS // beams, 1), len(span)), len(PERIOD)))
        self._beam_rows = np.empty((len(self._period_rows), beams, len(BEAM)))
        self._row = 0
        intervals = min(max(_BUFFERED_ROWS // terminals, 1), len(span) // self._interval_periods + 1)
        self._intervals = tallies.empty_sums(intervals, terminals)
        self._closed_intervals = 0
        self._transmissions: list[dict[str, Any]] = []

        self.sums = Sums.empty(setup)
        # The sums of BITS as they stood after one buffer length, and at the end of each month.
        self.milestones: dict[int, Floats] = {}
        month_ends = (month.stop - span.start for month in months_of(setup, span).values())
        self._milestones_due = {setup.scenario.clocks.wait, *month_ends}
        self._closed_hours = np.zeros((24, terminals))
        self._start_hour()

    def adopt(self, conditions: Conditions) -> None:
        """Take in the conditions under which the next periods are recorded."""
        self._modcods = self._setup.modcod_rows(conditions.link)
        self._outage_fade_db = np.empty(0)
        if conditions.scheduler.limited_by_slots:
            self._outage_fade_db = self._setup.budget.links(conditions).outage_fade_db(conditions.distortion)

    def record(self, ledger: Floats, fade_db: Floats, outcome: Outcome) -> None:
        sums = self.sums
        tallies.tally_period(
            ledger,
            fade_db,
            outcome.offered_bps,
            outcome.lost_bps,
            outcome.scheduled,
            outcome.mean_feed_power_w,
            outcome.feed_power_w,
            outcome._details.slot_share,
            outcome.lost_transmissions,
            (outcome.min_octr, outcome.mean_octr, outcome.jain),
            self._sites.beam,
            self._outage_fade_db,
            self._row,
            self._period_rows,
            self._beam_rows,
            self._intervals[self._closed_intervals],
            sums.by_terminal,
            sums.of_system,
        )
        add_airtime(
            outcome, sums.sinr_airtime, sums.modcod_airtime[self._modcods], sums.modcod_bps[self._modcods]
        )
        self.periods += 1
        self._row += 1
        if self.periods in self._milestones_due:
            self.milestones[self.periods] = sums.by_terminal[BITS]
        if self.periods == self._hour_end:
            self._closed_hours = self.bits_by_hour()
            self._start_hour()
        if self._row == len(self._period_rows):
            self._flush_periods()
        if self.periods % self._interval_periods == 0:
            self._closed_intervals += 1
            if self._closed_intervals == len(self._intervals):
                self._flush_intervals()

    def bits_by_hour(self) -> Floats:
        """The arrived bits (24, N) by hour of the day."""
        if self.periods == self._hour_start:
            return self._closed_hours
        edges = self.span.start + np.array([self._hour_start, self.periods])
        open_bits = self.sums.by_terminal[TERMINAL.arrived_bits] - self._bits_before_hour
        return self._closed_hours + spread_over_hours(self._setup, edges, open_bits[None])

    def log(self, transmissions: dict[str, Any]) -> None:
        """Keep the transmissions of the period that is recorded next."""
        time = self._times(np.full(len(transmissions["terminal"]), self.periods))
        self._transmissions.append({**transmissions, "time": time})
        if len(self._transmissions) * max(len(time), 64) >= _BUFFERED_ROWS:
            self._flush_transmissions()

    def flush(self) -> None:
        self._flush_periods()
        self._flush_intervals()
        self._flush_transmissions()

    def close(self) -> None:
        """End the interval that is open, if it has begun. Nothing can be recorded after this."""
        self.flush()
        if left := self.periods % self._interval_periods:
            self._emit_intervals(self._intervals[:1], self.periods - left)

    def get_state(self) -> dict[str, Any]:
        self.flush()
        return {
            "periods": self.periods,
            "schedule_s": self.schedule_s,
            "open_interval": named(TERMINAL, self._intervals[0]),
            "sums": self.sums.by_name(),
            "milestones": self.milestones,
            "hours": (self._closed_hours, self._hour_start, self._hour_end, self._bits_before_hour),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.periods, self.schedule_s = state["periods"], state["schedule_s"]
        self._intervals[0] = positional(TERMINAL, state["open_interval"])
        self.sums, self.milestones = Sums.from_names(self._setup, state["sums"]), state["milestones"]
        if state["hours"]:
            self._closed_hours, self._hour_start, self._hour_end, self._bits_before_hour = state["hours"]
        else:
            self._closed_hours[:] = np.nan

    def _start_hour(self) -> None:
        self._hour_start = self.periods
        self._hour_end = next_hour(self._setup, self.span.start + self.periods) - self.span.start
        self._bits_before_hour = self.sums.by_terminal[TERMINAL.arrived_bits].copy()

    def _flush_periods(self) -> None:
        count, self._row = self._row, 0
        if self._append and count:
            beams, time = self._beam_rows.shape[1], self._times(np.arange(self.periods - count, self.periods))
            self._append("periods", {"time": time} | PERIOD._make(self._period_rows[:count].T)._asdict())
            labels = {"time": np.repeat(time, beams), "beam": np.tile(np.arange(beams), count)}
            by_beam = self._beam_rows[:count].reshape(count * beams, -1)
            self._append("beams", labels | BEAM._make(by_beam.T)._asdict())

    def _flush_intervals(self) -> None:
        count, self._closed_intervals = self._closed_intervals, 0
        if not count:
            return
        length = self._interval_periods
        self._emit_intervals(self._intervals[:count], (self.periods // length - count) * length)
        still_open = self._intervals[count : count + 1].copy()
        self._intervals[:] = tallies.empty_sums(len(self._sites))
        self._intervals[: len(still_open)] = still_open

    def _emit_intervals(self, sums: Floats, start: int) -> None:
        if self._append:
            first = start + np.arange(len(sums)) * self._interval_periods
            lengths = np.minimum(self._interval_periods, self.periods - first)
            columns = terminal_columns(sums, lengths, self._sites.beam)
            self._append("terminals", columns | {"time": np.repeat(self._times(first), len(self._sites))})

    def _flush_transmissions(self) -> None:
        logged, self._transmissions = self._transmissions, []
        if logged and self._append:
            self._append(
                "transmissions", {name: np.concatenate([each[name] for each in logged]) for name in logged[0]}
            )

    def _times(self, periods: Integers) -> Integers:
        return times_of(self._setup, self.span.start + periods)
