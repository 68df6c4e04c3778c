"""Weighted max-min fair shares of a carrier's airtime."""

from typing import NamedTuple

import numpy as np

from fairbeam.schedulers import Problem
from fairbeam.schedulers.blocks.kernels import Floats, Integers, Rules, inline, kernel

_ABSENT = np.zeros(0)
_ABSENT.setflags(write=False)  # as a Problem's arrays are


class Claims(NamedTuple):
    """What each terminal asks for. An array that the problem lacks is empty."""

    demand_bps: Floats
    committed_bps: Floats
    weight: Floats
    equal_rates: bool


def claims_of(problem: Problem, equal_rates: bool) -> Claims:
    committed_bps, weight = problem.committed_bps, problem.weight
    return Claims(
        problem.demand_bps,
        _ABSENT if committed_bps is None else committed_bps,
        _ABSENT if weight is None else weight,
        equal_rates,
    )


@inline
def committed_part(claims: Claims, terminal: int) -> float:
    if not len(claims.committed_bps):
        return 0.0
    return min(claims.committed_bps[terminal], claims.demand_bps[terminal])


@inline
def airtime_weight(claims: Claims, terminal: int, rate_bps: float) -> float:
    weight = claims.weight[terminal] if len(claims.weight) else 1.0
    return weight / rate_bps if claims.equal_rates else weight


@inline
def equal_power(rules: Rules) -> float:
    """The watts of each lit beam when all have the same."""
    return min(rules.beam_power_w, rules.total_power_w / rules.lit_beams)


@kernel
def waiting_by_beam(home_beam: Integers, demand_bps: Floats, beams: int) -> tuple[Integers, Integers]:
    """A row of the terminals with demand for each beam, and how many each row holds."""
    waiting, count = np.empty((beams, len(home_beam) + 1), np.int64), np.zeros(beams, np.int64)
    for terminal in range(len(home_beam)):
        beam = home_beam[terminal]
        waiting[beam, count[beam]] = terminal
        count[beam] += demand_bps[terminal] > 0
    return waiting, count


@kernel
def fair_level(need: Floats, weight: Floats, budget: float) -> float:
    """The level at which min(need, level * weight) sums to `budget`; infinite if every need fits.

    Each pass is a Newton step on that concave sum, so a few passes reach the level exactly.
    """
    level = 0.0
    while True:
        met, unmet_weight = 0.0, 0.0
        for index in range(len(need)):
            fits = need[index] <= level * weight[index]
            met += need[index] if fits else 0.0
            unmet_weight += 0.0 if fits else weight[index]
        if unmet_weight == 0:
            return np.inf
        higher = (budget - met) / unmet_weight
        if not higher > level:
            return level
        level = higher


@kernel
def share_fairly(first: Floats, rest: Floats, weight: Floats, budget: float, airtime: Floats) -> float:
    """Fill `airtime` for the `first` needs, then for the `rest` from what is left. Returns its sum."""
    first_total = rest_total = total = 0.0
    for index in range(len(first)):
        first_total += first[index]
        rest_total += rest[index]
    first_level = rest_level = np.inf
    if first_total > budget:
        first_level, rest_level = fair_level(first, weight, budget), 0.0
    elif first_total + rest_total > budget:
        rest_level = fair_level(rest, weight, budget - first_total)
    for index in range(len(first)):
        airtime[index] = min(first[index], first_level * weight[index])
        airtime[index] += min(rest[index], rest_level * weight[index])
        total += airtime[index]
    return total
