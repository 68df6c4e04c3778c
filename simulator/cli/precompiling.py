"""Puts the idle cores to work while a first run compiles.

A run meets its kernels one after another. A helper process finds the same ones by interpreting a toy run, and
compiles them into the cache from the last backwards.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from subprocess import DEVNULL, Popen
from typing import Any

from numba.core import event

from fairbeam.channels.cache_folder import kernel_folder
from fairbeam.channels.compiler import backend
from fairbeam.schedulers.registry import is_built_in
from fairbeam.simulator import Scenario, simulate

_MOST_HELPERS = 3  # A few large kernels take most of the time.
_TOY = {"duration": "20s", "weather.model": "clear", "terminals.per_beam": 6, "link.slots": 2}


@contextmanager
def precompiling(scenario: Scenario, schedulers: Sequence[str], cores: int) -> Iterator[None]:
    """No helper starts until this process compiles a kernel, and none outlives the block."""
    link = scenario.link
    rate = "dvb-s2x" if link.modcod_file else link.rate  # Every MODCOD table uses the same kernels.
    # A user's plugin is never run where its author would not expect it.
    names = list(filter(is_built_in, schedulers))
    starter = _Starter(min(cores - 1, _MOST_HELPERS) if names else 0, [rate, link.precoder, *names])
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        for helper in starter.helpers:
            helper.kill()
            helper.wait()


class _Starter(event.Listener):
    def __init__(self, count: int, arguments: list[str]) -> None:
        self._count, self._arguments = count, arguments
        self.helpers: list[Popen[bytes]] = []

    def on_start(self, started: Any) -> None:
        if self._count < 1 or not backend.is_shared_on_disk(started.data["dispatcher"]):
            return
        count, self._count = self._count, 0
        for number in range(count if os.access(kernel_folder(), os.W_OK) else 0):
            command = [sys.executable, "-P", "-m", __name__, str(number), str(count), *self._arguments]
            with suppress(OSError):  # Without a helper, the run is only slower.
                self.helpers.append(Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))

    def on_end(self, _: Any) -> None:
        pass


def compilation_jobs(rate: str, precoder: str, schedulers: Sequence[str]) -> list[partial[Any]]:
    """A job for each kernel that a run of these schedulers calls from Python, in the order of first use."""
    toy = Scenario().with_overrides(_TOY | {"link.rate": rate, "link.precoder": precoder})
    return backend.record_calls(lambda: [simulate(toy, name, tables=False) for name in schedulers])


def _help(number: str, count: str, rate: str, precoder: str, *schedulers: str) -> None:
    for job in compilation_jobs(rate, precoder, schedulers)[::-1][int(number) :: int(count)]:
        job()


if __name__ == "__main__":
    _help(*sys.argv[1:])
