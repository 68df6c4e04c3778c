"""The fade on every terminal's path through time, and what the gateway knows of it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.geometry import MIN_ELEVATION_DEG, Floats, Integers, checked_sites

MODELS = ("rain", "total", "clear")
FREQUENCY_RANGE_GHZ = (1.0, 55.0)  # P.618's
MOST_SITES = 20_000  # their correlation matrix takes 12 bytes for each pair
MOST_DELAY_STEPS = 100_000
MOST_DELAYED_VALUES = 2_000_000  # steps times sites


class Weather:
    """ITU-R P.1853-2 fades in dB at N terminals, correlated in time and between sites.

    `model` is "rain", "total" (with cloud, water vapour, oxygen and scintillation) or "clear". Each value is
    the fade at an instant, and instants are `step_s` apart. The reported fade is the one `report_delay_s`
    earlier; the true fade does not depend on that delay. Terminals at the same coordinates share one series.
    `dish_diameter_m` matters to scintillation alone.
    """

    _block: tuple[Floats, ...]  # the true and the reported fades that were made last
    _used: int  # how many of its steps have been handed out
    _state_before_block: dict[str, Any]

    def __init__(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        elevation_deg: ArrayLike,
        model: str = "rain",
        frequency_ghz: float = 20.0,
        *,
        step_s: float,
        rng: np.random.Generator,
        report_delay_s: float = 0.0,
        dish_diameter_m: float = 0.75,
    ) -> None:
        if model not in MODELS:
            raise ValueError(f"there is no weather model {model!r}; use one of {', '.join(MODELS)}")
        if not 0 < step_s < math.inf:
            raise ValueError(f"the weather's step is {step_s!r} s; give a time above 0")
        if not 0 <= report_delay_s < math.inf:
            raise ValueError(f"the reports' delay is {report_delay_s!r} s; give a time of 0 or more")
        latitude, longitude = checked_sites(latitude_deg, longitude_deg)
        self._terminals = len(latitude)
        self._synthesiser = None
        if model == "clear" or not self._terminals:
            return

        paths_deg = _checked_paths(latitude, longitude, elevation_deg, frequency_ghz, dish_diameter_m)
        sites_deg, self._site_of_terminal = _distinct_sites(paths_deg)
        whole_steps, earlier_s = _split_delay(report_delay_s, step_s, sites_deg.shape[1])
        self._delayed = bool(whole_steps or earlier_s)

        # numba and LAPACK are slow to import, and clear sky needs neither.
        from fairbeam.channels.weather.site_statistics import site_statistics
        from fairbeam.channels.weather.synthesis import Synthesiser

        total = model == "total"
        statistics = site_statistics(sites_deg, frequency_ghz, total=total, dish_diameter_m=dish_diameter_m)
        seed = int(rng.integers(2**53))  # exact even as a JSON number
        self._synthesiser = Synthesiser(sites_deg, statistics, step_s, whole_steps, earlier_s, seed)
        self._forget_block()

    def advance(self, steps: int) -> tuple[Floats, Floats]:
        """The true and the reported fade (steps, N) of the next steps: one array twice without a delay."""
        if steps < 0:
            raise ValueError(f"cannot advance the weather by {steps} steps; give 0 or more")
        fade_db = np.zeros((steps, self._terminals))
        if self._synthesiser is None:
            return fade_db, fade_db
        wanted = [fade_db, np.empty_like(fade_db)] if self._delayed else [fade_db]
        done = 0
        while done < steps:
            if self._used == len(self._block[0]):
                self._forget_block()
                self._block = self._synthesiser.next_block()
            taken = min(steps - done, len(self._block[0]) - self._used)
            for target, source in zip(wanted, self._block, strict=False):
                rows = source[self._used : self._used + taken]
                shared = rows.shape[1] < self._terminals
                target[done : done + taken] = rows[:, self._site_of_terminal] if shared else rows
            self._used += taken
            done += taken
        return fade_db, wanted[-1]

    def get_state(self) -> dict[str, Any]:
        """Arrays and JSON values from which `set_state` goes on bit for bit."""
        return {} if self._synthesiser is None else {**self._state_before_block, "steps_used": self._used}

    def set_state(self, state: dict[str, Any]) -> None:
        if self._synthesiser is not None:
            self._synthesiser.set_state(state)
            self._forget_block()
            self.advance(int(state["steps_used"]))

    def _forget_block(self) -> None:
        assert self._synthesiser is not None
        self._state_before_block = self._synthesiser.get_state()
        self._block = (np.empty(0),)
        self._used = 0


def _checked_paths(
    latitude: Floats,
    longitude: Floats,
    elevation_deg: ArrayLike,
    frequency_ghz: float,
    dish_diameter_m: float,
) -> Floats:
    lowest_ghz, highest_ghz = FREQUENCY_RANGE_GHZ
    if not lowest_ghz <= frequency_ghz <= highest_ghz:
        raise ValueError(
            f"the ITU-R weather holds from {lowest_ghz:g} to {highest_ghz:g} GHz, not at {frequency_ghz:g}; "
            "change the frequency, or use clear sky or measured fades"
        )
    if not 0 < dish_diameter_m < math.inf:
        raise ValueError(f"dish_diameter_m is {dish_diameter_m!r}; give a length above 0")
    elevation = np.asarray(elevation_deg, dtype=float)
    if elevation.shape not in ((), latitude.shape):
        raise ValueError(
            f"there are {elevation.size} elevations for {latitude.size} sites; give one for each"
        )
    elevation = np.broadcast_to(elevation, latitude.shape)
    wrong = np.flatnonzero(~((elevation >= MIN_ELEVATION_DEG) & (elevation <= 90)))
    if wrong.size:
        site = wrong[0]
        raise ValueError(
            f"the site at {latitude[site]:g}, {longitude[site]:g} sees the satellite at an elevation of "
            f"{elevation[site]:.1f} degrees, and the weather needs {MIN_ELEVATION_DEG:g} to 90; "
            "leave the site out or move the satellite"
        )
    return np.stack([latitude, (longitude + 180) % 360 - 180, elevation])


def _distinct_sites(paths_deg: Floats) -> tuple[Floats, Integers]:
    """The distinct columns in order of first appearance, and each column's place among them."""
    _, first, index = np.unique(paths_deg.round(9) + 0.0, axis=1, return_index=True, return_inverse=True)
    if len(first) > MOST_SITES:
        raise ValueError(
            f"the weather covers at most {MOST_SITES:,} distinct sites, not {len(first):,}; "
            "use fewer terminals, or clear sky or measured fades"
        )
    return paths_deg[:, np.sort(first)], np.argsort(np.argsort(first))[index.ravel()]


def _split_delay(delay_s: float, step_s: float, sites: int) -> tuple[int, float]:
    """Whole steps, and the seconds left over."""
    most = min(MOST_DELAY_STEPS, MOST_DELAYED_VALUES // sites)
    steps = delay_s / step_s
    if steps > most:
        raise ValueError(
            f"the reports' delay is {steps:,.0f} steps, and for {sites:,} site(s) at most {most:,} are kept; "
            "shorten the delay or lengthen the step"
        )
    if math.isclose(steps, round(steps), rel_tol=1e-12):
        return round(steps), 0.0
    return math.floor(steps), delay_s - math.floor(steps) * step_s
