"""Where a run's fades and arrivals come from: a model, a file, or the caller."""

import logging
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fairbeam import channels, traces
from fairbeam.channels.arrays import Floats
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.inputs import Inputs, OwnSource, checked_frame, is_frame
from fairbeam.simulator.world.sites import Sites

logger = logging.getLogger(__name__)


def read_traces(scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """The frames of "traffic" and of "weather", where a file or the caller gives them."""
    traffic, weather, frames = scenario.traffic, scenario.weather, {}
    if inputs.traffic is None and traffic.file is not None:
        frames["traffic"] = traces.read_traffic(traffic.file, traffic.unit, **traffic.reader_settings())
    if inputs.weather is None and weather.file is not None:
        settings = weather.reader_settings()
        frames["weather"] = traces.read_fades(weather.file, clear_sky_db=weather.clear_sky_db, **settings)
    for frame in frames.values():
        logger.info("Read %s", frame.attrs["summary"])
    for name in ("traffic", "weather"):
        if is_frame(frame := getattr(inputs, name)):
            frames[name] = checked_frame(frame, name)
    return frames


def align(scenario: Scenario, frames: dict[str, Any]) -> tuple[datetime, dict[str, float]]:
    """The run's start, and how far into each trace that is."""
    spans = {name: span for name, frame in frames.items() if (span := _dates_of(frame))}
    if isinstance(scenario.start, datetime):
        if moved := [
            f"the {name} from {first:%Y-%m-%d %H:%M}"
            for name, (first, _) in spans.items()
            if first != scenario.start
        ]:
            logger.warning(
                f"The run plays {' and '.join(moved)} at its own start, {scenario.start:%Y-%m-%d %H:%M} UTC. "
                'start = "file" keeps the files\' dates and aligns them.'
            )
        return scenario.start, {}
    if not spans:
        raise ValueError(
            'start = "file" needs a traffic.file or a weather.file with dates; give a date instead'
        )
    start = max(first for first, _ in spans.values())
    if any(last < start for _, last in spans.values()):
        covered = " and ".join(
            f"the {name} {a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M}" for name, (a, b) in spans.items()
        )
        raise ValueError(f'start = "file" finds no time in both files: {covered}; give a date instead')
    for name in frames.keys() - spans.keys():
        logger.warning("The %s has no dates, so its first row is the run's start.", name)
    return start, {name: (start - first).total_seconds() for name, (first, _) in spans.items()}


def _dates_of(frame: Any) -> tuple[datetime, datetime] | None:
    from fairbeam.traces.extent import FIRST_REAL_YEAR, measured_part

    index = measured_part(frame).index
    if index.dtype.kind != "M" or not len(index) or index[0].year < FIRST_REAL_YEAR:
        return None
    index = index.tz_convert(UTC) if index.tz else index.tz_localize(UTC)
    return index[0].floor("us").to_pydatetime(), index[-1].floor("us").to_pydatetime()


def build_traffic(
    scenario: Scenario,
    start: datetime,
    sites: Sites,
    customers: Customers,
    own: Any,
    frame: Any,
    offset_s: float,
) -> Any:
    """A trace keeps its own times. Any other source has a row for each step."""
    traffic, step_s = scenario.traffic, (scenario.step or scenario.period).total_seconds()
    if frame is not None:
        return traces.TraceTraffic(
            frame,
            sites.name,
            mean_bps=traffic.mean_bps,
            own_mean_bps=customers.mean_bps,
            **_playing(scenario, sites, offset_s),
        )
    if own is not None:
        if traffic.mean_bps is not None or not np.isnan(customers.mean_bps).all():
            logger.warning(
                "The traffic object's rates stand, so mean_bps does nothing; traffic.scale scales them."
            )
        return OwnSource(own, "traffic", len(sites))
    rates: dict[str, Any] = {
        "mean_bps": traffic.target_bps,
        "own_mean_bps": customers.mean_bps,
        "period_s": step_s,
    }
    rng = streams.generator(scenario.seed, streams.TRAFFIC)
    if traffic.model == "uniform":
        return traces.UniformTraffic(len(sites), rng=rng, **rates)
    return traces.DiurnalTraffic(sites.longitude_deg, start=start, rng=rng, spread=traffic.spread, **rates)


def measured_fades(scenario: Scenario, sites: Sites, own: Any, frame: Any, offset_s: float) -> Any:
    """What replaces the weather's model, if anything does."""
    if frame is not None:
        return traces.TraceFades(frame, sites.name, **_playing(scenario, sites, offset_s))
    return None if own is None else OwnSource(own, "weather", len(sites))


def _playing(scenario: Scenario, sites: Sites, offset_s: float) -> dict[str, Any]:
    from fairbeam.traces.matching import Placement

    period_s = scenario.period.total_seconds()
    return {
        "period_s": period_s,
        "duration_s": scenario.periods * period_s,
        "offset_s": offset_s,
        "origin": Placement(sites.latitude_deg, sites.longitude_deg, sites.listed, sites.row),
    }


def fit_weather(
    scenario: Scenario, start: datetime, paths_deg: Floats, height_m: Floats, gain_dbi: Any
) -> channels.Weather:
    """The model for rows (3, N) of latitude, longitude and elevation, and for the scenario's gateways."""
    frequency_ghz, weather = scenario.satellite.frequency_ghz, scenario.weather
    (latitude_deg, longitude_deg, elevation_deg), gain_dbi = paths_deg, np.atleast_1d(gain_dbi)
    return channels.Weather(
        latitude_deg,
        longitude_deg,
        elevation_deg,
        model=weather.model,
        frequency_ghz=frequency_ghz,
        step_s=(scenario.step or scenario.period).total_seconds(),
        rng=streams.generator(scenario.seed, streams.WEATHER),
        report_delay_s=scenario.link.csi_delay.total_seconds(),
        dish_diameter_m=channels.dish_diameter_m(
            gain_dbi if np.ptp(gain_dbi) else float(gain_dbi[0]), frequency_ghz
        ),
        rain_curve=weather.rain_curve,
        height_m=None if np.isnan(height_m).all() else height_m,
        seasons_from=start if weather.seasons else None,
        gateways_deg=gateway_paths_deg(scenario),
        gateway_frequency_ghz=scenario.feeder.frequency_ghz,
        most_sites=weather.max_sites,
    )


def gateway_paths_deg(scenario: Scenario) -> Floats | None:
    if not scenario.feeder.gateways:
        return None
    latitude, longitude = np.array(scenario.feeder.gateways).T
    return np.stack(
        [latitude, longitude, channels.elevation_deg(latitude, longitude, scenario.satellite.longitude_deg)]
    )
