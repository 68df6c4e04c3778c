"""Orthogonal access: the baseline against which NOMA is judged."""

from fairbeam.schedulers import options
from fairbeam.schedulers.allocation import allocate
from fairbeam.schedulers.group_power import EQUAL_FDMA, FDMA, TDMA
from fairbeam.schedulers.grouping import GroupingScheduler
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem


class Oma(GroupingScheduler):
    """JOPD's groups and beam powers, with each group's members on equal parts of the band.

    `power="equal"` splits a group's power evenly. `share="time"` has the members take turns
    on the whole band instead, for the times that equalise their OCTR.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "urgent",
        power: str = "optimal",
        share: str = "band",
    ) -> None:
        super().__init__(seed, grouping, admission)
        equal = options.one_of("power", power, ("optimal", "equal")) == "equal"
        in_turn = options.one_of("share", share, ("band", "time")) == "time"
        if equal and in_turn:
            raise ValueError("power = 'equal' applies to share = 'band'; leave one of the two out")
        self._access = TDMA if in_turn else EQUAL_FDMA if equal else FDMA

    def schedule(self, problem: Problem) -> Plan:
        return allocate(problem, self._groups(problem), self._access).plan
