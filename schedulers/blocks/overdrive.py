"""The bounds on what a feed radiates under the paper's nominal power limit."""

from dataclasses import replace

import numpy as np

from fairbeam.schedulers.contract.legality import MOST_OVERDRIVE
from fairbeam.schedulers.contract.plan import Plan
from fairbeam.schedulers.contract.problem import Problem


def cap_overdrive(problem: Problem, plan: Plan) -> Plan:
    """Scale down any slot in which a feed radiates more than `power_limit = "nominal"` allows.

    The feed of an idle beam may radiate `beam_power_w`, and any other feed 100 times that.
    Powers within the nominal limit exceed this only rarely, in deep and uneven fades.

    Parameters
    ----------
    problem : Problem
    plan : Plan
        A plan of arrays, with no common stream and no power in its empty entries.

    Returns
    -------
    Plan
    """
    if problem.link.power_limit != "nominal":
        return plan
    group_w = plan.power_w.sum(axis=2)
    radiated_w = np.einsum("sfb,sb->sf", np.abs(plan.precoder) ** 2, group_w)
    limit_w = problem.link.beam_power_w * np.where(group_w > 0, MOST_OVERDRIVE, 1)
    excess = (radiated_w / limit_w).max(axis=1)
    return replace(plan, power_w=plan.power_w / np.where(excess > 1 + 1e-9, excess, 1.0)[:, None, None])
