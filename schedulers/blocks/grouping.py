"""Who shares a slot with whom: the paper's four groupings."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.channels.kernels import entry, inline, summing_kernel
from fairbeam.schedulers.blocks.admission import ADMISSIONS, admit, lottery
from fairbeam.schedulers.blocks.hopping import lit_slots
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLAG, FLOAT, read_only, shaped
from fairbeam.schedulers.contract.gains import WIDE, row_energy, squared
from fairbeam.schedulers.contract.link import Terms
from fairbeam.schedulers.contract.problem import Problem, checked_lit, terms_of

MAXCC, MAXPI, MINPI, RANDOM, PRIORITY = range(5)
GROUPINGS = {"maxcc": MAXCC, "maxpi": MAXPI, "minpi": MINPI, "random": RANDOM, "priority": PRIORITY}
_ALIKE = 0.9  # the cosine similarity above which MaxPi and MinPi look at the gap in |h|


def form_groups(
    problem: Problem,
    priority: ArrayLike,
    grouping: str = "maxcc",
    *,
    among: ArrayLike | None = None,
    lit: ArrayLike | None = None,
    fill: bool = True,
    rng: np.random.Generator | None = None,
) -> Integers:
    """Form the groups: in each slot, a beam takes its highest priority that is left, and then partners.

    A terminal is left out if it has no demand or is out of reach of every MODCOD. A few terminals are
    spread over the slots before any is paired.

    Parameters
    ----------
    problem : Problem
    priority : array, shape (terminals,)
    grouping : {"maxcc", "maxpi", "minpi", "random", "priority"}
        A partner has the most similar channel; or a similar one with the largest or the smallest gap in
        strength; or is drawn at random; or is the next in priority.
    among : bool array, shape (terminals,), optional
        The only terminals that may be served.
    lit : bool array, shape (slots, beams), optional
        Replaces `lit_slots(problem)`.
    fill : bool
        Lets a terminal have several slots: those that are still empty, and those that its priority earns
        for a demand that one slot cannot carry.
    rng : numpy.random.Generator, optional
        Needed by "random".

    Returns
    -------
    int ndarray, shape (slots, beams, group_size)
    """
    code = GROUPINGS[options.one_of("grouping", grouping, GROUPINGS)]
    terms, demand_bps = terms_of(problem), problem.demand_bps
    priority = shaped(priority, FLOAT, "priority", demand_bps.shape, "terminals,")
    if among is not None:
        demand_bps = read_only(
            demand_bps * shaped(among, FLAG, "among", demand_bps.shape, "terminals,"), FLOAT, "among"
        )
    lit = lit_slots(problem) if lit is None else checked_lit(terms, lit)
    draws = lottery(problem, rng) if code == RANDOM else priority
    return _assign(terms, problem.channel, problem.beam, demand_bps, priority, draws, lit, code, bool(fill))


class GroupingScheduler:
    """A base class with the options and the state of a scheduler that starts from the paper's groups.

    Parameters
    ----------
    seed : int
    grouping : str
        As for `form_groups`.
    admission : str
        As for `admit`.
    fill_slots : bool, optional
        Whether a terminal may have several slots. By default it may under "deadline" admission only.
    power_search : {"quick", "exact"}, optional
        The search for MODCODs and their powers. By default it is quick under "deadline" admission only.
        Set this and `fill_slots` to compare admission rules on equal terms.
    """

    def __init__(
        self,
        seed: int = 0,
        grouping: str = "maxcc",
        admission: str = "deadline",
        fill_slots: bool | None = None,
        power_search: str | None = None,
    ) -> None:
        self.grouping = options.one_of("grouping", grouping, GROUPINGS)
        self.admission = options.one_of("admission", admission, ADMISSIONS)
        # These defaults let stored runs repeat to the bit.
        self.fill_slots = self.quick = admission == "deadline"
        if fill_slots is not None:
            self.fill_slots = options.flag("fill_slots", fill_slots)
        if power_search is not None:
            self.quick = options.one_of("power_search", power_search, ("quick", "exact")) == "quick"
        self.rng = np.random.default_rng(seed)

    def get_state(self) -> dict[str, Any]:
        return {"generator": self.rng.bit_generator.state}

    def set_state(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["generator"]

    def groups(self, problem: Problem) -> Integers:
        """Admit and group the problem's terminals, as an array of shape (slots, beams, group_size)."""
        priority = admit(problem, self.admission, self.rng)
        return form_groups(problem, priority, self.grouping, fill=self.fill_slots, rng=self.rng)


@inline
def _list_candidates(
    terms: Terms, channel: Complexes, beam: Integers, demand_bps: Floats
) -> tuple[Integers, Integers]:
    """For each beam, its terminals that have demand and that its feed can reach, and how many they are."""
    rules, _, modcods, self_noise = terms
    terminals, beams = channel.shape
    best_w = min(rules.beam_power_w, rules.total_power_w)
    least_sinr = modcods[0, 0] if len(modcods) else 0.0
    least_gain = least_sinr * rules.noise / best_w
    listed, count = np.empty((beams, terminals), np.int64), np.zeros(beams, np.int64)
    for terminal in range(terminals):
        home = beam[terminal]
        gain = squared(channel[terminal, home]) * (1 - least_sinr * self_noise[home])
        if demand_bps[terminal] > 0 and gain > least_gain:
            listed[home, count[home]] = terminal
            count[home] += 1
    return listed, count


# The rows of a beam's work array, which has a column for each candidate. Their channels follow,
# as a real and an imaginary row for each feed, so that loops over the candidates are vectorised. A wide
# payload's are left where they are, and its loops over the feeds are vectorised.
_PRIORITY, _SCORE, _ENERGY, _REAL, _IMAGINARY, _CHANNEL = range(6)


@inline
def _inner_products(work: Floats, count: int, first: int) -> None:
    """Fill the rows _REAL and _IMAGINARY with each candidate's product with the first terminal's channel."""
    for index in range(count):
        work[_REAL, index] = work[_IMAGINARY, index] = 0.0
    for row in range(_CHANNEL, len(work), 2):
        real, imaginary = work[row, first], work[row + 1, first]
        for index in range(count):
            work[_REAL, index] += real * work[row, index] + imaginary * work[row + 1, index]
            work[_IMAGINARY, index] += imaginary * work[row, index] - real * work[row + 1, index]


@summing_kernel
def _inner_products_wide(work: Floats, channel: Complexes, candidates: Integers, first: int) -> None:
    for index, terminal in enumerate(candidates):
        real = imaginary = 0.0
        for feed in range(channel.shape[1]):
            own, other = channel[candidates[first], feed], channel[terminal, feed]
            real += own.real * other.real + own.imag * other.imag
            imaginary += own.imag * other.real - own.real * other.imag
        work[_REAL, index], work[_IMAGINARY, index] = real, imaginary


@inline
def _score_partners(work: Floats, count: int, first: int, grouping: int) -> None:
    """How well each candidate suits the first terminal. Under MaxPi and MinPi, similar ones come first."""
    first_energy = work[_ENERGY, first]
    for index in range(count):
        product = work[_REAL, index] ** 2 + work[_IMAGINARY, index] ** 2
        similarity = product / (first_energy * work[_ENERGY, index])
        work[_SCORE, index] = similarity if work[_PRIORITY, index] >= 0 else -np.inf
    for index in range(count if grouping != MAXCC else 0):
        if work[_SCORE, index] > _ALIKE**2:
            gap = abs(math.sqrt(first_energy) - math.sqrt(work[_ENERGY, index]))
            work[_SCORE, index] = 2 + (gap if grouping == MAXPI else 1 / (gap + 1e-12))


@inline
def _best(bits: Integers, row: int, count: int) -> int:
    """The first candidate with the highest value in `row`.

    `bits` is `work` seen as integers, which order as numbers from 0 up do, in a loop that vectorises.
    """
    highest, best = bits[row, 0], 0
    for index in range(count):
        highest = max(highest, bits[row, index])
    while bits[row, best] != highest:
        best += 1
    return best


_INDEX, _CLAIM, _DEMAND, _HELD = range(4)  # the columns of a beam's first terminals so far


@inline
def _most_slot_bps(terms: Terms, energy: float) -> float:
    """What a slot carries to a beam's strongest terminal: a burst may earn more slots, and a fade may not."""
    rules, _, modcods, _ = terms
    nats = math.log(1 + min(rules.beam_power_w, rules.total_power_w) * energy / rules.noise)
    return rules.band_hz / math.log(2) / rules.slots * (min(nats, modcods[-1, 1]) if len(modcods) else nats)


@inline
def _serve_again(firsts: Floats, count: int, slot_bps: float, rival: float, rival_bps: float) -> int:
    """The first terminal that has a better claim to another slot than a `rival` priority, or -1.

    Its priority counts by the part of its demand that its slots cannot carry, if that fills the slot as well
    as the rival's would. With no rival, at -inf, the slot goes to the most demand for each slot held.
    """
    best, most = -1, max(rival, 0.0)
    for first in range(count):
        demand_bps, held = firsts[first, _DEMAND], firsts[first, _HELD]
        left_bps = demand_bps - held * slot_bps
        unmet = left_bps / demand_bps if left_bps >= min(slot_bps, rival_bps) else 0.0
        claim = firsts[first, _CLAIM] * unmet / (held + 1) if rival >= 0 else demand_bps / held
        if claim > most:
            best, most = first, claim
    return best


@entry
def _assign(
    terms: Terms,
    channel: Complexes,
    beam: Integers,
    demand_bps: Floats,
    priority: Floats,
    draws: Floats,
    lit: Flags,
    grouping: int,
    fill: bool,
) -> Integers:
    slots, group_size, beams = terms.rules.slots, terms.rules.group_size, channel.shape[1]
    lowest, finite = 0.0, True
    for value in priority:
        lowest = min(lowest, value)
        finite &= abs(value) < np.inf
    if not finite:
        raise ValueError("priority holds NaN or infinity; give each terminal a finite score")
    groups = np.full((slots, beams, group_size), -1, np.int64)
    listed, counts = _list_candidates(terms, channel, beam, demand_bps)
    widest = 0
    for count in counts:
        widest = max(widest, count)
    copied_feeds = beams if beams < WIDE else 0
    work = np.empty((_CHANNEL + 2 * copied_feeds, widest))
    bits, firsts = work.view(np.int64), np.empty((slots, _HELD + 1))
    for home in range(beams):
        count, usable, strongest = counts[home], 0, 0.0
        for slot in range(slots):
            usable += lit[slot, home]
        if count == 0 or usable == 0:
            continue
        for index in range(count):
            terminal = listed[home, index]
            energy = row_energy(channel, terminal)
            for feed in range(copied_feeds):
                gain = channel[terminal, feed]
                work[_CHANNEL + 2 * feed, index], work[_CHANNEL + 2 * feed + 1, index] = gain.real, gain.imag
            work[_PRIORITY, index] = abs(priority[terminal] - lowest)  # `abs`, since -0.0 would order last
            work[_SCORE, index], work[_ENERGY, index] = draws[terminal], energy
            strongest = max(strongest, energy)
        waiting, first_count, slot_bps = count, 0, _most_slot_bps(terms, strongest)
        for slot in range(slots):
            if not lit[slot, home] or not (waiting or fill):
                continue
            first = _best(bits, _PRIORITY, count)
            rival, rival_bps = work[_PRIORITY, first], demand_bps[listed[home, first]]
            again = _serve_again(firsts, first_count, slot_bps, rival, rival_bps) if fill else -1
            if again >= 0:
                first, waiting = int(firsts[again, _INDEX]), waiting + 1
                firsts[again, _HELD] += 1
            elif fill:
                firsts[first_count, _INDEX], firsts[first_count, _CLAIM] = first, rival
                firsts[first_count, _DEMAND], firsts[first_count, _HELD] = rival_bps, 1
                first_count += 1
            size = min(-(-waiting // usable), group_size)
            waiting, usable = waiting - size, usable - 1
            for position in range(size):
                chosen = (
                    _best(bits, _PRIORITY if grouping == PRIORITY else _SCORE, count) if position else first
                )
                groups[slot, home, position] = listed[home, chosen]
                work[_PRIORITY, chosen] = work[_SCORE, chosen] = -np.inf
                if position == 0 and size > 1 and grouping < RANDOM:
                    if copied_feeds:
                        _inner_products(work, count, chosen)
                    else:
                        _inner_products_wide(work, channel, listed[home, :count], chosen)
                    _score_partners(work, count, chosen, grouping)
    return groups
