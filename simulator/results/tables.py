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
_COUNTS = (
    "terminal beam slot scheduled lost_transmissions periods met_periods loss_periods decoding_order window "
    "gateway beams"
)
_TYPES = (
    dict.fromkeys(_COUNTS.split(), pa.int64())
    | dict.fromkeys(("time", "start", "end"), TIME)
    | dict.fromkeys(
        ("name", "modcod", "class", "traffic_series", "fade_series", "reason", "month"), pa.string()
    )
    | {"lost": pa.bool_()}
)

Columns = Mapping[str, Any]


def _schema(columns: str) -> pa.Schema:
    return pa.schema([(name, _TYPES.get(name, pa.float64())) for name in columns.split()])


SCHEMAS = {
    "periods": _schema(
        f"time {_FLOWS} scheduled lost_transmissions min_octr max_fade_db power_w mean_octr jain"
    ),
    "beams": _schema(
        f"time beam {_FLOWS} scheduled lost_transmissions min_octr max_fade_db feed_power_w lit_share"
    ),
    "terminals": _schema(
        f"time terminal beam {_FLOWS} octr fade_db max_fade_db periods met_periods loss_periods"
    ),
    "totals": _schema(
        f"terminal beam {_FLOWS} octr fade_db max_fade_db periods met_periods loss_periods mean_delay_s "
        "link_availability policed_bits committed_bits committed_dropped_bits"
    ),
    "sites": _schema(
        "terminal name beam latitude_deg longitude_deg elevation_deg height_m class gain_dbi "
        "traffic_series fade_series"
    ),
    "transmissions": _schema(
        "time slot beam terminal slot_share power_w signal interference_beams interference_group noise "
        "decoding_order sinr_db reported_sinr_db modcod rate_bps lost distortion feeder_noise sky_noise_db"
    ),
    "outages": _schema("terminal start end"),
    "months": _schema("month terminal periods link_availability arrived_bits dropped_bits"),
    "dropped_sites": _schema("name latitude_deg longitude_deg reason"),
    "gateways": _schema("time gateway fade_db beams"),
    "windows": _schema(
        "window time weight periods arrived_bits served_bits dropped_bits backlog_bits max_fade_db"
    ),
    "steps": _schema("time arrived_bits max_fade_db links_down"),
}
# These grow with the run, and are folders of parts on disk.
GROWING = ("periods", "beams", "terminals", "transmissions", "gateways", "steps")
# In a sampled run these hold the measured periods alone.
MEASURED = ("periods", "beams", "terminals")


def schema_of(table: str, sampled: bool) -> pa.Schema:
    weighed = sampled and table in MEASURED
    return pa.schema([*SCHEMAS[table], *_schema("window weight")]) if weighed else SCHEMAS[table]


def times_us(start: datetime, step: timedelta, steps: NDArray[np.int64]) -> NDArray[np.int64]:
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
    else:
        buffers = [np.array(values, dtype=np.float64 if kind == pa.float64() else np.int64)]
    return pa.Array.from_buffers(kind, len(values), [known, *map(pa.py_buffer, buffers)])
