"""Holds BLAS to one thread, since its rounding depends on how it shares out the work."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # Only a library that is loaded is found, and SciPy has its own.

    return ThreadpoolController()
