"""Where one run's results go: into memory, or into its folder in an order that is safe to stop anywhere."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from fairbeam.simulator.results import folder as folders
from fairbeam.simulator.results.checkpoint import read_checkpoint, write_checkpoint
from fairbeam.simulator.results.files import rename, write_table, write_text
from fairbeam.simulator.results.folder import CHECKPOINT, END_STATE, SCENARIO, SUMMARY, WINDOWS
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.parts import PartWriter
from fairbeam.simulator.results.tables import SCHEMAS, Columns, make_table, schema_of
from fairbeam.simulator.results.upgrade import upgraded_checkpoint

Summary = dict[str, Any]

# Compression levels. The quick one takes half the time and an eighth more space, which suits a run that
# writes every period that it simulates.
_QUICK_ZSTD, _SMALL_ZSTD = -5, 3


class MemoryWriter:
    folder = None

    def __init__(self, growing: Iterable[str], sampled: bool) -> None:
        """Of the tables that grow with a run, only those named are kept."""
        self._chunks = {name: [pa.Table.from_batches([], schema_of(name, sampled))] for name in growing}
        self.growing = set(self._chunks)

    def begin(self, summary: Summary, scenario_toml: str, tables: Mapping[str, Columns]) -> None:
        self._scenario_toml = scenario_toml
        self.save(summary, tables)

    def append(self, name: str, columns: Columns) -> None:
        self._chunks[name].append(make_table(self._chunks[name][0].schema, columns))

    def save(self, summary: Summary, tables: Mapping[str, Columns]) -> None:
        self._summary = summary
        self._chunks |= {name: [make_table(SCHEMAS[name], columns)] for name, columns in tables.items()}

    def results(self) -> Results:
        whole = {name: pa.concat_tables(chunks) for name, chunks in self._chunks.items()}
        return Results(self._summary, whole, self._scenario_toml)


class FolderWriter:
    """Tables are written before the checkpoint and the summary that count on them.

    After a kill the tables may be ahead of both: `load` stops at the summary, and resuming at the checkpoint.
    """

    def __init__(self, folder: Path, growing: Iterable[str], sampled: bool) -> None:
        self.folder = folder
        level = _SMALL_ZSTD if sampled else _QUICK_ZSTD
        self._parts = {
            name: PartWriter(folder / f"{name}.parquet", schema_of(name, sampled), level) for name in growing
        }
        self.growing = set(self._parts)

    def begin(self, summary: Summary, scenario_toml: str, tables: Mapping[str, Columns]) -> None:
        """Replace whatever run the folder holds with one of no periods."""
        if folders.read_summary(self.folder):
            # The old run's must never be taken for the new one's.
            for name in (CHECKPOINT, END_STATE, SCENARIO):
                (self.folder / name).unlink(missing_ok=True)
        self._write_summary(summary)
        folders.remove_run(self.folder, keep_summary=True)
        self.describe(scenario_toml, tables)

    def describe(self, scenario_toml: str, tables: Mapping[str, Columns]) -> None:
        write_text(self.folder / SCENARIO, scenario_toml)
        self._write_tables(tables)

    def last_state(self) -> dict[str, Any] | None:
        saved = (self.folder / name for name in (CHECKPOINT, END_STATE))
        return next((upgraded_checkpoint(read_checkpoint(path)) for path in saved if path.exists()), None)

    def go_back(self, rows: dict[str, int], summary: Summary) -> None:
        """Return the folder to a checkpoint, at which the tables had so many rows."""
        for name, parts in self._parts.items():
            parts.restore(rows[name])
        self._write_summary(summary)
        folders.remove_report(self.folder)
        for parts in self._parts.values():
            parts.drop_later_rows()

    def append(self, name: str, columns: Columns) -> None:
        self._parts[name].append(make_table(self._parts[name].schema, columns))

    @contextmanager
    def writing_behind(self) -> Iterator[None]:
        """Write the growing tables on a thread each, while the caller gathers their next rows."""
        with ThreadPoolExecutor(len(self._parts) or 1) as threads:
            try:
                for parts in self._parts.values():
                    parts.threads = threads
                yield
            finally:
                for parts in self._parts.values():
                    parts.threads = None

    def checkpoint(self, state: dict[str, Any]) -> None:
        for parts in self._parts.values():
            parts.save()
        rows = {name: parts.rows for name, parts in self._parts.items()}
        write_checkpoint(self.folder / CHECKPOINT, state | {"rows": rows})

    def save(self, summary: Summary, tables: Mapping[str, Columns]) -> None:
        for parts in self._parts.values():
            parts.save()
        self._write_tables(tables)
        if summary["complete"] and (self.folder / CHECKPOINT).exists():
            rename(self.folder / CHECKPOINT, self.folder / END_STATE)
        self._write_summary(summary)
        if summary["complete"]:
            shutil.rmtree(self.folder / WINDOWS, ignore_errors=True)

    def results(self) -> Results:
        return Results(folders.read_summary(self.folder) or {}, self.folder.resolve())

    def _write_tables(self, tables: Mapping[str, Columns]) -> None:
        for name, columns in tables.items():
            write_table(self.folder / f"{name}.parquet", make_table(SCHEMAS[name], columns))

    def _write_summary(self, summary: Summary) -> None:
        write_text(self.folder / SUMMARY, json.dumps(summary, indent=2) + "\n")


Writer = MemoryWriter | FolderWriter
