"""What a scheduler proposes for one period."""

from dataclasses import dataclass
from typing import Protocol

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.contract.problem import Problem


@dataclass(eq=False)
class CommonStream:
    """The common stream of one-layer rate splitting (RSMA). It needs a link with one colour.

    Every terminal of a slot decodes it first, with all private streams as noise, so its rate is that of
    the worst of them. They then cancel it, which leaves the fraction `link.sic_error` of its power.

    Parameters
    ----------
    precoder : complex array, shape (slots, feeds)
        The stream's amplitude at each feed, in square-root watts. It counts against the power limits.
    share : array, the shape of `Plan.groups`
        The fraction of the stream's bits that each terminal gets. A slot's shares sum to at most 1.
    """

    precoder: Complexes
    share: Floats


@dataclass(eq=False)
class Plan:
    """Who is served in each slot, with what power and precoder. `evaluate` checks it and computes its rates.

    Parameters
    ----------
    groups : int array, shape (slots, beams, group_size)
        Terminal numbers, with -1 for an empty entry. Under "tdma" and "multicast" the groups may have any
        size, and there may be fewer slots than `link.slots`.
    power_w : array, the shape of `groups`
        Each member's mean power over its slot. An empty entry sends nothing.
    precoder : complex array, shape (slots, feeds, beams)
    access : {"noma", "fdma", "tdma", "multicast"}
        How a group shares its beam. "noma" superposes the members' signals, and "fdma" gives them equal
        parts of the band. Under "tdma" they take turns at the group's whole power, each for a time in
        proportion to its `power_w`. Under "multicast" they share one frame, at the group's whole power
        and the MODCOD of the worst member, and divide its bits in proportion to `power_w`.
    slot_share : array, shape (slots,), optional
        Each slot's fraction of the period. By default the slots are equal.
    common : CommonStream, optional
        A stream that is sent on top of the groups' private streams.
    idle_power_w : array, shape (slots, beams), optional
        The power of the dummy frames that keep a carrier on while its group sends nothing. They interfere
        and count against the power limits. By default an idle beam is off.
    """

    groups: Integers
    power_w: Floats
    precoder: Complexes
    access: str = "noma"
    slot_share: Floats | None = None
    common: CommonStream | None = None
    idle_power_w: Floats | None = None


class Scheduler(Protocol):
    """Any object with a `schedule` method.

    A scheduler that keeps state also offers `get_state()` and `set_state(state)`. A scheduler that can serve
    any number of terminals in a period, whatever `link.slots` is, sets `limited_by_slots = False`.
    """

    def schedule(self, problem: Problem) -> Plan:
        """Return the plan for one scheduling period."""
        ...
