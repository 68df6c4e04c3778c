"""Runs a scenario, in memory or into a folder, through every period or sampled."""

import logging
from pathlib import Path

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.destination import disk_gb, warn_of_much_disk, writing
from fairbeam.simulator.engine.plugins import saved_state
from fairbeam.simulator.engine.resuming import as_stored, is_finished
from fairbeam.simulator.engine.sampling.sampler import SampledRun, Sharing
from fairbeam.simulator.engine.stepwise import Progress, StepwiseRun
from fairbeam.simulator.results import Results, load
from fairbeam.simulator.results.folder import check_destination
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.results.writer import FolderWriter
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World

logger = logging.getLogger(__name__)


def run_scenario(
    scenario: Scenario,
    plugin: object,
    inputs: Inputs,
    *,
    folder: Path | None,
    resume: bool,
    force: bool,
    tables: bool,
    progress: Progress | None,
    sharing: Sharing | None = None,
) -> Results:
    """`simulate`, with its arguments checked and its workers open."""
    earlier = check_destination(folder, resume=resume, force=force) if folder else None
    if resume:
        inputs.require_state("resuming")
    setup = prepare(as_stored(scenario, folder) if resume and folder else scenario, plugin, inputs)
    if resume and folder and is_finished(folder, earlier, setup):
        return load(folder)
    rows = setup.table_rows() if tables else {}
    if folder:
        for conditions in () if scenario.sampled else setup.timeline.values():
            saved_state(conditions.scheduler)  # One that cannot be saved is refused before the first period.
        warn_of_much_disk(folder, disk_gb(rows))

    with announcing_compilation():
        world = World(setup)
        with writing(folder, rows, sampled=scenario.sampled) as writer:
            if folder:  # Another run may have written to it before this one had the lock.
                earlier = check_destination(folder, resume=resume, force=force)
                if resume and is_finished(folder, earlier, setup):
                    return load(folder)
            if scenario.sampled:
                goes_on = bool(resume and earlier and earlier["planned_periods"] == scenario.periods)
                SampledRun(world, writer, sharing or Sharing(), progress).go(goes_on)
            else:
                run = StepwiseRun(world, writer)
                if resume and isinstance(writer, FolderWriter) and (state := writer.last_state()):
                    run.resume(state)
                else:
                    if resume:
                        logger.info("%s holds no checkpoint, so the run starts from the beginning.", folder)
                    run.begin()
                run.go(progress)
    results = writer.results()
    if not (sharing and sharing.decisive_loss):
        give_caveats(setup, results)
    return results


def give_caveats(setup: Setup, results: Results) -> None:
    trace = setup.scenario.traffic.file
    if trace and not results.summary["arrived_bits"]:
        logger.warning("No traffic arrived: the part of %s that the run covers is all zero.", trace.name)
    for caveat in caveats(results.summary):
        logger.warning("%s", caveat)
