"""The judge of every plan, built in or not."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.channels.kernels import entry, inline
from fairbeam.schedulers.contract import options, reception
from fairbeam.schedulers.contract.arrays import COMPLEX, FLOAT, amounts, read_only, shaped
from fairbeam.schedulers.contract.decoding import ACCESS
from fairbeam.schedulers.contract.legality import (
    checked_share,
    placement_fault,
    power_fault,
    refuse_illegal,
    shaped_groups,
    shaped_precoder,
)
from fairbeam.schedulers.contract.link import Link, Terms, modcod_table
from fairbeam.schedulers.contract.plan import Plan
from fairbeam.schedulers.contract.problem import Problem
from fairbeam.schedulers.contract.reception import DELIVERED_BPS, SENT_BPS, receive


@dataclass(eq=False)
class Outcome:
    """What a plan delivers. Rates are means over the period.

    min_octr, mean_octr and jain are over the scheduled terminals that have demand, and NaN if none has.
    """

    offered_bps: Floats  # (terminals,) delivered
    lost_bps: Floats  # (terminals,) sent on a stale report and not delivered
    scheduled: Flags  # (terminals,)
    lost_transmissions: Integers  # (beams,)
    mean_feed_power_w: Floats  # (feeds,)
    min_octr: float
    mean_octr: float
    jain: float
    feed_power_w: Floats  # (slots, feeds)
    _details: tuple[Integers, Floats, Floats, Floats, Link] = field(repr=False)

    def transmissions(self) -> dict[str, NDArray[Any]]:
        """Columns with a row for each filled place, ready for `pandas.DataFrame`.

        Received powers are in units of the whole band's noise. Signal 0 of a group is decoded first.
        """
        groups, power_w, share, record, link = self._details
        step_names = modcod_table(link).name
        filled = groups >= 0
        slot, beam, _ = np.nonzero(filled)
        record = record[filled]
        names = np.array([*step_names, "none" if step_names else "shannon"], dtype=object)
        with np.errstate(divide="ignore"):
            sinr_db, reported_db = 10 * np.log10(record[:, [reception.SINR, reception.REPORTED_SINR]].T)
        return {
            "slot": slot,
            "beam": beam,
            "terminal": groups[filled],
            "slot_share": share[slot],
            "power_w": power_w[filled],
            "signal": record[:, reception.SIGNAL],
            "interference_beams": record[:, reception.FROM_BEAMS],
            "interference_group": record[:, reception.FROM_GROUP],
            "noise": record[:, reception.NOISE],
            "self_noise": record[:, reception.SELF_NOISE],
            "decoding_order": record[:, reception.ORDER].astype(np.int64),
            "sinr_db": sinr_db,
            "reported_sinr_db": reported_db,
            "modcod": names[record[:, reception.STEP].astype(np.int64)],
            "rate_bps": record[:, DELIVERED_BPS],
            "lost": record[:, DELIVERED_BPS] < record[:, SENT_BPS],
        }


def evaluate(
    problem: Problem, plan: Plan, true_channel: Complexes | None = None, true_self_noise: Floats | None = None
) -> Outcome:
    """Compute every rate from the plan and the channel, or raise a ValueError naming the broken rule.

    With `true_channel` or `true_self_noise`, the problem's own is a stale report: it fixes the decoding
    order and the rates sent, and the true one decides what arrives.
    """
    if not isinstance(plan, Plan):
        raise ValueError(f"schedule() must return a Plan, not {type(plan).__name__}")
    access = ACCESS[options.one_of("access", plan.access, ACCESS)]
    groups = shaped_groups(problem, plan.groups)
    power_w = shaped(plan.power_w, FLOAT, "power_w", groups.shape, "slots, beams, group_size")
    precoder, slots = shaped_precoder(problem, plan.precoder), len(groups)
    share = _equal_share(slots) if plan.slot_share is None else checked_share(plan.slot_share, slots)
    terms, reported = problem._terms, problem.channel
    actual, self_noise = reported, terms.self_noise
    if true_channel is not None:
        actual = read_only(true_channel, COMPLEX, "true_channel", reported.shape, "terminals, beams")
    if true_self_noise is not None:
        self_noise = read_only(true_self_noise, FLOAT, "true_self_noise", self_noise.shape, "beams,")
    stale = true_channel is not None or true_self_noise is not None
    beam, demand_bps = problem.beam, problem.demand_bps
    try:
        totals, feed_power_w, record = _judge(
            terms,
            beam,
            demand_bps,
            reported,
            actual,
            self_noise,
            stale,
            groups,
            power_w,
            precoder,
            access,
            share,
        )
    except ValueError:
        refuse_illegal(problem, groups, power_w, precoder)
        amounts(self_noise, "true_self_noise", len(self_noise), "beams")
        raise ValueError("true_channel must be finite; give 0 where a beam does not reach") from None
    return Outcome(*totals, feed_power_w, (groups, power_w, share, record, problem.link))


@lru_cache(16)
def _equal_share(slots: int) -> Floats:
    return np.full(slots, 1 / slots)


_Totals = tuple[Floats, Floats, Flags, Integers, Floats, float, float, float]


@entry
def _judge(
    terms: Terms,
    home_beam: Integers,
    demand_bps: Floats,
    reported: Complexes,
    actual: Complexes,
    self_noise: Floats,
    stale: bool,
    groups: Integers,
    power_w: Floats,
    precoder: Complexes,
    access: int,
    share: Floats,
) -> tuple[_Totals, Floats, Floats]:
    """All of `evaluate` in one call. Any fault raises a bare ValueError, which the caller then names."""
    feed_power_w, sound = np.empty(groups.shape[:2]), True
    for beam in range(len(self_noise)):
        sound &= 0 <= self_noise[beam] < np.inf
    for terminal in range(len(actual) if stale else 0):
        for feed in range(actual.shape[1]):
            sound &= abs(actual[terminal, feed].real) + abs(actual[terminal, feed].imag) < np.inf
    if (
        not sound
        or placement_fault(home_beam, groups)[0]
        or power_fault(terms.rules, groups, power_w, precoder, feed_power_w)[0]
    ):
        raise ValueError
    record = receive(terms, reported, actual, self_noise, stale, groups, power_w, precoder, access, share)
    return _add_up(record, groups, share, feed_power_w, demand_bps), feed_power_w, record


@inline
def _add_up(
    record: Floats, groups: Integers, share: Floats, feed_power_w: Floats, demand_bps: Floats
) -> _Totals:
    slots, beams, places = groups.shape
    terminals = len(demand_bps)
    offered_bps, lost_bps, scheduled = np.zeros(terminals), np.zeros(terminals), np.zeros(terminals, np.bool_)
    lost, mean_feed_w = np.zeros(beams, np.int64), np.zeros(beams)
    for slot in range(slots):
        for beam in range(beams):
            mean_feed_w[beam] += share[slot] * feed_power_w[slot, beam]
            for place in range(places):
                terminal = groups[slot, beam, place]
                if terminal >= 0:
                    delivered_bps = record[slot, beam, place, DELIVERED_BPS]
                    scheduled[terminal] = True
                    offered_bps[terminal] += delivered_bps
                    lost_bps[terminal] += record[slot, beam, place, SENT_BPS] - delivered_bps
                    lost[beam] += record[slot, beam, place, SENT_BPS] > delivered_bps
    count, least, total, squares = 0, np.inf, 0.0, 0.0
    for terminal in range(terminals):
        if scheduled[terminal] and demand_bps[terminal] > 0:
            octr = offered_bps[terminal] / demand_bps[terminal]
            count, least, total, squares = count + 1, min(least, octr), total + octr, squares + octr * octr
    if count == 0:
        return offered_bps, lost_bps, scheduled, lost, mean_feed_w, np.nan, np.nan, np.nan
    jain = min(total * total / (count * squares), 1.0) if squares > 0 else 1.0
    return offered_bps, lost_bps, scheduled, lost, mean_feed_w, least, total / count, jain
