"""The output tables' columns. docs/output.md is tested against them."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fairbeam.simulator.scenario.durations import MICROSECOND

TIME = pa.timestamp("us", tz="UTC")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FLOWS = "demand_bps offered_bps unmet_bps arrived_bits served_bits dropped_bits backlog_bits"
_COUNTS = "terminal beam slot scheduled lost_transmissions periods met_periods loss_periods decoding_order"
_TYPES = dict.fromkeys(_COUNTS.split(), pa.int64()) | {
    "time": TIME,
    "name": pa.string(),
    "modcod": pa.string(),
    "lost": pa.bool_(),
}


def _schema(columns: str) -> pa.Schema:
    return pa.schema([(name, _TYPES.get(name, pa.float64())) for name in columns.split()])


SCHEMAS = {
    "periods": _schema(
        f"time {_FLOWS} scheduled lost_transmissions min_octr max_fade_db power_w mean_octr jain"
    ),
    "beams": _schema(f"time beam {_FLOWS} scheduled lost_transmissions min_octr max_fade_db feed_power_w"),
    "terminals": _schema(
        f"time terminal beam {_FLOWS} octr fade_db max_fade_db periods met_periods loss_periods"
    ),
    "totals": _schema(
        f"terminal beam {_FLOWS} octr fade_db max_fade_db periods met_periods loss_periods mean_delay_s"
    ),
    "sites": _schema("terminal name beam latitude_deg longitude_deg elevation_deg"),
    "transmissions": _schema(
        "time slot beam terminal slot_share power_w signal interference_beams interference_group noise "
        "decoding_order sinr_db reported_sinr_db modcod rate_bps lost"
    ),
}
# These grow with the run, and are folders of parts on disk.
GROWING = ("periods", "beams", "terminals", "transmissions")


def times_us(start: datetime, step: timedelta, steps: NDArray[np.int64]) -> NDArray[np.int64]:
    return (start - _EPOCH) // MICROSECOND + steps * (step // MICROSECOND)


def make_table(schema: pa.Schema, columns: Mapping[str, Any]) -> pa.Table:
    """A table with its own copy of the columns. Times are given in microseconds since 1970."""
    return pa.Table.from_arrays([_column(columns[field.name], field.type) for field in schema], schema=schema)


def _column(values: Any, kind: pa.DataType) -> pa.Array:
    # pyarrow.array() imports pandas, which would add a third to the time of a short run.
    if kind == pa.string():
        encoded = [str(text).encode(errors="replace") for text in values]
        ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [ends, b"".join(encoded)]
    elif kind == pa.bool_():
        buffers = [np.packbits(np.asarray(values, dtype=bool), bitorder="little")]
    else:
        buffers = [np.array(values, dtype=np.float64 if kind == pa.float64() else np.int64)]
    return pa.Array.from_buffers(kind, len(values), [None, *map(pa.py_buffer, buffers)])
