"""Comparisons and sweeps: every case of a design, once for each seed."""

import logging
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.resuming import require_same_run
from fairbeam.simulator.results import folder as run_folders
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.study_folder import Description, check_destination, claimed
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.studies.design import (
    DEFAULT_SCHEDULERS,
    Design,
    Schedulers,
    Seeds,
    Vary,
    design_study,
)
from fairbeam.simulator.studies.runs_table import RunsTable
from fairbeam.simulator.studies.workers.jobs import Figures, Job, each_notice_once, failure, figures_of
from fairbeam.simulator.studies.workers.spreading import check_spread, open_pool
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)

STEPS_IN_A_RUN = 1000
_BYTES_IN_A_ROW = 50
_MUCH_DISK_GB = 5.0

Progress = Callable[[int, int], None]


def compare(
    scenario: Scenario | None = None,
    schedulers: Schedulers | None = None,
    *,
    seeds: Seeds = 1,
    workers: int = 1,
    cluster: object = None,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run several schedulers through the same weather and traffic, and return a row for each run.

    `schedulers` are names or objects, in a list or in a dict by label; by default oma, jopd and jopdt.
    `seeds` is how many, counted up from the scenario's, or a list of them.
    `workers` is a number of local processes, and `cluster` a Dask `Client` or a scheduler's address.
    `out` is a folder for every run's tables, runs.parquet and report.html; without it only the returned
    figures are kept. A run that fails has its message in the column `error`, and the others go on.
    """
    design = design_study(scenario, {}, schedulers, seeds, DEFAULT_SCHEDULERS)
    return _run_study("compare", design, workers, cluster, out, resume, force, progress)


def sweep(
    scenario: Scenario | None,
    vary: Vary,
    schedulers: Schedulers | None = None,
    *,
    seeds: Seeds = 1,
    workers: int = 1,
    cluster: object = None,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of `vary`, such as `{"link.slots": [5, 10]}`, and return a row for each run.

    The scheduler is the scenario's unless `schedulers` lists others. The rest is as for `compare`.
    """
    if isinstance(vary, dict) and not vary:
        raise ValueError("a sweep needs a key to vary, such as --vary link.slots=5,10")
    design = design_study(scenario, vary, schedulers, seeds)
    return _run_study("sweep", design, workers, cluster, out, resume, force, progress)


def _run_study(
    kind: str,
    design: Design,
    workers: int,
    cluster: object,
    out: str | Path | None,
    resume: bool,
    force: bool,
    progress: Progress | None,
) -> pd.DataFrame:
    folder = None if out is None else Path(out)
    check_spread(workers, cluster, [case.plugin for case in design.cases])
    earlier = check_destination(folder, resume=resume, force=force)
    names = [case.folder_name(seed) for case in design.cases for seed in design.seeds]
    if earlier:
        _require_no_run_left_out(earlier, names, folder)
    with each_notice_once(), announcing_compilation():
        table = RunsTable(folder)
        jobs = _plan(design, table, folder, resume=resume, force=force)
        description = design.describe(kind, folders=names)
        with open_pool(workers, cluster) as pool, claimed(folder, description, resume=resume, force=force):
            done = len(names) - len(jobs)
            if done:
                logger.info("%d of %d runs are done already.", done, len(names))

            def report_progress(share_of_a_run: float) -> None:
                if progress:
                    progress(int((done + share_of_a_run) * STEPS_IN_A_RUN), len(names) * STEPS_IN_A_RUN)

            pool.on_progress = report_progress
            pool.waiting.extend(jobs)
            with table:
                report_progress(0)
                for job, figures in pool.finished():
                    table.record(jobs[job], job.title, figures)
                    done += 1
                    report_progress(0)
    return table.frame()


def _plan(
    design: Design, table: RunsTable, folder: Path | None, *, resume: bool, force: bool
) -> dict[Job, int]:
    """Check every case and give each run its row. Returns the runs still to do, with their rows' numbers."""
    jobs, rows = {}, 0
    for case in design.cases:
        setup = case.check(design.seeds[0])
        for seed in design.seeds:
            name, figures = case.folder_name(seed), None
            job = Job(f"{case}, seed {seed}", case.scenario.with_overrides({"seed": seed}), case.plugin)
            if folder:
                job = replace(job, folder=folder.absolute() / name)
                run_folders.check_destination(folder / name, resume=resume, force=force)
                if resume:
                    job, figures = _take_up(job, folder / name, setup)
            if figures is None:
                jobs[job] = len(table.rows)
                rows += sum(setup.table_rows().values())
            row = design.columns(case, seed) | (figures or failure(None))
            table.rows[len(table.rows)] = row | {"folder": name if folder else None}
    if folder:
        _warn_of_much_disk(folder, rows * _BYTES_IN_A_ROW / 1e9)
    return jobs


def _warn_of_much_disk(folder: Path, needed_gb: float) -> None:
    free_gb = shutil.disk_usage(next(filter(Path.exists, (folder, *folder.absolute().parents)))).free / 1e9
    if needed_gb > min(free_gb, _MUCH_DISK_GB):
        logger.warning(
            f"The runs will take about {needed_gb:,.1f} GB, and the disk has {free_gb:,.1f} GB free. "
            "A longer output.terminal_interval makes them smaller."
        )


def _take_up(job: Job, folder: Path, setup: Setup) -> tuple[Job, Figures | None]:
    """A finished run's figures, or else the job that finishes it. Refuses a folder with some other run."""
    summary = run_folders.read_summary(folder)
    if summary is None or summary.get("error") or not summary["periods"]:
        return job, None
    seeded = setup.scenario.with_overrides({"seed": job.scenario.seed})
    require_same_run(folder, summary, replace(setup, scenario=seeded))
    if summary["complete"]:
        return job, figures_of(Results(summary, folder))
    # A scheduler that cannot save its state would go on differently, so its run starts again.
    plugins = [conditions.scheduler.plugin for conditions in setup.timeline.values()]
    exact = all(hasattr(plugin, "get_state") and hasattr(plugin, "set_state") for plugin in plugins)
    return replace(job, from_checkpoint=exact), None


def _require_no_run_left_out(earlier: Description, names: list[str], folder: Path | None) -> None:
    if earlier["kind"] == "capacity":
        raise ValueError(f"cannot resume {folder}: it holds a search for capacity; choose another --out")
    if left_out := sorted(set(earlier["folders"]) - set(names)):
        raise ValueError(
            f"cannot resume {folder}: it has runs that this study lacks, such as {left_out[0]}. Values, "
            "schedulers and seeds may be added but not taken away; put them back, or start again with --force"
        )
