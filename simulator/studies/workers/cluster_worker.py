"""The worker's side of a study on a cluster. It keeps a study's files in its own scratch folder."""

import errno
import json
import shutil
import threading
import tomllib
import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from fairbeam.simulator.engine.summary import versions
from fairbeam.simulator.results.folder import SCENARIO, SUMMARY, read_summary
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import command_line, is_command_line
from fairbeam.simulator.studies.workers.jobs import Job, Result, execute, from_the_start
from fairbeam.simulator.studies.workers.transport import deserialise, serialise

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)

# Threads would gain nothing, since a run holds the interpreter, and a plugin need not be safe in them.
_one_at_a_time = threading.Lock()
_ended: set[str] = set()


@dataclass(frozen=True)
class Reply:
    worker: str
    result: Result | None = None  # None asks for the job's input files
    folder: str = ""
    files: dict[str, int] = field(default_factory=dict)  # sizes in bytes
    versions: dict[str, str] = field(default_factory=dict)


class Packed(NamedTuple):
    """A job with its paths as text, since one system's Path cannot be unpickled on another."""

    job: bytes  # with no scenario and no folder
    settings: dict[str, Any]
    files: dict[str, tuple[str, str]]  # by key: the path, and its last part
    keeps_folder: bool
    on_command_line: bool


def pack(job: Job) -> Packed:
    files = {key: (str(path), path.name) for key, path in job.scenario.input_files().items()}
    keeps_folder = getattr(job, "folder", None) is not None
    bare = replace(from_the_start(job), scenario=Scenario(), **{"folder": None} if keeps_folder else {})
    return Packed(serialise(bare), job.scenario.to_dict(), files, keeps_folder, is_command_line())


def run(study: str, packed: Packed, inputs: dict[str, str]) -> Reply:
    """`inputs` gives, for each key that names a file, the folder in which the worker keeps its copy."""
    from distributed import get_worker

    worker = get_worker()
    if not all(has_input(study, name, worker) for name in inputs.values()):
        return Reply(worker.address)
    root, folder = _root(study, worker), f"run-{uuid.uuid4().hex}"
    copies = {key: (root / name).resolve() / packed.files[key][1] for key, name in inputs.items()}
    scenario = Scenario(**packed.settings).with_input_files(copies)
    moved = replace(deserialise(packed.job), scenario=scenario)
    if packed.keeps_folder:
        moved = replace(moved, folder=root / folder)

    def stop_if_ended(done: int, total: int) -> None:
        if study in _ended:
            raise ValueError("the study was stopped")

    with _one_at_a_time, command_line(packed.on_command_line):
        result = execute(moved, stop_if_ended)
    if study in _ended:
        shutil.rmtree(root, ignore_errors=True)
    paths = {str(copies[key]): packed.files[key][0] for key in inputs}
    if summary := read_summary(root / folder):
        settings = _repoint(tomllib.loads((root / folder / SCENARIO).read_text("utf-8")), paths)
        (root / folder / SCENARIO).write_bytes(tomli_w.dumps(settings).encode())
        (root / folder / SUMMARY).write_text(json.dumps(_repoint(summary, paths), indent=2) + "\n", "utf-8")
    files = {
        file.relative_to(root / folder).as_posix(): file.stat().st_size
        for file in (root / folder).rglob("*")
        if file.is_file() and not file.name.startswith(".")
    }
    return Reply(worker.address, _repoint(result, paths), folder, files, versions())


def _repoint(value: Any, paths: dict[str, str]) -> Any:
    """Results name the user's files, not a worker's copies of them."""
    if isinstance(value, dict):
        return {key: _repoint(inner, paths) for key, inner in value.items()}
    if isinstance(value, list):
        return [_repoint(inner, paths) for inner in value]
    if isinstance(value, str):
        for copy, original in paths.items():
            value = value.replace(copy, original)
    return value


# Client.run calls the rest, and fills in `dask_worker`.


def has_input(study: str, name: str, dask_worker: Any) -> bool:
    return (_root(study, dask_worker) / f"{name}.received").exists()


def write_piece(study: str, name: str, offset: int, piece: bytes, dask_worker: Any) -> None:
    path = _root(study, dask_worker) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("r+b" if offset else "wb") as file:
        file.seek(offset)
        file.write(piece)


def mark_received(study: str, name: str, dask_worker: Any) -> None:
    (_root(study, dask_worker) / f"{name}.received").touch()


def read_piece(study: str, name: str, offset: int, size: int, dask_worker: Any) -> bytes:
    with (_root(study, dask_worker) / name).open("rb") as file:
        file.seek(offset)
        return file.read(size)


def discard(study: str, folder: str, dask_worker: Any) -> None:
    shutil.rmtree(_root(study, dask_worker) / folder, ignore_errors=True)


def end_study(study: str, dask_worker: Any) -> None:
    _ended.add(study)
    shutil.rmtree(_root(study, dask_worker), ignore_errors=True)


def _root(study: str, worker: Any) -> Path:
    return Path(worker.local_directory, f"fairbeam-{study}")
