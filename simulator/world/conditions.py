"""What may change in mid-run, and the timeline on which the scenario's events change it."""

import logging
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fairbeam import channels, traces
from fairbeam.channels import Beams
from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import Link
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration, periods_until
from fairbeam.simulator.scenario.errors import known_keys, unknown_key
from fairbeam.simulator.scenario.limits import MAX_PLAN_CELLS, require_at_most
from fairbeam.simulator.scenario.sections import DEFAULT_POWER_PER_BEAM_W, Event, LinkSection
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.scheduling import NamedScheduler
from fairbeam.simulator.world.sites import Sites

logger = logging.getLogger(__name__)

_FIXED_LINK_KEYS = ("csi_delay", "modcod_file", "modcod_threshold", "modcod_efficiency")
CHANGEABLE_KEYS = (
    "scheduler",
    *(f"link.{key}" for key in LinkSection.model_fields if key not in _FIXED_LINK_KEYS),
    "traffic.mean_bps",
    "traffic.scale",
    "traffic.beam_scale",
    "beams.failed",
    "weather.storms",
)


@dataclass(frozen=True)
class Conditions:
    """What holds from one event to the next. The arrays are by terminal, and None where they do nothing."""

    scheduler: NamedScheduler
    link: Link  # what a scheduler is told
    keys: LinkSection  # all of the scenario's link keys
    failed_beams: tuple[int, ...]
    traffic_factor: Floats | None
    storm_db: Floats | None
    reported_storm_db: Floats | None
    gateway_storm_db: Floats

    @property
    def distortion(self) -> float:
        """The amplifier's intermodulation over the signal."""
        return 0.0 if self.keys.c_im_db is None else 10 ** (-self.keys.c_im_db / 10)

    @property
    def colours(self) -> int:
        return len(set(self.link.colour or ()))

    @property
    def band_hz(self) -> float:
        """The band that one beam's carrier occupies."""
        return self.link.bandwidth_hz / self.colours

    @property
    def power_share_w(self) -> float:
        """The total power, divided equally among the beams that may be illuminated at once."""
        return self.link.total_power_w / (self.link.lit_beams or len(self.link.colour or ()))

    @property
    def lit_share(self) -> float:
        """The share of the beams that may be illuminated at once."""
        return self.link.lit_beams / len(self.link.colour or ()) if self.link.lit_beams else 1.0

    @property
    def equal_power_w(self) -> float:
        """A beam's power when all the illuminated beams have the same."""
        return min(self.link.beam_power_w, self.power_share_w)


def ordered_events(scenario: Scenario, start: datetime) -> list[tuple[int, Event]]:
    """Each event with the first period that it affects. Events at one time keep the file's order."""
    timed = [
        (event.at - start if isinstance(event.at, datetime) else event.at, event) for event in scenario.events
    ]
    for at, event in timed:
        if at < timedelta(0):
            raise ValueError(
                f"the event at {_when(event)} is before the run's start, {start}; move it or start"
            )
    return [
        (periods_until(at, scenario.period), event) for at, event in sorted(timed, key=lambda pair: pair[0])
    ]


def build_timeline(
    scenario: Scenario,
    start: datetime,
    antenna: Beams,
    colours: list[int],
    sites: Sites,
    customers: Customers,
    scheduler: NamedScheduler,
) -> dict[int, Conditions]:
    """The conditions by the period at which they begin, in order. Building them validates every event."""
    modcods = _read_modcods(scenario.link)

    def conditions_of(current: Scenario, scheduler: NamedScheduler) -> Conditions:
        _require_known_beams(current, antenna.count)
        storm_db, gateway_storm_db = np.split(_storm_db(current, sites), [len(sites)])
        return Conditions(
            scheduler,
            _link(current, antenna, sites, colour=colours, modcods=current.link.modcod_file and modcods),
            current.link,
            current.beams.failed,
            _traffic_factor(current, scenario, sites, customers),
            storm_db=storm_db if current.weather.storms else None,
            reported_storm_db=None,
            gateway_storm_db=gateway_storm_db,
        )

    current = scenario.model_copy(update={"events": ()})
    timeline = {0: conditions_of(current, scheduler)}
    for period, event in ordered_events(scenario, start):
        try:
            _require_changeable(event.set)
            previous, current = current, current.with_overrides(event.set)
            if "scheduler.name" in event.set or current.scheduler != previous.scheduler:
                scheduler = NamedScheduler.from_scenario(current, period)
            timeline[period] = conditions_of(current, scheduler)
        except ValueError as error:
            raise ValueError(f"the event at {_when(event)}: {error}") from None
        if period >= scenario.periods:
            logger.warning(
                "The event at %s comes after the run's last period, so it never happens.", _when(event)
            )
    return _with_csi_delay(timeline, scenario.link.csi_delay, scenario.period)


def total_power_w(scenario: Scenario, beams: int) -> float:
    return scenario.link.total_power_w or DEFAULT_POWER_PER_BEAM_W * (_lit_beams(scenario, beams) or beams)


def _when(event: Event) -> str:
    return format_duration(event.at) if isinstance(event.at, timedelta) else str(event.at)


def _require_changeable(changes: dict[str, Any]) -> None:
    for key in changes:
        if not any(key == known or key.startswith(f"{known}.") for known in CHANGEABLE_KEYS):
            if key not in known_keys(Scenario):
                raise ValueError(unknown_key(key, Scenario))
            others = ", ".join(known for known in CHANGEABLE_KEYS[1:] if not known.startswith("link."))
            raise ValueError(
                f"{key} cannot change in mid-run; an event may set the scheduler's keys, the link's "
                f"(but not link.csi_delay or the MODCOD file), {others}"
            )


def _read_modcods(keys: LinkSection) -> tuple[tuple[str, float, float], ...] | None:
    if keys.modcod_file is None:
        return None
    table = traces.read_modcods(
        keys.modcod_file,
        threshold=keys.modcod_threshold,
        efficiency=keys.modcod_efficiency,
        roll_off=keys.roll_off,
    )
    logger.info("Read %s", table.attrs["summary"])
    return tuple(table[["name", "esn0_db", "bits_per_symbol"]].itertuples(index=False, name=None))


def _require_known_beams(current: Scenario, count: int) -> None:
    link = current.link
    for key, beams in (
        ("beams.failed", current.beams.failed),
        ("traffic.beam_scale", current.traffic.beam_scale),
        ("link.hopping", () if isinstance(link.hopping, str) else sum(link.hopping, ())),
    ):
        if beams and max(beams) >= count:
            raise ValueError(f"{key} names beam {max(beams)}, but the beams are 0 to {count - 1}")


def _lit_beams(scenario: Scenario, beams: int) -> int | None:
    """None where all may be lit at once, with no pattern."""
    lit, pattern = scenario.link.lit_beams, scenario.link.hopping
    if lit and lit > beams:
        raise ValueError(f"link.lit_beams is {lit}, but there are only {beams} beams; lower it")
    if isinstance(pattern, str):
        return None if lit == beams else lit
    most = max(len(set(slot)) for slot in pattern)
    if lit and most > lit:
        raise ValueError(
            f"link.hopping lights {most} beams in a slot, past link.lit_beams = {lit}; raise that"
        )
    return lit or most


def _link(scenario: Scenario, antenna: Beams, sites: Sites, **settings: Any) -> Link:
    """A link key reaches the schedulers if `Link` has a field of its name."""
    settings |= {key: value for key, value in scenario.link if key in {field.name for field in fields(Link)}}
    settings["total_power_w"] = total_power_w(scenario, antenna.count)
    lit_beams = settings["lit_beams"] = _lit_beams(scenario, antenna.count)
    if scenario.link.eirp_dbw is not None:
        settings["beam_power_w"] = 10 ** ((scenario.link.eirp_dbw - antenna.peak_gains_dbi.max()) / 10)
        settings["total_power_w"] = settings["beam_power_w"] * (lit_beams or antenna.count)
    slots, group_size = scenario.link.slots, scenario.link.group_size
    if slots == "all":
        slots = settings["slots"] = -(-int(np.bincount(sites.beam).max()) // group_size)
    require_at_most(
        slots * antenna.count * (antenna.count + group_size),
        MAX_PLAN_CELLS,
        "numbers in a plan (slots x beams x (beams + group size))",
        "lower link.slots or link.group_size",
    )
    return Link(**settings)


def _traffic_factor(
    current: Scenario, initial: Scenario, sites: Sites, customers: Customers
) -> Floats | None:
    traffic, initial_bps = current.traffic, initial.traffic.target_bps
    factor = np.full(len(sites), traffic.scale)
    for beam, scale in traffic.beam_scale.items():
        factor[sites.beam == beam] *= scale
    if traffic.target_bps != initial_bps:
        if not initial_bps or traffic.target_bps is None:
            raise ValueError(
                "traffic.mean_bps can change only if the run starts with one above 0; set traffic.scale"
            )
        factor[np.isnan(customers.mean_bps)] *= traffic.target_bps / initial_bps
    return None if (factor == 1).all() else factor


def _storm_db(scenario: Scenario, sites: Sites) -> Floats:
    """At the terminals, and then at the gateways."""
    places_deg = np.vstack(
        [np.column_stack([sites.latitude_deg, sites.longitude_deg]), *scenario.feeder.gateways]
    )
    storm_db = np.zeros(len(places_deg))
    for storm in scenario.weather.storms:
        inside = channels.distance_km(*storm.centre, *places_deg.T) <= storm.radius_km
        if not inside.any():
            logger.warning("The storm at %s covers no terminal.", list(storm.centre))
        storm_db[inside] += storm.fade_db
    return storm_db


def _with_csi_delay(
    timeline: dict[int, Conditions], delay: timedelta, period: timedelta
) -> dict[int, Conditions]:
    """A storm reaches the CSI `delay` after it reaches the channel."""
    lag = periods_until(delay, period)
    starts = np.array(list(timeline))

    def in_force(index: int) -> Conditions:
        return timeline[int(starts[np.searchsorted(starts, max(index, 0), side="right") - 1])]

    changes = sorted({*timeline, *(start + lag for start in timeline if start)})
    return {
        index: replace(in_force(index), reported_storm_db=in_force(index - lag).storm_db) for index in changes
    }
