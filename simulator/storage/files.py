"""Writes files so that a reader, or a crash, meets the old one or the new one and never half of either."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq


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
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_table(path: Path, table: pa.Table) -> None:
    # Dictionaries only slow down columns of numbers; readers skip parts by the two columns' statistics.
    repetitive = [field.name for field in table.schema if field.type == pa.string()]
    with replacing(path) as file:
        pq.write_table(
            table,
            file,
            use_dictionary=repetitive,
            write_statistics=["time", "terminal"],
            memory_pool=pa.system_memory_pool(),  # Arrow's own pool holds on to tens of megabytes.
        )
