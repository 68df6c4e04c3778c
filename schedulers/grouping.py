"""Who is served in a period, and with whom: admission, and the paper's four groupings."""

import math
from typing import Any

import numpy as np

from fairbeam.schedulers import options
from fairbeam.schedulers.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.jit import inline, kernel
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.precoding import row_energy, squared
from fairbeam.schedulers.problem import Problem

MAXCC, MAXPI, MINPI, RANDOM = range(4)
GROUPINGS = {"maxcc": MAXCC, "maxpi": MAXPI, "minpi": MINPI, "random": RANDOM}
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
        if not self._urgent:
            priority = self._rng.random(len(demand_bps))
        else:
            priority = demand_bps.copy() if waited is None else _urgency(demand_bps, waited)
        lottery = self._rng.random(len(demand_bps)) if self._grouping == RANDOM else priority
        return form_groups(
            rules, steps, problem.channel, problem.beam, demand_bps, priority, self._grouping, lottery
        )


@kernel
def _urgency(demand_bps: Floats, periods_since_served: Integers) -> Floats:
    urgency = np.empty(len(demand_bps))
    for terminal in range(len(demand_bps)):
        urgency[terminal] = demand_bps[terminal] * (periods_since_served[terminal] + 1)
    return urgency


@kernel
def list_candidates(
    rules: Rules, steps: Floats, channel: Complexes, beam: Integers, demand_bps: Floats
) -> tuple[Integers, Integers]:
    """The terminals with demand that their feed can reach, beam after beam, and where each beam starts."""
    terminals, beams = channel.shape
    best_w = min(rules.beam_power_w, rules.total_power_w)
    least_gain = steps[0, 0] * rules.noise / best_w if len(steps) else 0.0
    start, wanted = np.zeros(beams + 2, np.int64), np.empty(terminals, np.bool_)
    for terminal in range(terminals):
        home = beam[terminal]
        wanted[terminal] = demand_bps[terminal] > 0 and squared(channel[terminal, home]) > least_gain
        start[home + 2] += wanted[terminal]
    for home in range(beams):
        start[home + 2] += start[home + 1]
    listed = np.empty(start[beams + 1], np.int64)
    for terminal in range(terminals):
        if wanted[terminal]:
            listed[start[beam[terminal] + 1]] = terminal
            start[beam[terminal] + 1] += 1
    return listed, start


@inline
def squared_similarity(channel: Complexes, energy: Floats, one: int, other: int) -> float:
    product = 0j
    for feed in range(channel.shape[1]):
        product += channel[one, feed] * channel[other, feed].conjugate()
    return squared(product) / (energy[one] * energy[other])


@inline
def _appeal(channel: Complexes, energy: Floats, grouping: int, seed: int, other: int) -> float:
    """How well `other` suits the seed. Under MaxPi and MinPi, all who are alike beat all who are not."""
    similarity = squared_similarity(channel, energy, seed, other)
    if grouping == MAXCC or similarity <= _ALIKE**2:
        return similarity
    gap = abs(math.sqrt(energy[seed]) - math.sqrt(energy[other]))
    return 2 + (gap if grouping == MAXPI else 1 / (gap + 1e-12))


@kernel
def form_groups(
    rules: Rules,
    steps: Floats,
    channel: Complexes,
    beam: Integers,
    demand_bps: Floats,
    priority: Floats,
    grouping: int,
    lottery: Floats,
) -> Integers:
    """Slot by slot, seat the highest priority left, then its best partners. Few terminals are spread out."""
    beams = channel.shape[1]
    groups = np.full((rules.slots, beams, rules.group_size), -1, np.int64)
    listed, start = list_candidates(rules, steps, channel, beam, demand_bps)
    energy = np.empty(len(beam))
    for terminal in listed:
        energy[terminal] = row_energy(channel, terminal)
    for home in range(beams):
        first, end = start[home], start[home + 1]
        seated = min(end - first, rules.slots * rules.group_size)
        for slot in range(rules.slots):
            for place in range(seated // rules.slots + (slot < seated % rules.slots)):
                seed, best, best_score = groups[slot, home, 0], first, -np.inf
                for index in range(first, end):
                    terminal = listed[index]
                    if place == 0:
                        score = priority[terminal]
                    elif grouping == RANDOM:
                        score = lottery[terminal]
                    else:
                        score = _appeal(channel, energy, grouping, seed, terminal)
                    if score >= best_score and (score > best_score or terminal < listed[best]):
                        best, best_score = index, score
                groups[slot, home, place] = listed[best]
                end -= 1
                listed[best] = listed[end]
    return groups
