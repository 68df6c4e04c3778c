"""What a scheduler proposes for one period."""

from dataclasses import dataclass
from typing import Protocol

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.contract.problem import Problem


@dataclass(eq=False)
class Plan:
    """Who is served in each slot, with what power and precoder. `evaluate` checks and judges it.

    groups: (slots, beams, group_size) terminal numbers, -1 for an empty place.
    power_w: the same shape; the mean power of each place over its slot. An empty place sends nothing.
    precoder: (slots, feeds, beams) complex weights.
    access: how a group shares its beam: "noma" (superposed), "fdma" (equal parts of the band) or
        "tdma" (in turn at the group's whole power, each for the part of the slot that its power is of it).
    slot_share: (slots,) each slot's part of the period; None for equal parts.
    """

    groups: Integers
    power_w: Floats
    precoder: Complexes
    access: str = "noma"
    slot_share: Floats | None = None


class Scheduler(Protocol):
    """Any object with this method. One that keeps state also offers `get_state` and `set_state`."""

    def schedule(self, problem: Problem) -> Plan: ...
