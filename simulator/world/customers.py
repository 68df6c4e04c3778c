"""What each terminal has and was sold: from its own row of the sites file, its class, or the scenario."""

import logging
from dataclasses import dataclass

import numpy as np

from fairbeam import channels
from fairbeam.channels.arrays import Floats
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.sections import USUAL_TEMPERATURE_K, TerminalClass
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.sites import Sites

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Customers:
    """By terminal. NaN stands where a terminal has no such value of its own."""

    kind: list[str | None]  # its class
    gain_dbi: Floats
    noise_temperature_k: Floats
    mean_bps: Floats
    committed_bps: Floats  # 0 for none
    peak_bps: Floats  # infinite for none
    weight: Floats

    @property
    def have_service_plans(self) -> bool:
        return bool(self.committed_bps.any() or np.isfinite(self.peak_bps).any())


def equip(scenario: Scenario, sites: Sites) -> Customers:
    terminals, frequency_ghz = scenario.terminals, scenario.satellite.frequency_ghz
    kind = _classes_of(scenario, sites)
    by_name = {each.name: each for each in terminals.classes}

    def own(key: str) -> Floats:
        return np.asarray(sites.extras.get(key, np.full(len(sites), np.nan)), dtype=float)

    def of_class(key: str) -> Floats:
        return np.array([getattr(by_name.get(name or ""), key, None) for name in kind], dtype=float)

    def value(key: str, default: float | None = None) -> Floats:
        return _first_known(own(key), of_class(key), np.array(default, dtype=float))

    # The site's own row, its class and the scenario each give a G/T, a dish or a gain. The first to do so
    # wins.
    gain_dbi, g_over_t_db = np.full((2, len(sites)), np.nan)
    for given in (own, of_class, lambda key: np.full(len(sites), getattr(terminals, key), dtype=float)):
        is_open, dish_m = np.isnan(gain_dbi) & np.isnan(g_over_t_db), given("dish_m")
        dish_dbi = channels.dish_gain_dbi(np.nan_to_num(dish_m, nan=1.0), frequency_ghz)
        gain_dbi[is_open] = np.where(np.isnan(dish_m), given("gain_dbi"), dish_dbi)[is_open]
        g_over_t_db[is_open] = given("g_over_t_db")[is_open]
    is_thermal = ~np.isnan(g_over_t_db) | (terminals.g_over_t_db is not None)
    temperature_k = _first_known(
        value("noise_temperature_k", terminals.noise_temperature_k),
        np.where(is_thermal, USUAL_TEMPERATURE_K, np.nan),
    )
    customers = Customers(
        kind,
        _first_known(g_over_t_db + 10 * np.log10(temperature_k), gain_dbi),
        temperature_k,
        _first_known(own("mean_bps"), of_class("mean_bps") * _spread_factors(scenario, kind)),
        value("committed_bps", 0.0),
        value("peak_bps", np.inf),
        value("weight", 1.0),
    )
    for terminal in np.flatnonzero(customers.committed_bps > customers.peak_bps)[:1]:
        raise ValueError(
            f"{sites.origin_of(terminal)}: committed_bps ({customers.committed_bps[terminal]:g}) is above "
            f"peak_bps ({customers.peak_bps[terminal]:g}); change the site's value or its class's"
        )
    return customers


def _spread_factors(scenario: Scenario, kind: list[str | None]) -> Floats:
    """Log-normal factors on the mean rate of each class that has a spread. They average 1 in each class."""
    factors = np.ones(len(kind))
    for index, each in enumerate(scenario.terminals.classes):
        if each.spread and (members := np.array(kind) == each.name).any():
            rng = streams.generator(scenario.seed, streams.CLASS_RATES, index)
            drawn = rng.lognormal(0, each.spread, members.sum())
            factors[members] = drawn / drawn.mean()
    return factors


def _first_known(*choices: Floats) -> Floats:
    found = choices[0]
    for choice in choices[1:]:
        found = np.where(np.isnan(found), choice, found)
    return found


def _classes_of(scenario: Scenario, sites: Sites) -> list[str | None]:
    classes = scenario.terminals.classes
    stated = [
        name if isinstance(name, str) else None for name in sites.extras.get("class", [None] * len(sites))
    ]
    if not classes:
        return stated  # They still sort the results.
    names = {each.name.strip().casefold(): each.name for each in classes}
    kind = [name and names.get(name.strip().casefold()) for name in stated]
    for terminal, name in enumerate(stated):
        if name and not kind[terminal]:
            raise ValueError(
                f"{sites.origin_of(terminal)}: there is no class {name!r}; add it to [[terminals.classes]], "
                f"which has {', '.join(names.values())}"
            )
    waiting = np.flatnonzero([not name for name in kind])
    if len(waiting) and len(classes) > 1 and all(each.share is None for each in classes):
        raise ValueError(
            f"{sites.origin_of(waiting[0])} has no class; give each of [[terminals.classes]] a share, "
            "or the sites file a column `class`"
        )
    for beam in np.unique(sites.beam[waiting]):
        members = waiting[sites.beam[waiting] == beam]
        for terminal, name in zip(members, _deal(classes, len(members)), strict=True):
            kind[terminal] = name
    if empty := [each.name for each in classes if each.name not in kind]:
        logger.warning("No terminal is of the class %s.", " or ".join(empty))
    return kind


def _deal(classes: tuple[TerminalClass, ...], count: int) -> list[str]:
    """Each goes to the class furthest behind its share, so a longer list begins with a shorter one."""
    shares = np.array([each.share or 0.0 for each in classes])
    behind, dealt = np.zeros(len(classes)), []
    for _ in range(count):
        behind += shares
        dealt.append(int(np.argmax(behind)))
        behind[dealt[-1]] -= shares.sum()
    return [classes[index].name for index in dealt]
