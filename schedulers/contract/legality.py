"""The rules that a plan must keep, and the message for each that it can break."""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import kernel
from fairbeam.schedulers.contract.arrays import COMPLEX, FLOAT, INTEGER, contiguous, shaped
from fairbeam.schedulers.contract.link import Rules
from fairbeam.schedulers.contract.plan import CommonStream
from fairbeam.schedulers.contract.problem import Problem

SLACK = 1e-6
# Nominal accounting lets a feed pass its limit: by up to 5.7 times in 40,000 of the paper's snapshots.
MOST_OVERDRIVE = 100

(
    _LEGAL,
    _UNKNOWN,
    _OTHER_BEAM,
    _TWICE,
    _POWER,
    _IDLE,
    _PRECODER,
    _FEED,
    _NOMINAL,
    _OVERDRIVEN,
    _TOTAL,
    _LIT,
) = range(12)
_MESSAGES = {
    _UNKNOWN: "slot {slot}, beam {beam}: groups holds {value:.0f}, which is no terminal; "
    "use a row number of the channel, or -1 for an empty entry",
    _OTHER_BEAM: "slot {slot}, beam {beam}: terminal {value:.0f} belongs to another beam; "
    "a beam serves only its own terminals",
    _TWICE: "slot {slot}, beam {beam}: terminal {value:.0f} is in the slot twice; list it once",
    _POWER: "slot {slot}, beam {beam}: power_w is {value:g}; a power must be finite and not negative",
    _IDLE: "slot {slot}, beam {beam}: idle_power_w is {value:g}; a power must be finite and not negative",
    _PRECODER: "slot {slot}, beam {beam}: the precoder's weight for feed {value:.0f} is not finite",
    _FEED: "slot {slot}, beam {beam}: its feed radiates {value:.7g} W, over the feed power limit "
    "(beam_power_w = {link.beam_power_w:g}); scale power_w down",
    _NOMINAL: "slot {slot}, beam {beam}: the nominal power is {value:.7g} W, over the beam power limit "
    "(beam_power_w = {link.beam_power_w:g}); scale power_w down",
    _OVERDRIVEN: "slot {slot}, beam {beam}: its feed radiates {value:.7g} W, more than 100 times "
    "the beam power limit (beam_power_w = {link.beam_power_w:g}); scale this feed's precoder row down",
    _TOTAL: "slot {slot}: all beams together use {value:.7g} W (beam {beam} the most), over the total power "
    "limit (total_power_w = {link.total_power_w:g}); scale power_w down",
    _LIT: "slot {slot}: {value:.0f} feeds radiate, over the hopping limit (lit_beams = {link.lit_beams}); "
    "give the other beams no power, and their feeds no weight in the precoder",
}


def shaped_groups(problem: Problem, groups: ArrayLike, any_size: bool = False) -> Integers:
    """With `any_size`, as under TDMA, only the number of slots is limited."""
    rules, colour, _, _ = problem._terms
    if not any_size:
        shape = (rules.slots, len(colour), rules.group_size)
        return shaped(groups, INTEGER, "groups", shape, "slots, beams, group_size")
    groups = contiguous(groups, INTEGER, "groups")
    if groups.ndim != 3 or not 1 <= len(groups) <= rules.slots or groups.shape[1] != len(colour):
        raise ValueError(
            f"groups has shape {groups.shape}; it must be (slots, beams, any size), with {len(colour)} beams "
            f"and from 1 to link.slots = {rules.slots} slots"
        )
    return groups


def shaped_precoder(problem: Problem, precoder: ArrayLike, slots: int) -> Complexes:
    beams = problem.channel.shape[1]
    return shaped(precoder, COMPLEX, "precoder", (slots, beams, beams), "slots, feeds, beams")


def checked_groups(problem: Problem, groups: ArrayLike, any_size: bool = False) -> Integers:
    """`groups` as an array, once it is known to place terminals legally."""
    groups = shaped_groups(problem, groups, any_size)
    _raise_fault(problem, *placement_fault(problem.beam, groups))
    return groups


def checked_precoder(problem: Problem, precoder: ArrayLike, slots: int) -> Complexes:
    precoder = shaped_precoder(problem, precoder, slots)
    if not np.isfinite(precoder).all():
        slot, feed, beam = np.argwhere(~np.isfinite(precoder))[0]
        _raise_fault(problem, _PRECODER, slot, beam, feed)
    return precoder


def checked_group_power(
    problem: Problem, groups: Integers, power_w: Floats, precoder: Complexes, idle_w: Floats, common_w: Floats
) -> Floats:
    """Each group's power, or a ValueError that names the first rule broken by these well-shaped arrays."""
    checked_groups(problem, groups, any_size=True)
    rules, group_w, feed_w = problem._terms.rules, np.empty(groups.shape[:2]), np.empty(groups.shape[:2])
    _raise_fault(problem, *power_fault(rules, groups, power_w, precoder, idle_w, common_w, group_w, feed_w))
    return group_w


def checked_common(problem: Problem, common: CommonStream, groups: Integers) -> CommonStream:
    """The common stream with arrays that are known to be legal, and no share for an empty entry."""
    if not isinstance(common, CommonStream):
        raise ValueError(f"common must be a CommonStream or None, not {type(common).__name__}")
    if len(set(problem.link.colour or ())) > 1:
        raise ValueError("a common stream needs every beam on the whole band; use one colour, or common=None")
    precoder = shaped(common.precoder, COMPLEX, "common.precoder", groups.shape[:2], "slots, feeds")
    share = shaped(common.share, FLOAT, "common.share", groups.shape, "slots, beams, group_size")
    if not np.isfinite(precoder).all():
        slot, feed = np.argwhere(~np.isfinite(precoder))[0]
        raise ValueError(f"slot {slot}: the common stream's weight for feed {feed} is not finite")
    if not (share >= 0).all():
        slot, beam, position = np.argwhere(~(share >= 0))[0]
        raise ValueError(
            f"slot {slot}, beam {beam}: common.share is {share[slot, beam, position]:g}; give 0 to 1"
        )
    share = np.where(groups >= 0, share, 0.0)
    total = share.sum(axis=(1, 2))
    if total.max() > 1 + SLACK:
        raise ValueError(
            f"slot {total.argmax()}: common.share sums to {total.max():.7g}; scale it to a sum of at most 1"
        )
    return CommonStream(precoder, share)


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
    slots, beams, group_size = groups.shape
    slots_seen = np.zeros(len(home_beam), np.int32)  # up to each terminal's latest
    for slot in range(slots):
        for beam in range(beams):
            for position in range(group_size):
                terminal = groups[slot, beam, position]
                if terminal == -1:
                    continue
                if not 0 <= terminal < len(home_beam):
                    return _UNKNOWN, slot, beam, float(terminal)
                if home_beam[terminal] != beam:
                    return _OTHER_BEAM, slot, beam, float(terminal)
                if slots_seen[terminal] > slot:
                    return _TWICE, slot, beam, float(terminal)
                slots_seen[terminal] = slot + 1
    return _LEGAL, 0, 0, 0.0


@kernel
def power_fault(
    rules: Rules,
    groups: Integers,
    power_w: Floats,
    precoder: Complexes,
    idle_w: Floats,
    common_w: Floats,
    group_w: Floats,
    feed_power_w: Floats,
) -> tuple[int, int, int, float]:
    """Fills `group_w` and `feed_power_w` on the way. `idle_w` and `common_w` are empty if not planned."""
    slots, beams, group_size = groups.shape
    for slot in range(slots):
        for beam in range(beams):
            sent_w = 0.0
            for position in range(group_size):
                if not 0 <= power_w[slot, beam, position] < np.inf:
                    return _POWER, slot, beam, power_w[slot, beam, position]
                if groups[slot, beam, position] >= 0:
                    sent_w += power_w[slot, beam, position]
            if len(idle_w) and not 0 <= idle_w[slot, beam] < np.inf:
                return _IDLE, slot, beam, idle_w[slot, beam]
            group_w[slot, beam] = idle_w[slot, beam] if len(idle_w) and sent_w == 0 else sent_w
        total_w, most_w, most_feed, lit = 0.0, 0.0, 0, 0
        for feed in range(beams):
            radiated_w = stream_w = common_w[slot, feed] if len(common_w) else 0.0
            row_norm = 0.0
            for beam in range(beams):
                weight = precoder[slot, feed, beam]
                squared = weight.real**2 + weight.imag**2
                if not squared < np.inf:
                    return _PRECODER, slot, beam, float(feed)
                radiated_w += squared * group_w[slot, beam]
                row_norm += squared
            feed_power_w[slot, feed] = radiated_w
            counted_w = row_norm * group_w[slot, feed] + stream_w if rules.nominal else radiated_w
            limit_w = rules.beam_power_w * (1 + SLACK)
            # An idle or nearly idle beam has no nominal power, so its feed needs a limit of its own.
            if (not rules.nominal or group_w[slot, feed] == 0) and not radiated_w <= limit_w:
                return _FEED, slot, feed, radiated_w
            if not counted_w <= limit_w:
                return _NOMINAL, slot, feed, counted_w
            if radiated_w > MOST_OVERDRIVE * limit_w:
                return _OVERDRIVEN, slot, feed, radiated_w
            total_w += counted_w
            lit += radiated_w > 0
            if counted_w > most_w:
                most_w, most_feed = counted_w, feed
        if lit > rules.lit_beams:
            return _LIT, slot, 0, float(lit)
        if total_w > rules.total_power_w * (1 + SLACK):
            return _TOTAL, slot, most_feed, total_w
    return _LEGAL, 0, 0, 0.0
