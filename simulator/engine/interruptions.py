"""Holds back Ctrl-C and SIGTERM until the work reaches a point where it is safe to stop.

Python raises KeyboardInterrupt at any line. Inside a numba kernel it then surfaces as a SystemError, and
inside a finaliser or a compiler's callback it is lost. So a signal is only noted when it comes, and is
raised later by `raise_if_interrupted`.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

GRACE_S = 3.0  # for a period to end, so that a checkpoint can be taken
_GRACE_WITHOUT_CHECKPOINT_S = 0.5

_outermost = threading.local()


class HeldSignals:
    """A second signal is not held, and neither is the first once it has waited for `grace_s`.

    What a signal's handler raised leaves the block, even if code in between caught or replaced it.
    """

    def __init__(self, grace_s: float | None = None) -> None:
        self.pending: int | None = None
        self.raised: BaseException | None = None
        self._grace_s = GRACE_S if grace_s is None else grace_s
        self._handlers: dict[int, Any] = {}
        self._timer: threading.Timer | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers[number] = signal.signal(number, self._hold)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.end_grace()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        self.deliver()
        if self.raised and error is not self.raised:
            raise self.raised from None

    def deliver(self) -> None:
        """Pass any pending signal to its own handler, which may let the work go on."""
        self.end_grace()
        number, self.pending = self.pending, None
        if number is None:
            return
        if not callable(handler := self._handlers[number]):  # The default action ends the process.
            signal.signal(number, handler)
            signal.raise_signal(number)
        try:
            handler(number, None)
        except BaseException as error:
            self.raised = error
            raise

    def end_grace(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _hold(self, number: int, frame: FrameType | None) -> None:
        if self.pending is not None:
            self.deliver()
            return
        self.pending = number
        self._timer = threading.Timer(self._grace_s, _signal_main_thread, (number,))
        self._timer.daemon = True
        self._timer.start()


@contextmanager
def interruptible() -> Iterator[None]:
    """Around a command or a public function: an interrupt ends the block, and nothing can mask it."""
    if getattr(_outermost, "signals", None):
        yield
        return
    try:
        with HeldSignals(_GRACE_WITHOUT_CHECKPOINT_S) as _outermost.signals:
            yield
    finally:
        _outermost.signals = None


def raise_if_interrupted() -> None:
    """Call it wherever stopping is safe, and before an error is blamed on anyone."""
    if signals := getattr(_outermost, "signals", None):
        if signals.raised:
            raise signals.raised from None
        if signals.pending:
            signals.deliver()


@contextmanager
def unmasking_interrupts() -> Iterator[None]:
    """For one step of a caller's own loop, which is too short to install signal handlers for."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None or isinstance(cause, Exception):
            raise
        raise cause from None


def _signal_main_thread(number: int) -> None:
    """Not os.kill, which on Windows ends the process whatever the signal."""
    if hasattr(signal, "pthread_kill"):  # Only this wakes a thread that is asleep.
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)
