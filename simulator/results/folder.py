"""Whose an output folder is: its lock, the results in it, and what replacing them may remove."""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fairbeam.simulator.results.files import draft_of
from fairbeam.simulator.results.parts import remove_parts
from fairbeam.simulator.results.tables import GROWING, SCHEMAS
from fairbeam.simulator.results.upgrade import upgraded_summary
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.formats import check_format

logger = logging.getLogger(__name__)

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
CHECKPOINT = "checkpoint.npz"
END_STATE = "end.npz"  # the checkpoint of a finished run, from which it can be made longer
WINDOWS = ".windows"  # those of a sampled run that are done, until their weights are known
LOCK = ".fairbeam.lock"
REPORT = "report.html"
REPORT_MARK = b'<meta name="generator" content="fairbeam'
STUDY_TABLE = "runs.parquet"

_RUN_NAMES = (SUMMARY, SCENARIO, CHECKPOINT, END_STATE, *(f"{table}.parquet" for table in SCHEMAS))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and keep other writers out. The system frees the lock when its holder dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0.3)  # Without flock, the first try only clears a dead holder's file.
    except Timeout:
        raise ValueError(
            f"{folder} is locked: another run is writing to it; wait for that one, or choose another "
            f"{option('out')}. If none is, delete {folder / LOCK}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of the run in a folder, or None if fairbeam wrote none there.

    The summary is the first file that a run writes and the last that is removed, so it marks the folder.
    """
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return None
    if not isinstance(summary, dict) or "format_version" not in summary:
        return None
    check_format(summary["format_version"], folder / SUMMARY)
    if not {"complete", "periods", "versions"} <= summary.keys():
        return None
    return upgraded_summary(summary)


def has_begun(summary: dict[str, Any]) -> bool:
    return bool(summary["periods"] or summary.get("windows"))


def check_options(folder: Path | None, work: str, *, resume: bool, force: bool) -> None:
    if resume and force:
        raise ValueError(
            f"{option('resume', True)} goes on with a {work} and {option('force', True)} starts it again; "
            "give only one"
        )
    if folder and folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; {option('out')} takes a folder")


def check_destination(folder: Path, *, resume: bool, force: bool) -> dict[str, Any] | None:
    """Refuse a folder that a run may not write to. Returns the summary of the run that is there, if any."""
    check_options(folder, "run", resume=resume, force=force)
    summary = read_summary(folder)
    if summary is None:
        if (folder / STUDY_TABLE).exists():
            raise ValueError(f"{folder} holds a study of several runs; choose another {option('out')}")
        for name in _RUN_NAMES:
            if (folder / name).exists():
                raise ValueError(
                    f"{folder / name} is not part of a fairbeam run, and the results would replace it; "
                    f"move it, or choose another {option('out')}"
                )
    elif has_begun(summary) and not (resume or force):
        or_resume = "" if summary["complete"] else f"{option('resume', True)} to go on with them, "
        raise ValueError(
            f"{folder} already holds {'' if summary['complete'] else 'unfinished '}results; "
            f"add {or_resume}{option('force', True)} to replace them, or choose another {option('out')}"
        )
    return summary


def remove_run(folder: Path, *, keep_summary: bool = False) -> None:
    """Remove what a run wrote and its report, and nothing else."""
    if read_summary(folder) is None:
        return
    for name in (
        CHECKPOINT,
        END_STATE,
        SCENARIO,
        *(f"{table}.parquet" for table in SCHEMAS if table not in GROWING),
    ):
        (folder / name).unlink(missing_ok=True)
        draft_of(folder / name).unlink(missing_ok=True)
    for table in GROWING:
        remove_parts(folder / f"{table}.parquet")
        with suppress(OSError):  # It is not there, or it holds a file of the user's.
            (folder / f"{table}.parquet").rmdir()
    shutil.rmtree(folder / WINDOWS, ignore_errors=True)
    remove_report(folder)
    if not keep_summary:
        (folder / SUMMARY).unlink()


def remove_report(folder: Path) -> None:
    if (folder / REPORT).is_file():
        with (folder / REPORT).open("rb") as report:
            ours = REPORT_MARK in report.read(4096)
        if ours:
            (folder / REPORT).unlink()
            if (folder / "figures").is_dir():  # They may be in a paper, so they stay.
                logger.warning(
                    "%s is of the earlier results; renew it with `fairbeam report --figures`.",
                    folder / "figures",
                )
