"""Kernels that keep no count of the references to their arrays."""

from typing import Any, TypeVar

Function = TypeVar("Function")


def uncounted(compiled: Function) -> Function:
    """For a kernel that makes no array, nor calls one that does. Counting can take a third of its time."""
    options: dict[str, Any] = getattr(compiled, "targetoptions", {})
    options["_nrt"] = False
    return compiled
