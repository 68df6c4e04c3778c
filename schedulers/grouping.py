"""Who is served in a period, and with whom: admission, and the paper's four groupings."""

import math
from typing import Any

import numpy as np

from fairbeam.channels.kernels import entry, inline
from fairbeam.schedulers import options
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.precoding import squared
from fairbeam.schedulers.problem import Problem

MAXCC, MAXPI, MINPI, RANDOM = range(4)
GROUPINGS = {"maxcc": MAXCC, "maxpi": MAXPI, "minpi": MINPI, "random": RANDOM}
NEVER_WAITED = np.zeros(0, np.int64)
_ALIKE = 0.9  # the cosine similarity above which MaxPi and MinPi look at the gap in |h|


class GroupingScheduler:
    """The options and the state of every scheduler that starts from the paper's groups."""

    def __init__(self, seed: int = 0, grouping: str = "maxcc", admission: str = "urgent") -> None:
        self._grouping = GROUPINGS[options.one_of("grouping", grouping, GROUPINGS)]
        self._urgent = options.one_of("admission", admission, ("urgent", "random")) == "urgent"
        self._rng = np.random.default_rng(seed)

    def get_state(self) -> dict[str, Any]:
        return {"generator": self._rng.bit_generator.state}

    def set_state(self, state: dict[str, Any]) -> None:
        self._rng.bit_generator.state = state["generator"]

    def _groups(self, problem: Problem) -> Integers:
        """(slots, beams, group_size), with empty places last."""
        rules, _, steps, _, _ = problem._terms
        demand_bps, waited = problem.demand_bps, problem.periods_since_served
        priority = demand_bps if self._urgent else self._rng.random(len(demand_bps))
        if waited is None or not self._urgent:
            waited = NEVER_WAITED
        lottery = self._rng.random(len(demand_bps)) if self._grouping == RANDOM else priority
        return form_groups(
            rules, steps, problem.channel, problem.beam, demand_bps, priority, waited, self._grouping, lottery
        )


@inline
def _list_candidates(
    rules: Rules, steps: Floats, channel: Complexes, beam: Integers, demand_bps: Floats
) -> tuple[Integers, Integers]:
    """For each beam, its terminals that have demand and that its feed can reach, and how many they are."""
    terminals, beams = channel.shape
    best_w = min(rules.beam_power_w, rules.total_power_w)
    least_gain = steps[0, 0] * rules.noise / best_w if len(steps) else 0.0
    listed, count = np.empty((beams, terminals), np.int64), np.zeros(beams, np.int64)
    for terminal in range(terminals):
        home = beam[terminal]
        if demand_bps[terminal] > 0 and squared(channel[terminal, home]) > least_gain:
            listed[home, count[home]] = terminal
            count[home] += 1
    return listed, count


# The rows of a beam's work array, which has a column for each candidate. Their channels follow,
# as a real and an imaginary row for each feed, so that loops over the candidates are vectorised.
_PRIORITY, _SCORE, _ENERGY, _REAL, _IMAGINARY, _CHANNEL = range(6)


@inline
def _score_partners(work: Floats, count: int, seed: int, grouping: int) -> None:
    """How well each candidate suits the seed. Under MaxPi and MinPi, all who are alike beat the rest."""
    for index in range(count):
        work[_REAL, index] = work[_IMAGINARY, index] = 0.0
    for row in range(_CHANNEL, len(work), 2):
        real, imaginary = work[row, seed], work[row + 1, seed]
        for index in range(count):
            work[_REAL, index] += real * work[row, index] + imaginary * work[row + 1, index]
            work[_IMAGINARY, index] += imaginary * work[row, index] - real * work[row + 1, index]
    seed_energy = work[_ENERGY, seed]
    for index in range(count):
        product = work[_REAL, index] ** 2 + work[_IMAGINARY, index] ** 2
        similarity = product / (seed_energy * work[_ENERGY, index])
        work[_SCORE, index] = similarity if work[_PRIORITY, index] >= 0 else -np.inf
    for index in range(count if grouping != MAXCC else 0):
        if work[_SCORE, index] > _ALIKE**2:
            gap = abs(math.sqrt(seed_energy) - math.sqrt(work[_ENERGY, index]))
            work[_SCORE, index] = 2 + (gap if grouping == MAXPI else 1 / (gap + 1e-12))


@inline
def _take_best(work: Floats, bits: Integers, row: int, count: int) -> int:
    """The first candidate with the highest value in `row`, who is then marked as seated.

    `bits` is `work` seen as integers, which order as numbers from 0 up do, in a loop that vectorises.
    """
    highest, best = bits[row, 0], 0
    for index in range(count):
        highest = max(highest, bits[row, index])
    while bits[row, best] != highest:
        best += 1
    work[_PRIORITY, best] = work[_SCORE, best] = -np.inf
    return best


@entry
def form_groups(
    rules: Rules,
    steps: Floats,
    channel: Complexes,
    beam: Integers,
    demand_bps: Floats,
    priority: Floats,
    waited: Integers,
    grouping: int,
    lottery: Floats,
) -> Integers:
    """Slot by slot, seat the highest priority left, then its best partners. Few terminals are spread out.

    `priority` and `lottery` are 0 or more. A priority grows with `waited`, unless that is empty.
    """
    beams = channel.shape[1]
    groups = np.full((rules.slots, beams, rules.group_size), -1, np.int64)
    listed, counts = _list_candidates(rules, steps, channel, beam, demand_bps)
    widest = 0
    for count in counts:
        widest = max(widest, count)
    work = np.empty((_CHANNEL + 2 * beams, widest))
    bits = work.view(np.int64)
    for home in range(beams):
        count = counts[home]
        for index in range(count):
            terminal, energy = listed[home, index], 0.0
            for feed in range(beams):
                gain = channel[terminal, feed]
                work[_CHANNEL + 2 * feed, index], work[_CHANNEL + 2 * feed + 1, index] = gain.real, gain.imag
                energy += squared(gain)
            periods = max(waited[terminal], 0) + 1 if len(waited) else 1
            work[_PRIORITY, index] = priority[terminal] * periods
            work[_SCORE, index], work[_ENERGY, index] = lottery[terminal], energy
        whole, rest = divmod(min(count, rules.slots * rules.group_size), rules.slots)
        for slot in range(rules.slots):
            size = whole + (slot < rest)
            for place in range(size):
                chosen = _take_best(work, bits, _SCORE if place else _PRIORITY, count)
                groups[slot, home, place] = listed[home, chosen]
                if place == 0 and size > 1 and grouping != RANDOM:
                    _score_partners(work, count, chosen, grouping)
    return groups
