"""Gathers the commands, and turns what stops one into a message and an exit code."""

import io
import os
import pkgutil
import signal
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import FrameType
from typing import Annotated, Any

import typer

from fairbeam.simulator.cli import commands
from fairbeam.simulator.cli.console import say, showing_notices
from fairbeam.simulator.cli.options import with_shared_options
from fairbeam.simulator.engine.interruptions import interruptible

USER_ERROR = 2
_FIRST_IN_HELP = (
    "compare",
    "run",
    "sweep",
    "capacity",
    "report",
    "replay",
    "export",
    "trace",
    "init",
    "inspect",
    "schedulers",
)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds a command as Ctrl-C does."""


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_top_level)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_"]
    for name in sorted(names, key=lambda name: (*_FIRST_IN_HELP, name).index(name)):
        app.command(name)(_guarded(with_shared_options(import_module(f"{commands.__name__}.{name}").command)))
    return app


def main(arguments: list[str] | None = None) -> None:
    # Arrow's own allocator keeps what it frees, so the memory of a run would creep up for its first minutes.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A site's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    with showing_notices():
        build_app()(arguments, prog_name="fairbeam")


def _top_level(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Simulate a multi-beam GEO satellite's forward link: precoding, NOMA, queues and rain."""
    if version:
        from importlib import metadata

        typer.echo(f"fairbeam {metadata.version('fairbeam')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        previous = signal.signal(signal.SIGTERM, _terminate)
        try:
            with interruptible():
                from fairbeam.simulator.scenario.callers import command_line  # Too slow for --help.

                with command_line():
                    command(**arguments)
        except KeyboardInterrupt as interrupt:
            say(" ".join(["Stopped.", *getattr(interrupt, "__notes__", ())]))
            raise typer.Exit(
                128 + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)
            ) from None
        except (ValueError, OSError, MemoryError) as error:
            if isinstance(error, BrokenPipeError) or os.environ.get("FAIRBEAM_TRACEBACK"):
                raise
            say(f"Error: {_message(error)}", style="red")
            raise typer.Exit(USER_ERROR) from None
        finally:
            signal.signal(signal.SIGTERM, previous)

    return guarded


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer terminals or beams, or smaller input files"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "\n".join([str(error), *getattr(error, "__notes__", ())])


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated
