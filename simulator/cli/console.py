"""What the commands print. Users' text is shown as text: neither markup nor control codes take effect."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL_CODES = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_REDRAW_S = 0.1
_LOG_LINE_S = 10.0


def printable(text: object) -> str:
    return _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], str(text))


def _console(*, stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: object, *, style: str | None = None) -> None:
    """A message on standard error. It is never wrapped, so paths and commands in it can be copied."""
    _console(stderr=True).print(printable(text), style=style)


def print_rows(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    """Aligned columns on standard output, with nothing cut or wrapped."""
    from rich.cells import cell_len, set_cell_size

    lines = [
        [printable(cell).replace("\n", " ") for cell in row] for row in ([header, *rows] if header else rows)
    ]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    console = _console(stderr=False)
    for number, line in enumerate(lines):
        text = "  ".join(map(set_cell_size, line, widths)).rstrip()
        console.print(text, style="bold" if header and not number else None)


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # A study prepares one scenario many times over, and each time it has the same things to say.
        text = record.getMessage()
        if text not in self._shown:
            self._shown.add(text)
            is_notice = record.levelno >= logging.WARNING
            say(f"Notice: {text}" if is_notice else text, style="yellow" if is_notice else "dim")


@contextmanager
def showing_notices() -> Iterator[None]:
    logger, handler = logging.getLogger("fairbeam"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Progress:
    """`progress(done, total)`. `progress.note(text)` says beside it what is known so far."""

    def __init__(self, label: str, bar: Any) -> None:
        self._label, self._bar, self._note = label, bar, ""
        self._task: Any = None
        self._shown_s = self._first_s = 0.0
        self._first = 0

    def note(self, text: str) -> None:
        self._note = text

    def __call__(self, done: int, total: int) -> None:
        now_s = monotonic()
        if self._bar is None:
            self._log(done, total, now_s)
        elif self._task is None:
            self._task = self._bar.add_task(printable(self._label), total=total, completed=done, note="")
        elif now_s - self._shown_s >= _REDRAW_S:
            self._bar.update(self._task, completed=done, total=total, note=self._note, refresh=True)
            self._shown_s = now_s

    def _log(self, done: int, total: int, now_s: float) -> None:
        if not self._first:  # The first step may include compiling, so the pace is taken after it.
            self._shown_s, self._first_s, self._first = now_s, now_s, done
        elif now_s - self._shown_s >= _LOG_LINE_S and self._first < done < total:
            left = timedelta(seconds=round((now_s - self._first_s) * (total - done) / (done - self._first)))
            say(f"{self._label}: {100 * done // total} %, {left} left{self._note and '; '}{self._note}")
            self._shown_s = now_s


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left, or in a log a line now and then."""
    if not sys.stderr.isatty():
        yield _Progress(label, None)
        return
    from rich import progress as rich

    title, note = (
        rich.TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[note]}")
    )
    columns = (title, rich.BarColumn(), rich.TaskProgressColumn(), rich.TimeRemainingColumn(), "left", note)
    # The bar's own thread would take the interpreter from the run many times a second.
    with rich.Progress(*columns, console=_console(stderr=True), transient=True, auto_refresh=False) as bar:
        yield _Progress(label, bar)
