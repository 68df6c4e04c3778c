"""The one evaluation of every plan, whether a built-in scheduler or a plugin made it."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.channels.kernels import entry, inline
from fairbeam.schedulers.contract import options, reception
from fairbeam.schedulers.contract.arrays import COMPLEX, FLOAT, amounts, read_only, shaped
from fairbeam.schedulers.contract.common_stream import DISTORTION, receive_common
from fairbeam.schedulers.contract.decoding import ACCESS, TDMA
from fairbeam.schedulers.contract.gains import WIDE, member_gains, member_gains_by_blas
from fairbeam.schedulers.contract.legality import (
    checked_common,
    checked_group_power,
    checked_share,
    placement_fault,
    power_fault,
    shaped_groups,
    shaped_precoder,
)
from fairbeam.schedulers.contract.link import Link, Terms, modcod_table
from fairbeam.schedulers.contract.plan import CommonStream, Plan
from fairbeam.schedulers.contract.problem import Problem
from fairbeam.schedulers.contract.reception import (
    DELIVERED_BPS,
    SENT_BPS,
    Channels,
    receive_in_turn,
    receive_together,
)

# Empty arrays stand for the parts that a plan lacks, so that one compiled kernel serves every plan.
_NO_POWERS, _NO_RECORD = np.empty((0, 0)), np.empty((0, 0, 0, 0))


class Transmitted(NamedTuple):
    """The checked plan, and the record of each of its transmissions."""

    groups: Integers
    power_w: Floats
    slot_share: Floats
    record: Floats
    link: Link
    modcods: int
    common: CommonStream | None
    common_record: Floats
    residue: Floats


@dataclass(eq=False)
class Outcome:
    """What a plan delivers. Rates are means over the period.

    Attributes
    ----------
    offered_bps : ndarray, shape (terminals,)
        The rate delivered to each terminal, whether or not it has that much traffic.
    lost_bps : ndarray, shape (terminals,)
        The rate that was sent on outdated or wrong CSI and did not arrive.
    scheduled : bool ndarray, shape (terminals,)
        Whether the terminal is in any group.
    lost_transmissions : int ndarray, shape (beams,)
    mean_feed_power_w : ndarray, shape (feeds,)
    min_octr, mean_octr, jain : float
        The minimum, the mean and Jain's index of the offered capacity to requested traffic ratio (OCTR),
        over the scheduled terminals that have demand. They are NaN if there is no such terminal.
    feed_power_w : ndarray, shape (slots, feeds)
    """

    offered_bps: Floats
    lost_bps: Floats
    scheduled: Flags
    lost_transmissions: Integers
    mean_feed_power_w: Floats
    min_octr: float
    mean_octr: float
    jain: float
    feed_power_w: Floats
    _details: Transmitted = field(repr=False)

    def transmissions(self) -> dict[str, NDArray[Any]]:
        """Return a table of the period's transmissions, ready for `pandas.DataFrame`.

        Returns
        -------
        dict of ndarray
            A row for each member of each group, whose `stream` is "private". A slot with a common stream
            has another row for each member, whose `stream` is "common". Received powers are in units of
            the whole band's noise, and `decoding_order` 0 is decoded first. `airtime` is the fraction of
            the period for which the transmission holds its beam's carrier.
        """
        groups, power_w, slot_share, record, link, _, common, common_record, residue = self._details
        filled = groups >= 0
        index, record, power_w = np.argwhere(filled), record[filled], power_w[filled]
        stream = np.full(len(index), "private", dtype=object)
        if common is not None:
            common_w = (np.abs(common.precoder) ** 2).sum(axis=1)[:, None, None]
            listening, left = filled & (common_w > 0), residue[filled]
            band = record[:, reception.NOISE] / common_record[filled][:, reception.NOISE]
            record[:, reception.FROM_GROUP] += band * (left[:, reception.TRUE_RESIDUE] - left[:, DISTORTION])
            record[:, reception.SELF_NOISE] += band * left[:, DISTORTION]
            record[:, reception.ORDER] += listening[filled]
            index = np.concatenate([index, np.argwhere(listening)])
            record = np.concatenate([record, common_record[listening]])
            power_w = np.concatenate([power_w, (common_w * common.share)[listening]])
            stream = np.concatenate([stream, np.full(listening.sum(), "common", dtype=object)])
        slot, beam, position = index.T
        modcods = modcod_table(link).name
        names = np.array([*modcods, "none" if modcods else "shannon"], dtype=object)
        with np.errstate(divide="ignore"):
            sinr_db, reported_db = 10 * np.log10(record[:, [reception.SINR, reception.REPORTED_SINR]].T)
        return {
            "slot": slot,
            "beam": beam,
            "terminal": groups[slot, beam, position],
            "slot_share": slot_share[slot],
            "power_w": power_w,
            "signal": record[:, reception.SIGNAL],
            "interference_beams": record[:, reception.FROM_BEAMS],
            "interference_group": record[:, reception.FROM_GROUP],
            "noise": record[:, reception.NOISE],
            "self_noise": record[:, reception.SELF_NOISE],
            "decoding_order": record[:, reception.ORDER].astype(np.int64),
            "sinr_db": sinr_db,
            "reported_sinr_db": reported_db,
            "modcod": names[record[:, reception.MODCOD].astype(np.int64)],
            "rate_bps": record[:, DELIVERED_BPS],
            "lost": record[:, DELIVERED_BPS] < record[:, SENT_BPS],
            "stream": stream,
            "airtime": record[:, reception.AIRTIME],
        }


def evaluate(
    problem: Problem, plan: Plan, true_channel: Complexes | None = None, true_self_noise: Floats | None = None
) -> Outcome:
    """Check a plan against the link's limits, and compute every rate that it delivers.

    Parameters
    ----------
    problem : Problem
    plan : Plan
    true_channel : complex array, shape (terminals, beams), optional
    true_self_noise : array, shape (beams,), optional
        With either, the problem holds outdated or wrong channel state information (CSI). The CSI fixes the
        decoding order and the rates that are sent, and the truth decides what arrives.

    Returns
    -------
    Outcome

    Raises
    ------
    ValueError
        If the plan breaks a rule. The message names the rule, the slot and the beam.
    """
    if not isinstance(plan, Plan):
        raise ValueError(f"schedule() must return a Plan, not {type(plan).__name__}")
    access = ACCESS[options.one_of("access", plan.access, ACCESS)]
    groups = shaped_groups(problem, plan.groups, any_size=access >= TDMA)
    power_w, slots = (
        shaped(plan.power_w, FLOAT, "power_w", groups.shape, "slots, beams, group_size"),
        len(groups),
    )
    precoder = shaped_precoder(problem, plan.precoder, slots)
    share = _equal_share(slots) if plan.slot_share is None else checked_share(plan.slot_share, slots)
    idle_w = _NO_POWERS
    if plan.idle_power_w is not None:
        idle_w = shaped(plan.idle_power_w, FLOAT, "idle_power_w", groups.shape[:2], "slots, beams")
    terms, reported = problem._terms, problem.channel
    actual, self_noise = reported, terms.self_noise
    if true_channel is not None:
        actual = read_only(true_channel, COMPLEX, "true_channel", reported.shape, "terminals, beams")
    if true_self_noise is not None:
        self_noise = read_only(true_self_noise, FLOAT, "true_self_noise", self_noise.shape, "beams,")
    channels = reported, actual, self_noise, true_channel is not None or true_self_noise is not None
    common, common_w, common_record, residue = None, _NO_POWERS, _NO_RECORD, _NO_RECORD
    if plan.common is not None:
        common = checked_common(problem, plan.common, groups)
        common_w = np.abs(common.precoder) ** 2
        group_w = checked_group_power(problem, groups, power_w, precoder, idle_w, common_w)
        with np.errstate(invalid="ignore"):  # A true channel that is not finite is refused below.
            common_record, residue = receive_common(
                terms, Channels(*channels), groups, group_w, precoder, share, common
            )
    gains = _NO_RECORD, _NO_RECORD
    if access < TDMA and len(self_noise) >= WIDE and len(reported):
        known = member_gains_by_blas(reported, groups, precoder)
        gains = known, known if actual is reported else member_gains_by_blas(actual, groups, precoder)
    try:
        totals, feed_power_w, record = _evaluate(
            terms,
            problem.beam,
            problem.demand_bps,
            channels,
            gains,
            (groups, power_w, precoder, access, share, idle_w),
            (common_w, common_record, residue),
        )
    except ValueError:
        checked_group_power(problem, groups, power_w, precoder, idle_w, common_w)
        amounts(self_noise, "true_self_noise", len(self_noise), "beams")
        raise ValueError("true_channel must be finite; give 0 where a beam does not reach") from None
    details = groups, power_w, share, record, problem.link, len(terms.steps), common, common_record, residue
    return Outcome(*totals, feed_power_w, Transmitted(*details))


@lru_cache(16)
def _equal_share(slots: int) -> Floats:
    return np.full(slots, 1 / slots)


_Totals = tuple[Floats, Floats, Flags, Integers, Floats, float, float, float]


@entry
def _evaluate(
    terms: Terms,
    home_beam: Integers,
    demand_bps: Floats,
    channel_parts: tuple[Complexes, Complexes, Floats, bool],
    gains: tuple[Floats, Floats],
    plan: tuple[Integers, Floats, Complexes, int, Floats, Floats],
    common: tuple[Floats, Floats, Floats],
) -> tuple[_Totals, Floats, Floats]:
    """All of `evaluate` in one call. Any fault raises a bare ValueError, which the caller then names."""
    channels = Channels(*channel_parts)
    groups, power_w, precoder, access, share, idle_w = plan
    common_w, common_record, residue = common
    group_w, feed_power_w = np.empty(groups.shape[:2]), np.empty(groups.shape[:2])
    if (
        not _is_finite(channels)
        or placement_fault(home_beam, groups)[0]
        or power_fault(terms.rules, groups, power_w, precoder, idle_w, common_w, group_w, feed_power_w)[0]
    ):
        raise ValueError
    if access >= TDMA:
        record = receive_in_turn(terms, channels, groups, power_w, group_w, precoder, access, share, residue)
    else:
        if not len(gains[0]):
            known = member_gains(channels.reported, groups, precoder)
            gains = known, member_gains(channels.actual, groups, precoder) if channels.differ else known
        record = receive_together(terms, channels, groups, power_w, group_w, gains, access, share, residue)
    return _add_up(record, common_record, groups, share, feed_power_w, demand_bps), feed_power_w, record


@inline
def _is_finite(channels: Channels) -> bool:
    _, actual, self_noise, differ = channels
    finite, parts = True, actual.ravel().view(np.float64)
    for beam in range(len(self_noise)):
        finite &= 0 <= self_noise[beam] < np.inf
    for part in range(len(parts) if differ else 0):
        finite &= abs(parts[part]) < np.inf
    return finite


@inline
def _add_up(
    record: Floats,
    common_record: Floats,
    groups: Integers,
    share: Floats,
    feed_power_w: Floats,
    demand_bps: Floats,
) -> _Totals:
    slots, beams, group_size = groups.shape
    terminals = len(demand_bps)
    offered_bps, lost_bps, scheduled = np.zeros(terminals), np.zeros(terminals), np.zeros(terminals, np.bool_)
    lost, mean_feed_w = np.zeros(beams, np.int64), np.zeros(beams)
    for slot in range(slots):
        for beam in range(beams):
            mean_feed_w[beam] += share[slot] * feed_power_w[slot, beam]
    for stream in (record, common_record):
        for slot in range(len(stream)):
            for beam in range(beams):
                for position in range(group_size):
                    terminal = groups[slot, beam, position]
                    if terminal >= 0:
                        delivered_bps = stream[slot, beam, position, DELIVERED_BPS]
                        scheduled[terminal] = True
                        offered_bps[terminal] += delivered_bps
                        if stream[slot, beam, position, SENT_BPS] > delivered_bps:
                            lost_bps[terminal] += stream[slot, beam, position, SENT_BPS] - delivered_bps
                            lost[beam] += 1
    count, least, total, squares = 0, np.inf, 0.0, 0.0
    for terminal in range(terminals):
        if scheduled[terminal] and demand_bps[terminal] > 0:
            octr = offered_bps[terminal] / demand_bps[terminal]
            count, least, total, squares = count + 1, min(least, octr), total + octr, squares + octr * octr
    if count == 0:
        return offered_bps, lost_bps, scheduled, lost, mean_feed_w, np.nan, np.nan, np.nan
    jain = min(total * total / (count * squares), 1.0) if squares > 0 else 1.0
    return offered_bps, lost_bps, scheduled, lost, mean_feed_w, least, total / count, jain
