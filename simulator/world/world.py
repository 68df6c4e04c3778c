"""A run's world: fades, arrivals and the state of each link, for any stretch of time."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.simulator.scenario.durations import periods_until
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.feeder import Feeder
from fairbeam.simulator.world.inputs import OwnSource
from fairbeam.simulator.world.preparation import Setup
from fairbeam.simulator.world.series import SteppedFades, SteppedTraffic, TracedFades
from fairbeam.simulator.world.sources import fit_weather
from fairbeam.simulator.world.stepping import Stepper, block_length

logger = logging.getLogger(__name__)


_KEYED_PERIODS = 64  # What is drawn for each period comes from a stream for each so many.


class Stretch(NamedTuple):
    """A row for each period, events included."""

    arrived_bits: Floats
    fade_db: Floats
    loss_db: Floats  # with the sky's noise
    reported_loss_db: Floats | None  # None where the CSI is never outdated
    feeder_noise: Floats | None  # by beam
    phase_error: Complexes | None  # by feed, as a factor


class World:
    """A stretch is the same however it is reached, and needs none of the periods before it."""

    def __init__(self, setup: Setup) -> None:
        self.setup, scenario, sites = setup, setup.scenario, setup.sites
        self._step = scenario.clocks.step
        self.block = block_length(len(sites))
        self._steppers: dict[str, Stepper] = {}
        self.feeder = Feeder(scenario, setup.antenna.count) if scenario.feeder.gateways else None
        self._is_own = isinstance(setup.measured_fades, OwnSource)
        self.greedy: tuple[int, float] | None = (
            None  # a terminal, and the rate in bit/s that replaces its own
        )
        self.dry_air_db = np.zeros(len(sites))
        self.fades: Any
        if setup.measured_fades is None or self.feeder:
            weather = _weather_model(setup)
            self.fades = self._model = SteppedFades(weather, scenario, len(sites))
            if setup.measured_fades is None:
                self.dry_air_db = weather.dry_air_db
            self._steppers["weather"] = self._model.stepper
        if self._is_own:
            self.fades = SteppedFades(setup.measured_fades, scenario, len(sites))
            self._steppers["own weather"] = self.fades.stepper
        elif setup.measured_fades is not None:
            self.fades = TracedFades(setup.measured_fades, scenario)
        self._traffic = setup.traffic
        if not hasattr(setup.traffic, "bits_between"):
            self._traffic = SteppedTraffic(setup.traffic, scenario, len(sites))
            self._steppers["traffic"] = self._traffic.stepper

    def stretch(self, first: int, end: int) -> Stretch:
        scenario, budget = self.setup.scenario, self.setup.budget
        feeder_noise = None
        if self.feeder:
            periods = np.arange(first, end)
            self._watch_feeder(end)
            feeder_noise = self.feeder.noise(periods, self.gateway_fade_db(periods))
        fade_db, reported_db, slow_db, reported_slow_db = self.fades.in_periods(first, end)
        is_outdated = bool(scenario.link.csi_delay) or (
            self._is_own and not np.array_equal(reported_db, fade_db)
        )
        fade_db, slow_db = (self._plus(each, first, "storm_db") for each in (fade_db, slow_db))
        loss_db, reported_loss_db = budget.with_sky_noise(fade_db, slow_db), None
        if is_outdated:
            reported = (
                self._plus(each, first, "reported_storm_db") for each in (reported_db, reported_slow_db)
            )
            reported_loss_db = budget.with_sky_noise(*reported)
        return Stretch(
            np.ascontiguousarray(self._arrivals(first, end)),
            np.ascontiguousarray(fade_db),
            np.ascontiguousarray(loss_db),
            None if reported_loss_db is None else np.ascontiguousarray(reported_loss_db),
            feeder_noise,
            self._phase_errors(first, end),
        )

    def segments(self, first: int, end: int) -> Iterator[tuple[Integers, Conditions]]:
        """Edges that cut those periods at every step, event and switch, a block at a time."""
        for edges, conditions in self._steps(first, end):
            if self.feeder:
                self._watch_feeder(edges[-1])
                times = self.feeder.switches[:, 0]
                edges = np.union1d(edges, times[(edges[0] < times) & (times < edges[-1])])
            yield edges, conditions

    def mean_arrivals(self, edges: Integers, conditions: Conditions) -> Floats:
        """The bits of each segment, before they are divided into bursts."""
        bits = self._traffic.bits_between(edges)
        if conditions.traffic_factor is not None:
            bits = bits * conditions.traffic_factor
        if self.greedy:
            (terminal, rate_bps), bits = self.greedy, bits.copy()
            bits[:, terminal] = rate_bps * self.setup.scenario.period.total_seconds() * np.diff(edges)
        return bits

    def policed(self, edges: Integers, bits: Floats) -> Floats:
        """What the peak rates let through of each segment's bits."""
        peak_bps = self.setup.customers.peak_bps
        if not np.isfinite(peak_bps).any():
            return bits
        return np.minimum(
            bits, np.diff(edges)[:, None] * (peak_bps * self.setup.scenario.period.total_seconds())
        )

    def csi_errors(self, period: int) -> Complexes:
        """Complex Gaussian numbers (N, B) of unit power, which are new in every period."""
        rng = streams.generator(self.setup.scenario.seed, streams.CSI_ERRORS, period)
        parts = rng.standard_normal((len(self.setup.sites), 2 * self.setup.antenna.count))
        return parts.view(np.complex128) / np.sqrt(2)

    def gateway_fade_db(self, periods: Integers) -> Floats:
        fade_db = self._model.gateways.at(periods)
        for first, end, conditions in self._eras(periods[0], periods[-1] + 1):
            fade_db[(first <= periods) & (periods < end)] += conditions.gateway_storm_db
        return fade_db

    def gateway_bounds_db(self, edges: Integers, conditions: Conditions) -> tuple[Floats, Floats]:
        low_db, high_db = self._model.gateways.bounds(edges)
        return low_db + conditions.gateway_storm_db, high_db + conditions.gateway_storm_db

    def leave_marks(self) -> None:
        """From now on, so that `bookmark` has one near any time that was passed."""
        for stepper in self._steppers.values():
            stepper.leaves_marks = True

    @contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Make the modelled weather and traffic on other threads. A caller's own objects are left alone."""
        with ExitStack() as threads:
            for name, stepper in self._steppers.items():
                if name == "weather" or (name == "traffic" and self.setup.inputs.traffic is None):
                    threads.enter_context(stepper.reading_ahead())
            yield

    def bookmark(self, period: int) -> dict[str, Any]:
        """What lets a world of the same scenario go on from that period quickly."""
        scenario = self.setup.scenario
        lag = periods_until(scenario.link.csi_delay, scenario.period) if self._step > 1 else 0
        step = max(period - period % _KEYED_PERIODS - lag, 0) // self._step
        marks: dict[str, Any] = {name: stepper.mark(step) for name, stepper in self._steppers.items()}
        return marks | {"feeder": self.feeder.get_state()} if self.feeder else marks

    def go_to(self, bookmark: dict[str, Any]) -> None:
        for name in bookmark.keys() & self._steppers.keys():
            self._steppers[name].start_from(bookmark[name])
        if self.feeder and "feeder" in bookmark:
            self.feeder.set_state(bookmark["feeder"])

    def _eras(self, first: int, end: int) -> Iterator[tuple[int, int, Conditions]]:
        return ((era.start, era.stop, conditions) for era, conditions in self.setup.eras(range(first, end)))

    def _steps(self, first: int, end: int) -> Iterator[tuple[Integers, Conditions]]:
        span = self.block * self._step
        for start, stop, conditions in self._eras(first, end):
            for origin in range(start - start % span, stop if start < stop else 0, span):
                ends = np.arange(origin, origin + span + 1, self._step).clip(start, stop)
                yield ends[np.r_[True, np.diff(ends) > 0]], conditions

    def _plus(self, fade_db: Floats, first: int, storm: str) -> Floats:
        for start, stop, conditions in self._eras(first, first + len(fade_db)):
            if (storm_db := getattr(conditions, storm)) is not None:
                fade_db = fade_db.copy()
                fade_db[start - first : stop - first] += storm_db
        return fade_db

    def _arrivals(self, first: int, end: int) -> Floats:
        burst_bits = 8 * self.setup.scenario.traffic.burst_bytes
        start = first - first % _KEYED_PERIODS if burst_bits else first
        eras = [
            self.mean_arrivals(np.arange(a, b + 1), conditions) for a, b, conditions in self._eras(start, end)
        ]
        bits = eras[0] if len(eras) == 1 else np.concatenate(eras)
        if burst_bits:
            bursts = [
                rng.poisson(bits[rows] / burst_bits) for rng, rows in self._keyed(streams.BURSTS, start, end)
            ]
            bits = np.concatenate(bursts, dtype=np.float64) * burst_bits
        return bits[first - start :]

    def _phase_errors(self, first: int, end: int) -> Complexes | None:
        eras = list(self._eras(first, end))
        if not any(conditions.keys.phase_error_deg for *_, conditions in eras):
            return None
        start, shape = first - first % _KEYED_PERIODS, (_KEYED_PERIODS, self.setup.antenna.count)
        draws = [rng.standard_normal(shape) for rng, _ in self._keyed(streams.PHASE_ERRORS, start, end)]
        spread = np.repeat(
            [np.radians(each.keys.phase_error_deg) for *_, each in eras], [b - a for a, b, _ in eras]
        )
        return np.exp(1j * spread[:, None] * np.concatenate(draws)[first - start : end - start])

    def _keyed(self, stream: int, start: int, end: int) -> Iterator[tuple[np.random.Generator, slice]]:
        for first in range(start, end, _KEYED_PERIODS):
            rng = streams.generator(self.setup.scenario.seed, stream, first // _KEYED_PERIODS)
            yield rng, slice(first - start, first - start + _KEYED_PERIODS)

    def _watch_feeder(self, end: int) -> None:
        assert self.feeder is not None
        for edges, conditions in self._steps(self.feeder.watched, end) if self.feeder.watched < end else ():
            self.feeder.watch(edges, self.gateway_bounds_db(edges, conditions)[1], self.gateway_fade_db)


def _weather_model(setup: Setup) -> Any:
    sites = setup.sites
    paths_deg = np.stack([sites.latitude_deg, sites.longitude_deg, sites.elevation_deg])
    model = fit_weather(setup.scenario, setup.start, paths_deg, sites.height_m, setup.customers.gain_dbi)
    if model.shared_within_km:
        logger.warning(
            "Terminals share their weather with others up to %.1f km away.", model.shared_within_km
        )
    return model
