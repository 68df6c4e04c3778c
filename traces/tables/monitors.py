"""The text logs of MRTG, RRDtool and iperf."""

import re

import numpy as np

from fairbeam.traces.tables.delimited import split
from fairbeam.traces.tables.iperf import read_iperf_text
from fairbeam.traces.tables.layout import find_table
from fairbeam.traces.tables.table import Origin, Table

# A line of two counters, then lines of two mean rates and two peak rates.
MRTG = re.compile(rb"\s*\d{9,10}(?:[ \t]+-?\d+){2}[ \t]*(?=\n\s*\d{9,10}(?:[ \t]+[\d.]+){4}[ \t]*(?:\n|$))")
RRDTOOL = re.compile(rb"^[ \t]*\d{9,10}:[ \t]", re.MULTILINE)


def read_monitor_log(data: bytes, origin: Origin) -> Table | None:
    """The table of a monitor's log, or None if the text is not one."""
    if counters := MRTG.match(data):
        origin.format = "MRTG log"
        rows = split(data, origin, " ")
        table = find_table(rows.take(np.arange(counters[0].count(b"\n") + 1, len(rows))))
        table.columns, table.names = table.columns[:3], ["time", "in", "out"]
        table.units = {1: "bytes/s", 2: "bytes/s"}
        return table
    if first := RRDTOOL.search(data[:20_000]):
        origin.format = "rrdtool fetch output"
        above = data[: first.start()].rstrip().rpartition(b"\n")
        names = above[2].split()
        if len(names) == len(data[first.end() :].partition(b"\n")[0].split()):
            blank = b"\n" * data[: first.start()].count(b"\n", len(b"".join(above)))
            data = b"".join([*above[:2], b"time ", above[2], blank, data[first.start() :]])
        return find_table(split(re.sub(rb"(?<=\d):(?=[ \t])", b"", data), origin, " "))
    return read_iperf_text(data, origin)
