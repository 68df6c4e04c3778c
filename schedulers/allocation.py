"""Max-min power allocation for given groups."""

from typing import NamedTuple

import numpy as np

from fairbeam.channels.kernels import entry
from fairbeam.schedulers import options
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.beam_power import balance, fixed_point_step, scale_onto_limit, terminal_powers
from fairbeam.schedulers.coupling import Coupling, couple
from fairbeam.schedulers.group_power import ACCESS, EQUAL_FDMA, NOMA
from fairbeam.schedulers.legality import checked_groups
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.precoding import precode
from fairbeam.schedulers.problem import Problem
from fairbeam.schedulers.staircase import staircase_powers

_TO_BE_FITTED = np.empty((0, 0, 0), complex)  # in place of a precoder
_ACCESS_NAMES = {code: name for name, code in ACCESS.items()} | {EQUAL_FDMA: "fdma"}


class Allocation(NamedTuple):
    plan: Plan
    min_octr: float


def best_of(baseline: Allocation, *others: Allocation) -> Allocation:
    """The highest least OCTR among plans that serve as many as `baseline`: shedding one is no gain."""
    best, served = baseline, np.count_nonzero(baseline.plan.groups >= 0)
    for other in others:
        if other.min_octr > best.min_octr and np.count_nonzero(other.plan.groups >= 0) >= served:
            best = other
    return best


def allocate_power(
    problem: Problem, groups: Integers, access: str = "noma", *, equal_split: bool = False
) -> Plan:
    """The precoder and the powers that maximise the least OCTR of `groups`: Algorithm 1's optimum.

    `groups` is (slots, beams, group_size), with -1 for an empty place. Terminals with no demand
    lose their places, as do those that can hold no MODCOD. One with several slots asks the same
    rate of each. `equal_split` gives the members of an "fdma" group equal powers.
    """
    code = ACCESS[options.one_of("access", access, ACCESS)]
    if equal_split and access != "fdma":
        raise ValueError(f"equal_split applies to access='fdma', not to {access!r}")
    groups = checked_groups(problem, groups).copy()
    placed = groups >= 0
    groups[placed] = np.where(problem.demand_bps[groups[placed]] > 0, groups[placed], -1)
    packed = np.take_along_axis(groups, np.argsort(groups < 0, axis=2, kind="stable"), axis=2)
    return allocate(problem, packed, EQUAL_FDMA if equal_split else code).plan


def allocate(
    problem: Problem, groups: Integers, access: int, precoder: Complexes | None = None
) -> Allocation:
    """`allocate_power` for legal groups whose empty places come last, under their own precoder or another."""
    rules, colour, steps, _, share = problem._terms
    channel, demand_bps = problem.channel, problem.demand_bps
    weights = _TO_BE_FITTED if precoder is None else precoder
    if len(steps):
        offered, groups = groups, groups.copy()
        found = _modcod_powers(rules, access, steps, colour, channel, demand_bps, groups, weights, share)
        if precoder is None and groups.tobytes() != offered.tobytes():
            return allocate(problem, groups, access)  # Fit the precoder to those who are left.
    else:
        found = _shannon_powers(rules, access, colour, channel, demand_bps, groups, weights, share)
    power_w, weights, min_octr = found
    return Allocation(Plan(groups, power_w, weights, _ACCESS_NAMES[access]), min_octr)


# Two kernels, so that a run with Shannon rates never compiles the staircase.
@entry
def _modcod_powers(
    rules: Rules,
    access: int,
    steps: Floats,
    colour: Integers,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    share: Floats,
) -> tuple[Floats, Complexes, float]:
    weights = precoder if len(precoder) else precode(rules, colour, channel, groups)
    coupling = couple(rules, colour, channel, demand_bps, groups, weights, share)
    power_w, min_octr = staircase_powers(rules, access, steps, coupling, groups)
    return power_w, weights, min_octr


@entry
def _shannon_powers(
    rules: Rules,
    access: int,
    colour: Integers,
    channel: Complexes,
    demand_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    share: Floats,
) -> tuple[Floats, Complexes, float]:
    weights = precoder if len(precoder) else precode(rules, colour, channel, groups)
    coupling = couple(rules, colour, channel, demand_bps, groups, weights, share)
    group_w = balance(rules, access, coupling, np.ones(len(colour)))
    power_w, min_octr = terminal_powers(rules, access, coupling, group_w)
    return power_w, weights, min_octr


def coupling_of(problem: Problem, groups: Integers, precoder: Complexes) -> Coupling:
    rules, colour, _, _, share = problem._terms
    return couple(rules, colour, problem.channel, problem.demand_bps, groups, precoder, share)


def fixed_point_history(problem: Problem, plan: Plan) -> dict[str, Floats]:
    """Each beam's Shannon OCTR and power, (iterations, beams), as Algorithm 1 goes from equal powers."""
    rules, coupling = problem._terms.rules, coupling_of(problem, plan.groups, plan.precoder)
    beam_w = coupling.size.any(axis=0).astype(float)
    group_w, beam_octr = np.empty(coupling.size.shape), np.empty(len(beam_w))
    scale_onto_limit(rules, coupling, beam_w, group_w)
    octr, power_w = [], []
    for _ in range(1000):
        power_w.append(beam_w.copy())
        spread = fixed_point_step(rules, NOMA, coupling, beam_w, group_w, beam_octr)
        octr.append(beam_octr.copy())
        if not spread > 1e-6:
            break
    return {"octr": np.array(octr), "beam_power_w": np.array(power_w)}
