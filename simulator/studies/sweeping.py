"""Comparisons and sweeps: every case of a design, once for each seed."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.destination import disk_gb, warn_of_much_disk
from fairbeam.simulator.engine.resuming import as_stored, require_same_run
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.results import folder as run_folders
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.study_folder import Description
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
from fairbeam.simulator.studies.venue import Venue
from fairbeam.simulator.studies.workers.jobs import Figures, Job, Run, each_notice_once, failure, metrics_of
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)

STEPS_IN_A_RUN = 1000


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
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> pd.DataFrame:
    """Run several schedulers through the same weather and traffic, and return a row for each run.

    `schedulers` are names or objects, in a list or in a dict by label; by default oma, jopd and jopdt.
    `seeds` is how many, counted up from the scenario's, or a list of them.
    `workers` is a number of local processes, and `cluster` a Dask `Client` or a scheduler's address.
    `out` is a folder for every run's tables, runs.parquet and report.html; without it only the returned
    figures are kept. A run that fails has its message in the column `error`, and the others go on.
    `sites`, `weather`, `traffic` and `channel` are as for `simulate`.
    """
    venue = Venue(out, resume, force, workers, cluster)
    inputs = Inputs(sites, weather, traffic, channel)
    design = design_study(scenario, {}, schedulers, seeds, inputs, venue.earlier, DEFAULT_SCHEDULERS)
    return _run_study("compare", design, venue, progress)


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
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> pd.DataFrame:
    """Run every combination of `vary`, such as `{"link.slots": [5, 10]}`, and return a row for each run.

    The scheduler is the scenario's unless `schedulers` lists others. The rest is as for `compare`.
    """
    if isinstance(vary, dict) and not vary:
        raise ValueError("a sweep needs a key to vary, such as --vary link.slots=5,10")
    venue = Venue(out, resume, force, workers, cluster)
    design = design_study(
        scenario, vary, schedulers, seeds, Inputs(sites, weather, traffic, channel), venue.earlier
    )
    return _run_study("sweep", design, venue, progress)


def _run_study(kind: str, design: Design, venue: Venue, progress: Progress | None) -> pd.DataFrame:
    names = [case.folder_name(seed) for case in design.cases for seed in design.seeds]
    venue.check(design)
    if venue.earlier:
        _require_no_run_left_out(venue.earlier, names, venue.folder)
    with each_notice_once(), announcing_compilation():
        table = RunsTable(venue.folder)
        jobs = _plan(design, table, venue)
        with venue.open(design, design.describe(kind, folders=names)) as pool, table:
            meter = _Meter(progress, len(names) - len(jobs), len(names))
            if meter.runs_done:
                logger.info("%d of %d runs are done already.", meter.runs_done, len(names))
            pool.progress = meter
            # Runs in one world follow each other, so that sampled ones share its pass.
            pool.waiting.extend(sorted(jobs, key=lambda job: job.scenario.seed) if design.sampled else jobs)
            meter(0, 1)
            for job, figures in pool.finished():
                table.record(jobs[job], job.title, figures)
                meter.runs_done += 1
                meter(0, 1)
    return table.frame()


class _Meter:
    """Turns the progress of a run into that of its study."""

    def __init__(self, progress: Progress | None, runs_done: int, runs: int) -> None:
        self._progress, self.runs_done, self._runs = progress, runs_done, runs
        self.note = getattr(progress, "note", None)

    def __call__(self, done: int, total: int) -> None:
        if self._progress:
            self._progress(int((self.runs_done + done / total) * STEPS_IN_A_RUN), self._runs * STEPS_IN_A_RUN)


def _plan(design: Design, table: RunsTable, venue: Venue) -> dict[Job, int]:
    """Check every case and give each run its row. Returns the runs still to do, with their rows' numbers."""
    jobs: dict[Job, int] = {}
    folder, needed_gb = venue.folder, 0.0
    for case in design.cases:
        setup = case.check(design.seeds[0])
        for seed in design.seeds:
            name, job, figures = case.folder_name(seed), case.run(seed), None
            if folder:
                job = replace(job, folder=folder.absolute() / name)
                run_folders.check_destination(folder / name, resume=venue.resume, force=venue.force)
                if venue.resume:
                    job, figures = _take_up(job, folder / name, setup)
            if figures is None:
                jobs[job] = len(table.rows)
                needed_gb += disk_gb(setup.table_rows())
            row = design.columns(case, seed) | (figures or failure(None))
            table.rows[len(table.rows)] = row | {"folder": name if folder else None}
    if folder:
        warn_of_much_disk(folder, needed_gb)
    return jobs


def _take_up(job: Run, folder: Path, setup: Setup) -> tuple[Run, Figures | None]:
    """A finished run's figures, or else the job that finishes it. Refuses a folder with some other run."""
    summary = run_folders.read_summary(folder)
    if summary is None or summary.get("error") or not run_folders.has_begun(summary):
        return job, None
    job = replace(job, scenario=as_stored(job.scenario, folder))
    interval = job.scenario.output.terminal_interval or setup.scenario.output.terminal_interval
    seeded = setup.scenario.with_overrides({"seed": job.scenario.seed, "output.terminal_interval": interval})
    require_same_run(folder, summary, replace(setup, scenario=seeded))
    if summary["complete"] and summary["periods"] == seeded.periods:
        return job, metrics_of(Results(summary, folder))
    # A scheduler that cannot save its state would go on differently, so its run starts again.
    plugins = [conditions.scheduler.plugin for conditions in setup.timeline.values()]
    exact = all(hasattr(plugin, "get_state") and hasattr(plugin, "set_state") for plugin in plugins)
    return replace(job, from_checkpoint=(exact or seeded.sampled) and not setup.inputs.lacks_state()), None


def _require_no_run_left_out(earlier: Description, names: list[str], folder: Path | None) -> None:
    if earlier["kind"] == "capacity":
        raise ValueError(f"cannot resume {folder}: it holds a search for capacity; choose another --out")
    if left_out := sorted(set(earlier["folders"]) - set(names)):
        raise ValueError(
            f"cannot resume {folder}: it has runs that this study lacks, such as {left_out[0]}. Values, "
            "schedulers and seeds may be added but not taken away; put them back, or start again with --force"
        )
