"""Compilation through numba's public interface alone, for a numba series that has not been tried."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba

from fairbeam.channels.cache_folder import kernel_folder


def compile_lazily(function: Callable[..., Any], **options: Any) -> Any:
    """A plugin's kernel is not cached, since numba would not see an edit to a function that it calls."""
    jit = partial(numba.njit, error_model="numpy", **options)
    if not function.__module__.startswith("fairbeam."):
        return jit()(function)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_folder_for_this_source())
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # No folder can be written, so every process compiles.
        return jit()(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _folder_for_this_source() -> Path:
    """numba's cache watches only a kernel's own file, so any change to fairbeam gets a new folder."""
    digest = hashlib.sha256()
    for package in ("channels", "traces", "schedulers", "simulator"):
        folder = Path(find_spec(f"fairbeam.{package}").origin).parent  # type: ignore[union-attr, arg-type]
        for file in sorted([*folder.rglob("*.py"), *folder.rglob("*.csv")]):
            digest.update(file.read_bytes())
    return kernel_folder() / f"stock-{digest.hexdigest()[:24]}"


def fix_signature(kernel: Any) -> Callable[..., Any]:
    return kernel


def drop_reference_counts(kernel: Any) -> None:
    """numba has no public option for this."""


def is_shared_on_disk(dispatcher: Any) -> bool:
    return False


def record_calls(work: Callable[[], object]) -> list[partial[Any]]:
    return []
