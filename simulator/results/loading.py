"""A run's results, as pandas frames that are read when first asked for."""

import html
import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fairbeam.simulator.results.folder import SCENARIO, STUDY_TABLE, SUMMARY, read_summary
from fairbeam.simulator.results.headline import headline
from fairbeam.simulator.results.tables import GROWING, SCHEMAS, TIME, schema_of
from fairbeam.simulator.scenario.durations import parse_duration
from fairbeam.simulator.scenario.limits import require_memory

if TYPE_CHECKING:
    import pandas as pd

    from fairbeam.simulator.scenario import Scenario

logger = logging.getLogger(__name__)

When = datetime | timedelta | str

_ONLY_IF = {
    "transmissions": "this run logged no transmissions; replay a stretch, or set output.transmissions",
    "gateways": "this run has no feeder link; set feeder.gateways",
    "windows": "this run was not sampled, so it has no windows; its periods table is whole",
    "steps": "this run was not sampled, so it has no steps; its periods table is whole",
}


class Results:
    """What `simulate` and `load` return. docs/output.md describes every column."""

    def __init__(
        self, summary: dict[str, Any], tables: Path | Mapping[str, pa.Table], scenario_toml: str | None = None
    ) -> None:
        self.summary = summary
        self.folder = tables if isinstance(tables, Path) else None
        self._tables = {} if isinstance(tables, Path) else tables
        self._scenario_toml = scenario_toml

    @cached_property
    def periods(self) -> "pd.DataFrame":
        """A row for each period."""
        return self.read("periods")

    @cached_property
    def beams(self) -> "pd.DataFrame":
        """A row for each period and beam."""
        return self.read("beams")

    @cached_property
    def terminals(self) -> "pd.DataFrame":
        """A row for each interval and terminal."""
        return self.read("terminals")

    @cached_property
    def sites(self) -> "pd.DataFrame":
        """A row for each terminal: where it is."""
        return self.read("sites")

    @cached_property
    def totals(self) -> "pd.DataFrame":
        """A row for each terminal: how it fared over the whole run."""
        return self.read("totals")

    @cached_property
    def transmissions(self) -> "pd.DataFrame":
        """A row for each transmission in the span `output.transmissions`."""
        return self.read("transmissions")

    @cached_property
    def outages(self) -> "pd.DataFrame":
        """A row for each stretch in which a terminal's link was down."""
        return self.read("outages")

    @cached_property
    def months(self) -> "pd.DataFrame":
        """A row for each calendar month and terminal."""
        return self.read("months")

    @cached_property
    def dropped_sites(self) -> "pd.DataFrame":
        """A row for each site of the file that is not a terminal, with the reason."""
        return self.read("dropped_sites")

    @cached_property
    def gateways(self) -> "pd.DataFrame":
        """With a feeder link, a row for each step and gateway."""
        return self.read("gateways")

    @cached_property
    def windows(self) -> "pd.DataFrame":
        """In a sampled run, a row for each window."""
        return self.read("windows")

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """In a sampled run, a row for each step of the whole run."""
        return self.read("steps")

    def has(self, table: str) -> bool:
        """Whether this run has that table."""
        return table in self._tables or bool(self.folder and (self.folder / f"{table}.parquet").exists())

    @property
    def scenario_toml(self) -> str:
        """The scenario with every default filled in, as text."""
        return (self.folder / SCENARIO).read_text("utf-8") if self.folder else str(self._scenario_toml)

    @cached_property
    def scenario(self) -> "Scenario":
        """The same as a Scenario. Making it reads no input file and imports no plugin."""
        import tomllib

        from fairbeam.simulator.scenario import Scenario

        return Scenario(**tomllib.loads(self.scenario_toml))

    def read(
        self,
        table: str,
        *,
        start: When | None = None,
        end: When | None = None,
        terminals: Iterable[int | str] | None = None,
        columns: Sequence[str] | None = None,
    ) -> "pd.DataFrame":
        """Part of a table, without reading the rest: the rows from `start` up to but not including `end`.

        Times are dates (UTC unless they say otherwise) or lengths from the run's start, such as "6h".
        Terminals are given by number or by name.
        """
        import pyarrow.dataset as ds

        if table not in SCHEMAS:
            raise ValueError(f"there is no table {table!r}; the tables are {', '.join(SCHEMAS)}")
        dataset = self._dataset(table)
        needed = ["time"] * (start is not None or end is not None) + ["terminal"] * (terminals is not None)
        for column in (*(columns or ()), *needed):
            if column not in dataset.schema.names:
                raise ValueError(
                    f"{table} has no column {column!r}; it has {', '.join(dataset.schema.names)}"
                )

        wanted = ds.scalar(True)
        if start is not None:
            wanted &= ds.field("time") >= pa.scalar(self.moment(start), TIME)
        if end is not None:
            wanted &= ds.field("time") < pa.scalar(self.moment(end), TIME)
        if terminals is not None:
            wanted &= ds.field("terminal").isin(pa.array(self._numbers(terminals), pa.int64()))
        if table in GROWING and not (self.summary["complete"] or self.summary["left_early"]):
            wanted &= ds.field("time") < pa.scalar(self.moment(self._saved_length(table)), TIME)

        rows = dataset.count_rows(filter=wanted)
        mend = f"read part of it with read({table!r}, start=, end=, terminals=, columns=)"
        copies = 2 if self.folder else 1
        require_memory(copies * 8 * rows * len(columns or dataset.schema), f"{rows:,} rows of {table}", mend)
        chosen = list(columns) if columns else None
        # Reading far ahead would hold much of a table in memory for the sake of a few terminals.
        # The dataset is opened anew because it remembers footers, and a live run replaces its last part.
        return self._dataset(table).to_table(columns=chosen, filter=wanted, fragment_readahead=2).to_pandas()

    def _dataset(self, table: str) -> Any:
        import pyarrow.dataset as ds

        if table in self._tables:
            return ds.dataset(self._tables[table])
        path = self.folder / f"{table}.parquet" if self.folder else None
        if path and path.exists() and (self.summary["periods"] or table not in GROWING):
            files = sorted(map(str, path.glob("part-*.parquet"))) if path.is_dir() else [str(path)]
            if files:
                return ds.dataset(files, format="parquet")
        if self.summary["format_version"] == 1 and table in ("outages", "months", "dropped_sites"):
            raise ValueError(f"a run of format 1 has no {table} table; run its scenario.toml again")
        if table in _ONLY_IF and self.summary["periods"] and (path or "periods" in self._tables):
            raise ValueError(_ONLY_IF[table])
        if path is None:
            raise ValueError(f"this run kept no {table} table, since it was made with tables=False")
        if self.summary["periods"]:
            raise ValueError(f"{path} is missing")
        return ds.dataset(schema_of(table, self.summary["sampled"]).empty_table())

    def _saved_length(self, table: str) -> timedelta:
        """A killed run's tables may be ahead of its summary; read up to it, they all agree."""
        period = timedelta(seconds=self.summary["period_s"])
        step = timedelta(seconds=self.summary["terminal_interval_s"]) if table == "terminals" else period
        return self.summary["periods"] * period // step * step

    def moment(self, when: When) -> "pd.Timestamp":
        """A date (UTC unless it says otherwise) or a length from the run's start, as a time in UTC."""
        import pandas as pd

        try:
            moment = pd.Timestamp(self.summary["start"]) + parse_duration(when)
        except ValueError:
            if not isinstance(when, str | datetime) and not hasattr(when, "astype"):
                raise
            try:
                moment = pd.Timestamp(when)
            except ValueError:
                raise ValueError(f'{when!r} is neither a date nor a length of time such as "6h"') from None
        return moment.tz_localize("UTC") if moment.tzinfo is None else moment.tz_convert("UTC")

    def _numbers(self, terminals: Iterable[int | str]) -> list[int]:
        numbers: list[int] = []
        for terminal in [terminals] if isinstance(terminals, str | Integral) else terminals:
            column = "name" if isinstance(terminal, str) else "terminal"
            found = self.sites["terminal"][self.sites[column] == terminal].tolist()
            if not found:
                raise ValueError(f"there is no terminal {terminal!r}; results.sites lists them")
            numbers += found
        return numbers

    def __repr__(self) -> str:
        return "\n".join(f"{label:<20}{value}" for label, value in headline(self.summary, self.folder))

    def _repr_html_(self) -> str:
        # Jupyter would typeset a name between two dollar signs as mathematics.
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align:left">{html.escape(value)}</td></tr>'
            for label, value in headline(self.summary, self.folder)
        )
        frames = ", ".join(f"<code>.{name}</code>" for name in SCHEMAS if self.has(name))
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table><p>Frames: {frames}</p>'


def load(folder: str | Path) -> Results:
    """Open the results in a folder, finished or not. Only the summary is read until a table is asked for."""
    path = Path(folder).resolve()
    summary = read_summary(path)
    if summary is None:
        if (path / STUDY_TABLE).exists():
            raise ValueError(
                f"{folder} holds a study; load one of the runs' folders in it, or read {STUDY_TABLE}"
            )
        fault = f"holds no results: it has no {SUMMARY} of fairbeam's" if path.exists() else "does not exist"
        raise ValueError(f"{folder} {fault}; give the folder that a run was written to")
    if not summary["complete"]:
        done = "windows" if summary["sampled"] else "periods"
        logger.warning("The run in %s is incomplete: it has %s %s so far.", folder, summary[done], done)
    return Results(summary, path)
