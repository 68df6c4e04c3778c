"""Where a study's runs are carried out: in this process, in local ones, or on a cluster."""

import logging
import multiprocessing.resource_tracker
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any

import psutil

from fairbeam.simulator.engine.interruptions import raise_if_interrupted
from fairbeam.simulator.engine.plugins import SchedulerError
from fairbeam.simulator.engine.sampling.sampler import Sharing
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.scenario.callers import command_line, is_command_line
from fairbeam.simulator.studies.workers.jobs import Job, Result, execute, failure, from_the_start
from fairbeam.simulator.studies.workers.transport import deserialise, serialise

logger = logging.getLogger(__name__)

ATTEMPTS = 3
_POLL_S = 0.1
# The workers fill the cores between them, and a library's own threads would only contend.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class Pool:
    """Runs jobs one after another in this process. Subclasses spread them."""

    def __init__(self) -> None:
        self.waiting: deque[Job] = deque()
        self.progress: Progress | None = None  # within a job that runs in this process
        self.sharing = Sharing()
        self._losses: Counter[Job] = Counter()

    def finished(self) -> Iterator[tuple[Job, Result]]:
        """Each job as it ends, until none is left. Jobs may be added to `waiting` meanwhile."""
        while self.waiting:
            raise_if_interrupted()
            job = self.waiting.popleft()
            yield job, execute(job, self.progress, self.sharing)

    def spread(self, jobs: list[Job]) -> Iterator[Result]:
        """The results of one run's parts. After a failure, the parts under way are still waited for."""
        failed = None
        self.waiting.extend(jobs)
        for _, result in self.finished():
            if result["error"]:
                failed = failed or result
                self.waiting.clear()
            else:
                yield result
        if failed:
            raise (SchedulerError if failed.get("by_scheduler") else ValueError)(failed["error"])

    def close(self) -> None:
        pass

    def _give_up_on(self, job: Job) -> Result | None:
        """Counts a lost worker against a job: its failure after too many, and None to try it again."""
        raise_if_interrupted()  # A signal to the whole process group ends the workers too.
        self._losses[job] += 1
        if self._losses[job] >= ATTEMPTS:
            return failure("its worker died every time it was tried; it may crash or run out of memory")
        logger.warning("A worker was lost, so the run of %s starts again.", job.title)
        return None


class ProcessPool(Pool):
    """Each worker has an executor to itself, so that its death touches no other run."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers
        self._idle: list[Any] = []
        self._running: dict[Future[Result], tuple[Job, Any]] = {}

    def finished(self) -> Iterator[tuple[Job, Result]]:
        from loky import BrokenProcessPool

        while self.waiting or self._running:
            raise_if_interrupted()
            self._start_waiting()
            for future in wait(self._running, _POLL_S, return_when=FIRST_COMPLETED).done:
                job, executor = self._running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    executor.shutdown(kill_workers=True)
                    if result := self._give_up_on(job):
                        yield job, result
                    else:
                        self.waiting.appendleft(job)
                else:
                    self._idle.append(executor)
                    if error := future.exception():
                        raise error from None
                    if not future.result()["error"]:
                        self._start_waiting()  # The worker need not wait while its result is stored.
                    yield job, future.result()

    def close(self) -> None:
        for executor in (*self._idle, *(executor for _, executor in self._running.values())):
            executor.shutdown(kill_workers=True)

    def _start_waiting(self) -> None:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        while self.waiting and len(self._running) < self._workers:
            if not self._idle:
                # Unlike multiprocessing, loky does not run the user's script again in each worker.
                self._idle.append(
                    ProcessPoolExecutor(
                        1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
                    )
                )
            job, executor = self.waiting.popleft(), self._idle.pop()
            content = serialise(from_the_start(job) if self._losses[job] else job)
            try:
                with _blocking_ctrl_c():
                    self._running[executor.submit(_execute, content, is_command_line())] = job, executor
            except BrokenProcessPool:  # It died while idle.
                self.waiting.appendleft(job)


@contextmanager
def _blocking_ctrl_c() -> Iterator[None]:
    """A worker that starts here inherits the block, which covers it until it can ignore the signal."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _execute(content: bytes, on_command_line: bool) -> Result:
    with command_line(on_command_line):
        return execute(deserialise(content))


def _start_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops its workers.
    threading.Thread(target=_exit_with, args=(psutil.Process(parent_id),), daemon=True).start()


def _exit_with(parent: psutil.Process) -> None:
    """A worker that outlived a killed study would keep its run's folder locked against a resumed study."""
    try:
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    finally:
        os._exit(1)
