"""The rules that a plan must keep, and the message for each that it can break."""

import numpy as np

from fairbeam.channels.kernels import entry
from fairbeam.schedulers import options
from fairbeam.schedulers.arrays import COMPLEX, FLOAT, INTEGER, Complexes, Floats, Integers, contiguous
from fairbeam.schedulers.group_power import ACCESS
from fairbeam.schedulers.link import Rules
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem

SLACK = 1e-6

_LEGAL, _UNKNOWN, _OTHER_BEAM, _TWICE, _POWER, _PRECODER, _FEED, _NOMINAL, _TOTAL = range(9)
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
}


def checked_groups(problem: Problem, groups: Integers) -> Integers:
    """`groups` as an array, once it is known to place terminals legally."""
    rules = problem._terms.rules
    shape = (rules.slots, problem.channel.shape[1], rules.group_size)
    groups = _shaped(groups, INTEGER, "groups", shape, "slots, beams, group_size")
    _raise_fault(problem, *_placement_fault(problem.beam, groups))
    return groups


def checked_plan(problem: Problem, plan: Plan) -> tuple[Integers, Floats, Complexes, int, Floats, Floats]:
    """A legal plan's groups, powers, precoder, access code and shares, and what each feed radiates."""
    if not isinstance(plan, Plan):
        raise ValueError(f"schedule() must return a Plan, not {type(plan).__name__}")
    access = ACCESS[options.one_of("access", plan.access, ACCESS)]
    groups = checked_groups(problem, plan.groups)
    slots, beams, _ = groups.shape
    power_w = _shaped(plan.power_w, FLOAT, "power_w", groups.shape, "slots, beams, group_size")
    precoder = _shaped(plan.precoder, COMPLEX, "precoder", (slots, beams, beams), "slots, feeds, beams")
    share = problem._terms.equal_share if plan.slot_share is None else _checked_share(plan.slot_share, slots)
    feed_power_w = np.empty((slots, beams))
    _raise_fault(problem, *_power_fault(problem._terms.rules, groups, power_w, precoder, feed_power_w))
    return groups, power_w, precoder, access, share, feed_power_w


def _shaped(values: object, dtype: np.dtype, name: str, shape: tuple[int, ...], axes: str) -> np.ndarray:
    array = contiguous(values, dtype, name)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; it must be ({axes}) = {shape}")
    return array


def _checked_share(values: Floats, slots: int) -> Floats:
    share = _shaped(values, FLOAT, "slot_share", (slots,), "slots,")
    if share.min() >= 0 and share.sum() <= 1 + SLACK:
        return share
    for slot, part in enumerate(share):
        if not 0 <= part < np.inf:
            raise ValueError(f"slot {slot}: slot_share is {part:g}; a share must be finite and not negative")
    raise ValueError(f"slot_share sums to {share.sum():.7g}; the slots must fit in the period, at most 1")


def _raise_fault(problem: Problem, fault: int, slot: int, beam: int, value: float) -> None:
    if fault != _LEGAL:
        raise ValueError(_MESSAGES[fault].format(slot=slot, beam=beam, value=value, link=problem.link))


@entry
def _placement_fault(home_beam: Integers, groups: Integers) -> tuple[int, int, int, float]:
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


@entry
def _power_fault(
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
        total_w, most_w, most_feed = 0.0, 0.0, 0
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
            if counted_w > most_w:
                most_w, most_feed = counted_w, feed
        if total_w > rules.total_power_w * (1 + SLACK):
            return _TOTAL, slot, most_feed, total_w
    return _LEGAL, 0, 0, 0.0
