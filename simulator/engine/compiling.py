"""Tells the user why the first run is slow."""

import logging
from contextlib import AbstractContextManager
from typing import Any

import numba
from numba.core import event

from fairbeam.channels.compiler import EXTENDED

logger = logging.getLogger(__name__)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            logger.info("Compiling the inner loops. They are kept on disk, so later runs start at once.")
            if not EXTENDED:
                logger.info(
                    "fairbeam has not been tried with numba %s, so it uses numba's standard compilation. "
                    "That gives the same results more slowly.",
                    numba.__version__,
                )

    def on_end(self, _: Any) -> None:
        pass


def announcing_compilation() -> AbstractContextManager[Any]:
    """Logs once if numba compiles anything, which it does not for a kernel found in its cache."""
    return event.install_listener("numba:compile", _Announcer())
