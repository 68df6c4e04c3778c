"""A growing table as a folder of Parquet parts."""

import re
from concurrent.futures import Executor, Future
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from fairbeam.simulator.results.files import write_table
from fairbeam.simulator.scenario.callers import option

PART_ROWS = 2**16
_MOST_PIECES = 100  # A slow run adds a few rows at each save, and every piece has its overhead.
_PART_OR_DRAFT = re.compile(r"\.?part-(\d{5})\.parquet(\.draft)?")


class PartWriter:
    """Every part but the last has PART_ROWS rows, and each `save` writes the last one anew.

    So the number of parts follows from the table's length, however slow the run and however often it saves.
    """

    def __init__(self, folder: Path, schema: pa.Schema, compression_level: int) -> None:
        self.rows = 0
        self._folder, self._level = folder, compression_level
        self.schema = schema
        self._last_part = [pa.Table.from_batches([], schema)]
        self._saved_rows = -1
        # If given, they write each whole part while the next is gathered.
        self.threads: Executor | None = None
        self._writing: Future[None] | None = None

    def append(self, table: pa.Table) -> None:
        while len(table):
            room = PART_ROWS - self.rows % PART_ROWS
            head, table = table.slice(0, room), table.slice(min(room, len(table)))
            self._last_part.append(head)
            self.rows += len(head)
            if len(head) == room:
                self._write_last_part(self.threads)
                self._last_part = []

    def save(self) -> None:
        """All the rows are on disk when this returns."""
        self._write_last_part(None)

    def _write_last_part(self, threads: Executor | None) -> None:
        writing, self._writing = self._writing, None
        if writing:  # The parts reach the disk in order.
            writing.result()
        if self.rows != self._saved_rows:
            self._folder.mkdir(exist_ok=True)
            path, part = self._path(max(self.rows - 1, 0) // PART_ROWS), pa.concat_tables(self._last_part)
            if threads:
                self._writing = threads.submit(write_table, path, part, self._level)
            else:
                write_table(path, part, self._level)
            if len(self._last_part) > _MOST_PIECES and self.rows % PART_ROWS:
                self._last_part = [part.combine_chunks()]
            self._saved_rows = self.rows

    def restore(self, rows: int) -> None:
        """Take up the table at `rows`, without touching the disk. Raises if fewer than that are there."""
        whole, rest = divmod(rows, PART_ROWS)
        for index in range(whole + bool(rest)):
            path = self._path(index)
            try:
                intact = pq.read_metadata(path).num_rows >= (PART_ROWS if index < whole else rest)
            except (OSError, pa.ArrowException):
                intact = False
            if not intact:
                raise ValueError(
                    f"cannot resume: {path} is missing or damaged; start again with {option('force', True)}"
                )
        if rest:
            with pq.ParquetFile(self._path(whole)) as part:
                self._last_part = [part.read().slice(0, rest)]
        if rows:  # A table that an earlier release began keeps its columns.
            self.schema = pq.read_schema(self._path(0))
            self._last_part = self._last_part if rest else []
        self.rows = rows
        self._saved_rows = rows if whole and not rest else -1

    def drop_later_rows(self) -> None:
        """Remove what was written after the point that `restore` went back to."""
        remove_parts(self._folder, first=max(-(-self.rows // PART_ROWS), 1))
        self.save()

    def _path(self, index: int) -> Path:
        return self._folder / f"part-{index:05d}.parquet"


def remove_parts(folder: Path, first: int = 0) -> None:
    """The last goes first, so that what is left is always the table's beginning."""
    for path in sorted(folder.iterdir(), reverse=True) if folder.is_dir() else ():
        if (match := _PART_OR_DRAFT.fullmatch(path.name)) and int(match[1]) >= first:
            path.unlink()
