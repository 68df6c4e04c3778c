"""The rules that a plan must keep, and the message for each that it can break."""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import kernel
from fairbeam.schedulers.contract.arrays import COMPLEX, FLOAT, INTEGER, shaped
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.problem import Problem

SLACK = 1e-6

_LEGAL, _UNKNOWN, _OTHER_BEAM, _TWICE, _POWER, _PRECODER, _FEED, _NOMINAL, _TOTAL, _LIT = range(10)
_MESSAGES = {
    _UNKNOWN: "slot {slot}, beam {beam}: groups holds {value:.0f}, which is no terminal; "
    "use a row number of the channel, or -1 for an empty place",
    _OTHER_BEAM: "slot {slot}, beam {beam}: terminal {value:.0f} belongs to another beam; "
    "a beam serves only its own terminals",
    _TWICE: "slot {slot}, beam {beam}: terminal {value:.0f} is in the slot twice; give it one place a slot",
    _POWER: "slot {slot}, beam {beam}: power_w is {value:g}; a power must be finite and not negative",
    _PRECODER: "slot {slot}, beam {beam}: the precoder's weight for feed {value:.0f} is not finite",
    _FEED: "slot {slot}, beam {beam}: its feed radiates {value:.7g} W, over the feed power limit "
    "(beam_power_w = {link.beam_power_w:g}); scale power_w down",
    _NOMINAL: "slot {slot}, beam {beam}: the nominal power is {value:.7g} W, over the beam power limit "
    "(beam_power_w = {link.beam_power_w:g}); scale power_w down",
    _TOTAL: "slot {slot}: all beams together use {value:.7g} W (beam {beam} the most), over the total power "
    "limit (total_power_w = {link.total_power_w:g}); scale power_w down",
    _LIT: "slot {slot}: {value:.0f} feeds radiate, over the hopping limit (lit_beams = {link.lit_beams}); "
    "give the other beams no power, and their feeds no weight in the precoder",
}


def shaped_groups(problem: Problem, groups: ArrayLike) -> Integers:
    rules, colour, _, _ = problem._terms
    shape = (rules.slots, len(colour), rules.group_size)
    return shaped(groups, INTEGER, "groups", shape, "slots, beams, group_size")


def shaped_precoder(problem: Problem, precoder: ArrayLike) -> Complexes:
    rules, colour, _, _ = problem._terms
    return shaped(
        precoder, COMPLEX, "precoder", (rules.slots, len(colour), len(colour)), "slots, feeds, beams"
    )


def checked_groups(problem: Problem, groups: ArrayLike) -> Integers:
    """`groups` as an array, once it is known to place terminals legally."""
    groups = shaped_groups(problem, groups)
    _raise_fault(problem, *placement_fault(problem.beam, groups))
    return groups


def checked_precoder(problem: Problem, precoder: ArrayLike) -> Complexes:
    precoder = shaped_precoder(problem, precoder)
    if not np.isfinite(precoder).all():
        slot, feed, beam = np.argwhere(~np.isfinite(precoder))[0]
        _raise_fault(problem, _PRECODER, slot, beam, feed)
    return precoder


def refuse_illegal(problem: Problem, groups: Integers, power_w: Floats, precoder: Complexes) -> None:
    """Raise a ValueError that names the first rule broken by these well-shaped arrays, if one is."""
    checked_groups(problem, groups)
    feed_power_w = np.empty(groups.shape[:2])
    _raise_fault(problem, *power_fault(problem._terms.rules, groups, power_w, precoder, feed_power_w))


def checked_share(values: Floats, slots: int) -> Floats:
    share = shaped(values, FLOAT, "slot_share", (slots,), "slots,")
    if share.min() >= 0 and share.sum() <= 1 + SLACK:
        return share
    for slot, part in enumerate(share):
        if not 0 <= part < np.inf:
            raise ValueError(f"slot {slot}: slot_share is {part:g}; a share must be finite and not negative")
    raise ValueError(f"slot_share sums to {share.sum():.7g}; the slots must fit in the period, at most 1")


def _raise_fault(problem: Problem, fault: int, slot: int, beam: int, value: float) -> None:
    if fault != _LEGAL:
        raise ValueError(_MESSAGES[fault].format(slot=slot, beam=beam, value=value, link=problem.link))


@kernel
def placement_fault(home_beam: Integers, groups: Integers) -> tuple[int, int, int, float]:
    slots, beams, places = groups.shape
    for slot in range(slots):
        for beam in range(beams):
            for place in range(places):
                terminal = groups[slot, beam, place]
                if terminal == -1:
                    continue
                if not 0 <= terminal < len(home_beam):
                    return _UNKNOWN, slot, beam, float(terminal)
                if home_beam[terminal] != beam:
                    return _OTHER_BEAM, slot, beam, float(terminal)
                for earlier in range(place):
                    if groups[slot, beam, earlier] == terminal:
                        return _TWICE, slot, beam, float(terminal)
    return _LEGAL, 0, 0, 0.0


@kernel
def power_fault(
    rules: Rules, groups: Integers, power_w: Floats, precoder: Complexes, feed_power_w: Floats
) -> tuple[int, int, int, float]:
    """Fills `feed_power_w` on the way."""
    slots, beams, places = groups.shape
    group_w = np.empty(beams)
    for slot in range(slots):
        for beam in range(beams):
            group_w[beam] = 0.0
            for place in range(places):
                if not 0 <= power_w[slot, beam, place] < np.inf:
                    return _POWER, slot, beam, power_w[slot, beam, place]
                if groups[slot, beam, place] >= 0:
                    group_w[beam] += power_w[slot, beam, place]
        total_w, most_w, most_feed, lit = 0.0, 0.0, 0, 0
        for feed in range(beams):
            radiated_w = row_norm = 0.0
            for beam in range(beams):
                weight = precoder[slot, feed, beam]
                squared = weight.real**2 + weight.imag**2
                if not squared < np.inf:
                    return _PRECODER, slot, beam, float(feed)
                radiated_w += squared * group_w[beam]
                row_norm += squared
            feed_power_w[slot, feed] = radiated_w
            counted_w = row_norm * group_w[feed] if rules.nominal else radiated_w
            if not counted_w <= rules.beam_power_w * (1 + SLACK):
                return (_NOMINAL if rules.nominal else _FEED), slot, feed, counted_w
            total_w += counted_w
            lit += radiated_w > 0
            if counted_w > most_w:
                most_w, most_feed = counted_w, feed
        if lit > rules.lit_beams:
            return _LIT, slot, 0, float(lit)
        if total_w > rules.total_power_w * (1 + SLACK):
            return _TOTAL, slot, most_feed, total_w
    return _LEGAL, 0, 0, 0.0
