"""A run of a study, or some windows of a sampled one, wherever it is carried out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fairbeam.simulator.engine.plugins import SchedulerError, explain
from fairbeam.simulator.engine.run import run_scenario
from fairbeam.simulator.engine.sampling.sampler import Sharing
from fairbeam.simulator.engine.sampling.windows import Batch
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.inputs import Inputs

Figures = dict[str, Any]

_FROM_SUMMARY = (
    "unmet_fraction",
    "unmet_fraction_low",
    "unmet_fraction_high",
    "sustained_loss",
    "backlog_fraction",
    "link_availability",
    "mean_min_octr",
    "mean_delay_s",
    "p99_delay_s",
    "max_fade_db",
    "periods",
    "windows",
    "arrived_bits",
    "served_bits",
    "dropped_bits",
    "backlog_bits",
    "policed_bits",
    "lost_transmissions",
    "feeder_switches",
    "wall_s",
    "schedule_s",
)
_FROM_TOTALS = ("worst_terminal_loss", "jain", "availability", "arrived_bps")
FIGURES = (*_FROM_SUMMARY, *_FROM_TOTALS)


class ClusterLostError(ConnectionError):
    """No run can go on, so it ends the study and not one run alone."""


@dataclass(frozen=True, eq=False)
class Run:
    title: str
    scenario: Scenario
    plugin: object
    inputs: Inputs
    folder: Path | None = None  # without one, only the figures are kept
    from_checkpoint: bool = False

    def run(self, progress: Progress | None = None, sharing: Sharing | None = None) -> Figures:
        results = run_scenario(
            self.scenario,
            deepcopy(self.plugin),  # No run may see the state that another left.
            self.inputs,
            folder=self.folder,
            resume=self.from_checkpoint,
            force=not self.from_checkpoint,
            tables=self.folder is not None,
            progress=progress,
            sharing=sharing,
        )
        return metrics_of(results)


Job = Run | Batch


def execute(job: Job, *arguments: Any) -> Figures:
    """A job that fails is a result like any other, so that the study goes on."""
    try:
        return job.run(*arguments)
    except ClusterLostError:
        raise
    except (ValueError, OSError) as error:
        return failure(str(error)) | (
            {"by_scheduler": True} if isinstance(job, Batch) and isinstance(error, SchedulerError) else {}
        )
    except (Exception, SystemExit) as error:
        return failure(explain(error))


def metrics_of(results: Results) -> Figures:
    from fairbeam.simulator.analysis.classes import class_figures  # A plain run does without pandas.

    summary, totals = results.summary, results.totals
    active = totals[totals["arrived_bits"] > 0]
    loss = (active["dropped_bits"] / active["arrived_bits"]).to_numpy()
    squares = float(np.square(1 - loss).sum())
    return {name: summary[name] for name in _FROM_SUMMARY} | {
        "worst_terminal_loss": float(loss.max(initial=0.0)),
        "jain": float((1 - loss).sum()) ** 2 / (len(loss) * squares) if squares else None,
        "availability": 1 - float(totals["loss_periods"].sum() / totals["periods"].sum()),
        "arrived_bps": summary["arrived_bits"] / (len(totals) * summary["periods"] * summary["period_s"]),
        **class_figures(results),
        "complete": True,
        "error": None,
    }


def failure(message: str | None) -> Figures:
    """Without a message, the figures of a run that has yet to finish."""
    text = message and message.encode(errors="backslashreplace").decode()
    return dict.fromkeys(FIGURES) | {"complete": False, "error": text}


def silence_notices() -> None:
    """For a worker: checking the study has given every notice already."""
    logging.getLogger("fairbeam").addHandler(logging.NullHandler())


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Where logging is not set up, keeps Python from printing the same notice for every run."""
    shown: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        repeated = record.name.startswith("fairbeam") and text in shown
        shown.add(text)
        return not repeated

    handler = logging.lastResort or logging.NullHandler()
    handler.addFilter(is_new)
    try:
        yield
    finally:
        handler.removeFilter(is_new)
