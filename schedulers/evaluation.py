"""The judge of every plan, built in or not."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.kernels import entry
from fairbeam.schedulers import reception
from fairbeam.schedulers.arrays import COMPLEX, Complexes, Flags, Floats, Integers, read_only
from fairbeam.schedulers.legality import checked_plan
from fairbeam.schedulers.plan import Plan
from fairbeam.schedulers.problem import Problem
from fairbeam.schedulers.reception import DELIVERED_BPS, SENT_BPS, receive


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
    _details: tuple[Integers, Floats, Floats, Floats, list[str]] = field(repr=False)

    def transmissions(self) -> dict[str, NDArray[Any]]:
        """Columns with a row for each filled place, ready for `pandas.DataFrame`.

        Received powers are in units of the whole band's noise. Signal 0 of a group is decoded first.
        """
        groups, power_w, share, record, step_names = self._details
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
            "decoding_order": record[:, reception.ORDER].astype(np.int64),
            "sinr_db": sinr_db,
            "reported_sinr_db": reported_db,
            "modcod": names[record[:, reception.STEP].astype(np.int64)],
            "rate_bps": record[:, DELIVERED_BPS],
            "lost": record[:, DELIVERED_BPS] < record[:, SENT_BPS],
        }


def evaluate(problem: Problem, plan: Plan, true_channel: Complexes | None = None) -> Outcome:
    """Compute every rate from the plan and the channel, or raise a ValueError naming the broken rule.

    With `true_channel`, `problem.channel` is a stale report: it fixes the decoding order and the
    rates sent, and the true channel decides what arrives.
    """
    groups, power_w, precoder, access, share, feed_power_w = checked_plan(problem, plan)
    rules, colour, steps, step_names, _ = problem._terms
    reported = actual = problem.channel
    if true_channel is not None:
        actual = read_only(true_channel, COMPLEX, "true_channel")
        if actual.shape != reported.shape or not np.isfinite(actual).all():
            raise ValueError(f"true_channel must be finite, with the shape {reported.shape} of the channel")
    stale = true_channel is not None
    record = receive(rules, colour, steps, reported, actual, stale, groups, power_w, precoder, access, share)
    totals = _add_up(record, groups, share, feed_power_w, problem.demand_bps)
    return Outcome(*totals, feed_power_w, (groups, power_w, share, record, step_names))


@entry
def _add_up(
    record: Floats, groups: Integers, share: Floats, feed_power_w: Floats, demand_bps: Floats
) -> tuple[Floats, Floats, Flags, Integers, Floats, float, float, float]:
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
