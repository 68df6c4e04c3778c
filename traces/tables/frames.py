"""Tables that come with their names and types: Parquet files, pandas frames and lists of records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from fairbeam.traces.tables.table import Origin, Table, tidy
from fairbeam.traces.tables.unpacking import MAX_BYTES, check_bytes, check_cells
from fairbeam.traces.tables.workbook import cell_text


def read_parquet(data: bytes, origin: Origin) -> Table:
    origin.format = "Parquet"
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_cells(origin, about.num_rows, about.num_columns)
        check_bytes(origin, sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)))
        _check_expanded_size(data, file, origin)
        frame = file.read().to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise origin.error(f"the Parquet file is damaged or cut short ({error}). Write it again.") from None
    return from_frame(frame, origin)


def _check_expanded_size(data: bytes, file: pyarrow.parquet.ParquetFile, origin: Origin) -> None:
    """Parquet stores a repeated value once, so its own sizes do not say how much memory the table takes."""
    about, size = file.metadata, 0
    paths = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    encoded = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=paths)
    for at, column in enumerate(file.schema):
        chunks = [about.row_group(group).column(at) for group in range(about.num_row_groups)]
        values = sum(chunk.num_values for chunk in chunks)  # A list has many in a row.
        check_cells(origin, values, about.num_columns)
        check_bytes(origin, size := size + values * (column.length or 0))
        if column.path in paths:
            # Values that share their beginnings have no dictionary, so they are read a few at a time.
            delta = any(name.startswith("DELTA") for chunk in chunks for name in chunk.encodings)
            longest = max((chunk.total_uncompressed_size for chunk in chunks), default=0) if delta else 0
            rows = min(MAX_BYTES // max(longest, 1), 1 << 16)
            for batch in (file if delta else encoded).iter_batches(rows, columns=[column.path]):
                check_bytes(origin, size := size + _text_bytes(batch.column(0)))


def _text_bytes(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if pa.types.is_nested(cells.type) else cells.nbytes


def from_frame(frame: pd.DataFrame, origin: Origin) -> Table:
    """The frame's columns, after its index unless that merely numbers the rows."""
    origin.row_word = "row"
    named = [(_flat(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or _counts_seconds(frame):
        levels = enumerate(frame.index.names)
        named[:0] = [(_flat(name or ""), frame.index.get_level_values(at)) for at, name in levels]
    if frame.empty:
        raise origin.error("the table has no rows of data.")
    columns = [_to_arrow(values) for _, values in named]
    return Table(origin, columns, np.arange(len(frame)) + 1, [name for name, _ in named])


def from_records(records: Sequence[Mapping[str, object]], origin: Origin, lines: Sequence[int] = ()) -> Table:
    if not records:
        raise origin.error(f"this {origin.format} holds no data.")
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cells(origin, len(records), len(names), nested=True)
    # Many records may share one long text, as the points of a feature do.
    check_bytes(
        origin, sum(len(cell) for record in records for cell in record.values() if isinstance(cell, str))
    )
    columns = [pa.array([cell_text(record.get(name)) for record in records], pa.string()) for name in names]
    return Table(origin, columns, np.array(lines or range(1, len(records) + 1)), list(map(tidy, names)))


def _counts_seconds(frame: pd.DataFrame) -> bool:
    """Whether an unnamed index of integers is Unix time; smaller ones are left over from filtering rows."""
    return len(frame) > 0 and frame.index.min() >= 10**8


def _flat(name: object) -> str:
    return tidy(" ".join(map(str, name)) if isinstance(name, tuple) else name)


def _to_arrow(values: "pd.Series | pd.Index") -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    if values.dtype.kind in "iufMm" or isinstance(values.dtype, pd.StringDtype):
        cells = pa.array(values, from_pandas=True)
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        return cells if values.dtype.kind in "iufMm" else pc.utf8_trim_whitespace(cells.cast(pa.string()))
    missing = np.asarray(values.isna())
    return pa.array(
        [None if gap else cell_text(cell) for cell, gap in zip(values, missing, strict=True)], "string"
    )
