"""Gathers each period's figures in small buffers, and passes them on as tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fairbeam.schedulers import Outcome
from fairbeam.simulator.engine import tallies
from fairbeam.simulator.results.tables import SCHEMAS, make_table, times_us
from fairbeam.simulator.world.preparation import Setup

_BUFFERED_ROWS = 2**14

Floats = NDArray[np.float64]


class Recorder:
    """`append(name, table)` takes each table's new rows; without it only the totals are kept."""

    def __init__(self, setup: Setup, append: Callable[[str, pa.Table], None] | None) -> None:
        self.periods = 0
        self.schedule_s = 0.0
        self._scenario, self._sites, self._append = setup.scenario, setup.sites, append
        self._last_period = setup.scenario.periods
        self._logged_periods = setup.logged_periods if append else range(0)
        self._interval_periods = setup.interval_periods if append else self._last_period
        terminals, beams = len(setup.sites), setup.antenna.count

        self._period_rows = np.empty((max(_BUFFERED_ROWS // beams, 1), tallies.PERIOD_FIELDS))
        self._beam_rows = np.empty((len(self._period_rows), beams, tallies.BEAM_FIELDS))
        self._row = 0
        self._intervals = tallies.empty_sums(max(_BUFFERED_ROWS // terminals, 1), terminals)
        self._closed_intervals = 0
        self._open_interval = self._intervals[0]
        self._transmissions: list[dict[str, Any]] = []

        self._run_sums = tallies.empty_sums(terminals)
        self._min_octr_sum = 0.0
        self._periods_with_octr = 0
        self._lost_transmissions = 0

    def record(self, ledger: Floats, fade_db: Floats, outcome: Outcome) -> None:
        tallies.tally_period(
            ledger,
            fade_db,
            outcome.offered_bps,
            outcome.scheduled,
            outcome.mean_feed_power_w,
            outcome.lost_transmissions,
            (outcome.min_octr, outcome.mean_octr, outcome.jain),
            self._sites.beam,
            self._row,
            self._period_rows,
            self._beam_rows,
            self._open_interval,
            self._run_sums,
        )
        if self.periods in self._logged_periods:
            self._log_transmissions(outcome)
        self.periods += 1
        self._row += 1
        if self._row == len(self._period_rows):
            self._flush_periods()
        if self.periods % self._interval_periods == 0 or self.periods == self._last_period:
            self._closed_intervals += 1
            if self._closed_intervals == len(self._intervals):
                self._flush_intervals()
            self._open_interval = self._intervals[self._closed_intervals]

    def flush(self) -> None:
        self._flush_periods()
        self._flush_intervals()
        self._flush_transmissions()

    def totals(self) -> pa.Table:
        """A row for each terminal, over the periods so far."""
        sums = self._run_sums
        columns = self._terminal_columns(sums[None], np.array([self.periods]))
        return make_table(
            SCHEMAS["totals"], columns | {"mean_delay_s": _ratio(sums[tallies.DELAY], sums[tallies.SERVED])}
        )

    def figures(self) -> dict[str, Any]:
        """The summary's figures, over the periods so far. Call `flush` first."""
        total = self._run_sums.sum(axis=1).tolist()
        arrived_bits, served_bits = total[tallies.ARRIVED], total[tallies.SERVED]
        return {
            "periods": self.periods,
            "arrived_bits": arrived_bits,
            "served_bits": served_bits,
            "dropped_bits": total[tallies.DROPPED],
            "backlog_bits": total[tallies.BACKLOG],
            "unmet_fraction": total[tallies.DROPPED] / arrived_bits if arrived_bits else 0.0,
            "mean_min_octr": self._min_octr_sum / self._periods_with_octr
            if self._periods_with_octr
            else None,
            "mean_delay_s": total[tallies.DELAY] / served_bits if served_bits else None,
            "max_fade_db": float(self._run_sums[tallies.MAX_FADE].max()) if self.periods else None,
            "lost_transmissions": self._lost_transmissions,
            "schedule_s": self.schedule_s,
        }

    def get_state(self) -> dict[str, Any]:
        """Call `flush` first."""
        return {
            "periods": self.periods,
            "schedule_s": self.schedule_s,
            "open_interval": self._open_interval,
            "run_sums": self._run_sums,
            "min_octr_sum": self._min_octr_sum,
            "periods_with_octr": self._periods_with_octr,
            "lost_transmissions": self._lost_transmissions,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.periods, self.schedule_s = state["periods"], state["schedule_s"]
        self._open_interval[:] = state["open_interval"]
        self._run_sums[:] = state["run_sums"]
        self._min_octr_sum, self._periods_with_octr = state["min_octr_sum"], state["periods_with_octr"]
        self._lost_transmissions = state["lost_transmissions"]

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
        if self._append:
            length = self._interval_periods
            closed = (
                -(-self.periods // length) if self.periods == self._last_period else self.periods // length
            )
            first = np.arange(closed - count, closed) * length
            columns = self._terminal_columns(
                self._intervals[:count], np.minimum(length, self.periods - first)
            )
            columns["time"] = np.repeat(self._times(first), len(self._sites))
            self._append("terminals", make_table(SCHEMAS["terminals"], columns))
        still_open = self._intervals[count : count + 1].copy()
        self._intervals[:] = tallies.empty_sums(len(self._sites))
        self._intervals[: len(still_open)] = still_open
        self._open_interval = self._intervals[0]

    def _terminal_columns(self, sums: Floats, periods: NDArray[np.int64]) -> dict[str, Any]:
        """Columns from (stretches, fields, terminals) sums over stretches of so many periods."""
        field = sums.transpose(1, 0, 2).reshape(tallies.TERMINAL_FIELDS, -1)
        count = np.repeat(periods, len(self._sites))
        return {
            "terminal": np.tile(np.arange(len(self._sites)), len(sums)),
            "beam": np.tile(self._sites.beam, len(sums)),
            "demand_bps": _ratio(field[tallies.DEMAND], count),
            "offered_bps": _ratio(field[tallies.OFFERED], count),
            "unmet_bps": _ratio(field[tallies.UNMET], count),
            "arrived_bits": field[tallies.ARRIVED],
            "served_bits": field[tallies.SERVED],
            "dropped_bits": field[tallies.DROPPED],
            "backlog_bits": field[tallies.BACKLOG],
            "octr": _ratio(field[tallies.OFFERED], field[tallies.DEMAND]),
            "fade_db": _ratio(field[tallies.FADE], count),
            "max_fade_db": np.where(count > 0, field[tallies.MAX_FADE], np.nan),
            "periods": count,
            "met_periods": field[tallies.MET],
            "loss_periods": field[tallies.LOSSY],
        }

    def _log_transmissions(self, outcome: Outcome) -> None:
        columns = outcome.transmissions()
        time = self._times(np.full(len(columns["terminal"]), self.periods))
        self._transmissions.append({**columns, "time": time})
        if len(self._transmissions) * max(len(time), 64) >= _BUFFERED_ROWS:
            self._flush_transmissions()

    def _flush_transmissions(self) -> None:
        logged, self._transmissions = self._transmissions, []
        if logged:
            names = SCHEMAS["transmissions"].names
            self._emit(
                "transmissions", [np.concatenate([period[name] for period in logged]) for name in names]
            )

    def _times(self, periods: NDArray[np.int64]) -> NDArray[np.int64]:
        return times_us(self._scenario.start, self._scenario.period, periods)

    def _emit(self, name: str, columns: list[Any]) -> None:
        assert self._append is not None
        self._append(name, make_table(SCHEMAS[name], dict(zip(SCHEMAS[name].names, columns, strict=True))))


def _ratio(above: Floats, below: NDArray[Any]) -> Floats:
    """NaN where there is nothing to divide by."""
    with np.errstate(over="ignore"):
        return above / np.where(below > 0, below, np.nan)
