"""The kernel decorators, under the name that they were released with."""

from fairbeam.channels.kernels import entry, inline, kernel

__all__ = ["entry", "inline", "kernel"]
