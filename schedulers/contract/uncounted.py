"""The former home of `uncounted`."""

from fairbeam.channels.kernels import uncounted

__all__ = ["uncounted"]
