"""Holds back Ctrl-C and SIGTERM until the run is between two periods and can be saved."""

import signal
import threading
from types import FrameType
from typing import Any, Self

GRACE_S = 3.0


class HeldSignals:
    """A second signal is not held, and neither is the first once a period has outlasted the grace."""

    def __init__(self) -> None:
        self.pending: int | None = None
        self._handlers: dict[int, Any] = {}
        self._timer: threading.Timer | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers[number] = signal.signal(number, self._hold)
        return self

    def __exit__(self, *exception: object) -> None:
        self._release()

    def deliver(self) -> None:
        """Pass the pending signal to its own handler, and go on holding if that lets the run live."""
        self._release()
        self.__enter__()

    def end_grace(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _hold(self, number: int, frame: FrameType | None) -> None:
        if self.pending is not None:
            self.deliver()
            return
        self.pending = number
        self._timer = threading.Timer(GRACE_S, _signal_main_thread, (number,))
        self._timer.daemon = True
        self._timer.start()

    def _release(self) -> None:
        self.end_grace()
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        number, self.pending = self.pending, None
        if number is not None:
            signal.raise_signal(number)


def _signal_main_thread(number: int) -> None:
    """Not os.kill, which on Windows ends the process whatever the signal."""
    if hasattr(signal, "pthread_kill"):  # Only this wakes a thread that is asleep.
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)
