"""The paper's Algorithm 1 on its groups."""

from fairbeam.schedulers import options
from fairbeam.schedulers.allocation import allocate, fixed_point_history
from fairbeam.schedulers.arrays import Floats
from fairbeam.schedulers.group_power import NOMA
from fairbeam.schedulers.grouping import GroupingScheduler
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem


class Jopd(GroupingScheduler):
    """NOMA with the best powers and decoding order for MaxCC groups (the paper's JOPD).

    With `history=True`, `history` holds the last period's "octr" and "beam_power_w" of each beam,
    as (iterations, beams), along Algorithm 1.
    """

    def __init__(
        self, seed: int = 0, grouping: str = "maxcc", admission: str = "urgent", history: bool = False
    ) -> None:
        super().__init__(seed, grouping, admission)
        self._keeps_history = options.flag("history", history)
        self.history: dict[str, Floats] = {}

    def schedule(self, problem: Problem) -> Plan:
        plan = allocate(problem, self._groups(problem), NOMA).plan
        if self._keeps_history:
            self.history = fixed_point_history(problem, plan)
        return plan
