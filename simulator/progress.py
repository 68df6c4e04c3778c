"""Shows how far the work has come: in a terminal, in a notebook or in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from time import monotonic
from typing import Any

from fairbeam.simulator.engine.interruptions import raise_if_interrupted

_REDRAW_S = 0.1
_LOG_LINE_S = 10.0
_BAR_WIDTH = 30

Progress = Callable[[int, int], None]


class _Display:
    """Call it as ``progress(done, total)``. ``note(text)`` puts what is known so far beside the bar."""

    def __init__(self, label: str, *, as_bar: bool) -> None:
        self._label, self._as_bar, self._note = label, as_bar, ""
        self._first, self._first_s, self._shown_s = 0, 0.0, 0.0
        self._width = 0  # of the bar that is on the screen
        self._has_ended = False

    def note(self, text: str) -> None:
        self._note = text

    def __call__(self, done: int, total: int) -> None:
        raise_if_interrupted()
        now_s = monotonic()
        if not self._first:  # The first step may include compiling, so the pace is measured after it.
            self._first, self._first_s, self._shown_s = done, now_s, now_s
        is_under_way = self._first < done < total
        is_due = is_under_way and now_s - self._shown_s >= (_REDRAW_S if self._as_bar else _LOG_LINE_S)
        if self._has_ended or not (is_due or (self._as_bar and (done >= total or not self._width))):
            return
        self._shown_s, text = now_s, f"{100 * done // total} %"
        if is_under_way:
            left_s = round((now_s - self._first_s) * (total - done) / (done - self._first))
            text += f", {timedelta(seconds=left_s)} left{self._note and '; '}{self._note}"
        if self._as_bar:
            self._draw(f"{self._label} {'━' * (_BAR_WIDTH * done // total):·<{_BAR_WIDTH}} {text}")
            if done >= total:  # Any notices that follow start on a line of their own.
                self.close()
        else:
            print(f"{self._label}: {text}", file=sys.stderr)

    def _draw(self, line: str) -> None:
        # A notebook has no cursor codes, but it does rewrite a line after a carriage return.
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def close(self) -> None:
        if self._width and not self._has_ended:
            print(file=sys.stderr)
        self._has_ended = True


class _TerminalDisplay(_Display):
    """Keeps the bar under any messages that are printed meanwhile, and removes it at the end."""

    def __init__(self, label: str) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__(label, as_bar=True)
        # A refreshing thread would take the interpreter from the run many times a second.
        self._live = Live(console=Console(stderr=True), transient=True, auto_refresh=False)
        self._live.start()

    def _draw(self, line: str) -> None:
        from rich.text import Text

        self._live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)
        self._width = len(line)

    def close(self) -> None:
        self._live.stop()
        self._has_ended = True


@contextmanager
def progress_bar(label: str, *, always: bool = False) -> Iterator[Progress]:
    """A bar with the time left. Outside a terminal it is a line now and then, unless `always`."""
    display = _TerminalDisplay(label) if sys.stderr.isatty() else _Display(label, as_bar=always)
    try:
        yield display
    finally:
        display.close()


@contextmanager
def reporting_progress(wanted: Any, label: str) -> Iterator[Progress]:
    """Turn the option `progress` into a function. Each call is also a safe point for an interrupt."""
    if wanted not in (None, False, True) and not callable(wanted):
        raise ValueError(f"progress must be True, or a function of (done, total), not {wanted!r}")
    with progress_bar(label, always=True) if wanted is True else nullcontext(wanted) as show:

        def progress(done: int, total: int) -> None:
            raise_if_interrupted()
            if callable(show):
                show(done, total)

        progress.note = getattr(show, "note", None)  # type: ignore[attr-defined]
        yield progress
