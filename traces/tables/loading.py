"""From a path to a table, whatever the container. The content decides, not the file's name."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from fairbeam.traces.tables.decoding import decode
from fairbeam.traces.tables.delimited import DELIMITERS, split
from fairbeam.traces.tables.documents import read_json
from fairbeam.traces.tables.frames import from_frame, read_parquet
from fairbeam.traces.tables.grasp import GraspFile, read_grasp
from fairbeam.traces.tables.layout import find_table
from fairbeam.traces.tables.monitors import read_monitor_log
from fairbeam.traces.tables.numbers import proven_marks
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.places import read_xml
from fairbeam.traces.tables.table import Origin, Table, tidy, words
from fairbeam.traces.tables.unpacking import ZIP, read_bytes
from fairbeam.traces.tables.workbook import read_workbook

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
TableTest = Callable[[Table], bool]
Prepare = Callable[[bytes], bytes]

UNIT_NAMES = frozenset(["unit", "units", "einheit", "unite", "unidad", "unita", "eenheid"])
OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def load_table(source: Source, options: Options, is_wanted: TableTest) -> Table:
    return as_table(load(source, options, is_wanted))


def as_table(content: Table | GraspFile) -> Table:
    if isinstance(content, GraspFile):
        raise content.origin.error("this is a GRASP grid of an antenna's field. Give it as the beams' file.")
    return content


def load(
    source: Source, options: Options, is_wanted: TableTest, prepare: Prepare = bytes
) -> Table | GraspFile:
    """`is_wanted` picks a workbook's sheet by its table. `prepare` may rewrite text before it is split."""
    table = _open(source, options, is_wanted, prepare)
    if isinstance(table, GraspFile):
        return table
    table.origin.decimal_marks = proven_marks(table)
    names = enumerate(" ".join(words(name)) for name in table.names)
    table.unit_column = next((at for at, name in names if name in UNIT_NAMES), None)
    return table


def _open(source: Source, options: Options, is_wanted: TableTest, prepare: Prepare) -> Table | GraspFile:
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_frame(pd.DataFrame(source), Origin("The frame", options, "pandas frame"))
    origin = Origin(tidy(os.fspath(source)), options)
    data, packing = read_bytes(Path(source).expanduser(), origin)
    if data.startswith(OLD_EXCEL):
        raise origin.error("this is an .xls or password-protected workbook. Save it as plain .xlsx or CSV.")
    if data.startswith(ZIP):
        table = read_workbook(data, origin, is_wanted)
    elif data.startswith(b"PAR1"):
        table = read_parquet(data, origin)
    else:
        data, encoding = decode(data, origin)
        if grasp := read_grasp(data, origin):
            return grasp
        table = _read_text(prepare(data), origin)
        origin.format += f", {encoding}"
    if packing:
        table.origin.format += f", {packing}"
    return table


def _read_text(data: bytes, origin: Origin) -> Table:
    if not re.search(rb"\S", data):
        raise origin.error("the file is empty.")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', data):
        return read_json(data, origin)
    if re.match(rb"\s*<(\?xml|!doctype|!--|html|kml|gpx)", data, re.IGNORECASE):
        return read_xml(data, origin)
    if (log := read_monitor_log(data, origin)) is not None:
        return log
    rows = split(data, origin)
    origin.format = f"text separated by {DELIMITERS.get(origin.delimiter, repr(origin.delimiter))}"
    return find_table(rows)
