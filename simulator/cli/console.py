"""What the commands print. Users' text is shown as text: neither markup nor control codes take effect."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fairbeam.simulator.progress import progress_bar as progress_bar

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL_CODES = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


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
        # A command may prepare one scenario several times, with the same notices each time.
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
