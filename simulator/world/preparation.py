"""Everything that can be checked before a run starts: quick mistakes first, and no long work."""

import hashlib
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fairbeam.channels import Beams
from fairbeam.schedulers.registry import option_defaults
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration, periods_until
from fairbeam.simulator.scenario.limits import (
    MAX_QUEUE_CELLS,
    MAX_TABLE_ROWS,
    require_at_most,
    require_memory,
)
from fairbeam.simulator.scenario.paths import on_foreign_drive
from fairbeam.simulator.scenario.sections import DEFAULT_POWER_PER_BEAM_W, FileSection
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.conditions import Conditions, build_timeline
from fairbeam.simulator.world.scheduling import NamedScheduler
from fairbeam.simulator.world.sites import Sites, build_antenna, place_terminals
from fairbeam.simulator.world.sources import Source, build_traffic, read_measured_fades

logger = logging.getLogger(__name__)

DEFAULT_TERMINAL_ROWS = 5_000_000


@dataclass(frozen=True)
class Setup:
    scenario: Scenario  # with every default filled in
    scheduler_name: str
    input_hashes: dict[str, str]
    antenna: Beams
    sites: Sites
    timeline: dict[int, Conditions]
    traffic: Source
    measured_fades: Source | None

    @property
    def interval_periods(self) -> int:
        assert self.scenario.output.terminal_interval is not None
        return self.scenario.output.terminal_interval // self.scenario.period

    @property
    def logged_periods(self) -> range:
        """The periods whose transmissions are recorded."""
        scenario = self.scenario
        if scenario.output.transmissions is None:
            return range(0)
        first, end = (periods_until(moment, scenario.period) for moment in scenario.output.transmissions)
        return range(first, min(end, scenario.periods))

    def table_rows(self) -> dict[str, int]:
        """How long the tables will be; for the transmissions, at most."""
        periods, link = self.scenario.periods, self.scenario.link
        places = len(self.sites) if link.slots == "all" else link.slots * link.group_size * self.antenna.count
        return {
            "periods": periods,
            "beams": periods * self.antenna.count,
            "terminals": -(-periods // self.interval_periods) * len(self.sites),
            "transmissions": len(self.logged_periods) * places,
        }


def prepare(scenario: Scenario, plugin: object = None) -> Setup:
    """`plugin` is a scheduler object to use in place of the one that the scenario names."""
    if plugin is None:
        scheduler = NamedScheduler.from_section(scenario.scheduler, streams.scheduler_seed(scenario.seed, 0))
    else:
        scheduler = NamedScheduler.from_object(plugin)
        scenario = scenario.with_overrides({"scheduler": {"name": scheduler.name}})
    files = scenario.input_files()
    for key, path in files.items():
        if not path.exists():
            reason = "is on a Windows drive" if on_foreign_drive(path) else "does not exist"
            raise ValueError(
                f"{key}: {path} {reason}. A path in a scenario file is relative to that file, "
                "and one on the command line to the working directory"
            )
    _warn_of_idle_settings(scenario)

    antenna = build_antenna(scenario)
    if scenario.beams.colours > antenna.count:
        raise ValueError(
            f"beams.colours is {scenario.beams.colours}, but there are only {antenna.count} beams to use "
            "them; lower beams.colours, and link.bandwidth_hz too if a part of the band is to lie idle"
        )
    sites = place_terminals(scenario, antenna)
    cells = len(sites) * scenario.traffic.max_wait_periods
    require_at_most(cells, MAX_QUEUE_CELLS, "places in its queues", "lower traffic.max_wait_periods")
    _check_memory(scenario, len(sites), antenna.count)
    timeline = build_timeline(scenario, antenna, sites, scheduler)

    rows_each = -(-scenario.periods * len(sites) // DEFAULT_TERMINAL_ROWS)
    defaults = {
        "beams.count": antenna.count,
        "link.total_power_w": scenario.link.total_power_w or DEFAULT_POWER_PER_BEAM_W * antenna.count,
        "traffic.mean_bps": scenario.traffic.target_bps,
        "output.terminal_interval": scenario.output.terminal_interval or rows_each * scenario.period,
    }
    if plugin is None:
        defaults |= _unset_options(scenario)
    setup = Setup(
        scenario=scenario.with_overrides(defaults).with_input_files(files),
        scheduler_name=scheduler.name,
        input_hashes={key: _sha256(path) for key, path in files.items()},
        antenna=antenna,
        sites=sites,
        timeline=timeline,
        traffic=build_traffic(scenario, sites),
        measured_fades=read_measured_fades(scenario, sites),
    )
    _check_tables(setup)
    return setup


def _unset_options(scenario: Scenario) -> dict[str, Any]:
    return {
        f"scheduler.{option}": default
        for option, default in option_defaults(scenario.scheduler.name).items()
        if type(default) in (str, int, float, bool) and option not in (*scenario.scheduler.options, "name")
    }


def _warn_of_idle_settings(scenario: Scenario) -> None:
    for name, section in scenario:
        if isinstance(section, FileSection) and section.file is None:
            for key in (*section.reader_settings(), "unit", "pick"):
                if getattr(section, key, None) is not None:
                    logger.warning("%s.%s does nothing without %s.file.", name, key, name)
    if left_over := scenario.duration % scenario.period:
        logger.warning(
            "The last %s of the duration is less than a period and is left out.", format_duration(left_over)
        )


def _check_memory(scenario: Scenario, terminals: int, beams: int) -> None:
    correlated = scenario.weather.file is None and scenario.weather.model != "clear"
    weather_bytes = 12 * terminals**2 if correlated else 0
    channel_bytes = 5 * 16 * terminals * beams
    queue_bytes = 2 * 8 * terminals * scenario.traffic.max_wait_periods
    require_memory(
        weather_bytes + channel_bytes + queue_bytes,
        f"the weather, channels and queues of {terminals:,} terminals",
        "lower terminals.per_beam, beams.count or traffic.max_wait_periods",
    )


def _check_tables(setup: Setup) -> None:
    if setup.scenario.output.transmissions and not setup.logged_periods:
        raise ValueError("output.transmissions holds the start of no period; choose a span inside the run")
    mends = {
        "terminals": "lengthen output.terminal_interval",
        "transmissions": "shorten output.transmissions",
    }
    for table, rows in setup.table_rows().items():
        mend = mends.get(table, "shorten duration or lengthen period")
        require_at_most(rows, MAX_TABLE_ROWS, f"rows in its {table} table", mend)


def _sha256(path: Path) -> str:
    """A file's digest, or that of the names and digests of a folder's files."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        listing = "".join(f"{_sha256(file)}  {file.name}\n" for file in files)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
