"""Which of a file's series are traffic, and in what unit."""

import re

import pyarrow.compute as pc

from fairbeam.traces.readers.reading import TimedTable
from fairbeam.traces.readers.units import Unit, parse_unit, unit_in_name
from fairbeam.traces.tables.numbers import QUANTITY
from fairbeam.traces.tables.series import Series
from fairbeam.traces.tables.table import Table, as_text, matches, spread, words
from fairbeam.traces.wording import quote, some

MULTIPLIERS = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
OTHER_MEASURES = frozenset(
    """cpu mem memory ram swap temp temperature temperatur humidity latency ping rtt jitter delay ms loss
    error errors err errs drop drops dropped discards packets pkts pps percent perc pct utilization
    utilisation coverage downtime uptime availability snr sinr rssi db dbm voltage users clients sessions
    connections flows status code latitude longitude lat lon duration year month weekday ifindex
    """.split()  # noqa: SIM905
)
NOT_TRAFFIC_RATES = frozenset(["capacity", "limit", "threshold", "ifspeed", "disk", "io"])
TITLE_UNIT = re.compile(
    r"\b(?:(?:units?|einheit|unité|vertical label)\s*[:= ]|(?:values|traffic|rates?|throughput) in )\s*"
    r"(\S+(?: per \w+)?)",
    re.IGNORECASE,
)


def stated_unit(table: Table, series: Series) -> tuple[Unit, str] | None:
    """The unit that the file gives for a whole series, and where."""
    if unit := parse_unit(table.units.get(series.column, "")):
        return unit, "the file's format" if table.origin.format.startswith(
            ("MRTG", "vnStat")
        ) else "the header"
    for name, place in ((table.names[series.column], "the header"), (series.label, "the series' name")):
        if unit := unit_in_name(name):
            return unit, place
    for title in table.titles:
        if (found := TITLE_UNIT.search(title)) and (unit := parse_unit(found[1].strip(".,;()[]"))):
            return unit, "the title"
    return None


def choose_traffic(timed: TimedTable, given: Unit | None) -> None:
    """Narrow the series to those that are traffic, where the user named none."""
    table = timed.table
    suffixes = {id(series): _usual_suffix(table, series) for series in timed.series}
    units = {
        id(series): parse_unit(suffixes[id(series)]) or (stated_unit(table, series) or [None])[0]
        for series in timed.series
    }

    def is_other(series: Series) -> bool:
        unit, suffix = units[id(series)], suffixes[id(series)]
        heading = table.heading(series.column)
        parts = words(heading) + words(series.label)
        if not NOT_TRAFFIC_RATES.isdisjoint(parts) or (
            suffix and suffix not in MULTIPLIERS and not parse_unit(suffix)
        ):
            return True
        if unit and unit.kind == "rate":
            return False
        return "%" in heading or not OTHER_MEASURES.isdisjoint(parts) or ("load" in parts and "avg" in parts)

    series = [one for one in timed.series if not is_other(one)] or timed.series
    stated = [(one, unit) for one in series if (unit := units[id(one)])]
    if given and stated and not all(unit.agrees_with(given) for _, unit in stated):
        if len(stated) < len(series) or len({unit.kind for _, unit in stated}) > 1:
            raise table.origin.error(
                f"its columns are in different units, so {given.spelling} cannot hold for all of "
                f"{some(quote(one.name) for one in series)}. Name the traffic with "
                f"{table.origin.options.key('columns')}."
            )
    elif stated:
        series = [one for one, unit in stated if unit.kind == "rate"] or [one for one, _ in stated]
    timed.keep(series, "as not known to be traffic")


def _usual_suffix(table: Table, series: Series) -> str:
    """What is most often written after the series' numbers, or beside them in a column of units."""
    rows = series.rows[spread(len(series.rows))[::6]] if len(series.rows) > 50 else series.rows
    if (beside := table.unit_column) is not None:
        suffixes = as_text(table.columns[beside].take(rows)).to_pylist()
    else:
        cells = as_text(table.columns[series.column].take(rows))
        if matches(cells, r"[\d.,]*").all():
            return ""
        parts = pc.extract_regex(cells, QUANTITY)
        suffixes = pc.struct_field(parts, "suffix").drop_null().to_pylist()
    written = [suffix for suffix in suffixes if suffix]
    return max(sorted(set(written)), key=written.count) if 2 * len(written) > len(suffixes) else ""
