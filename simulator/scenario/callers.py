"""Words a message for whoever will read it: an argument's name in Python, a flag on the command line."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)


def option(name: str, value: object = None) -> str:
    """An option as the caller would write it.

    ==========================  ==================  ================
    Call                        In Python           In a command
    ==========================  ==================  ================
    ``option("out")``           the name, quoted    ``--out``
    ``option("force", True)``   ``force=True``      ``--force``
    ``option("seeds", 5)``      ``seeds=5``         ``--seeds 5``
    ==========================  ==================  ================
    """
    flag = "--" + name.replace("_", "-")
    if value is None:
        return for_caller(python=f"`{name}`", command=flag)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return for_caller(
        python=f"{name}={value!r}", command=flag if value is True else f"{flag} {shlex.quote(str(value))}"
    )


def for_caller(*, python: str, command: str) -> str:
    """One of two wordings, for advice that differs by more than an option's name."""
    return command if is_command_line() else python


def is_command_line() -> bool:
    return _on_command_line.get()


@contextmanager
def command_line(active: bool = True) -> Iterator[None]:
    """Within the block, messages are worded for a user of the `fairbeam` command."""
    token = _on_command_line.set(active)
    try:
        yield
    finally:
        _on_command_line.reset(token)
