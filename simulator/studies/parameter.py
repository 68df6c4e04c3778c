"""The scenario key that a search varies: where it starts, how it steps, and which values it may take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fairbeam import channels
from fairbeam.simulator.scenario.callers import for_caller, option
from fairbeam.simulator.studies.design import Case
from fairbeam.simulator.studies.notices import collecting_notices
from fairbeam.simulator.studies.values import value_in
from fairbeam.simulator.world.preparation import Setup, prepare

MEAN, SCALE, PER_BEAM = "traffic.mean_bps", "traffic.scale", "terminals.per_beam"

_IN_DECIBELS = ("_db", "_dbi", "_dbw", "longitude_deg")  # The last is no ratio, but it too may be negative.
_NO_PART_OF_THE_SYSTEM = ("seed", "format_version", "sampling.", "output.")
_START_FOR_ZERO = 0.01


@dataclass(frozen=True)
class SearchParameter:
    """Searches step by factors of a value's `size`, which is above zero and grows with the value."""

    key: str
    start: float
    is_load: bool = False
    is_whole: bool = False
    allows: Callable[[float], bool] = lambda value: True

    @property
    def in_decibels(self) -> bool:
        return self.key.endswith(_IN_DECIBELS)

    def size(self, value: float) -> float:
        return 10 ** (value / 10) if self.in_decibels else value

    def value(self, size: float) -> float:
        if not self.in_decibels:
            return size
        return 10 * math.log10(size) if size else -math.inf

    def setting(self, size: float) -> float:
        """The value to run, as a user would type it."""
        if self.is_load:
            return size
        return max(round(size), 1) if self.is_whole else float(f"{self.value(size):.6g}")


def load_parameter(setup: Setup) -> SearchParameter:
    scenario, traffic = setup.scenario, setup.scenario.traffic
    if not traffic.scale or (traffic.mean_bps == 0 and not np.nansum(setup.customers.mean_bps)):
        raise ValueError("the search starts from the scenario's load, which is 0; give it some traffic")
    # Rates that are a file's, an object's or a class's own are scaled together, to keep their proportions.
    if (
        traffic.mean_bps is None
        or any(MEAN in event.set for event in scenario.events)
        or hasattr(setup.inputs.traffic, "advance")
        or not np.isnan(setup.customers.mean_bps).all()
    ):
        return SearchParameter(SCALE, float(traffic.scale), is_load=True)
    return SearchParameter(MEAN, float(traffic.mean_bps), is_load=True)


def key_parameter(key: str, case: Case, setup: Setup) -> SearchParameter:
    """The search starts from the scenario's value, or from the value that an unset key implies."""
    if not isinstance(key, str) or key.startswith(_NO_PART_OF_THE_SYSTEM):
        raise ValueError(f"{option('find')} takes a key of the system, such as {PER_BEAM}, not {key!r}")
    start = value_in(setup.scenario, key)
    if key == PER_BEAM:
        start = _fullest_beam(setup)
    elif start is None and key == "link.lit_beams":
        start = setup.antenna.count
    elif start is None and key == "terminals.dish_m":
        gain_dbi, frequency_ghz = setup.scenario.terminals.gain_dbi, setup.scenario.satellite.frequency_ghz
        start = round(float(channels.dish_diameter_m(gain_dbi, frequency_ghz)), 2)
    if start is None:
        where = for_caller(python="in the scenario", command="with --set")
        raise ValueError(f"{key} has no value for the search to start from; give it one {where}")
    if type(start) not in (int, float):
        other = "traffic.max_wait_periods" if key == "traffic.max_wait" else PER_BEAM
        raise ValueError(f"{key} is not a number here; search a key such as {other}, or use a sweep")

    @cache
    def allows(value: float) -> bool:
        try:
            with collecting_notices():
                tried = prepare(
                    case.run(setup.scenario.seed, {key: value}).scenario, case.plugin, case.inputs
                )
        except ValueError:
            return False
        return key != PER_BEAM or _fullest_beam(tried) == value  # A file's sites may run out.

    is_whole = type(start) is int
    if start <= 0 and not key.endswith(_IN_DECIBELS):
        start = 1 if is_whole else _START_FOR_ZERO
    return SearchParameter(key, start, is_whole=is_whole, allows=allows)


def _fullest_beam(setup: Setup) -> int:
    return int(np.bincount(setup.sites.beam).max())
