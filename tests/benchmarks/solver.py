"""JOPDT's slot assignment, against the paper's P5(b) in a mixed-integer solver."""

from statistics import median

import numpy as np

from fairbeam.schedulers import create
from fairbeam.schedulers.blocks.kernels import terms_of
from fairbeam.schedulers.jopdt.assignment import assign_slots
from tests.benchmarks.measuring import duration, print_table, seconds
from tests.schedulers import reference
from tests.schedulers.cases import golden, problem_of


def beam_problem(case, beam):
    """Each of a beam's terminals in each slot of JOPD's plan: 1/g over the slot's power, and the loads."""
    problem = problem_of(case)
    plan = create("jopd").schedule(problem)
    members, group_w = plan.groups[:, beam].ravel(), plan.power_w.sum(axis=2)
    everywhere = np.broadcast_to(members, (*group_w.shape, len(members)))
    gains = reference.gains_of(problem.channel, everywhere, plan.precoder)
    snr = reference.effective_gain(problem, gains, group_w)[:, beam] * group_w[:, beam, None]
    load = problem.demand_bps[members] * np.log(2) * problem.link.slots / problem.link.bandwidth_hz
    return terms_of(problem).rules, 1 / snr, load


def solve_with_scip(hardship, load, places):
    """Equations 19a to 19d."""
    from pyscipopt import Model, exp, quicksum

    model = Model()
    model.hideOutput()
    most = np.log1p(1 / hardship)
    octr = model.addVar(ub=(most.max(axis=0) / load).min())
    seated = np.array([[model.addVar(vtype="B") for _ in row] for row in most])
    rate = np.array([[model.addVar(ub=limit) for limit in row] for row in most])
    for slot, costs in enumerate(hardship):
        model.addCons(quicksum(seated[slot]) <= places)
        for member, limit in enumerate(most[slot]):
            model.addCons(rate[slot, member] <= limit * seated[slot, member])
        order = np.argsort(costs)
        rises = np.diff(costs[order], prepend=0)
        need = quicksum(rise * exp(quicksum(rate[slot, order[rank:]])) for rank, rise in enumerate(rises))
        model.addCons(need <= 1 + costs.max())
    for member, member_load in enumerate(load):
        model.addCons(quicksum(seated[:, member]) == 1)
        model.addCons(octr * member_load <= quicksum(rate[:, member]))
    model.setObjective(octr, "maximize")
    model.optimize()
    return model.getObjVal()


def compare_on(case, beam):
    rules, hardship, load = beam_problem(case, beam)
    found = []

    def ours():
        found.append(assign_slots(rules, hardship, load, np.arange(10).reshape(5, 2), True)[0])

    ours_s = median(seconds(ours) for _ in range(100))
    scip_s = seconds(lambda: found.append(solve_with_scip(hardship, load, 2)))
    if abs(found[0] / found[-1] - 1) > 1e-4:
        raise SystemExit(f"our optimum is {found[0]} and SCIP's {found[-1]}")
    return (
        f"{found[0]:.5f}",
        f"{found[-1]:.5f}",
        duration(ours_s),
        duration(scip_s),
        f"{scip_s / ours_s:,.0f}",
    )


def main():
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise SystemExit('this part needs PySCIPOpt: pip install ".[benchmark]"') from None
    print_table(
        "P5(b) for one beam of ten terminals",
        ["Our OCTR", "SCIP's", "Our time", "SCIP's", "Times faster"],
        (compare_on(case, index % 4) for index, case in enumerate(golden("search")[:6])),
    )
