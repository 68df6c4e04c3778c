"""NOMA that matches rates to demands in the least-squares sense: the rival metric of the paper's Fig. 7."""

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import GroupingScheduler, cap_overdrive, keep_commitments, precode
from fairbeam.schedulers.blocks.kernels import couple, terms_of
from fairbeam.schedulers.least_squares.powers import modcod_powers, shannon_powers


class LeastSquares(GroupingScheduler):
    """NOMA on JOPD's groups, for the least sum of squared gaps between offered and requested rates.

    It sends no more power than that takes, so a beam's power varies from slot to slot, against (7d).
    A terminal's weight multiplies its squared gap.
    Under MODCODs a rate above the demand is no gap, and the MODCODs come from a local search.
    """

    def schedule(self, problem: Problem) -> Plan:
        link, terms, groups = problem.link, terms_of(problem), self.groups(problem)
        rules, modcods, precoder = terms.rules, terms.steps, precode(problem, groups)
        coupling = couple(terms, problem.channel, problem.demand_bps, groups, precoder)
        table = np.vstack([[0.0, 0.0], modcods])  # The first row is silence.

        def solve(weight: Floats) -> Plan:
            weight = np.append(weight, 1.0)[groups]  # of each member
            if len(modcods):
                load_scale = (1 + link.roll_off) / (1 - link.overhead)
                power_w = modcod_powers(rules, coupling, weight, table, load_scale)
            else:
                power_w = shannon_powers(rules, coupling, weight)
            return cap_overdrive(problem, Plan(groups, power_w, precoder))

        return keep_commitments(problem, solve)
