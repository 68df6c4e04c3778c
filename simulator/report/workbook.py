"""The tables of a run or a study for a spreadsheet: one workbook, or a folder of CSV files."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.labels import measure_of
from fairbeam.simulator.analysis.reading import as_results, duration_s
from fairbeam.simulator.analysis.statistics import varied_keys
from fairbeam.simulator.engine.replaying import prepare_again
from fairbeam.simulator.report.cautions import notices_of
from fairbeam.simulator.report.page import explaining_damage
from fairbeam.simulator.report.tables import SHORTEST_MONTH_S
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import read_summary
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.link_budget import link_budget

logger = logging.getLogger(__name__)

_OF_ANY_SCHEDULER = ("Link budget", "Outages")


def export(folder: Path, out: Path, *, force: bool) -> dict[str, pd.DataFrame]:
    """Write the sheets to `out`, and return them by name."""
    if out.suffix.lower() not in (".xlsx", ""):
        raise ValueError(f"--out takes an .xlsx file, or a folder without an extension, not {out}")
    if out.exists() and (out.is_dir() == bool(out.suffix)):
        raise ValueError(f"{out} is a {'folder' if out.is_dir() else 'file'}; choose another --out")
    if not force and (out.is_file() or any(out.glob("*.csv"))):
        raise ValueError(f"{out} already holds tables; add --force to replace them, or choose another --out")
    with explaining_damage(folder):
        sheets = _of_study(folder) if folders.read_description(folder) else _of_run(as_results(folder))
    sheets = {name: _with_units(frame) for name, frame in sheets.items()}
    (out.parent if out.suffix else out).mkdir(parents=True, exist_ok=True)
    if out.suffix:
        analysis.write_excel(sheets, out)
    else:
        for name, frame in sheets.items():
            analysis.write_csv(frame, out / f"{name.lower().replace(' ', '_')}.csv")
    return sheets


def _of_run(results: Results) -> dict[str, pd.DataFrame]:
    if not results.summary["periods"]:
        raise ValueError(f"the run in {results.folder} has no results yet; finish it with --resume")
    scalars = {key: value for key, value in results.summary.items() if not isinstance(value, list | dict)}
    summary = pd.DataFrame([scalars | {"start": results.moment("0s")}]).drop(
        columns=["replay", "inputs"], errors="ignore"
    )
    return {"Summary": summary, **dict(_tables(results))}


def _of_study(folder: Path) -> dict[str, pd.DataFrame]:
    """Each run's rows follow its labels. What no scheduler changes is given once for each setting."""
    runs, parts, done = folders.read_runs(folder), defaultdict(list), set()
    if (folder / folders.CAPACITY_TABLE).exists():  # A search keeps no folders for its runs.
        return {"Capacity": folders.read_runs(folder, folders.CAPACITY_TABLE), "Summary": runs}
    keys = [*varied_keys(runs), "seed"]
    for row in runs[runs["complete"]].to_dict("records"):
        if not read_summary(path := folders.run_folder(folder, row["folder"])):
            logger.warning("%s is not there, so only the summary has that run.", path)
            continue
        setting = {key: row[key] for key in keys}
        for name, frame in _tables(as_results(path), is_first=str(setting) not in done):
            labels = setting if name in _OF_ANY_SCHEDULER else setting | {"scheduler": row["scheduler"]}
            parts[name].append(pd.DataFrame(labels, frame.index).join(frame))
        done.add(str(setting))
    return {"Summary": runs} | {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def _tables(results: Results, is_first: bool = True) -> Iterator[tuple[str, pd.DataFrame]]:
    notes = [*caveats(results.summary), *notices_of(results)]
    if not results.summary["complete"]:
        notes.insert(0, "The run is incomplete, and the tables cover only the periods that it has.")
    if is_first:
        try:
            yield "Link budget", _link_budget(results)
        except (ValueError, OSError) as error:
            notes.append(f"There is no link budget, since it needs the run's inputs: {error}")
            logger.warning("%s", notes[-1])
    terminals, months = analysis.availability(results), analysis.worst_month(results).sort_values("month")
    terminals.insert(2, "class", results.sites["class"])
    yield "Beams", analysis.by_beam(results)
    is_short = duration_s(results) < SHORTEST_MONTH_S
    yield "Classes", analysis.by_class(results).drop(columns=["below_target_worst_month"] * is_short)
    yield "Terminals", terminals
    yield "Months", months.assign(month=pd.to_datetime(months["month"], utc=True))
    if is_first and results.has("outages"):
        yield "Outages", analysis.link_outages(results)
    yield "Notes", pd.DataFrame({"note": notes}, dtype=object)


def _link_budget(results: Results) -> pd.DataFrame:
    """Worked out again from the run's input files. Naming a scheduler keeps a plugin from being imported."""
    return link_budget(prepare_again(results, "tdm", Inputs()).scenario)


def _with_units(frame: pd.DataFrame) -> pd.DataFrame:
    """Headed in words, with each column in its heading's unit."""
    columns: dict[str, Any] = {}
    for name, values in frame.items():
        shown = measure_of(name)
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            columns[f"{shown.title} (UTC)"] = values.dt.tz_localize(None)
        else:
            columns[shown.heading] = values if shown.factor == 1 else pd.to_numeric(values) * shown.factor
    return pd.DataFrame(columns)
