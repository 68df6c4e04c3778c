"""Proportional fair scheduling, in plain NumPy from the public blocks. It doubles as an example."""

from typing import Any

import numpy as np

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.schedulers import Link, Plan, Problem
from fairbeam.schedulers.blocks import (
    cap_overdrive,
    effective_gains,
    lit_slots,
    modcod_table,
    options,
    precode,
)
from fairbeam.schedulers.blocks.kernels import terms_of


class ProportionalFair:
    """Proportional fair: serve the terminal with the highest rate over its own mean throughput.

    A rate counts only up to the terminal's queue. Each slot is precoded for the best terminal of each beam,
    at equal power. Airtime that this terminal cannot use goes to the next best under the same precoder.
    Weights multiply the priority, and committed bits raise it steeply as they wait.

    Parameters
    ----------
    seed : int
        Unused, since this scheduler draws no random number.
    window_periods : float
        The time constant of the mean throughput, in scheduling periods.
    """

    limited_by_slots = False

    def __init__(self, seed: int = 0, window_periods: float = 100) -> None:
        self._window_periods = options.number("window_periods", window_periods, 1)
        self._mean_bps = np.zeros(0)

    def get_state(self) -> dict[str, Any]:
        return {"mean_bps": self._mean_bps}

    def set_state(self, state: dict[str, Any]) -> None:
        self._mean_bps = np.array(state["mean_bps"], float)

    def schedule(self, problem: Problem) -> Plan:
        lit, members = lit_slots(problem), _members_by_beam(problem)
        if len(self._mean_bps) != len(problem.beam):
            self._mean_bps = np.zeros(len(problem.beam))
        self._mean_bps = self._mean_bps * (1 - 1 / self._window_periods)

        def by_beam(values: Floats | None, default: float = 0.0) -> Floats:
            return np.full(members.shape, default) if values is None else np.append(values, default)[members]

        demand_bps, weight = by_beam(problem.demand_bps), by_beam(problem.weight, 1.0)
        committed_bps, patience = by_beam(problem.committed_bps), (problem.max_wait_periods or 1) / 5
        mean_bps, served_bps = by_beam(self._mean_bps), np.zeros(members.shape)
        precoders, power_w = [], np.zeros((len(lit), *members.shape))
        for slot, lit_now in enumerate(lit):
            throughput_bps = mean_bps + served_bps / self._window_periods + 1e-3
            committed_wait = np.maximum(committed_bps - served_bps, 0) / throughput_bps  # in periods
            priority = (weight + weight.max() * (committed_wait / patience) ** 4) / throughput_bps
            best = _best_terminals(problem, members, priority, (demand_bps - served_bps) * lit_now[:, None])
            precoders.append(precoder := precode(problem, best[None, :, None]))
            group_w = _equal_powers(problem.link, precoder[0], best >= 0)
            gain = effective_gains(problem, members[None], precoder, group_w[None])[0]
            rate_bps = _slot_rate(problem, gain * group_w[:, None])
            order = np.argsort(-priority * rate_bps, axis=1, kind="stable")
            airtime = _take_turns(demand_bps - served_bps, rate_bps, order)
            airtime /= np.maximum(airtime.sum(axis=1, keepdims=True), 1e-300)  # Spare time is offered too.
            served_bps = np.minimum(served_bps + airtime * rate_bps * (1 + 1e-12), demand_bps)
            power_w[slot] = airtime * group_w[:, None]
        self._mean_bps[members[members >= 0]] += served_bps[members >= 0] / self._window_periods
        groups = np.where(power_w > 0, members, -1)
        return cap_overdrive(problem, Plan(groups, power_w, np.concatenate(precoders), "tdma"))


def _members_by_beam(problem: Problem) -> Integers:
    """(beams, most in a beam): the terminals that have demand, padded with -1."""
    beams = range(problem.channel.shape[1])
    rows = [np.flatnonzero((problem.beam == beam) & (problem.demand_bps > 0)) for beam in beams]
    members = np.full((len(rows), max(1, *map(len, rows))), -1)
    for beam, row in enumerate(rows):
        members[beam, : len(row)] = row
    return members


def _best_terminals(problem: Problem, members: Integers, priority: Floats, queue_bps: Floats) -> Integers:
    """(beams,): the terminal with the highest priority times rate, or -1. Beams choose one by one.

    A rate is estimated from the part of the terminal's channel that is orthogonal to the earlier choices.
    """
    rules, colour, _, _ = terms_of(problem)
    best, rows = np.full(len(members), -1), np.vstack([problem.channel, np.zeros(len(members))])[members]
    snr_per_gain = min(rules.beam_power_w, rules.total_power_w / rules.lit_beams) / rules.noise
    for beam in np.argsort(-(priority * queue_bps).max(axis=1), kind="stable"):
        if not queue_bps[beam].any():
            continue
        feeds = colour == colour[beam] if rules.precoded else np.arange(len(colour)) == beam
        gain = (np.abs(rows[beam] * feeds) ** 2).sum(axis=1)
        metric = priority[beam] * np.minimum(_slot_rate(problem, gain * snr_per_gain), queue_bps[beam])
        if metric.max() > 0:
            chosen = metric.argmax()
            best[beam], direction = members[beam, chosen], rows[beam, chosen] * feeds / np.sqrt(gain[chosen])
            rows -= (rows @ direction.conj())[..., None] * direction
    return best


def _slot_rate(problem: Problem, sinr: Floats) -> Floats:
    """What one whole slot carries at this SINR, in bit/s over the period."""
    rules, table = terms_of(problem).rules, modcod_table(problem.link)
    if table.name:
        bits_per_hz = np.append(0.0, table.bits_per_hz)[np.searchsorted(table.least_sinr, sinr, side="right")]
    else:
        bits_per_hz = np.log1p(sinr / rules.margin) / np.log(2)
    return bits_per_hz * rules.band_hz / rules.slots


def _equal_powers(link: Link, precoder: Complexes, sending: Flags) -> Floats:
    """(beams,): the highest power that all the sending beams can have within the limits."""
    drive = np.abs(precoder) ** 2
    counted = drive.sum(axis=1) * sending if link.power_limit == "nominal" else drive @ sending
    excess = max(counted.max() / link.beam_power_w, counted.sum() / link.total_power_w)
    return sending / excess if excess > 0 else np.zeros(len(sending))


def _take_turns(queue_bps: Floats, rate_bps: Floats, order: Integers) -> Floats:
    """Each member's part of the slot, when they empty their queues in the given order while it lasts."""
    need = np.divide(queue_bps, rate_bps, out=np.zeros(rate_bps.shape), where=rate_bps > 0)
    beams, airtime = np.arange(len(need))[:, None], np.empty(need.shape)
    in_order = np.minimum(need, 1)[beams, order]
    left = 1 - (in_order.cumsum(axis=1) - in_order)
    airtime[beams, order] = np.where(left > 1e-9, np.minimum(left, in_order), 0.0)
    return airtime
