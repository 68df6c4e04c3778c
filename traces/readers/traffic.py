"""Reading measured traffic."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.traces.readers import summaries, timing
from fairbeam.traces.readers.counters import rates_from_counter
from fairbeam.traces.readers.reading import Reading, TimedTable, announce
from fairbeam.traces.readers.traffic_columns import (
    MULTIPLIERS,
    choose_traffic,
    drop_total_or_parts,
    stated_unit,
)
from fairbeam.traces.readers.units import CHOICES, UNIT_START, Unit, parse_unit, unit_in_name
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.numbers import Numbers, is_fill, read_numbers
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.qualifiers import stated_scale
from fairbeam.traces.tables.series import Series, has_series, names_packets
from fairbeam.traces.tables.table import Origin, Table, distinct
from fairbeam.traces.tables.unpacking import check_cells
from fairbeam.traces.wording import bit_rate, quote

MIN_PADDING_ROWS = 100
MAX_RATE_BPS = 1e15
SPIKE_RATIO = 1000
MIN_SPIKE_BPS = 2e9  # An idle link may well burst up to this.
WIDE_COUNTER_NAME = re.compile(r"hc(in|out)|(?<![a-z])hc(?![a-z])|counter64|64.?bit|octets64", re.IGNORECASE)
COUNTER_NAME = re.compile(r"if(hc)?(in|out)octets|_total\b|counter|cumul", re.IGNORECASE)


def read_traffic(
    path: Source,
    unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    *,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read measured traffic from a table or a monitoring system's export.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        The file, whose format is recognised by its content, or a frame.
    unit : str, optional
        The unit, if the file states none: a rate such as "Mbit/s" or "0.1 kbit/s"; "bits" or "bytes" for
        the volume of each interval or packet; or "counter" for cumulative bytes.
    columns : str or list of str, optional
        The series to read. By default these are all that look like traffic.
    date_order : {"day-first", "month-first", "year-first"}, optional
        The order of a date's fields, if no date in the file shows it.
    timezone : str, optional
        The zone of times without an offset, such as "Europe/Berlin". The default is the header's, or UTC.
    decimal : {".", ","}, optional
        The decimal mark, if no cell shows it.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        The encoding of a text file, if it is not recognised correctly.

    Returns
    -------
    pandas.DataFrame
        Rates in bit/s, with a column for each series, a sorted UTC index and NaN in gaps.
        `attrs["summary"]` says in one line what was read.

    Raises
    ------
    ValueError
        If a cell is bad, or the file is ambiguous. The message names the line or the argument to set.
    """
    options = Options("traffic", date_order, timezone, decimal, sheet, encoding)
    given = given_unit(unit, options)
    reading = traffic_from(load_table(path, options, has_series), given, columns)
    return announce(reading)


def given_unit(text: str | None, options: Options) -> Unit | None:
    if text is None:
        return None
    factor = "".join(re.findall(r"^\d+\.?\d*(?:e[-+]?\d\d?)?", str(text).strip()))
    name = str(text).strip().removeprefix(factor)
    unit = parse_unit(name) if float(factor or 1) else None
    if unit is None:
        raise ValueError(f"{options.key('unit')} is {quote(text)}; it must be {CHOICES}.")
    if factor:
        unit = replace(unit, bits=unit.bits * float(factor), spelling=str(text).strip())
    return replace(unit, kind="volume") if unit.kind == "amount" else unit


def traffic_from(table: Table, given: Unit | None, columns: str | Sequence[str] | None) -> Reading:
    timed = TimedTable(table, columns)
    if not timed.chosen:
        choose_traffic(timed, given)
    table, rates, sources = timed.table, [], []
    edges_us = None
    for series in timed.series:
        clock = timed.clock(series)
        with timed.rows(series) as own:
            numbers = read_numbers(own, series.column)
            numbers.values = _without_signs(
                own, series, numbers.values, timed.chosen or len(timed.series) > 1
            )
            unit, place, numbers.values = _unit_and_values(own, series, numbers, given)
            unit = _volume_or_counter(own, series, unit, given, numbers.values[clock.rows])
            if series is timed.series[0] and unit.kind == "volume":
                edges_us = _packet_edges_us(timed)
            if edges_us is not None and unit.kind == "volume":
                bits = numbers.values * unit.bits
                rates.append(timing.rates_from_packets(edges_us, timed.stamps_us(series), bits))
            else:
                rates.append(_without_spikes(own, series, clock, _rates(own, series, clock, unit, numbers)))
        sources.append(f"{unit.describe(packets=edges_us is not None)}, from {place}")
    if edges_us is None:
        timed.report_repeated_times()
    frame = timing.to_frame([series.name for series in timed.series], rates, table.origin)
    if not timed.chosen:
        frame = drop_total_or_parts(timed, frame)
    if table.origin.format.startswith("MRTG"):
        _mark_padding(frame, table.origin)
    facts = {"Time": timed.describe_time(), "Unit": "; ".join(dict.fromkeys(sources))}
    units = " and ".join(dict.fromkeys(source.rpartition(", from ")[0] for source in sources))
    return Reading(frame, table.origin, facts, summaries.of_series(frame, "traffic", units, bit_rate))


def _without_signs(table: Table, series: Series, values: Floats, may_mirror: bool) -> Floats:
    """A negative value is a fill value, or one of a series that a graph draws below its axis."""
    negative = values < 0
    if not negative.any():
        return values
    marks = np.unique(values[negative])
    if len(marks) == 1 and (marks[0] == -1 or is_fill(marks)[0]):
        table.origin.notice("fill values are taken as gaps", f"{marks[0]:g} in {quote(series.name)}")
        return np.where(negative, np.nan, values)
    if not may_mirror or (values > 0).any() or negative.sum() < 2:
        table.refuse(
            negative, series.column, "is negative, which traffic cannot be. Correct it, or empty the cell."
        )
    table.origin.notice("a series drawn below the axis, all negative, was turned over", quote(series.name))
    return np.abs(values)


def _mark_padding(frame: pd.DataFrame, origin: Origin) -> None:
    """MRTG's log always reaches back two years, with zeros where nothing was measured yet."""
    first = int((frame > 0).any(axis=1).argmax())
    if first >= MIN_PADDING_ROWS:
        frame.attrs["measured_from"] = frame.index[first].isoformat()
        origin.notice(
            f"the {first:,} rows before {frame.index[first]:%Y-%m-%d %H:%M} UTC are all zero and are taken "
            "for MRTG's padding, so a run starts after them"
        )


def _unit_and_values(
    table: Table, series: Series, numbers: Numbers, given: Unit | None
) -> tuple[Unit, str, Floats]:
    """The unit, where it came from, and the values in it. A cell's own unit comes before any other."""
    origin, column, values = table.origin, series.column, numbers.values
    stated = stated_unit(table, series)
    values = values * _scale_apart_from_unit(table, series, given)
    whole = stated
    if given and stated and given.kind == "counter" and stated[0].kind == "amount":
        whole = replace(stated[0], kind="counter"), f"{stated[1]} and the unit setting"
    elif given:
        whole = given, "the unit setting"

    suffixes, suffix = numbers.suffixes, numbers.suffix
    if suffix is None and (beside := table.unit_column) is not None:
        (suffixes, suffix), column = distinct(table.columns[beside]), beside
    units = [parse_unit(text) for text in suffixes]
    if suffix is not None:
        unknown = np.array(
            [bool(t) and not u and t not in MULTIPLIERS for t, u in zip(suffixes, units, strict=True)]
        )
        # The setting stands in for a column of foreign units, but not for a slip in one cell.
        if not (given and column != series.column):
            problem = "is not a number with a clear unit of traffic, such as 5 Mbit/s. Correct it."
            table.refuse(unknown[suffix] & ~np.isnan(values), column, problem)
        values = values * np.array([MULTIPLIERS.get(text, 1) for text in suffixes])[suffix]

    first = next(filter(None, units), None)
    if first is None or suffix is None:
        if whole is None and np.isnan(values).all():
            return Unit("rate", 1, "no unit"), "an empty series", values
        if whole is None:
            raise origin.error(
                f"the unit of {quote(series.name)} is not stated, or is ambiguous. "
                f"Set {origin.options.key('unit')} to {CHOICES}."
            )
        if given and stated and not stated[0].agrees_with(given):
            origin.notice(
                f"{stated[1]} says {stated[0].spelling}, but the setting, {given.spelling}, is used"
            )
        return *whole, values

    if given and not all(unit.agrees_with(given) for unit in units if unit):
        origin.notice(f"the cells' own units are used, and not the unit setting, {given.spelling}")
    fallback = whole[0] if whole and (whole[0].kind == "rate") == (first.kind == "rate") else None
    bits = np.array([unit.bits if unit else fallback.bits if fallback else np.nan for unit in units])[suffix]
    remedy = f"Write it, or set {origin.options.key('unit')}."
    table.refuse(
        np.isnan(bits) & (values > 0), series.column, f"has no unit, though other cells do. {remedy}"
    )
    other_kind = np.array([bool(unit and unit.kind != first.kind) for unit in units])[suffix]
    table.refuse(
        other_kind & (values > 0), column, f"mixes rates and volumes with {first.spelling}. Use one kind."
    )
    spelling = ", ".join(unit.spelling for unit in units if unit)
    return Unit(first.kind, 1, spelling), "the cells", values * np.nan_to_num(bits, nan=1)


def _scale_apart_from_unit(table: Table, series: Series, given: Unit | None) -> float:
    """The factor of a heading's scale, unless the unit that is used includes it."""
    heading = table.heading(series.column)
    scale = stated_scale(heading, UNIT_START)
    if not scale or (given and given.spelling[0].isdigit()):
        return 1.0
    if not scale.certain:
        raise table.origin.error(
            f"{quote(scale.text)} in {quote(heading)} may multiply or divide the values. Set "
            f'{table.origin.options.key("unit")} to the unit with its factor, as in "0.1 Mbit/s".'
        )
    return 1.0 if unit_in_name(heading) else scale.factor


def _volume_or_counter(table: Table, series: Series, unit: Unit, given: Unit | None, ordered: Floats) -> Unit:
    """Bytes are a running count if they rise and their name agrees; if only one holds, the user must say."""
    if unit.kind == "rate":
        return unit
    steps = np.diff(ordered[~np.isnan(ordered)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    climbs = rises > 0 and falls <= rises / 4
    key = table.origin.options.key("unit")
    if unit.kind == "volume" and rises > 10 and not falls:
        table.origin.notice(
            f"a series only rises; if it is cumulative, set {key} to counter", quote(series.name)
        )
    if unit.kind == "counter" and falls > 10 and not climbs:
        table.origin.notice(f"a series falls too often for a counter; check {key}", quote(series.name))
    if unit.kind != "amount":
        return unit
    if given and given.kind != "rate":
        return replace(unit, kind=given.kind)
    named_counter = COUNTER_NAME.search(f"{table.names[series.column]} {series.label}")
    if climbs and named_counter:
        return replace(unit, kind="counter")
    if (climbs or named_counter) and not names_packets(table, series.column):
        raise table.origin.error(
            f"{quote(series.name)} may be the {unit.spelling} in each interval, or a running count. "
            f'Set {key} to "{unit.spelling.split(",")[0]}" or "counter".'
        )
    return replace(unit, kind="volume")


def _packet_edges_us(timed: TimedTable) -> Integers | None:
    """The times that all series share if the rows are packets or flows, and None if they are intervals."""
    first = timed.series[0]
    named = names_packets(timed.table, first.column)
    if not (named or timing.looks_like_packets(timed.clock(first))):
        return None
    stamps_us = np.concatenate([timed.clock(series).times_us for series in timed.series])
    if not np.ptp(stamps_us):
        return None
    if not named:
        timed.table.origin.notice("the rows are taken for packets, so a pause between them is silence")
    edges_us = timing.packet_edges_us(stamps_us)
    check_cells(timed.table.origin, len(edges_us), len(timed.series))
    return edges_us


@np.errstate(over="ignore")
def _rates(table: Table, series: Series, clock: timing.Clock, unit: Unit, numbers: Numbers) -> timing.Samples:
    origin, name = table.origin, quote(series.name)
    if unit.kind == "rate":
        return timing.levels(clock, numbers.values * unit.bits)
    if len(clock.times_us) < 2:
        raise origin.error(f"{name} has one time only, and a rate from volumes needs two.")
    if unit.kind == "volume":
        return timing.rates_from_volumes(clock, numbers.values * unit.bits)
    wide = bool(WIDE_COUNTER_NAME.search(f"{table.names[series.column]} {series.label}"))
    samples, events = rates_from_counter(clock, numbers, unit.bits, wide=wide)
    for event, rows in events.items():
        if len(rows):
            origin.notice(f"a counter {event}", f"{name} at {origin.at(table.lines[rows])}")
    return samples


def _without_spikes(
    table: Table, series: Series, clock: timing.Clock, samples: timing.Samples
) -> timing.Samples:
    """Make gaps of a few rates that are far above all the others, and refuse what no link carries."""
    if not (samples.values > MIN_SPIKE_BPS).any():
        return samples
    rising = np.sort(samples.values[samples.values > 0])
    jumps = (rising[1:] > MIN_SPIKE_BPS) & (rising[1:] / SPIKE_RATIO > rising[:-1])
    # Spikes are few, and it takes three other values to show what the series is like.
    jumps[: max(2, len(rising) // 2, len(rising) * 9 // 10 - 4)] = False
    rows = clock.first_rows[: len(samples.values)]
    if jumps.any():
        spikes = samples.values > rising[jumps.argmax()]
        samples.values = np.where(spikes, np.nan, samples.values)
        table.origin.notice(
            f"a rate over {SPIKE_RATIO:,} times the rest of its series is taken as a gap",
            f"{quote(series.name)} at {table.origin.at(table.lines[rows[spikes]])}",
        )
    remedy = f"Empty the cell, or check {table.origin.options.key('unit')}."
    too_fast = np.isin(np.arange(len(table)), rows[samples.values > MAX_RATE_BPS])
    table.refuse(too_fast, series.column, f"is too large for traffic: over 1,000 Tbit/s. {remedy}")
    return samples
