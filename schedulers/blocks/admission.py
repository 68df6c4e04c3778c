"""Who is served first when a beam has more terminals than positions."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import entry
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLOAT, INTEGER, read_only
from fairbeam.schedulers.contract.problem import Problem

ADMISSIONS = ("deadline", "urgent", "random")
_COMMITTED_URGENCY = 8.0  # of a committed bit, beside that of any bit
_NO_WAITS = read_only([], INTEGER, "periods_since_served")
_NO_RATES = read_only([], FLOAT, "rates")


def admit(problem: Problem, admission: str = "deadline", rng: np.random.Generator | None = None) -> Floats:
    """Rank the terminals, for when a beam has more of them than a period can serve.

    Parameters
    ----------
    problem : Problem
    admission : {"deadline", "urgent", "random"}
        "urgent" ranks by weighted demand times (periods since served + 1), and counts committed bits for
        more. "deadline" first takes the terminals that have not been served for half of the buffer
        length, those with committed bits and the longest unserved first, and then ranks as "urgent" does.
    rng : numpy.random.Generator, optional
        Needed by "random".

    Returns
    -------
    ndarray, shape (terminals,)
        Priorities for `form_groups`.
    """
    if options.one_of("admission", admission, ADMISSIONS) == "random":
        return lottery(problem, rng)
    waited, weight, committed_bps = problem.periods_since_served, problem.weight, problem.committed_bps
    return _rank(
        problem.demand_bps,
        _NO_WAITS if waited is None else waited,
        _NO_RATES if weight is None else weight,
        _NO_RATES if committed_bps is None else committed_bps,
        problem.max_wait_periods / 2 if admission == "deadline" and problem.max_wait_periods else np.inf,
    )


def lottery(problem: Problem, rng: np.random.Generator | None) -> Floats:
    if not isinstance(rng, np.random.Generator):
        raise ValueError("a random choice needs a generator; pass rng=numpy.random.default_rng(seed)")
    return rng.random(len(problem.beam))


@entry
def _rank(
    demand_bps: Floats, waited: Integers, weight: Floats, committed_bps: Floats, patience: float
) -> Floats:
    """An empty array stands for one that the problem lacks."""
    priority, top, longest = np.empty(len(demand_bps)), 0.0, 0
    for terminal in range(len(demand_bps)):
        claim_bps = demand_bps[terminal] * weight[terminal] if len(weight) else demand_bps[terminal]
        if len(committed_bps):
            claim_bps += _COMMITTED_URGENCY * committed_bps[terminal]
        periods = max(waited[terminal], 0) if len(waited) else 0
        priority[terminal] = min(claim_bps * (periods + 1), 1e250)
        top, longest = max(top, priority[terminal]), max(longest, periods)
    for terminal in range(len(waited) if longest >= patience else 0):
        if waited[terminal] >= patience:
            committed = len(committed_bps) > 0 and committed_bps[terminal] > 0
            priority[terminal] += 2 * top * (waited[terminal] + (longest if committed else 0))
    return priority
