"""What the readers of traffic and of fades have in common."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fairbeam.channels.arrays import Integers
from fairbeam.traces.readers.timing import Clock, make_clock
from fairbeam.traces.tables.numbers import QUANTITY
from fairbeam.traces.tables.series import Series, column_kinds, find_series
from fairbeam.traces.tables.table import Origin, Table, as_text, matches, spread, words
from fairbeam.traces.tables.times import read_times, without_timeless_rows
from fairbeam.traces.tables.zones import local_zone, to_utc
from fairbeam.traces.wording import quote, some

logger = logging.getLogger(__name__)

MEAN = re.compile(r"\b(mean|avg|average|mittel\w*|moy(enne)?)\b")
# These end a column's name: "Server ID" and "src_port" are no measures, but "Port 7" and "Port Said" may be.
IDENTIFIER = re.compile(
    r"\b((item|host|cell|node|site|[pu]|uu)?id|(if)?index|idx|num|number|nr|seq|asn|port|vlan|samples)$"
    r"|\b(ip|mac|addr|address|bssid|imsi|imei|mmsi|serial)$"
    r"|^(n|no|count|cnt|(n|num|sample) ?(obs|count))$"
)
SPREAD = re.compile(
    r"\b((?<!\d )(?<!per )min|max|(min|max)imum|peak|low|high|sum"
    r"|median|std\w*|sd|sigma|var(iance)?|p(50|9[059])|9[059]th( percentile)?)\b"
)


@dataclass
class Reading:
    """A reader's result, with how the file was understood."""

    frame: pd.DataFrame
    origin: Origin
    facts: dict[str, str]
    summary: str


def announce(reading: Reading) -> pd.DataFrame:
    """Log the notices, and return the frame with its summary."""
    log_notices(reading.origin)
    reading.frame.attrs["summary"] = f"{reading.origin.label}: {reading.summary}."
    return reading.frame


def log_notices(origin: Origin) -> None:
    for notice in origin.notices:
        logger.warning("%s: %s.", origin.label, notice)


class TimedTable:
    """A table's series and their clocks."""

    def __init__(self, table: Table, columns: str | Sequence[str] | None) -> None:
        wanted = [columns] if isinstance(columns, str) else [] if columns is None else list(map(str, columns))
        self.chosen = bool(wanted)
        usual = column_kinds(table)
        self.table = table = without_timeless_rows(table, usual)
        self._times = read_times(table, usual)
        self._zone = local_zone(table, self._times)
        self.series = find_series(table, usual, self._times, wanted)
        self.beside_time = [at for at in range(len(usual)) if at not in self._times.columns]
        self._clocks: dict[int, Clock] = {}

    def wording(self, series: Series) -> str:
        """The words of a series' name and unit, with spaces between them."""
        return " ".join(words(series.label) + words(self.table.heading(series.column)))

    def suffix(self, series: Series) -> str:
        """What is most often written after the series' numbers, or beside them in a column of units."""
        rows = series.rows[spread(len(series.rows))[::6]] if len(series.rows) > 50 else series.rows
        if (beside := self.table.unit_column) is not None:
            suffixes = as_text(self.table.columns[beside].take(rows)).to_pylist()
        else:
            cells = as_text(self.table.columns[series.column].take(rows))
            if matches(cells, r"[\d.,]*").all():
                return ""
            suffixes = pc.struct_field(pc.extract_regex(cells, QUANTITY), "suffix").drop_null().to_pylist()
        written = [suffix for suffix in suffixes if suffix]
        return max(sorted(set(written)), key=written.count) if 2 * len(written) > len(suffixes) else ""

    def keep(self, series: list[Series], reason: str) -> None:
        kept = set(map(id, series))
        if left := [quote(other.name) for other in self.series if id(other) not in kept]:
            key = self.table.origin.options.key("columns")
            self.table.origin.notice(f"left out {some(left)} {reason}; choose other columns with {key}")
        self.series = [one for one in self.series if id(one) in kept]

    def ask(self, series: list[Series], problem: str) -> ValueError:
        """`problem` follows the series' names, and ends with what to name in the setting `columns`."""
        origin = self.table.origin
        names = some(quote(one.name) for one in series)
        return origin.error(f"{names} {problem} in {origin.options.key('columns')}.")

    def drop_statistics(self) -> None:
        """A minimum, a peak or a deviation is no series beside other figures of the same quantity."""
        names = [self.wording(series) for series in self.series]
        if any(re.search(r"\bp[12]\b", name) for name in names):  # Then p95 is a port too.
            names = [re.sub(r"\bp(?=\d)", "port", name) for name in names]
        quantities = [tuple(MEAN.sub("", SPREAD.sub("", name)).split()) for name in names]
        uses = Counter(quantities)
        sites = sum(map(bool, uses))  # A bare "Mean" beside several is theirs.
        kept = [
            series
            for series, name, quantity in zip(self.series, names, quantities, strict=True)
            if (uses[quantity] == 1 or not SPREAD.search(name)) and not (sites > 1 and MEAN.fullmatch(name))
        ]
        if not kept:
            raise self.ask(self.series, "are statistics of one quantity, and none is its mean. Name one")
        self.keep(kept, "as statistics of another series")

    @contextmanager
    def rows(self, series: Series) -> Iterator[Table]:
        """The series' own rows. A refusal of them also says how to do without the series."""
        try:
            yield self.table if len(series.rows) == len(self.table) else self.table.take(series.rows)
        except ValueError as error:
            key = self.table.origin.options.key("columns")
            if len(self.series) == 1 or key in str(error):
                raise
            raise ValueError(f"{error} To read other series only, name them in {key}.") from None

    def stamps_us(self, series: Series) -> Integers:
        """The UTC time of each of the series' rows, in the file's order."""
        stamps_us = to_utc(self.table, self._times, self._zone, series.rows)
        self._check_order(series, stamps_us)
        return stamps_us

    def clock(self, series: Series) -> Clock:
        if id(series.rows) not in self._clocks:
            self._clocks[id(series.rows)] = make_clock(self.stamps_us(series), self.table.lines[series.rows])
        return self._clocks[id(series.rows)]

    def report_repeated_times(self) -> None:
        origin = self.table.origin
        hint = "" if self._zone else f"; if the clocks changed there, set {origin.options.key('timezone')}"
        for clock in self._clocks.values():
            if len(clock.repeated_lines):
                origin.notice(f"rows that repeat a time were merged{hint}", origin.at(clock.repeated_lines))

    def describe_time(self) -> str:
        names = " and ".join(quote(self.table.name(at)) for at in self._times.columns)
        zone = "" if self._times.absolute.all() else f", taken as {self._zone or 'UTC'}"
        return f"{self._times.form} in {names}{zone}"

    def _check_order(self, series: Series, stamps_us: Integers) -> None:
        """Small numbers in an unnamed column are times only if they run one way."""
        column = self._times.columns[0]
        if "from zero" in self._times.form and not self.table.names[column]:
            steps = np.diff(stamps_us, prepend=stamps_us[0])
            if (steps > 0).any() and (steps < 0).any():
                problem = (
                    'is out of order for a time. Put the time first, or add a header that names it "time".'
                )
                self.table.take(series.rows).refuse(steps < 0, column, problem)
