"""The paper's Algorithm 1 on its groups."""

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import GroupingScheduler, fixed_point_history, max_min_power, options


class Jopd(GroupingScheduler):
    """NOMA with the best powers and decoding order for MaxCC groups (the paper's JOPD).

    Parameters
    ----------
    seed, grouping, admission, fill_slots, power_search
        As for `GroupingScheduler`.
    history : bool
        Keeps the last period's "octr" and "beam_power_w" in the attribute `history`, with a column for
        each beam. The rows are the iterations of Algorithm 1.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "deadline",
        history: bool = False,
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        super().__init__(seed, grouping, admission, fill_slots, power_search)
        self._keeps_history = options.flag("history", history)
        self.history: dict[str, Floats] = {}

    def schedule(self, problem: Problem) -> Plan:
        allocation = max_min_power(problem, self.groups(problem), quick=self.quick)
        if self._keeps_history:
            self.history = fixed_point_history(problem, allocation)
        return allocation.plan
