"""Max-min power allocation for given groups."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import entry, kernel
from fairbeam.schedulers.blocks.beam_power import (
    balance,
    fixed_point_step,
    scale_onto_limit,
    slot_powers,
    terminal_powers,
)
from fairbeam.schedulers.blocks.commitments import keep_commitments
from fairbeam.schedulers.blocks.coupling import couple, couple_gains
from fairbeam.schedulers.blocks.hopping import lit_slots
from fairbeam.schedulers.blocks.modcod_search import max_min_modcod_powers
from fairbeam.schedulers.blocks.overdrive import cap_overdrive
from fairbeam.schedulers.blocks.precoding import fit_precoder
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLOAT, amounts, read_only
from fairbeam.schedulers.contract.decoding import EQUAL_FDMA, NOMA, UNICAST_ACCESS
from fairbeam.schedulers.contract.gains import WIDE, member_gains_by_blas
from fairbeam.schedulers.contract.legality import (
    checked_groups,
    checked_precoder,
    placement_fault,
    shaped_groups,
)
from fairbeam.schedulers.contract.link import Terms
from fairbeam.schedulers.contract.plan import Plan
from fairbeam.schedulers.contract.problem import Problem, terms_of

_TO_BE_FITTED = np.empty((0, 0, 0), complex)  # in place of a precoder
_ACCESS_NAMES = {code: name for name, code in UNICAST_ACCESS.items()} | {EQUAL_FDMA: "fdma"}


class Allocation(NamedTuple):
    """A plan from the max-min power allocation.

    Attributes
    ----------
    plan : Plan
    min_octr : float
        The lowest offered rate over weight times demand.
    weight : ndarray, shape (terminals,), or None
        The weights that were used, raised where a commitment needed it.
    """

    plan: Plan
    min_octr: float
    weight: Floats | None = None


def best_of(baseline: Allocation, *others: Allocation) -> Allocation:
    """Return the allocation with the highest minimum OCTR.

    Parameters
    ----------
    baseline : Allocation
    *others : Allocation
        Those that serve fewer terminals than the baseline are passed over.

    Returns
    -------
    Allocation
    """
    best, served = baseline, np.count_nonzero(baseline.plan.groups >= 0)
    for other in others:
        if other.min_octr > best.min_octr and np.count_nonzero(other.plan.groups >= 0) >= served:
            best = other
    return best


def allocate_power(
    problem: Problem, groups: Integers, access: str = "noma", *, equal_split: bool = False
) -> Plan:
    """Find the precoder and the powers that maximise the groups' minimum OCTR (the paper's Algorithm 1).

    A terminal is left out if it has no demand, can hold no MODCOD, or is in a beam that is not lit. A
    terminal with several slots asks the same rate of each.

    Parameters
    ----------
    problem : Problem
    groups : int array, shape (slots, beams, group_size)
        Terminal numbers, with -1 for an empty entry.
    access : {"noma", "fdma", "tdma"}
    equal_split : bool
        Gives the members of an "fdma" group equal powers.

    Returns
    -------
    Plan
    """
    rules, colour, _, _ = terms_of(problem)
    hopping = problem.lit is not None
    if not hopping and rules.lit_beams < len(colour):  # Groups that keep the limit are a choice of beams.
        hopping = (shaped_groups(problem, groups) >= 0).any(axis=2).sum(axis=1).max() > rules.lit_beams
    if hopping:
        groups = np.where(lit_slots(problem)[..., None], checked_groups(problem, groups), -1)
    return max_min_power(problem, groups, access, equal_split=equal_split).plan


def max_min_power(
    problem: Problem,
    groups: ArrayLike,
    access: str = "noma",
    *,
    precoder: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    equal_split: bool = False,
    by_slot: bool = False,
    quick: bool = False,
) -> Allocation:
    """Do as `allocate_power`, with more options, for whichever beams the groups light.

    Parameters
    ----------
    problem : Problem
    groups : int array, shape (slots, beams, group_size)
        Terminal numbers, with -1 for an empty entry.
    access : {"noma", "fdma", "tdma"}
    precoder : complex array, shape (slots, feeds, beams), optional
        Replaces `precode(problem, groups)`.
    weight : array, shape (terminals,), optional
        Replaces the problem's weights and commitments.
    equal_split : bool
        Gives the members of an "fdma" group equal powers.
    by_slot : bool
        Lets a beam's power differ between slots, against the paper's (7d). Under MODCODs it always may.
    quick : bool
        Searches the MODCODs a quarter faster. About one plan in a thousand then differs by one MODCOD.

    Returns
    -------
    Allocation
    """
    code = UNICAST_ACCESS[options.one_of("access", access, UNICAST_ACCESS)]
    if equal_split:
        if access != "fdma":
            raise ValueError(f"equal_split applies to access='fdma', not to {access!r}")
        code = EQUAL_FDMA
    groups = shaped_groups(problem, groups)
    precoder = _TO_BE_FITTED if precoder is None else checked_precoder(problem, precoder, len(groups))
    if weight is not None:
        weight = amounts(weight, "weight", len(problem.beam), zero=False)
    elif problem.weight is not None or problem.committed_bps is not None:
        found = []

        def solve(weight: Floats) -> Plan:
            found.append(_allocate(problem, groups, code, precoder, weight, by_slot, quick))
            return found[-1].plan

        keep_commitments(problem, solve)
        return found[-1]
    return _allocate(problem, groups, code, precoder, weight, by_slot, quick)


def weighted_demand(problem: Problem, weight: Floats | None) -> Floats:
    """The demands times an Allocation's `weight`, read-only as kernels take them."""
    if weight is None:
        return problem.demand_bps
    return read_only(problem.demand_bps * weight, FLOAT, "weight", problem.beam.shape)


def _allocate(
    problem: Problem,
    groups: Integers,
    access: int,
    precoder: Complexes,
    weight: Floats | None,
    by_slot: bool,
    quick: bool,
) -> Allocation:
    terms, aim_bps, unit = terms_of(problem), problem.demand_bps, 1.0
    if weight is not None and len(weight):
        unit = weight.min()  # The MODCOD search raises nobody past an aim, so none may be under the demand.
        aim_bps = weighted_demand(problem, weight / unit)
    inputs = terms, problem.channel, problem.beam, aim_bps, groups, precoder, access
    try:
        if len(terms.steps):
            groups, power_w, precoder, min_octr = _modcod_powers(*inputs, bool(quick))
        else:
            is_wide = len(terms.colour) >= WIDE and len(aim_bps)
            solve = _slot_by_slot if by_slot else _shannon_powers_wide if is_wide else _shannon_powers
            groups, power_w, precoder, min_octr = solve(*inputs)
    except ValueError:
        checked_groups(problem, groups)
        raise
    plan = cap_overdrive(problem, Plan(groups, power_w, precoder, _ACCESS_NAMES[access]))
    return Allocation(plan, min_octr / unit, weight)


@kernel
def _packed(home_beam: Integers, demand_bps: Floats, groups: Integers) -> Integers:
    """The members that have demand, with the empty entries last. A bare ValueError if one is illegal."""
    if placement_fault(home_beam, groups)[0]:
        raise ValueError
    packed = np.full(groups.shape, -1, np.int64)
    for slot in range(groups.shape[0]):
        for beam in range(groups.shape[1]):
            size = 0
            for position in range(groups.shape[2]):
                terminal = groups[slot, beam, position]
                if terminal >= 0 and demand_bps[terminal] > 0:
                    packed[slot, beam, size] = terminal
                    size += 1
    return packed


_Solution = tuple[Integers, Floats, Complexes, float]  # groups, powers, precoder and least OCTR


# Separate kernels, so that a run compiles only the one that it uses.
@entry
def _modcod_powers(
    terms: Terms,
    channel: Complexes,
    home_beam: Integers,
    aim_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    access: int,
    quick: bool,
) -> _Solution:
    rules, groups = terms.rules, _packed(home_beam, aim_bps, groups)
    while True:
        weights = precoder if len(precoder) else fit_precoder(rules, terms.colour, channel, groups)
        coupling = couple(terms, channel, aim_bps, groups, weights)
        power_w, min_octr, shed = max_min_modcod_powers(rules, access, terms.steps, coupling, groups, quick)
        if len(precoder) or not shed:  # Otherwise, fit the precoder to those who are left.
            return groups, power_w, weights, min_octr


@entry
def _shannon_powers(
    terms: Terms,
    channel: Complexes,
    home_beam: Integers,
    aim_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    access: int,
) -> _Solution:
    rules, groups = terms.rules, _packed(home_beam, aim_bps, groups)
    weights = precoder if len(precoder) else fit_precoder(rules, terms.colour, channel, groups)
    coupling = couple(terms, channel, aim_bps, groups, weights)
    group_w = balance(rules, access, coupling, np.ones(len(terms.colour)))
    power_w, min_octr = terminal_powers(rules, access, coupling, group_w)
    return groups, power_w, weights, min_octr


def _shannon_powers_wide(
    terms: Terms,
    channel: Complexes,
    home_beam: Integers,
    aim_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    access: int,
) -> _Solution:
    """`_shannon_powers` from Python, which can give the largest product to BLAS."""
    rules, groups = terms.rules, _packed(home_beam, aim_bps, groups)
    weights = precoder if len(precoder) else fit_precoder(rules, terms.colour, channel, groups)
    coupling = couple_gains(terms, member_gains_by_blas(channel, groups, weights), aim_bps, groups, weights)
    group_w = balance(rules, access, coupling, np.ones(len(terms.colour)))
    power_w, min_octr = terminal_powers(rules, access, coupling, group_w)
    return groups, power_w, weights, min_octr


@entry
def _slot_by_slot(
    terms: Terms,
    channel: Complexes,
    home_beam: Integers,
    aim_bps: Floats,
    groups: Integers,
    precoder: Complexes,
    access: int,
) -> _Solution:
    groups = _packed(home_beam, aim_bps, groups)
    weights = precoder if len(precoder) else fit_precoder(terms.rules, terms.colour, channel, groups)
    power_w, octr = slot_powers(terms.rules, access, couple(terms, channel, aim_bps, groups, weights))
    return groups, power_w, weights, octr.min()


def fixed_point_history(problem: Problem, allocation: Allocation) -> dict[str, Floats]:
    """Trace the paper's Algorithm 1 from equal powers, under Shannon rates.

    Parameters
    ----------
    problem : Problem
    allocation : Allocation
        Gives the groups, the precoder and the weights.

    Returns
    -------
    dict of ndarray, shape (iterations, beams)
        Each beam's "octr" and "beam_power_w".
    """
    terms, (plan, _, weight) = terms_of(problem), allocation
    groups = _packed(problem.beam, problem.demand_bps, checked_groups(problem, plan.groups))
    aim_bps = weighted_demand(problem, weight)
    rules, coupling = (
        terms.rules,
        couple(
            terms, problem.channel, aim_bps, groups, checked_precoder(problem, plan.precoder, len(groups))
        ),
    )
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
