"""Compiled kernels are kept on disk, and what is loaded is never stale."""

import importlib
import json
import os
import subprocess
import sys

import filelock
import numba
import pytest

from fairbeam.channels import compiler
from fairbeam.channels.kernels import kernel

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(numba.config.DISABLE_JIT or not compiler.EXTENDED, reason="our cache is not in use"),
]

SOURCES = {
    "toy_main": """
from typing import NamedTuple
import toy_far
from fairbeam.channels.kernels import kernel
from toy_near import near

class Pair(NamedTuple):
    left: int
    right: int

@kernel
def total(pair):
    nearby = pair.left + later(first=5, second=3) + LATER + near()
    return nearby + toy_far.far() + toy_far.FAR + toy_far.Kind.ONE

@kernel
def later(first, second):
    return first - second

LATER = 10
""",
    "toy_near": """
import numpy as np
from fairbeam.channels.kernels import inline

TABLE = np.array([100, 0])

@inline
def near(extra=0):
    return TABLE[0] + extra
""",
    "toy_far": """
from enum import IntEnum
from fairbeam.channels.kernels import kernel

FAR = 1000

class Kind(IntEnum):
    ONE = 0

@kernel
def far():
    return 10000
""",
}
TOTAL = 11113


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the toy afresh, with any edit, and gives its result and whether it was loaded."""
    monkeypatch.setenv("FAIRBEAM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        toy = importlib.import_module("toy_main")
        return toy.total(toy.Pair(1, 2)), bool(toy.total.stats.cache_hits)

    yield run
    for name in SOURCES:
        sys.modules.pop(name, None)


def test_an_edit_to_anything_compiled_in_is_seen_and_no_other(run):
    assert run() == (TOTAL, False)
    assert run("LATER = 10", "\n\nLATER = 10  # moved") == (TOTAL, True)
    edits = [
        ("first - second", "first + second", 6),
        ("(first, second):\n    return first - second", "(second, first):\n    return second - first", -4),
        ("LATER = 10", "LATER = 20", 10),
        ("[100, 0]", "[200, 0]", 100),
        ("extra=0", "extra=7", 7),
        ("FAR = 1000", "FAR = 2000", 1000),
        ("return 10000", "return 20000", 10000),
        ("ONE = 0", "ONE = 3", 3),
        ("left: int\n    right: int", "right: int\n    left: int", 1),
    ]
    assert [run(old, new) for old, new, _ in edits] == [(TOTAL + change, False) for *_, change in edits]
    assert run() == (TOTAL, True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt_without_a_word(run, tmp_path, suffix, capfd, recwarn):
    run()
    for damage in (
        lambda data: b"",
        lambda data: data[: len(data) // 2] + b"garbled!" + data[len(data) // 2 + 8 :],
    ):
        (file,) = (tmp_path / "cache" / "kernels").glob(f"total-*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]
    assert capfd.readouterr() == ("", "") and not recwarn


def test_a_callee_is_compiled_once_for_all_constants_and_python_may_still_call_it(capsys):
    @kernel
    def shout(number):
        print(number)  # This needs the callee's own Python objects.
        if number < 0:
            raise ValueError("negative")
        return 2 * number

    twice = numba.njit(lambda number: shout(1) + shout(2) + shout(number))
    assert (twice(3), shout(4)) == (12, 8) and capsys.readouterr().out.split() == list("1234")
    assert len(shout._twin.signatures) == 1
    with pytest.raises(ValueError, match="negative"):
        twice(-1)


def test_another_numba_compiles_again(run, monkeypatch):
    run()
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert run() == (TOTAL, False)


def test_a_cache_that_cannot_be_written_costs_only_time(run, tmp_path):
    (tmp_path / "cache").write_text("in the way")
    assert [run(), run()] == [(TOTAL, False)] * 2


def test_of_two_processes_that_lack_a_kernel_one_compiles_it(run, tmp_path):
    run()
    code = "from toy_main import *; print(total(Pair(1, 2.0)), bool(total.stats.cache_hits))"
    env = os.environ | {"NUMBA_CACHE_DIR": ""}
    both = [
        subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=env, stdout=subprocess.PIPE)
        for _ in range(2)
    ]
    assert sorted(each.communicate()[0].split()[1] for each in both) == [b"False", b"True"]


def test_a_compiler_that_never_ends_is_not_waited_for(run, tmp_path, monkeypatch):
    run()
    (index,) = (tmp_path / "cache" / "kernels").glob("total-*.nbi")
    index.unlink()
    monkeypatch.setattr(compiler.cache, "_LONGEST_WAIT_S", 0.1)
    monkeypatch.setattr(filelock.FileLock, "_acquire", lambda lock: None)
    assert run() == (TOTAL, False)


SECOND_PROCESS = """
import gc, importlib, json, pathlib, numpy as np
from fairbeam.channels.compiler.cache import KernelCache, _describe
from fairbeam.channels.weather.field import fill_normal

for package in ("channels", "traces", "schedulers", "simulator"):
    folder = pathlib.Path(importlib.import_module(f"fairbeam.{package}").__path__[0])
    for file in sorted(folder.rglob("*.py")):
        if {"@kernel", "@threaded_kernel", "@entry"} & set(file.read_text().splitlines()):
            name = ".".join(file.relative_to(folder).with_suffix("").parts)
            importlib.import_module(f"fairbeam.{package}.{name}")
compiled = [each for each in gc.get_objects() if type(each) is type(fill_normal)]
kernels = [each for each in compiled if type(each._cache) is KernelCache]
fill_normal(np.random.default_rng(1), np.empty((1, 1), np.float32))
descriptions = sorted("\\n".join(_describe(each, set())) for each in kernels)
print(json.dumps([bool(fill_normal.stats.cache_hits), descriptions]))
"""


def test_every_kernel_has_the_same_name_in_a_second_process(tmp_path):
    def process(hash_seed):
        env = os.environ | {
            "FAIRBEAM_CACHE_DIR": str(tmp_path),
            "NUMBA_CACHE_DIR": "",
            "PYTHONHASHSEED": hash_seed,
        }
        return json.loads(subprocess.check_output([sys.executable, "-c", SECOND_PROCESS], env=env))

    (loaded_first, first), (loaded_second, second) = process("1"), process("2")
    assert (loaded_first, loaded_second) == (False, True) and any((tmp_path / "kernels").iterdir())
    assert len(first) > 40 and first == second
    assert not any(" at 0x" in description for description in first)
