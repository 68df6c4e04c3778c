"""Runs a scenario, in memory or into a folder, through every period or sampled."""

import logging
from pathlib import Path

from fairbeam.simulator.engine.opening import open_run
from fairbeam.simulator.engine.plugins import saved_state
from fairbeam.simulator.engine.resuming import as_stored, is_finished
from fairbeam.simulator.engine.sampling.sampler import SampledRun, Sharing
from fairbeam.simulator.engine.stepwise import Progress, StepwiseRun
from fairbeam.simulator.results import Results, load
from fairbeam.simulator.results.folder import check_destination, read_summary
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare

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
    for conditions in setup.timeline.values() if folder and not scenario.sampled else ():
        saved_state(conditions.scheduler)  # A state that cannot be saved is refused before the first period.

    with open_run(setup, folder, resume=resume, force=force, tables=tables) as (world, writer):
        if resume and folder and is_finished(folder, earlier := read_summary(folder), setup):
            return load(folder)  # Another process finished it meanwhile.
        if scenario.sampled:
            goes_on = bool(resume and earlier and earlier["planned_periods"] == scenario.periods)
            SampledRun(world, writer, sharing or Sharing(), progress).go(goes_on)
        else:
            StepwiseRun(world, writer, resume=resume).go(progress)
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
