"""The decorators that compile a kernel with numba and keep it on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fairbeam.channels.compiler import backend

__all__ = ["entry", "inline", "kernel", "uncounted"]

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, **options: Any) -> Function:
    return function if numba.config.DISABLE_JIT else backend.compile_lazily(function, **options)


def kernel(function: Function) -> Function:
    """Compile a function at its first call, and cache the machine code on disk.

    Arithmetic is strict IEEE, so that results repeat bit for bit. Division by zero follows NumPy.

    Parameters
    ----------
    function : callable
        A function that numba can compile in nopython mode.

    Returns
    -------
    callable
        The kernel, which Python and other kernels may call.
    """
    return _compiled(function)


def threaded_kernel(function: Function) -> Function:
    """A kernel that releases the interpreter's lock, so that another thread can run meanwhile."""
    return _compiled(function, nogil=True)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered and fused, which vectorises them. It must call no other kernel.

    Its results repeat bit for bit on one kind of processor.
    """
    return _compiled(
        function, fastmath={"reassoc": True, "contract": True}
    )  # A set would vary the cache key.


def entry(function: Function) -> Function:
    """Compile a kernel that only Python calls, for the argument types of its first call.

    Later calls skip numba's inspection of their arguments, which takes longer than a small kernel runs.
    The caller must therefore check every array's type, shape and order, as `Problem` and `evaluate` do.

    Parameters
    ----------
    function : callable
        A function that numba can compile in nopython mode.

    Returns
    -------
    callable
        The kernel, which takes positional arguments only.
    """
    return function if numba.config.DISABLE_JIT else cast(Function, backend.fix_signature(kernel(function)))


def inline(function: Function) -> Function:
    """Compile a short function into each kernel that calls it, where a call would cost more than the work.

    Parameters
    ----------
    function : callable
        A function that numba can compile in nopython mode.

    Returns
    -------
    callable
        The kernel, which Python and other kernels may call.
    """
    return _compiled(function, forceinline=True)


def uncounted(compiled: Function) -> Function:
    """Turn off reference counting of arrays, which can take a third of a small kernel's time.

    Parameters
    ----------
    compiled : callable
        A result of `kernel` or `inline` that allocates no array and calls no kernel that does.

    Returns
    -------
    callable
        The same kernel.
    """
    if not numba.config.DISABLE_JIT:
        backend.drop_reference_counts(compiled)
    return compiled
