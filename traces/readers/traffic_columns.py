"""Which of a file's series are traffic, and in what unit."""

import re

import numpy as np
import pandas as pd

from fairbeam.traces.readers.reading import IDENTIFIER, TimedTable
from fairbeam.traces.readers.units import UNIT_START, Unit, parse_unit, unit_in_name
from fairbeam.traces.tables.qualifiers import stated_scale
from fairbeam.traces.tables.series import Series, names_packets
from fairbeam.traces.tables.table import Table, words
from fairbeam.traces.wording import quote, some

MULTIPLIERS = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
# These rise and fall with traffic, so with nothing better in the file they can lend it their shape.
LOADS = frozenset(
    """packets pkts pps percent perc pct utilization utilisation users clients sessions connections flows
    requests count""".split()  # noqa: SIM905
)
OTHER_MEASURES = LOADS | frozenset(
    """cpu mem memory ram swap temp temperature temperatur humidity latency ping rtt jitter delay ms loss
    error errors err errs drop drops dropped discards retransmits coverage downtime uptime availability snr
    sinr rssi rsrp rsrq cqi db dbm voltage status code latitude longitude lat lon altitude distance duration
    year month weekday price cost""".split()  # noqa: SIM905
)
DIRECTION = (
    r"(down|up)(load|link|stream)|[rt]x\w*|dl|ul|recv|received?|sen[dt]|trans(mit(ted)?)?|(in|out)(bound|put)"
)
TRAFFIC = re.compile(
    rf"\b({DIRECTION}|traffic|throughput|bitrate|bandwidth|bits|bytes|octets)\b|^(in|out|up|down)\b|\b(in|out|up|down)$"
)
RATE = re.compile(rf"{TRAFFIC.pattern}|\b(speed|rate)\b")
PART = re.compile(rf"\b({DIRECTION}|in|out|up|down|tcp|udp|icmp|ipv[46]|(uni|multi|broad)cast)\b")
TOTAL = re.compile(r"\b(total|sum|summe|gesamt\w*|all)\b")
NOT_TRAFFIC_RATES = frozenset(["capacity", "limit", "threshold", "ifspeed", "disk", "io"])
TITLE_UNIT = re.compile(
    r"\b(?:(?:units?|einheit|unité|vertical label)\s*[:= ]|(?:values|traffic|rates?|throughput) in )\s*"
    r"(\S+(?: per \w+)?)",
    re.IGNORECASE,
)


def stated_unit(table: Table, series: Series) -> tuple[Unit, str] | None:
    """The unit that the file gives for a whole series, and where."""
    scaled = stated_scale(table.names[series.column], UNIT_START)
    if not scaled and (unit := parse_unit(table.units.get(series.column, ""))):
        return unit, "the file's format" if table.origin.format.startswith(
            ("MRTG", "vnStat", "iperf")
        ) else "the header"
    for name, place in ((table.heading(series.column), "the header"), (series.label, "the series' name")):
        if unit := unit_in_name(name):
            return unit, place
    for title in table.titles:
        if (found := TITLE_UNIT.search(title)) and (unit := parse_unit(found[1].strip(".,;()[]"))):
            return unit, "the title"
    return None


def choose_traffic(timed: TimedTable, given: Unit | None) -> None:
    """Narrow the series to those that are traffic, where the user named none."""
    table = timed.table
    suffixes = {id(series): timed.suffix(series) for series in timed.series}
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
        if not unit and IDENTIFIER.search(" ".join(words(heading))):
            return True
        return "%" in heading or not OTHER_MEASURES.isdisjoint(parts) or ("load" in parts and "avg" in parts)

    series = [one for one in timed.series if not is_other(one)]
    if not series:
        series = [one for one in timed.series if LOADS & {*timed.wording(one).split()} or "%" in one.name]
        series = [one for one in series if (OTHER_MEASURES - LOADS).isdisjoint(timed.wording(one).split())]
        if not series:
            raise timed.ask(timed.series, "does not name traffic. To use a column anyway, name it")
        table.origin.notice("no column names traffic, so a measure of load is used in its place")
    # Beside columns that say they are traffic, one that says nothing is a site only among many such.
    named = [one for one in series if units[id(one)] or TRAFFIC.search(timed.wording(one))]
    named = named or [one for one in series if names_packets(table, one.column)]
    silent, foreign = len(series) - len(named), len(timed.series) - len(series)
    doubtful = silent < len(named) + 2 * foreign or any(names_packets(table, one.column) for one in named)
    stated = [(one, unit) for one in series if (unit := units[id(one)])]
    if given and stated and not all(unit.agrees_with(given) for _, unit in stated):
        if len(stated) < len(series) or len({unit.kind for _, unit in stated}) > 1:
            raise table.origin.error(
                f"its columns are in different units, so {given.spelling} cannot hold for all of "
                f"{some(quote(one.name) for one in series)}. Name the traffic with "
                f"{table.origin.options.key('columns')}."
            )
    elif stated:
        rates = [one for one, unit in stated if unit.kind == "rate"]
        unitless = [one for one in series if not units[id(one)] and RATE.search(timed.wording(one))]
        if unitless and not (rates or given):
            raise timed.ask(
                unitless,
                f"may be the rates, and {some(quote(one.name) for one, _ in stated)} only sizes. Give the "
                f"traffic's unit in {table.origin.options.key('unit')}, and its columns",
            )
        series = rates or [one for one, _ in stated]
    elif named and doubtful:
        series = named + [one for one in series if TOTAL.search(timed.wording(one))]
    timed.keep(series, "as not known to be traffic")
    timed.drop_statistics()


def drop_total_or_parts(timed: TimedTable, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with no bit counted twice: a total of directions stands for them, one of sites does not."""
    totals = np.array([bool(TOTAL.search(timed.wording(series))) for series in timed.series])
    if totals.sum() != 1 or len(totals) < 3:
        return frame
    sums = frame.sum().to_numpy()
    if sums[totals].sum() < 0.95 * sums[~totals].sum():
        return frame
    parts = [series for series, total in zip(timed.series, totals, strict=True) if not total]
    if all(PART.search(timed.wording(series)) for series in parts):
        timed.keep([timed.series[totals.argmax()]], "as parts of the total")
        return frame.loc[:, totals]
    timed.keep(parts, "as the total of the others")
    return frame.loc[:, ~totals]
