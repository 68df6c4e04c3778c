"""Writes files so that a reader, or a crash, meets the old one or the new one and never half of either."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

_RENAME_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0, 3.0)


def draft_of(path: Path) -> Path:
    # The leading dot hides it from Parquet readers that list a folder.
    return path.with_name(f".{path.name}.draft")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = draft_of(path)
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        rename(draft, path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def rename(source: Path, target: Path) -> None:
    """Put a file or a folder in place, so that it is still there after a power cut."""
    for pause_s in _RENAME_PAUSES_S:
        try:
            source.replace(target)
            break
        except PermissionError:  # Windows refuses while a reader or a virus scanner has the target open.
            time.sleep(pause_s)
    else:
        source.replace(target)
    with suppress(OSError):  # Windows opens no folder, and some file systems sync none.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_table(path: Path, table: pa.Table, compression_level: int = 1) -> None:
    # Only plain and dictionary encodings are used, since every Parquet reader has those.
    repetitive = [field.name for field in table.schema if field.type in (pa.string(), pa.int64())]
    with replacing(path) as file:
        pq.write_table(
            table,
            file,
            compression="zstd",
            compression_level=compression_level,
            use_dictionary=repetitive,
            write_statistics=["time", "terminal"],  # Readers skip parts by these.
            memory_pool=pa.system_memory_pool(),  # Arrow's own pool holds on to tens of megabytes.
        )
