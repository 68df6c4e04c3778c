"""Writes one run to its folder, in an order that is safe to stop anywhere."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa

from fairbeam.simulator.results.checkpoint import write_checkpoint
from fairbeam.simulator.results.files import write_table, write_text
from fairbeam.simulator.results.folder import CHECKPOINT, SCENARIO, SUMMARY, read_summary, remove_run
from fairbeam.simulator.results.parts import PartWriter
from fairbeam.simulator.results.tables import SCHEMAS


class RunWriter:
    """Tables are written before the checkpoint and the summary that count on them.

    After a kill the tables may be ahead of both: `load` stops at the summary, and resuming at the checkpoint.
    """

    def __init__(self, folder: Path, tables: list[str]) -> None:
        self._folder = folder
        self._parts = {name: PartWriter(folder / f"{name}.parquet", SCHEMAS[name]) for name in tables}

    def begin(self, summary: dict[str, Any], scenario_toml: str, sites: pa.Table) -> None:
        """Replace whatever run the folder holds with one of no periods."""
        if read_summary(self._folder):
            # The old run's must never be taken for the new one's.
            (self._folder / CHECKPOINT).unlink(missing_ok=True)
            (self._folder / SCENARIO).unlink(missing_ok=True)
        self._write_summary(summary)
        remove_run(self._folder, keep_summary=True)
        write_text(self._folder / SCENARIO, scenario_toml)
        write_table(self._folder / "sites.parquet", sites)

    def go_back(self, rows: dict[str, int], summary: dict[str, Any]) -> None:
        """Return the folder to a checkpoint, at which the tables had so many rows."""
        for name, parts in self._parts.items():
            parts.restore(rows[name])
        self._write_summary(summary)
        for parts in self._parts.values():
            parts.drop_later_rows()

    def append(self, name: str, table: pa.Table) -> None:
        self._parts[name].append(table)

    def save(self, summary: dict[str, Any], totals: pa.Table, state: dict[str, Any] | None) -> None:
        for parts in self._parts.values():
            parts.save()
        if state is not None:
            rows = {name: parts.rows for name, parts in self._parts.items()}
            write_checkpoint(self._folder / CHECKPOINT, state | {"rows": rows})
        write_table(self._folder / "totals.parquet", totals)
        self._write_summary(summary)
        if summary["complete"]:
            (self._folder / CHECKPOINT).unlink(missing_ok=True)

    def _write_summary(self, summary: dict[str, Any]) -> None:
        write_text(self._folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
