"""Everything that can be checked before a run starts: the quick checks come first, and nothing takes long."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from fairbeam.channels import Beams
from fairbeam.schedulers import Link
from fairbeam.schedulers.blocks import modcod_table
from fairbeam.schedulers.registry import option_defaults
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import periods_until
from fairbeam.simulator.scenario.limits import (
    MAX_QUEUE_CELLS,
    MAX_TABLE_ROWS,
    require_at_most,
    require_memory,
)
from fairbeam.simulator.scenario.paths import on_foreign_drive
from fairbeam.simulator.world.antenna import beam_colours, build_antenna
from fairbeam.simulator.world.budget import Budget
from fairbeam.simulator.world.conditions import Conditions, build_timeline, total_power_w
from fairbeam.simulator.world.customers import Customers, equip
from fairbeam.simulator.world.inputs import Inputs, checked_channel
from fairbeam.simulator.world.notices import give_notices, of_unused_options
from fairbeam.simulator.world.scheduling import NamedScheduler
from fairbeam.simulator.world.sites import Sites, place_terminals, require_elevation
from fairbeam.simulator.world.sources import (
    align,
    build_traffic,
    gateway_paths_deg,
    measured_fades,
    read_traces,
)

DEFAULT_TERMINAL_ROWS = 5_000_000
_USUAL_WINDOWS = 1000
_TRACES = ("traffic", "weather")


@dataclass(frozen=True)
class Setup:
    scenario: Scenario  # with every default filled in
    start: datetime
    scheduler_name: str
    plugin: object  # the caller's scheduler, if it is an object
    inputs: Inputs
    input_hashes: dict[str, str]
    antenna: Beams
    sites: Sites
    customers: Customers
    budget: Budget
    timeline: dict[int, Conditions]
    traffic: Any
    measured_fades: Any
    notices: tuple[str, ...] = ()

    def conditions_at(self, period: int) -> Conditions:
        return self.timeline[self._changes[bisect_right(self._changes, period) - 1]]

    def eras(self, span: range) -> Iterator[tuple[range, Conditions]]:
        """The span, cut at every event."""
        inside = self._changes[
            bisect_right(self._changes, span.start) : bisect_right(self._changes, span.stop - 1)
        ]
        for start, stop in pairwise([span.start, *inside, span.stop]):
            yield range(start, stop), self.conditions_at(start)

    @cached_property
    def _changes(self) -> list[int]:
        return list(self.timeline)

    @cached_property
    def _modcod_tables(self) -> list[tuple[str, ...]]:
        return list(dict.fromkeys(_modcod_names(conditions.link) for conditions in self.timeline.values()))

    @property
    def modcod_names(self) -> list[str]:
        """The names in each of the run's MODCOD tables, one table after another."""
        return [name for names in self._modcod_tables for name in names]

    def modcod_rows(self, link: Link) -> slice:
        """Where a link's table lies in `modcod_names`."""
        names = _modcod_names(link)
        first = sum(map(len, self._modcod_tables[: self._modcod_tables.index(names)]))
        return slice(first, first + len(names))

    @property
    def interval_periods(self) -> int:
        interval = self.scenario.output.terminal_interval
        return interval // self.scenario.period if interval else self.scenario.clocks.measured

    @property
    def logged_periods(self) -> range:
        """The periods whose transmissions are recorded."""
        scenario = self.scenario
        if scenario.output.transmissions is None:
            return range(0)
        first, end = (periods_until(moment, scenario.period) for moment in scenario.output.transmissions)
        return range(first, min(end, scenario.periods))

    def table_rows(self, replayed: range | None = None) -> dict[str, int]:
        """About how long the tables that grow with a run will be."""
        scenario, link, clocks = self.scenario, self.scenario.link, self.scenario.clocks
        served = len(self.sites)
        if link.slots != "all" and self.timeline[0].scheduler.limited_by_slots:
            served = link.slots * link.group_size * self.antenna.count
        periods, sampled = len(replayed or range(clocks.periods)), scenario.sampled and not replayed
        steps = -(-periods // clocks.step)
        if sampled:
            periods = min((scenario.sampling.windows or _USUAL_WINDOWS) * clocks.measured, periods)
        return {
            "periods": periods,
            "beams": periods * self.antenna.count,
            "terminals": -(-periods // self.interval_periods) * len(self.sites),
            "transmissions": len(replayed or self.logged_periods) * served,
            "steps": steps * sampled,
            "gateways": steps * len(scenario.feeder.gateways),
        }


def _modcod_names(link: Link) -> tuple[str, ...]:
    names = modcod_table(link).name
    return *names, "none" if names else "shannon"


def prepare(scenario: Scenario, plugin: object = None, inputs: Inputs | None = None) -> Setup:
    """`plugin` is a scheduler object to use in place of the one that the scenario names."""
    inputs = inputs or Inputs()
    unused_options = []
    if plugin is None:
        scheduler = NamedScheduler.from_scenario(scenario, 0)
    else:
        scheduler = NamedScheduler.from_object(plugin)
        unused_options = of_unused_options(scenario, plugin)
        scenario = scenario.with_overrides({"scheduler": {"name": scheduler.name}})
    channel = None if inputs.channel is None else checked_channel(inputs.channel)
    scenario = _without_what_is_replaced(scenario, inputs, channel)
    files = _existing_files(scenario)
    if scenario.sampled:
        inputs.require_state("sampling")

    antenna = build_antenna(scenario)
    _check_beams(scenario, antenna.count, channel)
    if scenario.link.eirp_dbw is None:
        scenario = scenario.with_overrides({"link.total_power_w": total_power_w(scenario, antenna.count)})
    sites = place_terminals(scenario, antenna, inputs.sites, channel)
    _check_memory(scenario, len(sites), antenna.count)
    colours = beam_colours(scenario, antenna, channel, sites.beam)
    customers = equip(scenario, sites)
    frames = read_traces(scenario, inputs)
    start, offsets_s = align(scenario, frames)
    traces = {name: (getattr(inputs, name), frames.get(name), offsets_s.get(name, 0.0)) for name in _TRACES}

    defaults: dict[str, Any] = {"beams.count": antenna.count}
    if inputs.traffic is None:
        defaults["traffic.mean_bps"] = scenario.traffic.target_bps
    rows_each = -(-scenario.periods * len(sites) // DEFAULT_TERMINAL_ROWS)
    interval = scenario.output.terminal_interval or rows_each * scenario.period
    defaults["output.terminal_interval"] = None if scenario.sampled else interval
    if plugin is None:
        defaults |= _unset_options(scenario)
    setup = Setup(
        scenario=scenario.with_overrides(defaults).with_input_files(files),
        start=start,
        scheduler_name=scheduler.name,
        plugin=plugin,
        inputs=inputs,
        timeline=build_timeline(scenario, start, antenna, colours, sites, customers, scheduler),
        antenna=antenna,
        sites=sites,
        customers=customers,
        budget=Budget(scenario, antenna, colours, sites, customers, channel),
        traffic=build_traffic(scenario, start, sites, customers, *traces["traffic"]),
        measured_fades=measured_fades(scenario, sites, *traces["weather"]),
        input_hashes={key: _sha256(path) for key, path in files.items()} | inputs.digests(),
    )
    _check_tables(setup)
    notices = give_notices(scenario, sites, customers, setup.timeline, setup.budget, inputs, unused_options)
    return replace(setup, notices=tuple(notices))


def _without_what_is_replaced(scenario: Scenario, inputs: Inputs, channel: Any) -> Scenario:
    tables = {"sites": "terminals", "weather": "weather", "traffic": "traffic"}
    changes: dict[str, Any] = {f"{tables[name]}.file": None for name in inputs.given() if name in tables}
    if channel is not None and scenario.beams.file is None:
        changes["beams.count"] = channel.shape[1]
    return scenario.with_overrides(changes) if changes else scenario


def _existing_files(scenario: Scenario) -> dict[str, Path]:
    files = scenario.input_files()
    for key, path in files.items():
        if not path.exists():
            reason = "is on a Windows drive" if on_foreign_drive(path) else "does not exist"
            raise ValueError(
                f"{key}: {path} {reason}. A path in a scenario file is relative to that file, "
                "and one on the command line to the working directory"
            )
    return files


def _check_beams(scenario: Scenario, beams: int, channel: Any) -> None:
    for key, value in (
        ("beams.surround", scenario.beams.surround),
        ("link.eirp_dbw", scenario.link.eirp_dbw),
    ):
        if channel is not None and value:
            raise ValueError(f"{key} needs the antenna, which channel= replaces; leave out one of the two")
    if channel is not None and channel.shape[1] != beams:
        raise ValueError(
            f"channel has {channel.shape[1]} columns and beams.file {beams} beams; give one a beam"
        )
    if (paths_deg := gateway_paths_deg(scenario)) is not None:
        names = [f"gateway {index}" for index in range(paths_deg.shape[1])]
        require_elevation(names, paths_deg[2], "move it in feeder.gateways")
        if (carrying := len(names) - scenario.feeder.spares) > beams:
            raise ValueError(f"{carrying} gateways are to carry {beams} beams; raise feeder.spares")


def _unset_options(scenario: Scenario) -> dict[str, Any]:
    return {
        f"scheduler.{option}": default
        for option, default in option_defaults(scenario.scheduler.name).items()
        if type(default) in (str, int, float, bool) and option not in (*scenario.scheduler.options, "name")
    }


def _check_memory(scenario: Scenario, terminals: int, beams: int) -> None:
    cells = terminals * scenario.traffic.max_wait_periods
    require_at_most(cells, MAX_QUEUE_CELLS, "cells in its queues", "lower traffic.max_wait_periods")
    sites = min(terminals, scenario.weather.max_sites)
    correlated = scenario.weather.file is None and scenario.weather.model != "clear"
    weather_bytes = 12 * sites**2 if correlated else 0
    channel_bytes = 5 * 16 * terminals * beams
    queue_bytes = 2 * 8 * cells
    require_memory(
        weather_bytes + channel_bytes + queue_bytes,
        f"the weather, channels and queues of {terminals:,} terminals",
        "lower terminals.per_beam, beams.count or traffic.max_wait_periods",
    )


def _check_tables(setup: Setup) -> None:
    if setup.scenario.output.transmissions and not setup.logged_periods:
        raise ValueError("output.transmissions holds the start of no period; choose a span inside the run")
    remedies = {
        "terminals": "lengthen output.terminal_interval",
        "transmissions": "shorten output.transmissions",
    }
    for table, rows in setup.table_rows().items():
        remedy = remedies.get(table, "shorten duration or lengthen period")
        require_at_most(rows, MAX_TABLE_ROWS, f"rows in its {table} table", remedy)


def _sha256(path: Path) -> str:
    """A file's digest, or that of the names and digests of a folder's files."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        listing = "".join(f"{_sha256(file)}  {file.name}\n" for file in files)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
