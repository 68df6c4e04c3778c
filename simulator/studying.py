"""`compare`, `sweep` and `capacity`, which join a study to its report."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from fairbeam.simulator.report import write_report
from fairbeam.simulator.report.capacity import capacity_caveats
from fairbeam.simulator.studies import capacity as searching
from fairbeam.simulator.studies import sweeping

logger = logging.getLogger(__name__)

Study = TypeVar("Study", bound=Callable[..., Any])


def _with_report(study: Study) -> Study:
    @wraps(study, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def reported(*arguments: Any, **options: Any) -> Any:
        found = study(*arguments, **options)
        if options.get("out") is not None:
            write_report(options["out"])
        if isinstance(found, searching.Capacity):
            for caveat in capacity_caveats(found.table, options.get("loss", searching.USUAL_LOSS)):
                logger.warning("%s", caveat)
        return found

    return cast(Study, reported)


compare = _with_report(sweeping.compare)
sweep = _with_report(sweeping.sweep)
capacity = _with_report(searching.capacity)
