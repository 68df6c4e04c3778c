"""Comparisons and sweeps: every case of a design, once for each seed."""

import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.opening import disk_gb, warn_of_much_disk
from fairbeam.simulator.engine.resuming import as_stored, require_same_run
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.results import folder as run_folders
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.studies.design import Design
from fairbeam.simulator.studies.execution import Execution
from fairbeam.simulator.studies.runs_table import RunsTable
from fairbeam.simulator.studies.workers.jobs import Result, Run, failure, metrics_of
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)

STEPS_IN_A_RUN = 1000


def run_every_case(design: Design, execution: Execution) -> pd.DataFrame:
    """The table of runs. Its ``attrs["notices"]`` are those that only running the cases brought up."""
    runs = [(case, seed) for case in design.cases for seed in design.seeds]
    names = [case.folder_name(seed) for case, seed in runs]
    if design.earlier:
        _require_no_run_left_out(design.earlier, names, execution.folder)
    with announcing_compilation():
        table = RunsTable(execution.folder)
        jobs, notices = _list_jobs(design, table, execution)
        with design.opened(execution, folders=names) as pool, table:
            progress = pool.progress = _StudyProgress(execution.progress, len(runs) - len(jobs), len(runs))
            if progress.runs_done:
                logger.info("%d of %d runs are done already.", progress.runs_done, len(runs))
            # Sampled runs with one seed follow each other, so that they share its pre-scan.
            pool.waiting.extend(sorted(jobs, key=lambda job: job.scenario.seed) if design.sampled else jobs)
            progress(0, 1)
            for job, result in pool.finished():
                notices[jobs[job]] = result.pop("notices", [])
                table.record(jobs[job], job.title, result)
                progress.runs_done += 1
                progress(0, 1)
    for row, (case, seed) in enumerate(runs):
        design.notices.add(case, [seed], notices[row])
    frame = table.frame()
    frame.attrs["notices"] = design.notices.take_new()
    return frame


class _StudyProgress:
    """Turns the progress of a run into that of its study."""

    def __init__(self, progress: Progress, runs_done: int, runs: int) -> None:
        self._progress, self.runs_done, self._runs = progress, runs_done, runs
        self.note = getattr(progress, "note", None)

    def __call__(self, done: int, total: int) -> None:
        self._progress(int((self.runs_done + done / total) * STEPS_IN_A_RUN), self._runs * STEPS_IN_A_RUN)


def _list_jobs(
    design: Design, table: RunsTable, execution: Execution
) -> tuple[dict[Run, int], dict[int, list[str]]]:
    """Check every case and give each run a row. Returns the jobs' rows, and the finished rows' notices."""
    jobs, notices = {}, {}
    folder, needed_gb = execution.folder, 0.0
    for case in design.cases:
        setup = design.check(case)
        for seed in design.seeds:
            name, job, row, result = case.folder_name(seed), case.run(seed), len(table.rows), None
            if folder:
                job = replace(job, folder=folder.absolute() / name)
                run_folders.check_destination(folder / name, resume=execution.resume, force=execution.force)
                if execution.resume:
                    job, result = _resumed(job, folder / name, setup)
            if result is None:
                jobs[job] = row
                needed_gb += disk_gb(setup.table_rows())
            else:
                notices[row] = result.pop("notices")
            metrics = result or failure(None)
            table.rows[row] = design.columns(case, seed) | metrics | {"folder": name if folder else None}
    if folder:
        warn_of_much_disk(folder, needed_gb)
    return jobs, notices


def _resumed(job: Run, folder: Path, setup: Setup) -> tuple[Run, Result | None]:
    """A finished run's metrics, or else the job that finishes it. Refuses a folder with some other run."""
    summary = run_folders.read_summary(folder)
    if summary is None or summary.get("error") or not run_folders.has_begun(summary):
        return job, None
    job = replace(job, scenario=as_stored(job.scenario, folder))
    interval = job.scenario.output.terminal_interval or setup.scenario.output.terminal_interval
    seeded = setup.scenario.with_overrides({"seed": job.scenario.seed, "output.terminal_interval": interval})
    require_same_run(folder, summary, replace(setup, scenario=seeded))
    if summary["complete"] and summary["periods"] == seeded.periods:
        return job, metrics_of(Results(summary, folder)) | {"notices": list(caveats(summary))}
    # A scheduler that cannot save its state would go on differently, so its run starts again.
    plugins = [conditions.scheduler.plugin for conditions in setup.timeline.values()]
    exact = all(hasattr(plugin, "get_state") and hasattr(plugin, "set_state") for plugin in plugins)
    return replace(job, from_checkpoint=(exact or seeded.sampled) and not setup.inputs.lacks_state()), None


def _require_no_run_left_out(earlier: Description, names: list[str], folder: Path | None) -> None:
    if earlier["kind"] == "capacity":
        raise ValueError(
            f"cannot resume {folder}: it holds a capacity search; choose another {option('out')}"
        )
    if left_out := sorted(set(earlier["folders"]) - set(names)):
        raise ValueError(
            f"cannot resume {folder}: it has runs that this study lacks, such as {left_out[0]}. Values, "
            "schedulers and seeds may be added but not taken away; put them back, or start again with "
            + option("force", True)
        )
