"""Committed rates, kept by raising the weights of the terminals that fall short of them."""

from collections.abc import Callable

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers.contract.evaluation import evaluate
from fairbeam.schedulers.contract.plan import Plan
from fairbeam.schedulers.contract.problem import Problem

_MOST_RAISES = 3
_OVERSHOOT = 1.15  # since each raise lowers what a unit of weight gets
_STEEPEST = 8.0  # so that a commitment that the link cannot keep does not silence the others


def keep_commitments(problem: Problem, solve: Callable[[Floats], Plan]) -> Plan:
    """Solve at the problem's weights, and again while a scheduled terminal lacks its committed rate.

    Parameters
    ----------
    problem : Problem
    solve : callable
        Returns a `Plan` for weights of shape (terminals,). It is called at most four times.

    Returns
    -------
    Plan
    """
    weight = np.ones(len(problem.beam)) if problem.weight is None else problem.weight
    plan = solve(weight)
    if problem.committed_bps is None:
        return plan
    owed_bps = np.minimum(problem.committed_bps, problem.demand_bps)
    for _ in range(_MOST_RAISES):
        outcome = evaluate(problem, plan)
        short = np.flatnonzero(outcome.scheduled & (outcome.offered_bps < 0.99 * owed_bps))
        if not len(short):
            break
        kept = outcome.offered_bps[short] / owed_bps[short]
        weight = weight.copy()
        weight[short] *= _OVERSHOOT / np.maximum(kept, 1 / _STEEPEST)
        plan = solve(weight)
    return plan
