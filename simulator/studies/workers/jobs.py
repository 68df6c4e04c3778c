"""A piece of work for a pool: one run of a study, or a part of a sampled run."""

from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fairbeam.simulator.engine.interruptions import raise_if_interrupted
from fairbeam.simulator.engine.plugins import SchedulerError, explain
from fairbeam.simulator.engine.run import run_scenario
from fairbeam.simulator.engine.sampling.sampler import Sharing
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.studies.notices import collecting_notices
from fairbeam.simulator.studies.workers.transport import UnloadableJobError
from fairbeam.simulator.world.inputs import Inputs

# A job has a `title`, and a method `run` whose result holds "error". One that may go to a cluster is a
# dataclass with a `scenario`, so that its input files can travel with it.
Job = Any
Result = dict[str, Any]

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
    "throughput_bps",
    "spectral_efficiency",
    "mean_power_w",
    "throughput_jain",
    "slot_limited_loss",
    "lost_frame_fraction",
    "wall_s",
    "schedule_s",
)
METRICS = (*_FROM_SUMMARY, "worst_terminal_loss", "jain", "availability", "arrived_bps", "max_wait_periods")


class ClusterLostError(ConnectionError):
    """No run can go on, so it ends the whole study."""


@dataclass(frozen=True, eq=False)
class Run:
    title: str
    scenario: Scenario
    plugin: object
    inputs: Inputs
    folder: Path | None = None  # Without a folder, only the metrics are kept.
    from_checkpoint: bool = False

    def run(self, progress: Progress | None = None, sharing: Sharing | None = None) -> Result:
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


def from_the_start(job: Job) -> Job:
    return replace(job, from_checkpoint=False) if isinstance(job, Run) else job


def execute(job: Job, *arguments: Any) -> Result:
    """The job's result, with its "notices". A failure is a result too, so that the study goes on."""
    with collecting_notices() as notices:
        try:
            result = job.run(*arguments)
        except (ClusterLostError, UnloadableJobError):
            raise
        except (Exception, SystemExit) as error:
            raise_if_interrupted()
            result = failure(str(error) if isinstance(error, ValueError | OSError) else explain(error))
            if isinstance(error, SchedulerError) and not isinstance(job, Run):
                result["by_scheduler"] = True
    return result | {"notices": notices}


def metrics_of(results: Results) -> Result:
    """A finished run's part of its row in runs.parquet."""
    from fairbeam.simulator.analysis.classes import class_metrics  # A plain run does without pandas.

    summary, totals = results.summary, results.totals
    active = totals[totals["arrived_bits"] > 0]
    loss = (active["dropped_bits"] / active["arrived_bits"]).to_numpy()
    squares = float(np.square(1 - loss).sum())
    return {name: summary[name] for name in _FROM_SUMMARY} | {
        "worst_terminal_loss": float(loss.max(initial=0.0)),
        "jain": float((1 - loss).sum()) ** 2 / (len(loss) * squares) if squares else None,
        "availability": 1 - float(totals["loss_periods"].sum() / totals["periods"].sum()),
        "arrived_bps": summary["arrived_bits"] / (len(totals) * summary["periods"] * summary["period_s"]),
        "max_wait_periods": summary["max_wait_s"] and round(summary["max_wait_s"] / summary["period_s"]),
        **class_metrics(results),
        "complete": True,
        "error": None,
    }


def failure(message: str | None) -> Result:
    """Without a message, it stands for a run that has yet to finish."""
    text = message and message.encode(errors="backslashreplace").decode()
    return dict.fromkeys(METRICS) | {"complete": False, "error": text}
