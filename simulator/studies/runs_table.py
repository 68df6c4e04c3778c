"""The table with a row for each run, kept up to date on disk as the runs end."""

import logging
from collections.abc import Hashable
from pathlib import Path
from time import monotonic
from typing import Any, Self

import pandas as pd

from fairbeam.simulator.analysis.classes import split_class_column
from fairbeam.simulator.results.folder import STUDY_TABLE
from fairbeam.simulator.results.study_folder import write_frame
from fairbeam.simulator.studies.workers.jobs import METRICS

logger = logging.getLogger(__name__)

_COUNTS = ("periods", "windows", "lost_transmissions", "feeder_switches", "max_wait_periods")
_TIME_SHARE_FOR_SAVING = 0.02


class RunsTable:
    """Rows are in the order of their keys, whatever the order in which the runs ended."""

    def __init__(self, folder: Path | None) -> None:
        self.rows: dict[Any, dict[str, Any]] = {}
        self._folder = folder
        self._next_save_s = 0.0

    def __enter__(self) -> Self:
        self._save()
        self._next_save_s = 0.0
        return self

    def __exit__(self, *exception: object) -> None:
        self._save()

    def record(self, key: Hashable, title: str, row: dict[str, Any]) -> None:
        self.rows[key] = self.rows.get(key, {}) | row
        if row["error"]:
            logger.warning("The run of %s failed: %s", title, row["error"])
        if monotonic() >= self._next_save_s:
            self._save()

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame([self.rows[key] for key in sorted(self.rows)])
        # The types must not depend on whether any run failed.
        types = dict.fromkeys(METRICS, "float64") | dict.fromkeys(_COUNTS, "int64")
        errors = frame["error"].astype(object).where(frame["error"].notna(), None)
        frame = frame[sorted(frame, key=lambda column: split_class_column(column)[0] or "")]
        return frame.fillna(dict.fromkeys(_COUNTS, 0)).astype(types).assign(error=errors)

    def _save(self) -> None:
        if self._folder and self.rows:
            started_s = monotonic()
            write_frame(self._folder / STUDY_TABLE, self.frame())
            self._next_save_s = started_s + (monotonic() - started_s) / _TIME_SHARE_FOR_SAVING
