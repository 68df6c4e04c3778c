"""Finding a table's time column, and reading it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.traces.tables.cells import GAP, UNIT_SECONDS, Kind, named_unit_s, names_a_time
from fairbeam.traces.tables.dates import DAY_S, NOT_A_TIME, SECOND_US, read_dates
from fairbeam.traces.tables.digit_clocks import with_clocks
from fairbeam.traces.tables.numbers import read_numbers
from fairbeam.traces.tables.qualifiers import stated_scale
from fairbeam.traces.tables.table import Table, distinct, flags, is_text, matches, words
from fairbeam.traces.wording import quote, some

# Times in other things than the row's place on the clock.
DURATION_WORDS = frozenset(["response", "ping", "rtt", "cpu", "up", "down", "wait", "idle", "trip", "zone"])
# Counts of days, by the number that each gives 1 January 1970.
DAY_COUNTS = {
    "Excel dates": 25569,
    "MATLAB dates": 719529,
    "Julian dates": 2440587.5,
    "modified Julian dates": 40587,
}
DAYS_TO_2100 = 47482
SHARE = re.compile(r"%|percent|prozent|pct|exceed|probab|\bc?cdf\b|\bpdf\b|^p$", re.IGNORECASE)
DISTRIBUTION = "This is a distribution, not a series. Give a record with a row for each time."
COMPACT = (
    r"(19[89]|20[0-6])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d([0-5]\d(\.\d+)?)?)?)?"
)
CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")


@dataclass
class Times:
    """Microseconds from 1970: UTC where `absolute`, else on the local clock. `columns` held them."""

    stamps_us: Integers
    absolute: Flags
    columns: list[int]
    form: str


def time_columns(table: Table, usual: list[Kind]) -> list[int]:
    """The column of times, or those that hold its parts; none if the table has no time."""
    named = {" ".join(words(name)): at for at, name in reversed(list(enumerate(table.names)))}
    dates = [at for at, kind in enumerate(usual) if kind == Kind.DATE]
    clocks = [at for at, kind in enumerate(usual) if kind == Kind.CLOCK]
    numbers = [at for at, kind in enumerate(usual) if kind == Kind.NUMBER]
    timely = [
        at
        for at in numbers
        if names_a_time(table.names[at]) and DURATION_WORDS.isdisjoint(words(table.names[at]))
    ]
    epochs = [
        at
        for at in timely
        if matches(table.sample(at), r"\d{9,}([.,]\d*)?(e0)?|\d[.,]\d+e\+?(0?9|1\d)").all()
    ]
    if dates:
        varied = [at for at in dates if len(distinct(table.sample(at))[0]) > 1]
        with_clock = [at for at in varied if matches(table.sample(at), r".*\d:\d\d.*").any()]
        in_utc = [at for at in with_clock if words(table.names[at])[-1:] == ("utc",)]
        local = with_clock and "local" in words(table.names[with_clock[0]])
        first = ((local and in_utc) or with_clock or varied or dates)[0]
        if matches(table.sample(first), r"[^:]*([ t]00:00(:00(\.0*)?)?)?").all():
            hours = [at for at in timely if at not in epochs and len(words(table.names[at])) == 1]
            hours = [at for at in hours if words(table.names[at]) not in (("day",), ("days",))]
            if clocks or epochs or hours:
                return [first, clocks[0]] if clocks else epochs[:1] or [first, *hours[:3]]
        return [first]
    if all(field in named for field in CALENDAR_FIELDS[:3]) and not epochs:
        return [named[field] for field in CALENDAR_FIELDS if field in named] + clocks[:1]
    ordinal = named.get("doy", named.get("day of year"))
    if "year" in named and ordinal is not None and not epochs:
        within = clocks[:1] or [named[field] for field in CALENDAR_FIELDS[3:] if field in named]
        return [named["year"], ordinal, *within]
    if clocks and not epochs:
        compact = [at for at in numbers if matches(table.sample(at), COMPACT).all()]
        return compact[:1] + clocks[:1]
    if timely:
        return (epochs or timely)[:1]
    # Without a name to go by: Unix time, or the first column of a table that has no header.
    unix = [at for at in numbers if matches(table.sample(at), r"1\d{9}(\d{3}){0,3}([.,]\d*)?(e0)?").all()]
    if unix and (unix[0] == numbers[0] or not any(table.names)) and len(numbers) > 1:
        return unix[:1]
    return numbers[:1] if not any(table.names) and len(usual) > 1 else []


def without_timeless_rows(table: Table, usual: list[Kind]) -> Table:
    """Skip a few rows that have no time. Where half have none, the time may stand for several rows."""
    columns = [table.columns[at] for at in time_columns(table, usual)]
    blank = np.all([flags(c.is_null()) | (is_text(c) and matches(c, f"|{GAP}")) for c in columns], axis=0)
    if not 0 < np.mean(blank) < 0.5:
        return table
    table.origin.skipped(table.lines[blank], "without a time")
    return table.take(np.flatnonzero(~blank))


def read_times(table: Table, usual: list[Kind]) -> Times:
    table, usual = with_clocks(table, usual)
    columns = time_columns(table, usual)
    columns = columns or [at for at, name in enumerate(table.names) if names_a_time(name)][:1]
    for at in columns[:1] or range(min(len(usual), 5)):
        if usual[at] == Kind.NUMBER and (
            SHARE.search(table.heading(at)) or matches(table.sample(at), ".*%").all()
        ):
            raise table.origin.error(f"{quote(table.name(at))} is a share of time. {DISTRIBUTION}")
    if not columns:
        raise table.origin.error(
            f"no time column was found among {some(quote(table.name(at)) for at in range(len(usual)))}. "
            'Add one with dates or seconds, and name it "time".'
        )
    first = columns[0]
    cells = table.columns[first]
    if len(columns) == 1 and (pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type)):
        table.refuse(flags(cells.is_null()), first, NOT_A_TIME)
        elapsed = pa.types.is_duration(cells.type)
        kind = pa.duration("us") if elapsed else pa.timestamp("us", cells.type.tz)
        stamps = cells.cast(kind, safe=False).cast(pa.int64()).to_numpy()
        return Times(stamps, np.full(len(table), elapsed or cells.type.tz is not None), columns, "timestamps")
    if len(columns) == 1 and usual[first] == Kind.NUMBER and not matches(table.sample(first), COMPACT).all():
        return _numeric_times(table, first)
    return _written_times(table, columns, usual)


def _written_times(table: Table, columns: list[int], usual: list[Kind]) -> Times:
    first, *rest = columns
    cells = table.text(first)
    if rest and words(table.names[rest[0]]) in (("doy",), ("day", "of", "year")):
        ordinal = pc.binary_join_element_wise(cells, table.text(rest.pop(0)), " ").to_pandas()
        cells = (
            pa.array(pd.to_datetime(ordinal, format="%Y %j", errors="coerce"))
            .cast(pa.date32())
            .cast(pa.string())
        )
        table.refuse(flags(cells.is_null()), first, NOT_A_TIME)
    elif words(table.names[first]) == ("year",):
        cells = pc.binary_join_element_wise(*map(table.text, columns[:3]), "-")
        rest = columns[3:]
    elif usual[first] == Kind.NUMBER:
        padded = pc.utf8_rpad(cells, 14, "0")
        cells = pc.replace_substring_regex(padded, r"^(\d{8})", r"\1t") if not rest else cells
    if clocks := [at for at in rest if usual[at] == Kind.CLOCK]:
        table.refuse(matches(table.text(clocks[0]), ""), clocks[0], NOT_A_TIME)
        dates = pc.replace_substring_regex(cells, r"[ T]00:00(:00(\.0*)?)?$", "")
        cells, rest = pc.binary_join_element_wise(dates, table.text(clocks[0]), " "), []
    stamps, absolute = read_dates(table, first, cells)
    for at in rest:
        values = read_numbers(table, at, grouped=False).values
        unit_s = named_unit_s(table.heading(at)) or (DAY_S if np.nanmax(values) < 1 else 3600)
        table.refuse(
            ~((values >= 0) & (values * unit_s <= DAY_S)), at, "is not a time of day. Write it like 14:30."
        )
        stamps = stamps + np.round(values * unit_s * 1000).astype(np.int64) * 1000
    return Times(stamps, absolute, columns, "times of day" if usual[first] == Kind.CLOCK else "dates")


def _numeric_times(table: Table, column: int) -> Times:
    thousands = matches(
        table.sample(column), r"\d+([.,]\d{3}){2,}.*|\d+(,\d{3})+\.\d+|\d+(\.\d{3})+,\d+"
    ).any()
    short = table.origin.delimiter == "," and matches(table.sample(column), r"[1-9]\d{0,2},\d{3}").any()
    numbers = read_numbers(table, column, grouped=bool(thousands or short or table.origin.options.decimal))
    values = numbers.values
    table.refuse(np.isnan(values), column, NOT_A_TIME)
    unit_s = named_unit_s(table.heading(column))
    if stated := stated_scale(table.heading(column), "|".join(UNIT_SECONDS)):
        problem = 'has a scale that may multiply or divide. Write it in the header as in "time (0.1 s)".'
        table.refuse(np.full(len(table), not stated.certain), column, problem)
        unit_s = (unit_s or 1) * stated.factor
    if numbers.suffix is not None:
        scale = np.array(
            [named_unit_s(suffix) or (np.nan if suffix else unit_s or 1) for suffix in numbers.suffixes]
        )
        table.refuse(np.isnan(scale)[numbers.suffix], column, NOT_A_TIME)
        values, unit_s = values * scale[numbers.suffix], 1
    steps = np.diff(np.unique(values))
    step = float(np.median(steps)) if len(steps) else 0.0
    absolute = np.ones(len(table), dtype=bool)

    middle = float(np.median(values))
    if middle >= 1e8 and values.min() > middle / 100:
        if matches(table.sample(column), r"\d([.,]\d{1,5})?e.*").all():
            rounded = "has lost its last digits, so times repeat. Export the times with all their digits."
            table.refuse(np.full(len(table), len(steps) + 1 < len(table)), column, rounded)
        power = min(int(np.log10(middle / 1e8) // 3), 3)
        unit_s, form = 1e-3**power, f"Unix time in {('s', 'ms', 'us', 'ns')[power]}"
    elif form := _day_count(values, step, unit_s, table.heading(column)):
        # A serial is rounded to a few decimals, so that its milliseconds are noise.
        tick_us = SECOND_US if step * DAY_S >= 5 else 1000
        ticks = np.round((values - DAY_COUNTS[form]) * (DAY_S * SECOND_US / tick_us)).astype(np.int64)
        return Times(ticks * tick_us, ~absolute, [column], form)
    else:
        if middle >= 1e8 and unit_s is None:
            table.refuse(
                values <= middle / 100, column, "is not a Unix time as the others are. Correct the row."
            )
        form = "seconds from zero" if unit_s in (None, 1) else f"steps of {unit_s:g} s from zero"
    stamps_us = np.round(values * ((unit_s or 1) * SECOND_US))
    table.refuse(np.abs(stamps_us) > 7e15, column, NOT_A_TIME)
    return Times(stamps_us.astype(np.int64), absolute, [column], form)


def _day_count(values: Floats, step: float, unit_s: float | None, name: str) -> str:
    """Which of DAY_COUNTS the numbers are, or "" if they are not dates."""
    parts = set(words(name))
    forms = ["modified Julian dates"] if parts & {"mjd", "modified"} else list(DAY_COUNTS)[:3]
    named = unit_s == DAY_S or parts & {"date", "datum", "datetime", "fecha", "mjd", "jd", "datenum"}
    for form in forms if unit_s in (None, DAY_S) else ():
        days = values - DAY_COUNTS[form]
        daily = form == "Excel dates" and step == 1 and values.min() > 36526 and values.max() < 50000
        if days.min() >= 0 and days.max() <= DAYS_TO_2100 and (step < 1 or named or daily):
            return form
    return ""
