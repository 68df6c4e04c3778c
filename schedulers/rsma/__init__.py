"""One-layer rate-splitting multiple access (RSMA), for the highest minimum OCTR."""

import logging
from functools import cache

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import CommonStream, Plan, Problem, evaluate
from fairbeam.schedulers.blocks import GroupingScheduler, keep_commitments, max_min_power, options
from fairbeam.schedulers.blocks.kernels import curve_of, terms_of
from fairbeam.schedulers.rsma.slots import improve_slots


class Rsma(GroupingScheduler):
    """Rate splitting: JOPD's groups with a common stream, and all precoders optimised for the min OCTR.

    With `link.group_size = 1` this is plain one-layer RSMA. Larger groups superpose their private streams by
    NOMA. The result is never below JOPD's, nor below its own without a common stream.

    Parameters
    ----------
    seed, grouping, admission, fill_slots, power_search
        As for `GroupingScheduler`.
    common_stream : bool
        False optimises the private precoders alone, which is the baseline that shows rate splitting's gain.
        A link with several colours cannot have a common stream.
    effort : float
        Scales the number of iterations of the search.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "deadline",
        common_stream: bool = True,
        effort: float = 1.0,
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        super().__init__(seed, grouping, admission, fill_slots, power_search)
        self._common_stream = options.flag("common_stream", common_stream)
        self._effort = options.number("effort", effort, 0, 10_000)

    def schedule(self, problem: Problem) -> Plan:
        jopd = max_min_power(problem, self.groups(problem), quick=self.quick).plan
        if not (jopd.groups >= 0).any():
            return jopd
        if problem.committed_bps is None and problem.weight is None:
            return self._solve(problem, jopd, problem.demand_bps)

        def solve(weight: Floats) -> Plan:
            start = max_min_power(
                problem, jopd.groups, precoder=jopd.precoder, weight=weight, quick=self.quick
            )
            return self._solve(problem, start.plan, problem.demand_bps * weight, weight)

        return keep_commitments(problem, solve)

    def _solve(self, problem: Problem, plan: Plan, aim_bps: Floats, weight: Floats | None = None) -> Plan:
        terms, groups = terms_of(problem), plan.groups
        slots_held = np.bincount(groups.ravel() + 1, minlength=len(aim_bps) + 1)[1:]
        served = np.flatnonzero(slots_held)
        inputs = terms, curve_of(terms), problem.channel, aim_bps / np.maximum(slots_held, 1), groups

        def min_octr(plan: Plan) -> float:
            return (evaluate(problem, plan).offered_bps[served] / aim_bps[served]).min()

        power_w, precoder, _, _ = improve_slots(*inputs, plan.power_w, plan.precoder, False, self._effort)
        candidates = [plan, Plan(groups, power_w, precoder)]
        if not terms.rules.nominal:  # For a given precoder, the best powers can be found exactly.
            candidates.append(
                max_min_power(
                    problem, groups, precoder=precoder, weight=weight, by_slot=True, quick=self.quick
                ).plan
            )
        best_octr, best = max(((min_octr(each), each) for each in candidates), key=lambda pair: pair[0])
        if not self._common_stream or best_octr == 0:
            return best
        if len(set(terms.colour.tolist())) > 1:
            _warn_of_colours()
            return best
        power_w, precoder, common, share = improve_slots(
            *inputs[:-1], best.groups, best.power_w, best.precoder, True, self._effort
        )
        split = Plan(best.groups, power_w, precoder, common=CommonStream(common, share))
        return split if common.any() and min_octr(split) >= best_octr else best


@cache
def _warn_of_colours() -> None:
    logging.getLogger(__name__).warning(
        "rsma sends no common stream, because the link has several colours; set beams.colours = 1 to use one"
    )
