"""The reports of iperf 2 and 3: text, CSV (-y C) and JSON (-J)."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd

from fairbeam.traces.tables.frames import from_records
from fairbeam.traces.tables.table import Origin, Table

TEXT_ROW = re.compile(
    r"^[^\[\n]*\[ *(?P<reverse>\*)?(?P<stream>\d+|SUM)(?:-\d+)?\](?:\[(?P<role>[RT]X)-[CS]\])? +"
    r"(?P<start>[\d.]+) *- *(?P<end>[\d.]+) +sec +[\d.]+ \w+ +(?P<rate>[\d.]+) "
    r"(?P<prefix>[KMGT]?)(?P<base>bit|Byte)s/sec(?P<rest>.*)",
    re.MULTILINE,
)
CSV_ROW = re.compile(
    r"^(?:(?P<offset>[-+]\d{4}):)?(?P<stamp>\d{14})(?:\.\d+)?,(?P<ends>(?:[^,\n]*,){4})(?P<stream>-?\d+),"
    r"(?P<start>[\d.]+)-(?P<end>[\d.]+),\d+,(?P<rate>\d+)",
    re.MULTILINE,
)
TEST_START = re.compile(r"(?m)^[^\[\n]*(?:Connecting to host|Accepted connection|Client connecting)")
ROUNDING_S = 0.02


class Interval(NamedTuple):
    series: str
    stream: str
    start_s: float
    end_s: float
    rate_bps: float


def read_iperf_text(data: bytes, origin: Origin) -> Table | None:
    """The table of iperf's text or CSV, or None if the text is neither."""
    head = data[:20_000].decode(errors="ignore")
    if CSV_ROW.search(_as_written(head[:1000])):
        origin.format = "iperf CSV"
        return _read_csv(_as_written(data.decode()), origin)
    if "s/sec" not in head or not TEXT_ROW.search(head):
        return None
    origin.format = "iperf report"
    text = re.sub(r"(?s)Server output:.*?(iperf Done|$)", "", data.decode())  # The same bits once more.
    if len(TEST_START.findall(text)) > 1:
        raise origin.error("this log holds several tests, and no dates to place them by. Keep one test.")
    rows = list(TEXT_ROW.finditer(text))
    duplex = (
        len({row["reverse"] for row in rows if row["stream"] != "SUM"}) > 1
    )  # Its sums mix the directions.
    intervals = []
    for row in rows:
        if not re.search("omitted|sender|receiver", row["rest"]) and not (duplex and row["stream"] == "SUM"):
            # iperf counts bits in thousands, and bytes in 1024s.
            power = " KMGT".index(row["prefix"] or " ")
            rate_bps = float(row["rate"]) * (1000**power if row["base"] == "bit" else 8 * 1024**power)
            times_s = float(row["start"]), float(row["end"])
            series = row["role"] or ("reverse" if duplex and row["reverse"] else "bitrate")
            intervals.append(Interval(series, row["stream"], *times_s, rate_bps))
    summed = {one.series for one in intervals if one.stream == "SUM"}
    intervals = [one for one in intervals if one.stream == "SUM" or one.series not in summed]
    return _table(_without_summaries(intervals), origin, "time_s")


def _as_written(text: str) -> str:
    """CSV as iperf wrote it, before a spreadsheet saved it again."""
    return re.sub(r"[;\t] *|, +", ",", text.replace('"', ""))


def _read_csv(text: str, origin: Origin) -> Table:
    """A row is stamped at its end. Each connection counts its seconds from its own start."""
    intervals = []
    began_s: dict[str, float] = {}
    offset = None
    for number, line in enumerate(text.split("\n"), start=1):
        if not (row := CSV_ROW.match(line)):
            if re.search(r",[\d.]+-[\d.]+,", line):
                raise origin.error("this is not a whole row of iperf's. Correct it, or remove it.", number)
            continue
        if int(row["stream"]) < 0:  # The sum of parallel streams.
            continue
        stream, start_s, end_s = row["ends"] + row["stream"], float(row["start"]), float(row["end"])
        if stream not in began_s:
            offset = row["offset"]
            stamp = pd.to_datetime(row["stamp"] + (offset or "Z"), format="%Y%m%d%H%M%S%z", errors="coerce")
            if pd.isna(stamp):
                raise origin.error(f"{row['stamp']} is not a date and time.", number)
            own_s = stamp.timestamp() - round(end_s)
            began_s[stream] = next((other for other in began_s.values() if abs(other - own_s) <= 1), own_s)
        zero_s = began_s[stream]
        intervals.append(Interval("bitrate", stream, zero_s + start_s, zero_s + end_s, float(row["rate"])))
    return _table(_without_summaries(intervals), origin, "time_s" if offset else "time")


def read_iperf_json(document: dict[str, Any], origin: Origin) -> Table:
    origin.format = "iperf JSON"
    zero_s = document["start"].get("timestamp", {}).get("timesecs", 0)
    sums = [
        (series, report[key])
        for report in document["intervals"]
        for series, key in (("bitrate", "sum"), ("reverse", "sum_bidir_reverse"))
        if key in report and not report[key].get("omitted")
    ]
    intervals = [
        Interval(series, "", zero_s + one["start"], zero_s + one["end"], one["bits_per_second"])
        for series, one in sums
    ]
    return _table(intervals, origin, "time_s")


def _without_summaries(intervals: list[Interval]) -> list[Interval]:
    """A summary goes back over time that its stream has reported already."""
    reached_s: dict[tuple[str, str], float] = {}
    kept = []
    for one in intervals:
        if one.start_s >= reached_s.get((one.series, one.stream), 0) - ROUNDING_S:
            reached_s[one.series, one.stream] = one.end_s
            kept.append(one)
    return kept


def _table(intervals: list[Interval], origin: Origin, time_name: str) -> Table:
    """Under "time" the seconds are a local clock's, and are written as dates; under "time_s" they are UTC."""
    origin.row_word = "interval"
    lengths_s = sorted(one.end_s - one.start_s for one in intervals)
    rates_bps: dict[float, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for one in intervals:
        # A receiver ends with a sliver of an interval, which would be held for a whole one.
        if one.end_s - one.start_s >= lengths_s[len(lengths_s) // 2] / 2:
            rates_bps[round(one.start_s, 2)][one.series] += one.rate_bps
    records = [
        {
            time_name: pd.Timestamp(round(start_s * 1000), unit="ms") if time_name == "time" else start_s,
            **rates,
        }
        for start_s, rates in rates_bps.items()
    ]
    table = from_records(records, origin)
    table.units = dict.fromkeys(range(1, len(table.columns)), "bit/s")
    return table
