"""The decorator that compiles a kernel and keeps it on disk."""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import platformdirs

__all__ = ["entry", "inline", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel is passed as a value, so the C wrapper for that would only add to the compile time.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use. Arithmetic is strict IEEE, so that results repeat bit for bit."""
    compiled = numba.njit(**_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        return function
    default_folder = numba.config.CACHE_DIR
    root = default_folder or os.environ.get("FAIRBEAM_CACHE_DIR") or platformdirs.user_cache_dir("fairbeam")
    # numba notices a change to a kernel's own file only, not to the kernels that it calls.
    numba.config.CACHE_DIR = str(Path(root) / "kernels" / _fingerprint(function))
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder can be written: compile in every process instead.
    finally:
        numba.config.CACHE_DIR = default_folder
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """A kernel with one signature, that of its first call, which only Python calls.

    Later calls skip numba's inspection of their arguments, which takes longer than a small kernel runs.
    So the caller must have checked every array's type, shape and order, as Problem and `checked_plan` do.
    """
    dispatcher: Any = kernel(function)
    if numba.config.DISABLE_JIT:
        return function
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def inline(function: Function) -> Function:
    """A few lines that are compiled into their caller, where a call would cost more than the work."""
    return cast(Function, numba.njit(**_OPTIONS, forceinline=True)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_file_digest, _source_files(function))))).hexdigest()[:16]


def _source_files(function: Callable[..., Any]) -> set[str]:
    """The files of a function and of every kernel and tuple type that it reaches."""
    files = {function.__code__.co_filename}
    for name in _names(function.__code__):
        used = function.__globals__.get(name)
        if hasattr(used, "py_func") and used.py_func is not function:  # type: ignore[union-attr]
            files |= _source_files(used.py_func)  # type: ignore[union-attr]
    for annotation in function.__annotations__.values():
        if isinstance(annotation, type) and hasattr(annotation, "_fields"):
            files.add(inspect.getfile(annotation))
    return files


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()
