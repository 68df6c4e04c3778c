"""What the readers of traffic and of fades have in common."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fairbeam.traces.readers.sampling import Clock, make_clock
from fairbeam.traces.tables.series import Series, column_kinds, find_series
from fairbeam.traces.tables.table import Origin, Table
from fairbeam.traces.tables.times import read_times, to_utc
from fairbeam.traces.wording import quote, some

logger = logging.getLogger(__name__)


@dataclass
class Reading:
    """A reader's result, with how the file was understood."""

    frame: pd.DataFrame
    origin: Origin
    facts: dict[str, str] = field(default_factory=dict)


def announce(origin: Origin) -> None:
    for notice in origin.notices:
        logger.warning("%s: %s.", origin.label, notice)


class TimedTable:
    """A table's series and their clocks."""

    def __init__(self, table: Table, columns: str | Sequence[str] | None) -> None:
        self.table = table
        wanted = [columns] if isinstance(columns, str) else [] if columns is None else list(map(str, columns))
        self.chosen = bool(wanted)
        usual = column_kinds(table)
        self._times = read_times(table, usual)
        self.series = find_series(table, usual, self._times, wanted)
        self._clocks: dict[int, Clock] = {}

    def keep(self, series: list[Series], reason: str) -> None:
        kept = set(map(id, series))
        if left := [quote(other.name) for other in self.series if id(other) not in kept]:
            key = self.table.origin.options.key("columns")
            self.table.origin.notice(f"left out {some(left)} {reason}; choose otherwise with {key}")
        self.series = series

    def clock(self, series: Series) -> Clock:
        if id(series.rows) not in self._clocks:
            stamps_us = to_utc(self.table, self._times, series.rows)
            self._check_order(series, stamps_us)
            self._clocks[id(series.rows)] = make_clock(
                stamps_us, self.table.lines[series.rows], self.table.origin
            )
        return self._clocks[id(series.rows)]

    def describe_time(self) -> str:
        names = " and ".join(quote(self.table.name(at)) for at in self._times.columns)
        zone = (
            "" if self._times.absolute.all() else f", taken as {self.table.origin.options.timezone or 'UTC'}"
        )
        return f"{self._times.form} in {names}{zone}"

    def _check_order(self, series: Series, stamps_us: np.ndarray) -> None:
        """Small numbers in an unnamed column are times only if they run one way."""
        column = self._times.columns[0]
        if "from zero" in self._times.form and not self.table.names[column]:
            steps = np.diff(stamps_us, prepend=stamps_us[0])
            if (steps > 0).any() and (steps < 0).any():
                problem = (
                    'is out of order for a time. Put the time first, or add a header that names it "time".'
                )
                self.table.take(series.rows).refuse(steps < 0, column, problem)
