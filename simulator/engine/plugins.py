"""Calls into a scheduler's own code, and says whose fault it is when that fails."""

import logging
import traceback
from pathlib import Path
from typing import Any

from fairbeam.simulator.results import Results
from fairbeam.simulator.results.checkpoint import encode_state
from fairbeam.simulator.world.scheduling import NamedScheduler

logger = logging.getLogger(__name__)


class SchedulerError(ValueError):
    """A scheduler raised or broke a rule. `results` holds the periods before it did."""

    results: Results | None = None


def saved_state(scheduler: NamedScheduler) -> dict[str, Any] | None:
    if not hasattr(scheduler.plugin, "get_state"):
        return None
    try:
        state = scheduler.plugin.get_state()
    except Exception as error:
        raise SchedulerError(f"scheduler {scheduler.name}: get_state() raised {explain(error)}") from error
    try:
        encode_state(state, {}, "get_state()")
    except TypeError as error:
        raise SchedulerError(f"scheduler {scheduler.name}: {error}") from None
    return state


def restore_state(scheduler: NamedScheduler, state: dict[str, Any] | None) -> None:
    if state is None or not hasattr(scheduler.plugin, "set_state"):
        logger.warning(
            "Scheduler %s lacks get_state() or set_state(), so it starts afresh. If it keeps any state, "
            "such as a random generator, this run cannot resume exactly.",
            scheduler.name,
        )
        return
    try:
        scheduler.plugin.set_state(state)
    except Exception as error:
        raise SchedulerError(f"scheduler {scheduler.name}: set_state() raised {explain(error)}") from error


def explain(error: BaseException) -> str:
    """The error, and the last line outside fairbeam and installed libraries that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    project = Path(__file__).parents[2]
    ours = tuple(str(project / package) for package in ("simulator", "schedulers"))
    theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
    frames = [frame for frame in theirs if "site-packages" not in frame.filename] or theirs or frames
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
