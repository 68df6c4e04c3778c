"""The decorators that compile a kernel and keep it on disk."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba

from fairbeam.channels.kernel_parts import Kernel

__all__ = ["entry", "inline", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel is passed as a value, so the C wrapper for that would only add to the compile time.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use. Arithmetic is strict IEEE, so that results repeat bit for bit."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function, {}, dict(_OPTIONS)))


def entry(function: Function) -> Function:
    """A kernel with one signature, that of its first call, which only Python calls.

    Later calls skip numba's inspection of their arguments, which takes longer than a small kernel runs.
    So the caller must have checked every array's type, shape and order, as Problem and `evaluate` do.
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
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function, {}, _OPTIONS | {"forceinline": True}))
