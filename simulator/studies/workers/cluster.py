"""Runs jobs on a Dask cluster that shares no disk with this machine.

Files travel in pieces and pass through no task, so neither memory nor the scheduler ever holds a whole one.
A worker is sent a job's input files the first time that it asks for them.
"""

import logging
import shutil
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from fairbeam.simulator.engine.interruptions import raise_if_interrupted
from fairbeam.simulator.engine.summary import versions
from fairbeam.simulator.results.files import rename, replacing
from fairbeam.simulator.results.folder import SUMMARY, remove_run
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.studies.workers import cluster_worker as remote
from fairbeam.simulator.studies.workers.jobs import ClusterLostError, Job, Result, failure
from fairbeam.simulator.studies.workers.pools import ATTEMPTS, Pool
from fairbeam.simulator.studies.workers.transport import UnloadableJobError

logger = logging.getLogger(__name__)

PIECE_BYTES = 2**22
CONNECT_TIMEOUT_S = 10
_POLL_S = 2.0
_DASK_LOG = logging.getLogger("distributed.client")


class _WorkerLost(Exception):
    pass


class ClusterPool(Pool):
    def __init__(self, cluster: Any) -> None:
        super().__init__()
        self._owns_client = isinstance(cluster, str)
        self._client = _connect(cluster)
        if self._owns_client:  # Dask would log the tracebacks of a lost connection, which gets one message.
            _DASK_LOG.addFilter(_is_not_an_error)
        self._study = uuid.uuid4().hex
        self._running: dict[Any, Job] = {}
        self._one_ended = threading.Event()
        self._last_attempts: deque[Job] = deque()
        self._supplied: dict[Job, set[str]] = {}  # the workers that asked for a job's inputs
        self._inputs: dict[Path, str] = {}
        self._noticed: set[str] = set()
        try:
            self._require_fairbeam()
        except BaseException:
            self.close()
            raise

    def finished(self) -> Iterator[tuple[Job, Result]]:
        while self.waiting or self._running or self._last_attempts:
            raise_if_interrupted()
            self._start_waiting()
            self._one_ended.wait(_POLL_S)
            self._one_ended.clear()
            for future in [future for future in self._running if future.done()]:
                job = self._running.pop(future)
                if result := self._collect(job, future):
                    yield job, result

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone, and Dask clears a worker's folder as it stops.
            if self._client.status == "running":
                self._client.cancel(list(self._running))
                self._client.run(remote.end_study, self._study, on_error="ignore")
        if self._owns_client:
            self._client.close()
            _DASK_LOG.removeFilter(_is_not_an_error)

    def _start_waiting(self) -> None:
        threads = self._threads()
        if not threads:
            self._notice("The cluster has no workers; waiting for one to join.")
        elif max(threads.values()) > 1:
            self._notice("A worker takes one run at a time; start each with --nthreads 1, one for each core.")
        # A queue keeps workers busy while results are fetched, and makes an adaptive cluster grow.
        while self.waiting and len(self._running) < 2 * len(threads) + 2:
            self._submit(self.waiting.popleft())
        # A worker's death costs every run that it held, so a run's last attempt is made alone.
        if self._last_attempts and not self._running:
            self._submit(self._last_attempts.popleft())

    def _threads(self) -> dict[str, int]:
        with suppress(OSError, RuntimeError, AttributeError):
            if self._client.status == "running":
                return self._client.nthreads()
        raise ClusterLostError(
            f"the connection to the cluster was lost; restart it, then continue with {option('resume', True)}"
        )

    def _submit(self, job: Job) -> None:
        inputs = {
            key: self._inputs.setdefault(path, f"input-{len(self._inputs)}")
            for key, path in job.scenario.input_files().items()
        }
        key = f"fairbeam-{uuid.uuid4().hex}"
        future = self._client.submit(remote.run, self._study, remote.pack(job), inputs, key=key)
        future.add_done_callback(lambda _: self._one_ended.set())
        self._running[future] = job

    def _collect(self, job: Job, future: Any) -> Result | None:
        """The job's result, or None if it has gone back to be tried again."""
        from distributed import KilledWorker

        try:
            if future.status == "lost":
                raise _WorkerLost
            reply = future.result(timeout=6 * CONNECT_TIMEOUT_S)
        except KilledWorker:
            self._losses[job] = max(self._losses[job], ATTEMPTS - 2)  # Dask has tried it again already.
            return self._try_again(job)
        except (_WorkerLost, TimeoutError, CancelledError):
            self._threads()
            return self._try_again(job)
        except UnloadableJobError as error:
            raise UnloadableJobError(str(error)) from None
        except Exception as error:
            raise_if_interrupted()
            return failure(f"the worker could not run it: {type(error).__name__}: {error}")
        finally:
            future.release()
        try:
            if reply.result is None:
                # Dask hides a death by passing the task on, and would do so for ever for a run that crashes.
                supplied = self._supplied.setdefault(job, set())
                if reply.worker in supplied or not supplied <= self._threads().keys():
                    raise _WorkerLost
                self._send_inputs(reply.worker, job)
                supplied.add(reply.worker)
                self.waiting.appendleft(job)
                return None
            if getattr(job, "folder", None):
                self._fetch(reply, job.folder)
        except _WorkerLost:
            return self._try_again(job)
        if different := [name for name, version in versions().items() if reply.versions.get(name) != version]:
            self._notice(f"A worker has another version of {' and '.join(different)}, so results may differ.")
        return reply.result

    def _try_again(self, job: Job) -> Result | None:
        self._supplied.pop(job, None)
        result = self._give_up_on(job)
        if result is None:
            (self._last_attempts if self._losses[job] == ATTEMPTS - 1 else self.waiting).appendleft(job)
        return result

    def _send_inputs(self, worker: str, job: Job) -> None:
        for path in job.scenario.input_files().values():
            name = self._inputs[path]
            if self._call(worker, remote.has_input, name):
                continue
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if file.is_file():
                    self._send_file(worker, file, f"{name}/{file.relative_to(path.parent).as_posix()}")
            self._call(worker, remote.mark_received, name)

    def _send_file(self, worker: str, file: Path, name: str) -> None:
        with file.open("rb") as content:
            for offset in range(0, max(file.stat().st_size, 1), PIECE_BYTES):
                self._call(worker, remote.write_piece, name, offset, content.read(PIECE_BYTES))

    def _fetch(self, reply: remote.Reply, folder: Path) -> None:
        """The run appears in its folder whole or not at all."""
        draft = folder.with_name(f".{folder.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)
        try:
            for name, size in reply.files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(draft / name) as file:
                    for offset in range(0, size, PIECE_BYTES):
                        source = f"{reply.folder}/{name}"
                        file.write(self._call(reply.worker, remote.read_piece, source, offset, PIECE_BYTES))
            if folder.exists():
                remove_run(folder)
                for name in sorted(reply.files, key=lambda name: name == SUMMARY):
                    (folder / name).parent.mkdir(exist_ok=True)
                    rename(draft / name, folder / name)
            elif reply.files:
                rename(draft, folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        with suppress(_WorkerLost):
            self._call(reply.worker, remote.discard, reply.folder)

    def _call(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            if worker in self._client.nthreads():
                return self._client.run(function, self._study, *arguments, workers=[worker])[worker]
        except (OSError, KeyError) as error:
            if getattr(error, "errno", None) in remote.DISK_FULL:
                remedy = f"make room, then continue with {option('resume', True)}"
                raise OSError(f"the disk of worker {worker} is full; {remedy}") from error
        raise _WorkerLost

    def _require_fairbeam(self) -> None:
        # The built-in import function needs nothing of ours on the worker.
        code = "__import__('importlib.util').util.find_spec('fairbeam') is not None"
        answers = self._client.run(eval, code, {}, on_error="ignore")
        if lacking := [worker for worker, installed in answers.items() if not installed]:
            raise ValueError(
                f"fairbeam is not installed on the worker {lacking[0]}; install it on every worker"
            )

    def _notice(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            logger.warning(text)


def _is_not_an_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def _connect(cluster: Any) -> Any:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ValueError("a cluster needs Dask; install fairbeam with its `cluster` extra") from None
    if isinstance(cluster, Client):
        return cluster
    if not isinstance(cluster, str) or not cluster.strip():
        raise ValueError(
            f"cluster must be a Dask Client or an address such as tcp://HOST:8786, not {cluster!r}"
        )
    try:
        resolve_address(cluster.strip())  # A Client that is given a malformed one hangs as it closes.
        return Client(cluster.strip(), timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {cluster} ({error}); give the address that `dask scheduler` "
            "printed, such as tcp://HOST:8786"
        ) from None
