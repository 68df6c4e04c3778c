"""The fade on every terminal's path through time, and what the gateway knows of it."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Floats
from fairbeam.channels.geometry import checked_sites
from fairbeam.channels.weather.paths import check_frequency, checked_paths, field_sites, question_heights

MODELS = ("rain", "total", "clear")
RAIN_CURVES = ("p618", "lognormal")
MOST_DELAY_STEPS = 100_000
MOST_DELAYED_VALUES = 2_000_000  # steps times sites


class FadeTerms(NamedTuple):
    """The parts of the fade that `Weather.advance_terms` gives. Each is (steps, N), in dB.

    Parts that are equal, because there is no CSI delay or no scintillation, are one array.
    """

    fade_db: Floats
    reported_db: Floats
    slow_db: Floats  # without scintillation
    reported_slow_db: Floats
    scintillation_db: Floats | None  # what `Weather.scintillation` is to be multiplied by
    gateway_db: Floats | None  # (steps, G), without scintillation


class Weather:
    """Fades at N terminals, correlated in time and between sites as in ITU-R P.1853-2.

    Each value is the fade at an instant. Terminals at the same coordinates share one series.

    Parameters
    ----------
    latitude_deg, longitude_deg, elevation_deg : array_like, shape (N,)
        Each terminal's path.
    model : {"rain", "total", "clear"}
        "total" adds cloud, water vapour, oxygen and scintillation to the rain.
    frequency_ghz : float
        From 1 to 55.
    step_s : float
        The time between instants.
    rng : numpy.random.Generator
        The source of the seed.
    report_delay_s : float
        The CSI delay: the reported fade is the true one of that long ago. The true fade does not depend on
        it.
    dish_diameter_m : float or array_like of shape (N,)
        It matters only to scintillation.
    rain_curve : {"p618", "lognormal"}
        P.618's own distribution of rain attenuation, or P.1853-2's fit to it.
    height_m : float or array_like of shape (N,), optional
        The height above sea level. NaN takes the ITU's map.
    seasons_from : datetime, optional
        The time of step 0. If it is given, each month has its own share of the rain.
    gateways_deg : array_like, shape (3, G), optional
        Latitudes, longitudes and elevations of gateways in the same weather. They change no terminal's fade.
    gateway_frequency_ghz : float
        The frequency of the feeder uplink.
    most_sites : int, optional
        With more sites than this, near terminals share their storms, though each keeps its own climate.

    Attributes
    ----------
    shared_within_km : float
        The furthest that a terminal is from the site whose storms it shares.
    dry_air_db : ndarray, shape (N,)
        The median gaseous attenuation, which is 0 unless the model is "total".
    """

    _block: tuple[Floats | None, ...]  # the terms that were made last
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
        dish_diameter_m: ArrayLike = 0.75,
        rain_curve: str = "p618",
        height_m: ArrayLike | None = None,
        seasons_from: datetime | None = None,
        gateways_deg: ArrayLike | None = None,
        gateway_frequency_ghz: float = 29.5,
        most_sites: int | None = None,
    ) -> None:
        _check_settings(model, rain_curve, step_s, report_delay_s, seasons_from)
        self._terminals = len(checked_sites(latitude_deg, longitude_deg)[0])
        gateway_rows = _gateway_rows(gateways_deg, self._terminals)
        self._gateways = gateway_rows.shape[1]
        self._synthesiser = None
        self._total = self._delayed = False
        self.shared_within_km, self.dry_air_db = 0.0, np.zeros(self._terminals)
        if model == "clear" or not self._terminals:
            return

        check_frequency(frequency_ghz)
        if self._gateways:
            check_frequency(gateway_frequency_ghz)
        gateways_deg = checked_paths(
            gateway_rows[0], gateway_rows[1], gateway_rows[2], kind="gateway"
        ).angles_deg
        terminals = checked_paths(latitude_deg, longitude_deg, elevation_deg, height_m, dish_diameter_m)
        paths, self._path_of_terminal = terminals.distinct()
        sites_deg, site_of_path, self.shared_within_km = field_sites(paths.angles_deg, most_sites)
        _check_delay(report_delay_s / step_s, len(site_of_path))
        self._total, self._delayed, self._delay_s = model == "total", report_delay_s > 0, report_delay_s

        # numba and LAPACK are slow to import, and clear sky needs neither.
        from fairbeam.channels.weather.attenuation import Attenuation
        from fairbeam.channels.weather.site_statistics import site_statistics
        from fairbeam.channels.weather.synthesis import Gateways, Synthesiser

        p618, start_s = rain_curve == "p618", seasons_from.timestamp() if seasons_from else None
        wanted: dict[str, Any] = {"total": self._total, "seasons": seasons_from is not None}
        statistics = site_statistics(
            paths.angles_deg, frequency_ghz, height_m=paths.height_m, dish_diameter_m=paths.dish_m, **wanted
        )
        question_heights(paths, statistics.map_height_m)
        gateways = None
        if self._gateways:
            theirs = site_statistics(gateways_deg, gateway_frequency_ghz, singly=True, **wanted)
            gateways = Gateways(gateways_deg[:2], Attenuation(theirs, p618, start_s))
        seed = int(rng.integers(2**53))  # exact even as a JSON number
        attenuation, delay = Attenuation(statistics, p618, start_s), _split_delay(report_delay_s, step_s)
        self.dry_air_db = self._at_terminals(attenuation.dry_air_db[None])[0]
        self._synthesiser = Synthesiser(sites_deg, site_of_path, attenuation, gateways, step_s, *delay, seed)
        self._forget_block()

    def advance(self, steps: int) -> tuple[Floats, Floats]:
        """The true and the reported fade (steps, N) of the next steps: one array twice without a delay."""
        return self.advance_terms(steps)[:2]

    def advance_terms(self, steps: int) -> FadeTerms:
        """As `advance`, with the parts of the fade and the gateways' fades."""
        if steps < 0:
            raise ValueError(f"cannot advance the weather by {steps} steps; give 0 or more")
        shape, blank = (steps, self._terminals), np.zeros if self._synthesiser is None else np.empty
        fade_db = blank(shape)
        reported_db = blank(shape) if self._delayed else fade_db
        slow_db, reported_slow_db, scale_db = fade_db, reported_db, None
        if self._total:
            slow_db, scale_db = blank(shape), blank(shape)
            reported_slow_db = blank(shape) if self._delayed else slow_db
        gateway_db = blank((steps, self._gateways)) if self._gateways else None
        terms = FadeTerms(fade_db, reported_db, slow_db, reported_slow_db, scale_db, gateway_db)
        for wanted, made in self._stretches(steps):
            pairs = {id(term): (term, block) for term, block in zip(terms, self._block, strict=True)}
            for term, block in pairs.values():
                if term is not None and block is not None:
                    term[wanted] = block[made] if term is gateway_db else self._at_terminals(block[made])
        return terms

    def scintillation(self, first_period: int, periods: int, period_s: float) -> tuple[Floats, Floats]:
        """The true and the reported scintillation (periods, N) at unit scale, for periods under a step.

        The fade is `max(slow_db + scintillation_db * this, 0)`. It moves no state: any stretch is the same
        however it is asked for.
        """
        if not (periods >= 0 and 0 < period_s < math.inf):
            raise ValueError(
                f"cannot make {periods} periods of {period_s!r} s; give 0 or more, of a time above 0"
            )
        if self._synthesiser is None or not self._total:
            calm = np.zeros((periods, self._terminals))
            return calm, calm
        delay = _split_delay(self._delay_s, period_s)
        made = self._synthesiser.scintillation(int(first_period), periods, period_s, *delay)
        series = [self._at_terminals(each) for each in made]
        return series[0], series[-1]

    def get_state(self) -> dict[str, Any]:
        """Arrays and JSON values from which `set_state` goes on bit for bit."""
        if self._synthesiser is None:
            return {}
        if self._used == self._synthesiser.block_steps:  # Then `set_state` need not make this block again.
            self._forget_block()
        return {**self._state_before_block, "steps_used": self._used}

    def set_state(self, state: dict[str, Any]) -> None:
        if self._synthesiser is not None:
            self._synthesiser.set_state(state)
            self._forget_block()
            list(self._stretches(int(state["steps_used"])))

    def _stretches(self, steps: int) -> Iterator[tuple[slice, slice]]:
        """Move on, and give each stretch's place among those steps and in the block of the moment."""
        done = 0
        while done < steps and self._synthesiser is not None:
            if self._used == self._synthesiser.block_steps:
                self._forget_block()
            self._block = self._block or self._synthesiser.next_block()
            taken = min(steps - done, self._synthesiser.block_steps - self._used)
            yield slice(done, done + taken), slice(self._used, self._used + taken)
            self._used += taken
            done += taken

    def _at_terminals(self, on_paths: Floats) -> Floats:
        return (
            on_paths.take(self._path_of_terminal, axis=1) if on_paths.shape[1] < self._terminals else on_paths
        )

    def _forget_block(self) -> None:
        assert self._synthesiser is not None
        self._state_before_block = self._synthesiser.get_state()
        self._block, self._used = (), 0


def _check_settings(model: str, curve: str, step_s: float, delay_s: float, start: datetime | None) -> None:
    if model not in MODELS:
        raise ValueError(f"there is no weather model {model!r}; use one of {', '.join(MODELS)}")
    if curve not in RAIN_CURVES:
        raise ValueError(f"there is no rain curve {curve!r}; use one of {', '.join(RAIN_CURVES)}")
    if not 0 < step_s < math.inf:
        raise ValueError(f"the weather's step is {step_s!r} s; give a time above 0")
    if not 0 <= delay_s < math.inf:
        raise ValueError(f"the CSI delay is {delay_s!r} s; give a time of 0 or more")
    if start is not None and not (isinstance(start, datetime) and start.tzinfo):
        raise ValueError(f"seasons_from is {start!r}; give the time of step 0 as a datetime with a time zone")


def _gateway_rows(gateways_deg: ArrayLike | None, terminals: int) -> Floats:
    rows = np.empty((3, 0)) if gateways_deg is None else np.asarray(gateways_deg, dtype=float)
    if rows.ndim != 2 or len(rows) != 3:
        raise ValueError(
            f"gateways_deg has shape {rows.shape}; give rows of latitudes, longitudes and elevations"
        )
    if rows.size and not terminals:
        raise ValueError(
            "gateways stand in the terminals' weather, and there are none; give them as the sites"
        )
    return rows


def _check_delay(steps: float, paths: int) -> None:
    most = min(MOST_DELAY_STEPS, MOST_DELAYED_VALUES // paths)
    if steps > most:
        raise ValueError(
            f"the CSI delay is {steps:,.0f} steps, and for {paths:,} site(s) at most {most:,} are kept; "
            "shorten the delay or lengthen the step"
        )


def _split_delay(delay_s: float, step_s: float) -> tuple[int, float]:
    """Whole steps, and the seconds left over."""
    steps = delay_s / step_s
    if math.isclose(steps, round(steps), rel_tol=1e-12):
        return round(steps), 0.0
    return math.floor(steps), delay_s - math.floor(steps) * step_s
