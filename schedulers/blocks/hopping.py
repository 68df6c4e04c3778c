"""Beam hopping: which beams are lit in each slot."""

from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Flags, Floats
from fairbeam.channels.kernels import entry
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLAG, FLOAT, contiguous, read_only, shaped
from fairbeam.schedulers.contract.link import MOST_BEAMS, MOST_SLOTS
from fairbeam.schedulers.contract.problem import Problem, terms_of

_NEIGHBOUR_DISCOUNT = 0.25  # on a beam's claim, for each lit neighbour
_PATIENCE = 300  # swaps without a gain that end the search for a round robin's order


def light_beams(
    rule: str | Sequence[Sequence[int]],
    lit_beams: int,
    slots: int,
    period: int,
    waiting_bits: ArrayLike,
    neighbours: ArrayLike,
) -> Flags:
    """Choose the beams that are lit in each slot of one period, under beam hopping.

    Parameters
    ----------
    rule : "queue", "round-robin" or a list of lists of beams
        "queue" shares the slots in proportion to the waiting bits. A beam beside a lit one counts for a
        quarter, and a beam with nothing waiting stays dark. "round-robin" gives all beams the same time,
        in an order that keeps the lit ones apart. A list is repeated slot by slot.
    lit_beams : int
        The most beams in a slot.
    slots : int
    period : int
        The period's number.
    waiting_bits : array, shape (beams,)
    neighbours : bool array, shape (beams, beams)

    Returns
    -------
    bool ndarray, shape (slots, beams)
    """
    waiting_bits = contiguous(waiting_bits, FLOAT, "waiting_bits")
    if waiting_bits.ndim != 1 or not len(waiting_bits):
        raise ValueError(f"waiting_bits has shape {waiting_bits.shape}; give one number for each beam")
    beams = len(waiting_bits)
    neighbours = shaped(neighbours, FLAG, "neighbours", (beams, beams), "beams, beams")
    lit_beams = min(options.whole_number("lit_beams", lit_beams, 1, MOST_BEAMS), beams)
    slots = options.whole_number("slots", slots, 1, MOST_SLOTS)
    period = options.whole_number("period", period, 0, 2**62)
    if not isinstance(rule, str):
        cycle = _pattern(_as_tuples(rule), lit_beams, beams)
    elif options.one_of("hopping", rule, ("queue", "round-robin")) == "queue":
        return _by_queue(lit_beams, slots, period % beams, waiting_bits, neighbours)
    else:
        cycle = _round_robin(neighbours.tobytes(), lit_beams, beams)
    first = period * slots % len(cycle)
    return cycle.take(np.arange(first, first + slots), axis=0, mode="wrap")


def lit_slots(problem: Problem) -> Flags:
    """Return where each beam may send: `problem.lit`, or else as much as `link.lit_beams` allows.

    Parameters
    ----------
    problem : Problem

    Returns
    -------
    bool ndarray, shape (slots, beams)
    """
    if problem.lit is not None:
        return problem.lit
    rules, colour, _, _ = terms_of(problem)
    beams = len(colour)
    if rules.lit_beams == beams:
        return _all_lit(rules.slots, beams)
    waiting, apart = np.bincount(problem.beam, problem.demand_bps, beams), np.zeros((beams, beams), bool)
    return read_only(light_beams("queue", rules.lit_beams, rules.slots, 0, waiting, apart), FLAG, "lit")


@lru_cache(16)
def _all_lit(slots: int, beams: int) -> Flags:
    return read_only(np.ones((slots, beams), bool), FLAG, "lit")


def _as_tuples(rule: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
    try:
        rows = tuple(map(tuple, rule))
        hash(rows)
    except TypeError:
        rows = ()
    if not rows:
        raise ValueError(f"hopping is {rule!r}; give queue, round-robin, or a list of lists of beams")
    return rows


@lru_cache(16)
def _pattern(rows: tuple[tuple[int, ...], ...], lit_beams: int, beams: int) -> Flags:
    cycle = np.zeros((len(rows), beams), bool)
    for slot, row in enumerate(rows):
        if not all(isinstance(beam, Integral) and 0 <= beam < beams for beam in row):
            raise ValueError(f"hopping[{slot}] is {list(row)}; give beams from 0 to {beams - 1}")
        if len(set(row)) > lit_beams:
            raise ValueError(
                f"hopping[{slot}] has {len(set(row))} beams; light at most lit_beams = {lit_beams}"
            )
        cycle[slot, list(map(int, row))] = True
    return cycle


@lru_cache(16)
def _round_robin(neighbours: bytes, lit_beams: int, beams: int) -> Flags:
    """Each slot lights the next beams of a ring, in which swaps have moved near beams apart."""
    near = np.frombuffer(neighbours, bool).reshape(beams, beams)
    adjacent = (near | near.T).astype(float)
    harm = 100 * adjacent + (adjacent @ adjacent > 0)  # A neighbour's neighbour counts a little.
    turns = np.zeros((beams, beams))  # (slots, places in the ring)
    np.put_along_axis(turns, np.arange(beams * lit_beams).reshape(beams, -1) % beams, 1, axis=1)
    together, ring = turns.T @ turns, np.arange(beams)
    np.fill_diagonal(harm, 0)
    np.fill_diagonal(together, 0)
    barred_until = np.diag(np.full(beams, np.inf))  # A tabu search: two beams just swapped stay apart.
    best, excess, step, last_gain = ring.copy(), 0.0, 0, 0
    while step < last_gain + _PATIENCE:
        placed = harm[np.ix_(ring, ring)]
        cost = together @ placed  # [place, other]: of the beam that is now at `other`, if it stood at `place`
        change = cost + cost.T - cost.diagonal() - cost.diagonal()[:, None] + 2 * together * placed
        allowed = np.where(barred_until[np.ix_(ring, ring)] > step, np.inf, change)
        pair = list(divmod(int(allowed.argmin()), beams))
        barred_until[ring[pair], ring[pair[::-1]]] = step + 2 * beams
        ring[pair] = ring[pair[::-1]]
        excess, step = excess + change[tuple(pair)], step + 1
        if excess < 0:
            best, excess, last_gain = ring.copy(), 0.0, step
    return turns[:, np.argsort(best)].astype(bool, order="C")


@entry
def _by_queue(lit_beams: int, slots: int, first: int, waiting_bits: Floats, neighbours: Flags) -> Flags:
    """Sainte-Laguë's rule, which is fair to small claims. Ties go to the beams from `first` on."""
    beams = len(waiting_bits)
    lit, given, claim = np.zeros((slots, beams), np.bool_), np.zeros(beams), np.empty(beams)
    for slot in range(slots):
        for beam in range(beams):
            if not 0 <= waiting_bits[beam] < np.inf:
                raise ValueError("waiting_bits must be finite numbers of 0 or more")
            claim[beam] = waiting_bits[beam] / (2 * given[beam] + 1)
        for _ in range(lit_beams):
            best = first
            for turn in range(first, first + beams):
                beam = turn - beams if turn >= beams else turn
                if claim[beam] > claim[best]:
                    best = beam
            if not claim[best] > 0:
                break
            lit[slot, best], claim[best] = True, 0.0
            given[best] += 1
            for beam in range(beams):
                if neighbours[best, beam]:
                    claim[beam] *= _NEIGHBOUR_DISCOUNT
    return lit
