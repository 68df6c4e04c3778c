"""Simulates a stretch of a stored run again, period by period."""

import logging
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from fairbeam.schedulers.blocks import modcod_table
from fairbeam.simulator.engine.opening import open_run
from fairbeam.simulator.engine.resuming import changed_inputs
from fairbeam.simulator.engine.stepwise import Progress, StepwiseRun
from fairbeam.simulator.engine.warm_up import WarmUp, simulated_periods, unbroken, warm_ups
from fairbeam.simulator.results import Results
from fairbeam.simulator.results.loading import When
from fairbeam.simulator.scenario.callers import for_caller, option
from fairbeam.simulator.scenario.durations import format_duration, parse_duration
from fairbeam.simulator.scenario.limits import MAX_PERIODS, require_at_most
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import DEFAULT_TERMINAL_ROWS, Setup, prepare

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
    greedy: str | int | None = None,
) -> Results:
    span = replayed_span(stored, at, duration)
    terminal = None if greedy is None else terminal_named(stored, greedy)
    if folder and folder.resolve() == stored.folder:
        raise ValueError(f"{folder} holds the run that is to be replayed; choose another {option('out')}")
    setup = prepare_again(stored, plugin, inputs)
    scenario = setup.scenario
    could_be_exact = not scenario.sampled and greedy is None
    warm_up = _warm_up(stored, span) if greedy is None else unbroken(span.start, scenario.clocks.warm_up)
    if could_be_exact and span.start <= _MOST_PERIODS_FROM_THE_START:
        warm_up = [range(span.start)]
    elif could_be_exact and warm_up[0].start:
        logger.warning("The replay starts from a warm-up, so its queues are near the run's but not the same.")
    interval = -(-len(span) * len(setup.sites) // DEFAULT_TERMINAL_ROWS) * scenario.period
    setup = replace(setup, scenario=scenario.with_overrides({"output.terminal_interval": interval}))
    with open_run(setup, folder, force=force, replayed=span) as (world, writer):
        if terminal is not None:
            world.greedy = terminal, greedy_bps(setup, terminal)
        StepwiseRun(world, writer, span, warm_up).go(progress)
    return writer.results()


def _warm_up(stored: Results, span: range) -> WarmUp:
    """The replay of a window takes that window's own warm-up, and so repeats it."""
    if stored.has("windows"):
        start = stored.moment(span.start * stored.scenario.period)
        for periods in stored.windows.loc[stored.windows["time"] == start, "warm_up_periods"].dropna():
            tried = {simulated_periods(each): each for each in warm_ups(stored.scenario, span.start)}
            return tried.get(periods) or unbroken(span.start, int(periods))
    return unbroken(span.start, stored.scenario.clocks.warm_up)


def prepare_again(stored: Results, plugin: object, inputs: Inputs) -> Setup:
    """The run's own setup, with `plugin` in place of its scheduler if one is given."""
    scenario, is_swapped = stored.scenario, plugin is not None
    if isinstance(plugin, str):
        scenario, plugin = scenario.with_overrides({"scheduler.name": plugin}), None
    elif not is_swapped and "scheduler" in (stored.summary["inputs"] or {}):
        raise ValueError(
            f"the run's scheduler was an object ({scenario.scheduler.name}); give it as scheduler="
        )
    setup = prepare(scenario, plugin, inputs)
    changes = changed_inputs(stored.summary, setup)
    if differences := [
        text for key, text in changes.items() if not (is_swapped and key.startswith("scheduler"))
    ]:
        raise ValueError(f"cannot replay: {'; '.join(differences)}. Undo that, or run the scenario again")
    return setup


def replayed_span(stored: Results, at: When, duration: str | timedelta) -> range:
    period, periods, start = stored.scenario.period, planned_periods(stored), stored.moment("0s")
    first, count = (stored.moment(at) - start) // period, -(-parse_duration(duration) // period)
    if not count:
        raise ValueError('a replay needs a duration above 0, such as "1min"')
    if not 0 <= first <= periods - count:
        raise ValueError(
            f"{format_duration(count * period)} from {stored.moment(at):%Y-%m-%d %H:%M:%S} is outside the "
            f"run, which goes from {start:%Y-%m-%d %H:%M:%S} to {start + periods * period:%Y-%m-%d %H:%M:%S} "
            f"UTC; change {option('at')}" + f" or shorten {option('duration')}" * (count > 1)
        )
    require_at_most(count, MAX_PERIODS, "periods to replay", f"shorten {option('duration')}")
    return range(first, first + count)


def planned_periods(stored: Results) -> int:
    if stored.summary["replay"]:
        raise ValueError("these results are a replay; give the run that it was taken from")
    return int(stored.summary["planned_periods"])


def terminal_named(stored: Results, name: str | int) -> int:
    """By its name, or else by its number."""
    sites = stored.sites
    for found in (sites["name"] == name, sites["terminal"].astype(str) == str(name)):
        if found.sum() > 1:
            raise ValueError(f"{found.sum()} terminals are called {name!r}; give one's number")
        if found.any():
            return int(sites["terminal"][found].iloc[0])
    where = for_caller(python="results.sites", command="sites.parquet")
    raise ValueError(f"there is no terminal {name!r}; {where} lists them, starting with {sites['name'][0]!r}")


def greedy_bps(setup: Setup, terminal: int) -> float:
    """What a greedy terminal asks for: its peak rate, or the most that any plan could deliver to it."""
    rates_bps = []
    for conditions in setup.timeline.values():
        link, channel = conditions.link, setup.budget.links(conditions).channel[terminal]
        shannon = np.log2(1 + conditions.colours * link.total_power_w * np.sum(np.abs(channel) ** 2))
        rates_bps.append(conditions.band_hz * max(modcod_table(link).bits_per_hz, default=shannon))
    return float(min(max(rates_bps), setup.customers.peak_bps[terminal]))
