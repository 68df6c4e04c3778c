"""`compare`, `sweep` and `capacity`, which join a study to its report."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from fairbeam.simulator.report import write_report
from fairbeam.simulator.studies import capacity as searching
from fairbeam.simulator.studies import sweeping

Study = TypeVar("Study", bound=Callable[..., Any])


def _with_report(study: Study) -> Study:
    @wraps(study, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def reported(*arguments: Any, **options: Any) -> Any:
        found = study(*arguments, **options)
        if options.get("out") is not None:
            write_report(options["out"])
        return found

    return cast(Study, reported)


compare = _with_report(sweeping.compare)
sweep = _with_report(sweeping.sweep)
capacity = _with_report(searching.capacity)
