"""Scenarios, runs and their results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fairbeam.simulator.results import Results, load
    from fairbeam.simulator.run import simulate
    from fairbeam.simulator.scenario import Scenario
    from fairbeam.simulator.scheduling import SchedulerError

__all__ = ["Results", "Scenario", "SchedulerError", "load", "simulate"]

# Imported on first use, so that the command line starts without NumPy, numba or pydantic.
_MODULE_OF = {
    "Results": "results",
    "Scenario": "scenario",
    "SchedulerError": "scheduling",
    "load": "results",
    "simulate": "run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
