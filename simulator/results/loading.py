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
from fairbeam.simulator.results.upgrade import COLUMN_DEFAULTS, FIRST_FORMAT, months_from_intervals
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


def _frame(table: str) -> Any:
    return cached_property(lambda results: results.read(table))


class Results:
    """A run's summary and tables, as `simulate` and `load` return them.

    Each table is a pandas frame that is read when it is first used. docs/output.md describes every column.

    Attributes
    ----------
    summary : dict
        The run's metrics and its origin, as in summary.json.
    folder : Path or None
        Where the results are stored, or None if they are in memory.
    periods, beams, terminals : pandas.DataFrame
        A row for each period, for each period and beam, and for each interval and terminal.
    totals, sites, dropped_sites : pandas.DataFrame
        A row for each terminal over the whole run, for its site, and for each listed site that was left out.
    outages, months, hours : pandas.DataFrame
        A row for each outage, for each month and terminal, and for each hour of the day and beam.
    delays, sinrs, modcods : pandas.DataFrame
        The whole run's histograms of queueing delay, SINR and MODCOD.
    transmissions, gateways : pandas.DataFrame
        A row for each logged transmission, and with a feeder link for each step and gateway.
    windows, steps : pandas.DataFrame
        In a sampled run, a row for each window and for each step of the whole run.
    """

    periods, beams, terminals = map(_frame, ("periods", "beams", "terminals"))
    totals, sites, dropped_sites = map(_frame, ("totals", "sites", "dropped_sites"))
    outages, months, hours = map(_frame, ("outages", "months", "hours"))
    delays, sinrs, modcods = map(_frame, ("delays", "sinrs", "modcods"))
    transmissions, gateways = map(_frame, ("transmissions", "gateways"))
    windows, steps = map(_frame, ("windows", "steps"))

    def __init__(
        self, summary: dict[str, Any], tables: Path | Mapping[str, pa.Table], scenario_toml: str | None = None
    ) -> None:
        self.summary = summary
        self.folder = tables if isinstance(tables, Path) else None
        self._tables = {} if isinstance(tables, Path) else tables
        self._scenario_toml = scenario_toml

    def has(self, table: str) -> bool:
        """Whether the run stored the table of that name."""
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
        """Read part of a table, without reading the rest.

        Parameters
        ----------
        table : str
            The table's name, such as "terminals".
        start, end : datetime, timedelta or str, optional
            Keep the rows from `start` up to but not including `end`. Each is a date, in UTC unless it says
            otherwise, or a length of time from the run's start, such as "6h".
        terminals : iterable of int or str, optional
            Keep the rows of these terminals, given by number or by name.
        columns : sequence of str, optional
            Keep these columns.

        Returns
        -------
        pandas.DataFrame
        """
        import pyarrow.dataset as ds

        if table not in SCHEMAS:
            raise ValueError(f"there is no table {table!r}; the tables are {', '.join(SCHEMAS)}")
        dataset, schema = self._dataset(table), schema_of(table, self.summary["sampled"])
        needed = ["time"] * (start is not None or end is not None) + ["terminal"] * (terminals is not None)
        for column in (*(columns or ()), *needed):
            if column not in schema.names:
                raise ValueError(f"{table} has no column {column!r}; it has {', '.join(schema.names)}")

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
        remedy = f"read part of it with read({table!r}, start=, end=, terminals=, columns=)"
        copies = 2 if self.folder else 1
        require_memory(copies * 8 * rows * len(columns or schema), f"{rows:,} rows of {table}", remedy)
        chosen = {
            name: ds.field(name)
            if name in dataset.schema.names
            else ds.scalar(pa.scalar(COLUMN_DEFAULTS.get(name), schema.field(name).type))
            for name in columns or schema.names
        }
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
        if table == "months" and self.summary["periods"] and self.has("terminals"):
            return ds.dataset(pa.Table.from_pandas(months_from_intervals(self.terminals)))
        if table == "dropped_sites" and path:
            return ds.dataset(SCHEMAS[table].empty_table())
        if table in FIRST_FORMAT and self.summary["periods"]:
            version = FIRST_FORMAT[table] - 1
            raise ValueError(
                f"a run that began in or before format {version} has no {table} table; run its scenario.toml "
                "again"
            )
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
    """Open the results of a run, finished or not. Only the summary is read until a table is asked for.

    Parameters
    ----------
    folder : str or Path
        The folder that the run was written to, by this or an earlier release.

    Returns
    -------
    Results
    """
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
