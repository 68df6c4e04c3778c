"""Fills a gateway's queues before a measurement, and fast-forwards where they change slowly.

A slight overload takes tens of buffer lengths to fill the queues. So a long warm-up simulates only some short
stretches, and carries the queues across each gap at the rate at which they were changing. The method is
known as projective integration.
"""

from itertools import pairwise

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.world import World

WarmUp = list[range]  # the stretches that are simulated, of which the last ends where the measurement starts

# In buffer lengths, back from the measurement. The gaps shrink towards it, so later ones mend earlier errors.
_STRETCHES = (1.5, 1, 1, 1, 1, 1, 1, 1.5)
_GAPS = (0, 1, 2, 4, 6, 9, 13, 16)
_SHORTEST_BUFFER = 20  # periods; a shorter stretch shows no trend, and a short buffer is soon filled anyway
# The share of a buffer by which a gap may move a queue. Without it, queues that settle quickly overshoot.
_LARGEST_MOVE = 0.2
_RELAXING_SHARE = 1 / 3  # of a stretch, in which the scheduler's turns recover from the last gap
# A trend counts by this power of its R², for all terminals, for a beam and for one terminal. One that is
# served in turns has a sawtooth backlog, so its own trend counts only if it is very nearly a straight line.
_R_SQUARED_POWERS = (1, 2, 32)


def unbroken(start: int, periods: int) -> WarmUp:
    return [range(max(start - periods, 0), start)]


def warm_ups(scenario: Scenario, start: int) -> list[WarmUp]:
    """The warm-ups that a window at period `start` tries in turn, until its queues have settled."""
    clocks = scenario.clocks
    full = unbroken(start, clocks.warm_up)
    if not clocks.adaptive:
        return [full]
    # A gap would magnify the chance growth that random bursts cause, and the loss with it.
    if clocks.wait >= _SHORTEST_BUFFER and not scenario.traffic.burst_bytes:
        full = _with_gaps(start, clocks.wait)
    return [unbroken(start, clocks.wait), full]


def _with_gaps(start: int, wait: int) -> WarmUp:
    """Near the run's start it is the run itself."""
    stretches, first = [], start
    for length, gap in zip(_STRETCHES, _GAPS, strict=True):
        end = first - gap * wait
        first = end - round(length * wait)
        stretches.append(range(first, end))
    return stretches[::-1] if first > 0 else [range(start)]


def simulated_periods(warm_up: WarmUp) -> int:
    return sum(map(len, warm_up))


def fast_forward(gateway: Gateway, warm_up: WarmUp) -> None:
    """Take a gateway from the first period of the warm-up to the start of its last stretch."""
    world, queues = gateway.world, gateway.queues
    for stretch, following in pairwise(warm_up):
        gateway.fetch(stretch)
        levels = []
        for period in stretch:
            gateway.run(period + 1)
            levels.append(queues.levels())
        by_kind = np.stack(levels[round(_RELAXING_SHARE * len(stretch)) :], axis=1)
        growth = np.array([trend(history, world.setup.sites.beam) for history in by_kind])
        arrived_bits = _mean_arrived_bits(world, stretch)
        largest_bits = _LARGEST_MOVE * world.setup.scenario.clocks.wait * arrived_bits
        move_bits = largest_bits * np.tanh(_ratio((following.start - stretch.stop) * growth, largest_bits))
        queues.set_levels(levels[-1] + move_bits, arrived_bits)
        gateway.period = following.start


def _mean_arrived_bits(world: World, periods: range) -> Floats:
    segments = world.segments(periods.start, periods.stop)
    bits = [world.policed(edges, world.mean_arrivals(edges, conditions)) for edges, conditions in segments]
    return np.vstack(bits).sum(axis=0) / len(periods)


def trend(history: Floats, beam: Integers) -> Floats:
    """Each terminal's growth in a period, from its levels (periods, N).

    A straight line is fitted to the sum of all terminals, then to what that leaves of each beam's sum, and
    then to what is left of each terminal. A group's growth is divided in proportion to its members' levels.
    """
    time, mean = np.arange(len(history)) - (len(history) - 1) / 2, history.mean(axis=0)
    growth, spread = np.zeros(len(beam)), np.square(time).sum()
    for group, power in zip((0 * beam, beam, np.arange(len(beam))), _R_SQUARED_POWERS, strict=True):
        cells = group + (group.max() + 1) * np.arange(len(time))[:, None]
        left = history - mean - time[:, None] * growth
        sums = np.bincount(cells.ravel(), left.ravel()).reshape(len(time), -1)
        slope = np.einsum("t,tg->g", time, sums) / spread
        r_squared = _ratio(slope**2 * spread, np.square(sums).sum(axis=0))
        growth += mean * _ratio(slope * r_squared**power, np.bincount(group, mean).astype(float))[group]
    return growth


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)
