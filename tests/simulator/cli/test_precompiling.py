"""Helpers compile what a run will ask for, and only when it has something to compile."""

import gc
import subprocess
import sys

import numba
import pytest

from fairbeam.channels import compiler
from fairbeam.channels.kernels import kernel
from fairbeam.simulator import simulate
from fairbeam.simulator.cli import precompiling
from tests.simulator.helpers import small

pytestmark = pytest.mark.skipif(not compiler.EXTENDED, reason="no helper starts under an untried numba")

SLEEP = "import time; time.sleep(60)"
FORESEE = """
import sys
from fairbeam.simulator.cli.precompiling import compilation_jobs
jobs = [job.args for job in compilation_jobs(sys.argv[1], "mmse", sys.argv[2:])]
for kernel, signature in jobs:
    print(kernel._cache._name(signature), kernel.py_func.__module__)
"""


@pytest.mark.slow
def test_the_kernels_foreseen_are_those_of_a_real_run():
    for name in ("jopdt", "drain"):
        simulate(small({"link.rate": "dvb-s2x"}), name)
    cache = compiler.cache.KernelCache
    used = {name for each in gc.get_objects() if type(each) is cache for name in each._names.values()}
    command = [sys.executable, "-c", FORESEE, "dvb-s2x", "jopdt", "drain"]
    foreseen = dict(map(str.split, subprocess.check_output(command, text=True).splitlines()))
    assert set(foreseen) <= used
    assert {"blocks", "contract", "jopdt", "drain"} < {module.split(".")[2] for module in foreseen.values()}


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    """Those that were started, with an empty cache. Each only sleeps."""
    monkeypatch.setenv("FAIRBEAM_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    started = {}

    def start(command, **streams):
        helper = started[" ".join(command[4:])] = subprocess.Popen([sys.executable, "-c", SLEEP], **streams)
        return helper

    monkeypatch.setattr(precompiling, "Popen", start)
    return started


def test_helpers_start_at_the_first_kernel_compiled_and_end_with_the_run(helpers):
    with precompiling.precompiling(small({"link.precoder": "none"}), ["mine.py:Mine", "oma"], cores=3):
        assert numba.njit(lambda: 1)() == 1 and not helpers
        assert kernel(lambda: 1)() + kernel(lambda: 2)() == 3
        assert list(helpers) == ["0 2 shannon none oma", "1 2 shannon none oma"]
        assert all(each.poll() is None for each in helpers.values())
    assert all(each.poll() is not None for each in helpers.values())


@pytest.mark.parametrize(("scheduler", "cores"), [("oma", 1), ("mine.py:Mine", 2)])
def test_none_starts_on_one_core_or_for_a_users_plugin(helpers, scheduler, cores):
    with precompiling.precompiling(small(), [scheduler], cores):
        assert kernel(lambda: 1)() == 1
    assert not helpers
