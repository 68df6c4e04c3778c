"""The result tables. `columns.csv` describes every column, and everything else is derived from it."""

import csv
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fairbeam.channels.arrays import Integers
from fairbeam.simulator.scenario.durations import MICROSECOND

TIME = pa.timestamp("us", tz="UTC")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TYPE_OF_UNIT = {
    "UTC": TIME,
    "index": pa.int64(),
    "count": pa.int64(),
    "text": pa.string(),
    "flag": pa.bool_(),
}

Columns = Mapping[str, Any]


class Column(NamedTuple):
    name: str
    unit: str
    aggregation: str  # over time: sum, mean, min, max or last; empty for a label or a derived value
    description: str


def _read_columns() -> dict[str, list[Column]]:
    columns: dict[str, list[Column]] = {}
    for row in csv.DictReader(files(__package__).joinpath("columns.csv").read_text("utf-8").splitlines()):
        for table in row.pop("tables").split():
            columns.setdefault(table, []).append(Column(**row))
    return columns


def _schema(columns: list[Column]) -> pa.Schema:
    return pa.schema([(column.name, _TYPE_OF_UNIT.get(column.unit, pa.float64())) for column in columns])


COLUMNS = _read_columns()
# These tables grow with the run, and are folders of parts on disk.
GROWING = ("periods", "beams", "terminals", "transmissions", "gateways", "steps")
# In a sampled run these tables hold only the measured periods, and have the columns of the weights too.
MEASURED, WEIGHT_COLUMNS = ("periods", "beams", "terminals"), COLUMNS.pop("weighted")
SCHEMAS = {table: _schema(columns) for table, columns in COLUMNS.items()}


def schema_of(table: str, sampled: bool) -> pa.Schema:
    return _schema(COLUMNS[table] + WEIGHT_COLUMNS) if sampled and table in MEASURED else SCHEMAS[table]


def times_us(start: datetime, step: timedelta, steps: Integers) -> Integers:
    return (start - _EPOCH) // MICROSECOND + steps * (step // MICROSECOND)


def make_table(schema: pa.Schema, columns: Columns) -> pa.Table:
    """A table with its own copy of the columns. Times are given in microseconds since 1970."""
    return pa.Table.from_arrays([_column(columns[field.name], field.type) for field in schema], schema=schema)


def _column(values: Any, kind: pa.DataType) -> pa.Array:
    # pyarrow.array() imports pandas, which would add a third to the time of a short run.
    known = None
    if kind == pa.string():
        known = pa.py_buffer(
            np.packbits(np.array([text is not None for text in values], bool), bitorder="little")
        )
        encoded = [str(text or "").encode(errors="replace") for text in values]
        ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [ends, b"".join(encoded)]
    elif kind == pa.bool_():
        buffers = [np.packbits(np.asarray(values, dtype=bool), bitorder="little")]
    elif kind == pa.float64():
        buffers = [np.array(values, dtype=np.float64)]
    else:
        if (is_unknown := np.isnan(values)).any():  # An older checkpoint lacked this count.
            known, values = pa.py_buffer(np.packbits(~is_unknown, bitorder="little")), np.nan_to_num(values)
        buffers = [np.array(values, dtype=np.int64)]
    return pa.Array.from_buffers(kind, len(values), [known, *map(pa.py_buffer, buffers)])
