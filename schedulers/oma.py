"""Orthogonal access: the baseline against which NOMA is compared."""

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import GroupingScheduler, max_min_power, options


class Oma(GroupingScheduler):
    """JOPD's groups and beam powers, with each group's members on equal parts of the band.

    Parameters
    ----------
    seed, grouping, admission, fill_slots, power_search
        As for `GroupingScheduler`.
    power : {"optimal", "equal"}
        How a group's power is divided.
    share : {"band", "time"}
        With "time", the members take turns on the whole band, for the times that equalise their OCTR.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "deadline",
        power: str = "optimal",
        share: str = "band",
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        super().__init__(seed, grouping, admission, fill_slots, power_search)
        equal = options.one_of("power", power, ("optimal", "equal")) == "equal"
        in_turn = options.one_of("share", share, ("band", "time")) == "time"
        if equal and in_turn:
            raise ValueError("power = 'equal' applies to share = 'band'; leave one of the two out")
        self._access, self._equal = "tdma" if in_turn else "fdma", equal

    def schedule(self, problem: Problem) -> Plan:
        groups = self.groups(problem)
        return max_min_power(problem, groups, self._access, equal_split=self._equal, quick=self.quick).plan
