"""Runs a stretch of a stored run period by period."""

import logging
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from fairbeam.simulator.engine.opening import open_run
from fairbeam.simulator.engine.resuming import changed_inputs
from fairbeam.simulator.engine.stepwise import Progress, StepwiseRun
from fairbeam.simulator.results import Results
from fairbeam.simulator.results.folder import check_destination
from fairbeam.simulator.results.loading import When
from fairbeam.simulator.scenario.durations import format_duration, parse_duration
from fairbeam.simulator.scenario.limits import MAX_PERIODS, require_at_most
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import DEFAULT_TERMINAL_ROWS, prepare

logger = logging.getLogger(__name__)

_MOST_PERIODS_FROM_THE_START = 100_000  # some seconds' work, for which an unsampled run is replayed exactly


def replay_stretch(
    stored: Results,
    at: When,
    duration: str | timedelta,
    plugin: object,
    inputs: Inputs,
    folder: Path | None,
    force: bool,
    progress: Progress | None,
) -> Results:
    span = _span(stored, at, duration)
    if folder:
        if folder.resolve() == stored.folder:
            raise ValueError(f"{folder} holds the run that is to be replayed; choose another --out")
        check_destination(folder, resume=False, force=force)
    scenario = stored.scenario
    if isinstance(plugin, str):
        scenario, plugin, is_swapped = scenario.with_overrides({"scheduler.name": plugin}), None, True
    elif not (is_swapped := plugin is not None) and "scheduler" in (stored.summary["inputs"] or {}):
        raise ValueError(
            f"the run's scheduler was an object ({scenario.scheduler.name}); give it as scheduler="
        )
    setup = prepare(scenario, plugin, inputs)
    differences = [
        text
        for key, text in changed_inputs(stored.summary, setup).items()
        if not (is_swapped and key in ("scheduler", "scheduler.name"))
    ]
    if differences:
        raise ValueError(f"cannot replay: {'; '.join(differences)}. Undo that, or run the scenario again")

    is_exact = not scenario.sampled and span.start <= _MOST_PERIODS_FROM_THE_START
    first = 0 if is_exact else max(span.start - _warm_up(stored, span), 0)
    if first and not scenario.sampled:
        logger.warning("The replay starts from a warm-up, so its queues are near the run's but not the same.")
    interval = -(-len(span) * len(setup.sites) // DEFAULT_TERMINAL_ROWS) * scenario.period
    setup = replace(setup, scenario=setup.scenario.with_overrides({"output.terminal_interval": interval}))
    with open_run(setup, folder, force=force, replayed=span) as (world, writer):
        StepwiseRun(world, writer, span, first).go(progress)
    return writer.results()


def _warm_up(stored: Results, span: range) -> int:
    """The replay of a window takes that window's own warm-up, and so repeats it."""
    if stored.has("windows"):
        start = stored.moment(span.start * stored.scenario.period)
        for periods in stored.windows.loc[stored.windows["time"] == start, "warm_up_periods"].dropna():
            return int(periods)
    return stored.scenario.clocks.warm_up


def _span(stored: Results, at: When, duration: str | timedelta) -> range:
    if stored.summary["replay"]:
        raise ValueError("these results are a replay; give the run that it was taken from")
    period, periods, start = stored.scenario.period, stored.summary["planned_periods"], stored.moment("0s")
    first, count = (stored.moment(at) - start) // period, -(-parse_duration(duration) // period)
    if not count:
        raise ValueError('a replay needs a duration above 0, such as "1min"')
    if not 0 <= first <= periods - count:
        raise ValueError(
            f"{format_duration(count * period)} from {stored.moment(at):%Y-%m-%d %H:%M:%S} is outside the "
            f"run, which goes from {start:%Y-%m-%d %H:%M:%S} to {start + periods * period:%Y-%m-%d %H:%M:%S} "
            "UTC; change --at or shorten --duration"
        )
    require_at_most(count, MAX_PERIODS, "periods to replay", "shorten --duration")
    return range(first, first + count)
