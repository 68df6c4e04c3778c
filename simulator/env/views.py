"""What an agent sees of a Problem, and the Plan that its scores stand for.

A view keeps nothing from period to period, so a policy acts in a study exactly as in the environment.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Flags, Floats
from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import admit, form_groups, light_beams, max_min_power
from fairbeam.schedulers.blocks.kernels import terms_of

Observation = NDArray[np.float32]

_LOWEST_SNR_DB, _SNR_RANGE_DB = -10.0, 50.0
_LEAST_EFFICIENCY = 0.1  # bit/s/Hz, so that the queue of a link in outage does not stand for an endless time
# A score of 1 then claims 3,000 times what -1 does, which outweighs slots already given and lit neighbours.
_STEEPNESS = 4.0


@dataclass(frozen=True)
class TerminalView:
    """A row for each terminal. The scores say which are served first."""

    grouping: str
    scored: ClassVar[str] = "terminal"
    features: ClassVar[tuple[str, ...]] = (
        "queue",
        "expiring",
        "age",
        "unserved",
        "snr",
        "committed",
        "isolation",
        "weight",
    )

    def observe(self, problem: Problem) -> Observation:
        rows, isolation = _of_terminals(problem)
        rows[:2] = _squashed(rows[:2] * terms_of(problem).rules.slots)
        weight = np.full(len(isolation), 0.5) if problem.weight is None else _squashed(problem.weight)
        return np.vstack([rows, isolation, weight]).T.astype(np.float32, order="C")

    def plan(self, problem: Problem, action: Any) -> Plan:
        scores = _checked(action, len(problem.beam), self.scored)
        return max_min_power(problem, form_groups(problem, scores, self.grouping)).plan


@dataclass(frozen=True)
class BeamView:
    """A row for each beam. The scores share out the lit slots, and JOPD fills them."""

    grouping: str
    neighbours: Flags
    scored: ClassVar[str] = "beam"
    features: ClassVar[tuple[str, ...]] = (*TerminalView.features[:6], "waiting", "neighbours")

    def observe(self, problem: Problem) -> Observation:
        beam, beams, wait = problem.beam, self._beams(problem), problem.max_wait_periods or 1
        (queue, expiring, age, unserved, snr, committed), _ = _of_terminals(problem)
        rows, rules = np.zeros((len(self.features), beams)), terms_of(problem).rules
        queued = np.bincount(beam, queue, beams)
        rows[0], rows[1] = _squashed(queued), _squashed(np.bincount(beam, expiring, beams))
        np.maximum.at(rows[2], beam, age)
        np.maximum.at(rows[3], beam, unserved * (queue > 0))
        rows[4] = np.bincount(beam, snr, beams) / np.maximum(np.bincount(beam, minlength=beams), 1)
        rows[5] = np.bincount(beam, committed * queue, beams) / np.maximum(queued, 1e-300)
        user_slots = rules.slots * rules.group_size * wait * rules.lit_beams / beams
        rows[6] = _squashed(np.bincount(beam, queue > 0, beams) / user_slots)
        rows[7] = (self.neighbours * rows[0]).max(axis=1)
        return np.minimum(rows.T, 1).astype(np.float32, order="C")

    def plan(self, problem: Problem, action: Any) -> Plan:
        beams, rules = self._beams(problem), terms_of(problem).rules
        claims = np.exp(_STEEPNESS * _checked(action, beams, self.scored).clip(-1, 1))
        claims *= np.bincount(problem.beam, problem.demand_bps, beams) > 0
        period = round(problem.time_s / problem.period_s)
        lit = light_beams("queue", rules.lit_beams, rules.slots, period, claims, self.neighbours)
        return max_min_power(problem, form_groups(problem, admit(problem), self.grouping, lit=lit)).plan

    def _beams(self, problem: Problem) -> int:
        if (beams := problem.channel.shape[1]) != len(self.neighbours):
            raise ValueError(
                f"the policy's environment has {len(self.neighbours)} beams and this run {beams}; "
                "take as_scheduler from an environment of this scenario"
            )
        return beams


@dataclass(frozen=True)
class Agent:
    """A policy as an ordinary scheduler."""

    view: TerminalView | BeamView
    policy: Callable[[Observation], Any]

    def schedule(self, problem: Problem) -> Plan:
        return self.view.plan(problem, self.policy(self.view.observe(problem)))


def _of_terminals(problem: Problem) -> tuple[Floats, Floats]:
    """The six features that both views share, the first two as periods of airtime, and the isolation."""
    rules, queue_bits = terms_of(problem).rules, problem.queue_bits
    if queue_bits is None or problem.oldest_age_s is None or problem.periods_since_served is None:
        raise ValueError("a policy observes the queues, so it needs a problem from a simulation")
    wait, rows = len(queue_bits), np.zeros((6, len(problem.beam)))
    parts = problem.channel.view(np.float64)
    own = np.abs(problem.channel[np.arange(len(problem.beam)), problem.beam]) ** 2
    snr = own * (min(rules.beam_power_w, rules.total_power_w / rules.lit_beams) / rules.noise)
    rate_bps = rules.band_hz * np.maximum(np.log2(1 + snr), _LEAST_EFFICIENCY)
    rows[0] = problem.demand_bps / rate_bps
    rows[1] = queue_bits[3 * wait // 4 :].sum(axis=0) / (rate_bps * problem.period_s)
    rows[2] = problem.oldest_age_s / (wait * problem.period_s)
    rows[3] = np.minimum(problem.periods_since_served / wait, 1)
    rows[4] = ((10 * np.log10(snr + 1e-30) - _LOWEST_SNR_DB) / _SNR_RANGE_DB).clip(0, 1)
    if problem.committed_bps is not None:
        rows[5] = np.minimum(problem.committed_bps / np.maximum(problem.demand_bps, 1e-300), 1)
    return rows, np.minimum(own / np.maximum(np.einsum("nb,nb->n", parts, parts), 1e-300), 1)


def _squashed(amount: NDArray[Any]) -> Floats:
    return amount / (1 + amount)


def _checked(action: Any, count: int, scored: str) -> Floats:
    try:
        scores = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"an action is an array of {count} scores, not a {type(action).__name__}") from None
    if scores.shape != (count,):
        raise ValueError(f"the action has shape {scores.shape}; give ({count},), a score for each {scored}")
    if not np.isfinite(scores).all():
        raise ValueError(f"the action holds NaN or infinity; give each {scored} a finite score")
    return scores
