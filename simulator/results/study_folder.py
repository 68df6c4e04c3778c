"""A study's folder: its description, its table of runs, and what resuming or replacing it may do."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.results.files import replacing, write_text
from fairbeam.simulator.results.folder import (
    LOCK,
    REPORT,
    REPORT_MARK,
    STUDY_TABLE,
    check_options,
    locked,
    read_summary,
    remove_report,
    remove_run,
)
from fairbeam.simulator.results.upgrade import upgraded_runs
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.formats import check_format

DESCRIPTION = "study.json"
CAPACITY_TABLE = "capacity.parquet"
_TABLES = (STUDY_TABLE, CAPACITY_TABLE)
_DESCRIBED = {"kind", "scenario", "vary", "schedulers", "seeds", "folders", "versions"}

Description = dict[str, Any]


def read_description(folder: Path) -> Description | None:
    """None if fairbeam wrote no study there. It is the first file written and the last removed."""
    try:
        description = json.loads((folder / DESCRIPTION).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return None
    if not isinstance(description, dict) or "format_version" not in description:
        return None
    check_format(description["format_version"], folder / DESCRIPTION)
    return description if description.keys() >= _DESCRIBED else None


def run_folder(study: Path, name: object) -> Path:
    """A study may come from anyone, so the names in it are not trusted to stay inside it."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w-][\w.-]*", name):
        raise ValueError(f"{study} is damaged: {name!r} is not the name of a run's folder")
    return study / name


def read_runs(folder: Path, table: str = STUDY_TABLE) -> pd.DataFrame:
    try:
        return upgraded_runs(pd.read_parquet(folder / table))
    except FileNotFoundError:
        raise ValueError(f"{folder} has no {table}; give the folder of a finished study") from None
    except (ValueError, OSError) as error:
        raise ValueError(
            f"{folder / table} is damaged ({error}); {option('resume', True)} writes it again"
        ) from None


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as file:
        frame.to_parquet(file, index=False)


def is_foreign_report(path: Path) -> bool:
    if not path.is_file():
        return path.exists()
    with path.open("rb") as report:
        return REPORT_MARK not in report.read(4096)


def check_destination(folder: Path | None, *, resume: bool, force: bool) -> Description | None:
    """Refuse a folder that a study may not write to. Returns the study to go on with, if there is one."""
    check_options(folder, "study", resume=resume, force=force)
    if folder is None:
        if resume:
            raise ValueError("resume needs the folder of the study to go on with; give out")
        return None
    earlier = read_description(folder)
    if earlier and not (resume or force):
        raise ValueError(
            f"{folder} already holds a study; add {option('resume', True)} to go on with it, "
            f"{option('force', True)} to replace it, or choose another {option('out')}"
        )
    if read_summary(folder) and not force:
        raise ValueError(
            f"{folder} holds a run's results; add {option('force', True)} to replace them, or choose another "
            f"{option('out')}"
        )
    foreign = [name for name in (DESCRIPTION, *_TABLES) if not earlier and (folder / name).exists()]
    if foreign or is_foreign_report(folder / REPORT):
        raise ValueError(
            f"{folder / [*foreign, REPORT][0]} is not part of a fairbeam study, and the results would "
            f"replace it; move it, or choose another {option('out')}"
        )
    return earlier if resume else None


@contextmanager
def claimed(folder: Path | None, description: Description, *, resume: bool, force: bool) -> Iterator[None]:
    """Lock the folder, clear it if forced, and describe the study in it."""
    if folder is None:
        yield
        return
    with locked(folder):
        check_destination(folder, resume=resume, force=force)
        if force:
            _remove_study(folder)
        remove_report(folder)
        write_text(folder / DESCRIPTION, json.dumps(description, indent=2) + "\n")
        yield


def _remove_study(folder: Path) -> None:
    """Remove what fairbeam wrote, and nothing else."""
    remove_run(folder)
    if earlier := read_description(folder):
        for run in [run_folder(folder, name) for name in earlier["folders"]]:
            if run.is_dir() and not run.is_symlink():
                remove_run(run)
                (run / LOCK).unlink(missing_ok=True)
                with suppress(OSError):  # It holds a file of the user's.
                    run.rmdir()
        for table in _TABLES:
            (folder / table).unlink(missing_ok=True)
