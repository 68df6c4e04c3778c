"""Runs a scenario, in memory or into a folder."""

import errno
import logging
import shutil
from collections.abc import Callable, Generator
from pathlib import Path
from time import perf_counter
from typing import Any

import pyarrow as pa
import simpy

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.interruptions import HeldSignals
from fairbeam.simulator.engine.plugins import SchedulerError, saved_state
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.resuming import require_same_run
from fairbeam.simulator.engine.summary import sites_table, summarise
from fairbeam.simulator.results.checkpoint import read_checkpoint
from fairbeam.simulator.results.folder import CHECKPOINT, SCENARIO, check_destination, locked
from fairbeam.simulator.results.loading import Results, load
from fairbeam.simulator.results.tables import GROWING, SCHEMAS
from fairbeam.simulator.results.writer import RunWriter
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.limits import require_memory
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.sources import Source, fit_weather

logger = logging.getLogger(__name__)

CHECKPOINT_INTERVAL_S = 3.0
_WATCH_INTERVAL_S = 0.05
_MOST_PERIODS_UNWATCHED = 32

Progress = Callable[[int, int], None]


def simulate(
    scenario: Scenario | None = None,
    scheduler: object = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    tables: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Run a scenario, or the default one.

    `scheduler` is a name, or an object with `schedule(problem)`, to use in place of the scenario's.
    `out` is a folder to write as the run goes; without it the results stay in memory. A run that the folder
    already holds is continued with `resume`, or replaced with `force`. `tables=False` keeps only `summary`,
    `sites` and `totals`. `progress(done, total)` is called every few periods.
    """
    scenario = Scenario() if scenario is None else scenario
    if not isinstance(scenario, Scenario):
        raise ValueError(f"simulate takes a Scenario, such as Scenario.from_file(path), not {scenario!r}")
    if isinstance(scheduler, str):
        scenario, scheduler = scenario.with_overrides({"scheduler.name": scheduler}), None
    if out is None and resume:
        raise ValueError("resume needs the folder of the run to go on with; give out")
    if out is not None and not tables:
        raise ValueError("a run that is written to a folder has all its tables; leave out `out` or `tables`")

    with announcing_compilation():
        if out is None:
            return _run_in_memory(prepare(scenario, scheduler), tables, progress)
        folder = Path(out)
        earlier = check_destination(folder, resume=resume, force=force)
        setup = prepare(scenario, scheduler)
        if not (resume and _is_finished(folder, earlier, setup)):
            _run_into_folder(setup, folder, resume, force, progress)
        return load(folder)


def _run_in_memory(setup: Setup, tables: bool, progress: Progress | None) -> Results:
    if tables:
        # Once as they are recorded, and again as frames.
        require_memory(
            2 * _table_bytes(setup),
            f"the results ({sum(setup.table_rows().values()):,} rows)",
            "write them to a folder with out=, lengthen output.terminal_interval, or pass tables=False",
        )
    chunks = {name: [pa.Table.from_batches([], SCHEMAS[name])] for name in _table_names(setup) if tables}
    run = _Run(setup, _weather(setup), (lambda name, table: chunks[name].append(table)) if tables else None)

    def results(error: str | None = None) -> Results:
        summary = run.summary(error)
        whole = {name: pa.concat_tables(pieces) for name, pieces in chunks.items()}
        whole |= {"sites": sites_table(setup), "totals": run.recorder.totals()}
        return Results(summary, whole, setup.scenario.to_toml())

    try:
        run.go(progress)
    except SchedulerError as error:
        error.results = results(str(error))
        raise
    return results()


def _run_into_folder(
    setup: Setup, folder: Path, resume: bool, force: bool, progress: Progress | None
) -> None:
    writer = RunWriter(folder, _table_names(setup))
    run = _Run(setup, _weather(setup), writer.append)

    def save(*, resumable: bool = True, error: str | None = None) -> None:
        summary = run.summary(error)
        state = {"gateway": run.gateway.get_state(), "wall_s": summary["wall_s"]} if resumable else None
        writer.save(summary, run.recorder.totals(), state)

    for conditions in setup.timeline.values():
        saved_state(conditions.scheduler)  # One that cannot be saved is refused before the first period.
    with locked(folder):
        earlier = check_destination(folder, resume=resume, force=force)
        if resume and _is_finished(folder, earlier, setup):
            return
        try:
            if resume and (folder / CHECKPOINT).exists():
                state = read_checkpoint(folder / CHECKPOINT)
                run.gateway.set_state(state["gateway"])
                run.earlier_wall_s = state["wall_s"]
                writer.go_back(state["rows"], run.summary())
                logger.info(f"Resuming at period {run.recorder.periods:,} of {setup.scenario.periods:,}.")
            else:
                if resume:
                    logger.info("%s holds no checkpoint, so the run starts from the beginning.", folder)
                writer.begin(run.summary(), setup.scenario.to_toml(), sites_table(setup))
                _warn_of_a_small_disk(folder, setup)
            save(resumable=False)
            try:
                run.go(progress, save)
            except SchedulerError as error:
                # The scheduler may be halfway through a change of state, so the last checkpoint stands.
                save(resumable=False, error=str(error))
                error.results = Results(run.summary(str(error)), folder.resolve())
                raise
            save(resumable=False)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            mend = f"Make room on the disk, then go on from the last checkpoint with --out {folder} --resume"
            raise OSError(error.errno, f"cannot write to {folder}: {error.strerror}. {mend}") from error


class _Run:
    """The gateway, the events and a watcher, as processes on one SimPy clock."""

    def __init__(self, setup: Setup, weather: Source, append: Callable[[str, pa.Table], None] | None) -> None:
        self.recorder = Recorder(setup, append)
        self.gateway = Gateway(setup, weather, self.recorder)
        self.earlier_wall_s = 0.0
        self._setup = setup
        self._started_s = perf_counter()

    def summary(self, error: str | None = None) -> dict[str, Any]:
        self.recorder.flush()
        wall_s = self.earlier_wall_s + perf_counter() - self._started_s
        return summarise(self._setup, self.recorder.figures(), wall_s, error)

    def go(self, progress: Progress | None, save: Callable[[], None] | None = None) -> None:
        env = simpy.Environment(initial_time=self.recorder.periods)
        signals, total = HeldSignals(), self._setup.scenario.periods
        if progress:
            progress(self.recorder.periods, total)
        env.process(self.gateway.run_events(env))
        periods = env.process(self.gateway.run_periods(env))
        env.process(self._watch(env, signals, progress, save))
        if save:
            with signals:
                _run_until(env, periods)
        else:
            _run_until(env, periods)
        if progress:
            progress(total, total)
        trace = self._setup.scenario.traffic.file
        if trace and not self.recorder.figures()["arrived_bits"]:
            logger.warning("No traffic arrived: the part of %s that the run covers is all zero.", trace.name)

    def _watch(
        self,
        env: simpy.Environment,
        signals: HeldSignals,
        progress: Progress | None,
        save: Callable[[], None] | None,
    ) -> Generator[simpy.Event, None, None]:
        """Reports progress and takes checkpoints, just after a period and before the next one's events."""
        total, stride = self._setup.scenario.periods, 1
        watched_s = saved_s = perf_counter()
        yield env.timeout(0.25)
        while self.recorder.periods < total:
            now_s = perf_counter()
            stride = min(2 * stride, _MOST_PERIODS_UNWATCHED) if now_s - watched_s < _WATCH_INTERVAL_S else 1
            if save and (signals.pending or now_s - saved_s >= CHECKPOINT_INTERVAL_S):
                signals.end_grace()
                save()
                saved_s = perf_counter()
                if signals.pending:
                    signals.deliver()
            if progress:
                progress(self.recorder.periods, total)
            watched_s = perf_counter()
            yield env.timeout(stride)


def _run_until(env: simpy.Environment, process: simpy.Process) -> None:
    try:
        env.run(until=process)
    except BaseException as error:
        # SimPy raises a copy of a process's exception, with the original as its cause.
        original = error.__cause__
        if type(original) is not type(error) or original is None:
            raise
    else:
        return
    raise original


def _is_finished(folder: Path, summary: dict[str, Any] | None, setup: Setup) -> bool:
    """Whether resuming has nothing left to do. Refuses a folder that holds some other run."""
    if summary is None or not (summary["periods"] or (folder / SCENARIO).exists()):
        return False
    require_same_run(folder, summary, setup)
    if summary["complete"]:
        logger.warning("The run in %s is already complete, so there is nothing to resume.", folder)
    return bool(summary["complete"])


def _weather(setup: Setup) -> Source:
    sites = setup.sites
    return setup.measured_fades or fit_weather(
        setup.scenario, sites.latitude_deg, sites.longitude_deg, sites.elevation_deg
    )


def _table_names(setup: Setup) -> list[str]:
    return [name for name in GROWING if name != "transmissions" or setup.logged_periods]


def _table_bytes(setup: Setup) -> int:
    return sum(8 * rows * len(SCHEMAS[name]) for name, rows in setup.table_rows().items())


def _warn_of_a_small_disk(folder: Path, setup: Setup) -> None:
    needed_gb, free_gb = _table_bytes(setup) / 2e9, shutil.disk_usage(folder).free / 1e9
    if needed_gb > free_gb:
        logger.warning(
            "The results will take about %.2f GB, and the disk has %.2f GB free.", needed_gb, free_gb
        )
