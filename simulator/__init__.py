"""Scenarios, runs, studies and their results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fairbeam.simulator.report import write_report
    from fairbeam.simulator.results import Results, load
    from fairbeam.simulator.run import simulate
    from fairbeam.simulator.scenario import Scenario
    from fairbeam.simulator.scheduling import SchedulerError
    from fairbeam.simulator.studies.capacity import capacity
    from fairbeam.simulator.studies.sweeping import compare, sweep

__all__ = [
    "Results",
    "Scenario",
    "SchedulerError",
    "capacity",
    "compare",
    "load",
    "simulate",
    "sweep",
    "write_report",
]

# Imported on first use, so that the command line starts without NumPy, numba or pydantic.
_MODULE_OF = {
    "Results": "results",
    "Scenario": "scenario",
    "SchedulerError": "scheduling",
    "capacity": "studies.capacity",
    "compare": "studies.sweeping",
    "load": "results",
    "simulate": "run",
    "sweep": "studies.sweeping",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
