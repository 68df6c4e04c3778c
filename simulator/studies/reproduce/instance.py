"""One random instance of the paper's system, which every scheme and every variation shares."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fairbeam.channels import (
    BesselBeams,
    Weather,
    clear_sky_channel,
    distance_km,
    draw_terminals,
    elevation_deg,
)
from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import Link, Outcome, Plan, Problem, create, evaluate

# Table II
BEAMS = 4
SLOTS = 5
PER_BEAM = 70
BANDWIDTH_HZ = 500e6
TOTAL_POWER_W = 400.0

_WEATHER_SITES_PER_BEAM = 250
_WEATHER_STEP_S = 90 * 86400.0  # long enough for independent instances

JOPDT, JOPD, OMA = "JOPDT", "JOPD+MaxCC", "OMA"
MAXPI, MINPI, RANDOM = "JOPD+MaxPi", "JOPD+MinPi", "JOPD+Random"
EQUAL_OMA, FLAT_OMA, TIME_OMA = "OMA, equal split", "OMA, all powers equal", "OMA, shared time"
LEAST_SQUARES = "Least squares"
_SCHEDULERS: dict[str, tuple[str, dict[str, Any]]] = {
    JOPDT: ("jopdt", {"restart": False}),  # Algorithm 2 has one start
    JOPD: ("jopd", {}),
    MAXPI: ("jopd", {"grouping": "maxpi"}),
    MINPI: ("jopd", {"grouping": "minpi"}),
    RANDOM: ("jopd", {"grouping": "random"}),
    OMA: ("oma", {}),
    EQUAL_OMA: ("oma", {"power": "equal"}),
    FLAT_OMA: ("oma", {"power": "equal"}),
    TIME_OMA: ("oma", {"share": "time"}),
    LEAST_SQUARES: ("least-squares", {}),
}


@dataclass(frozen=True)
class Setting:
    """The paper's defaults, and our value for each choice that it leaves open."""

    colours: int = 1
    demand_gbps: float = 0.5  # the mean, within a terminal's slot
    beam_power_w: float = 120
    group_size: int = 2
    sic_error: float = 0.0
    faded: bool = False
    power_limit: str = "nominal"
    same_terminals: bool = False  # a larger group size admits no more terminals than a size of 2
    demand_spread: float = 0.5  # demands are uniform within this fraction of the mean
    precode_colours: bool = False
    crossed_colours: bool = False  # two colours as 0 1 1 0, instead of stripes
    regulariser: float | None = None
    grouping: str = "maxcc"
    spacing_deg: float = 0.43
    edge_db: float = 4.3
    gain_spread_db: float = 0.0  # terminals' antenna gains are uniform over this many dB below Table II's
    extra_noise_db: float = 0.0
    colour_keeps_noise: bool = False  # a colour's part of the band has the whole band's noise
    margin_db: float = 0.0


@cache
def _beams(spacing_deg: float) -> BesselBeams:
    return BesselBeams(BEAMS, spacing_deg=spacing_deg)


@cache
def _link(setting: Setting) -> Link:
    colour = _beams(setting.spacing_deg).colours(setting.colours).tolist()
    return Link(
        bandwidth_hz=BANDWIDTH_HZ,
        slots=SLOTS,
        group_size=setting.group_size,
        beam_power_w=setting.beam_power_w,
        total_power_w=TOTAL_POWER_W,
        colour=[0, 1, 1, 0] if setting.crossed_colours and setting.colours == 2 else colour,
        precoder="mmse" if setting.colours == 1 or setting.precode_colours else "none",
        power_limit=setting.power_limit,
        sic_error=setting.sic_error,
        regulariser=setting.regulariser,
        margin_db=setting.margin_db,
    )


@cache
def _weather_sites() -> tuple[Floats, Floats]:
    # Each instance has terminals of its own, too many to fit. These sites are the same for every seed.
    rng = np.random.default_rng(0)
    return draw_terminals(_beams(Setting.spacing_deg), _WEATHER_SITES_PER_BEAM, Setting.edge_db, rng)[:2]


def draw_fades_db(seed: int, instances: int) -> Floats:
    """(instances, weather sites): all the terms of P.1853-2, at a moment of its own for each instance."""
    latitude, longitude = _weather_sites()
    elevation = elevation_deg(latitude, longitude, _beams(Setting.spacing_deg).satellite_longitude_deg)
    rng = np.random.default_rng(seed)
    # The paper's weather is P.1853's own, whose rain is lognormal.
    weather = Weather(
        latitude, longitude, elevation, "total", step_s=_WEATHER_STEP_S, rng=rng, rain_curve="lognormal"
    )
    return weather.advance(instances)[0]


class Instance:
    def __init__(self, seed: int, index: int, site_fades_db: Floats) -> None:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        self._layout_seed, self._scheduler_seed = rng.integers(2**63, size=2).tolist()
        self._demand_draw = rng.uniform(-1, 1, BEAMS * PER_BEAM)
        self._gain_draw = rng.random(BEAMS * PER_BEAM)
        self._layouts: dict[tuple[float, float], tuple[Any, ...]] = {}
        self._schedulers: dict[tuple[str, str], tuple[Any, dict[str, Any]]] = {}
        latitude, longitude, _, _ = self._layout(Setting())
        nearest = distance_km(latitude[:, None], longitude[:, None], *_weather_sites()).argmin(axis=1)
        self._fade_db = site_fades_db[nearest]

    def _layout(self, setting: Setting) -> tuple[Any, ...]:
        key = (setting.spacing_deg, setting.edge_db)
        if key not in self._layouts:
            beams, rng = _beams(setting.spacing_deg), np.random.default_rng(self._layout_seed)
            latitude, longitude, beam = draw_terminals(beams, PER_BEAM, setting.edge_db, rng)
            self._layouts[key] = (
                latitude,
                longitude,
                beam,
                clear_sky_channel(beams, latitude, longitude, rng=rng),
            )
        return self._layouts[key]

    def problem(self, setting: Setting) -> Problem:
        _, _, beam, channel = self._layout(setting)
        loss_db = (
            setting.faded * self._fade_db + setting.gain_spread_db * self._gain_draw + setting.extra_noise_db
        )
        if setting.colour_keeps_noise:
            loss_db = loss_db + 10 * np.log10(setting.colours)
        # The paper's rates are within a slot, and ours are means over the period.
        demand_bps = 1e9 * setting.demand_gbps / SLOTS * (1 + setting.demand_spread * self._demand_draw)
        if setting.same_terminals:
            demand_bps *= self.solve(JOPD, Setting()).scheduled
        return Problem(_link(setting), channel * 10 ** (-loss_db[:, None] / 20), beam, demand_bps)

    def scheduler(self, scheme: str, **options: Any) -> Any:
        """One seed serves every scheme, so all that share a grouping serve the same terminals."""
        name, own_options = _SCHEDULERS[scheme]
        return create(name, seed=self._scheduler_seed, admission="random", **options | own_options)

    def solve(self, scheme: str, setting: Setting) -> Outcome:
        problem = self.problem(setting)
        if (scheme, setting.grouping) not in self._schedulers:  # Creating one costs more than a plan.
            made = self.scheduler(scheme, grouping=setting.grouping)
            self._schedulers[scheme, setting.grouping] = made, made.get_state()
        scheduler, first_state = self._schedulers[scheme, setting.grouping]
        scheduler.set_state(first_state)
        plan = scheduler.schedule(problem)
        if scheme == FLAT_OMA:
            row_norm = np.sum(np.abs(plan.precoder) ** 2, axis=2, keepdims=True)
            power_w = TOTAL_POWER_W / BEAMS / setting.group_size / row_norm * (plan.groups >= 0)
            plan = Plan(plan.groups, power_w, plan.precoder, plan.access)
        return evaluate(problem, plan)
