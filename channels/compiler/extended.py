"""Compilation through our own dispatcher and cache, for the numba series that have been tried."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numba

from fairbeam.channels.compiler.dispatcher import Kernel

# No kernel is passed as a value, so the C wrapper for that would only add to the compile time.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_lazily(function: Callable[..., Any], **options: Any) -> Any:
    return Kernel(function, {}, _OPTIONS | options)


def fix_signature(kernel: Any) -> Callable[..., Any]:
    """Call the machine code for the first call's types directly, without numba's dispatch."""
    compiled = None

    @wraps(kernel.py_func)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = kernel.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return call


def drop_reference_counts(kernel: Any) -> None:
    kernel.targetoptions["_nrt"] = False


def is_shared_on_disk(dispatcher: Any) -> bool:
    """Whether another process can compile this function for us."""
    return isinstance(dispatcher, Kernel)


def record_calls(work: Callable[[], object]) -> list[partial[Any]]:
    """Do the work with every kernel interpreted, and return a job that compiles each one that Python called.

    This is for a helper process only: its kernels stay interpreted afterwards.
    """
    called: dict[tuple[Kernel, tuple[Any, ...]], None] = {}
    depth = 0

    def interpret(kernel: Kernel, *arguments: Any, **keywords: Any) -> Any:
        nonlocal depth
        if not depth:
            called[kernel, tuple(map(numba.typeof, arguments))] = None
        depth += 1
        try:
            return kernel.py_func(*arguments, **keywords)
        finally:
            depth -= 1

    patched: Any = Kernel
    compile_kernel = Kernel.compile
    patched.__call__, patched.compile = interpret, lambda kernel, _: partial(interpret, kernel)
    work()
    return [partial(compile_kernel, kernel, signature) for kernel, signature in called]
