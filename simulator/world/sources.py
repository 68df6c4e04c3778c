"""Where a run's fades and arrivals come from."""

from copy import deepcopy
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fairbeam import channels, traces
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.sites import Sites

_VALUES_IN_A_BLOCK = 2**17
_DISH_EFFICIENCY = 0.65

Floats = NDArray[np.float64]


class Source(Protocol):
    def advance(self, count: int, /) -> Any: ...
    def get_state(self) -> dict[str, Any]: ...
    def set_state(self, state: dict[str, Any]) -> None: ...


def block_periods(terminals: int) -> int:
    return int(np.clip(_VALUES_IN_A_BLOCK // terminals, 64, 1024))


def build_traffic(scenario: Scenario, sites: Sites) -> Source:
    traffic, period_s = scenario.traffic, scenario.period.total_seconds()
    mean_bps = traffic.target_bps
    if traffic.file is not None:
        frame = traces.read_traffic(traffic.file, traffic.unit, **traffic.reader_settings())
        duration_s = scenario.periods * period_s
        return traces.TraceTraffic(
            frame, sites.name, period_s=period_s, duration_s=duration_s, mean_bps=mean_bps
        )
    assert mean_bps is not None
    rng = streams.generator(scenario.seed, streams.TRAFFIC)
    if traffic.model == "uniform":
        return traces.UniformTraffic(len(sites), mean_bps=mean_bps, period_s=period_s, rng=rng)
    return traces.DiurnalTraffic(
        sites.longitude_deg, mean_bps=mean_bps, period_s=period_s, start=scenario.start, rng=rng
    )


def read_measured_fades(scenario: Scenario, sites: Sites) -> Source | None:
    weather, period_s = scenario.weather, scenario.period.total_seconds()
    if weather.file is None:
        return None
    return traces.TraceFades(
        traces.read_fades(weather.file, **weather.reader_settings()),
        sites.name,
        period_s=period_s,
        duration_s=scenario.periods * period_s,
        report_delay_s=scenario.link.csi_delay.total_seconds(),
    )


def fit_weather(
    scenario: Scenario, latitude_deg: Floats, longitude_deg: Floats, elevation_deg: Floats
) -> Source:
    return channels.Weather(
        latitude_deg,
        longitude_deg,
        elevation_deg,
        model=scenario.weather.model,
        frequency_ghz=scenario.satellite.frequency_ghz,
        step_s=scenario.period.total_seconds(),
        rng=streams.generator(scenario.seed, streams.WEATHER),
        report_delay_s=scenario.link.csi_delay.total_seconds(),
        dish_diameter_m=_dish_diameter_m(scenario.terminals.gain_dbi, scenario.satellite.frequency_ghz),
    )


def _dish_diameter_m(gain_dbi: float, frequency_ghz: float) -> float:
    """From gain = efficiency * (pi * diameter / wavelength)^2."""
    wavelength_m = 0.299792458 / frequency_ghz
    return wavelength_m / np.pi * (10 ** (gain_dbi / 10) / _DISH_EFFICIENCY) ** 0.5


class Feed:
    """Makes weather and traffic in blocks, and hands them out a period at a time.

    Blocks always have one length and start at the same periods, whatever the run's length and wherever it
    resumes, so that not even rounding can differ. The state is therefore that at the start of the block.
    """

    def __init__(self, weather: Source, traffic: Source, terminals: int) -> None:
        self._sources = {"weather": weather, "traffic": traffic}
        self._length = block_periods(terminals)
        self._row = self._length
        self._block_start: dict[str, Any] = {}

    def next_period(self) -> tuple[Floats, Floats, Floats]:
        """Each terminal's fade, reported fade and arrived bits."""
        if self._row == self._length:
            self._make_block()
        row = self._row
        self._row = row + 1
        return self._fade_db[row], self._reported_db[row], self._arrived_bits[row]

    def get_state(self) -> dict[str, Any]:
        if self._row == self._length:
            return self._source_states() | {"row": 0}
        return self._block_start | {"row": self._row}

    def set_state(self, state: dict[str, Any]) -> None:
        for name, source in self._sources.items():
            source.set_state(state[name])
        self._make_block()
        self._row = int(state["row"])

    def _source_states(self) -> dict[str, Any]:
        return {name: deepcopy(source.get_state()) for name, source in self._sources.items()}

    def _make_block(self) -> None:
        self._block_start = self._source_states()
        fade_db, reported_db = self._sources["weather"].advance(self._length)
        self._fade_db = np.ascontiguousarray(fade_db)
        self._reported_db = np.ascontiguousarray(reported_db)
        self._arrived_bits = np.ascontiguousarray(self._sources["traffic"].advance(self._length))
        self._row = 0
