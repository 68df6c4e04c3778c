"""Episodes of the gateway, in which an agent makes the plans."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from pydantic import TypeAdapter, ValidationError

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers import Outcome, Problem
from fairbeam.schedulers.blocks import options as checks
from fairbeam.schedulers.blocks.grouping import GROUPINGS
from fairbeam.simulator.engine import tallies
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.sampling.load_estimate import AIRTIME, BEAM_AIRTIME
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.engine.simulation import prepare_for_caller
from fairbeam.simulator.env.views import Agent, BeamView, Observation, TerminalView
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration, parse_duration, periods_until
from fairbeam.simulator.scenario.fields import When
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.world import World

logger = logging.getLogger(__name__)


_STRAINED_SHARE = 0.05  # of the scenario's time
_MOST_QUICK_STEPS = 2_000_000


class Period(NamedTuple):
    """What a reward function is told. The bits are by terminal."""

    problem: Problem
    outcome: Outcome
    arrived_bits: Floats
    served_bits: Floats
    dropped_bits: Floats
    growth_bits: Floats  # of the backlog


class SchedulingEnv(gymnasium.Env[Observation, Any]):
    """A step is one period. An episode starts from empty queues, at a moment drawn from the scenario.

    action: "priority" scores the terminals, and "beams" the beams of a link that hops.
    reward: a function of a `Period`, in place of minus the dropped bits and the backlog's growth.
    strained: the share of the episodes that start in the scenario's most strained twentieth.
    grouping: how partners are chosen, as in `blocks.form_groups`.
    The scenario is by default the example "month". The rest is as for `simulate`.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        action: str = "priority",
        episode: str | timedelta = "10s",
        *,
        reward: Callable[[Period], float] | None = None,
        strained: float = 0.0,
        grouping: str = "maxcc",
        render_mode: None = None,
        sites: Any = None,
        weather: Any = None,
        traffic: Any = None,
        channel: Any = None,
    ) -> None:
        scenario = Scenario.from_example("month") if scenario is None else scenario
        scenario, inputs = (
            scenario_or_default(scenario, "SchedulingEnv"),
            Inputs(sites, weather, traffic, channel),
        )
        checks.one_of("grouping", grouping, [name for name in GROUPINGS if name != "random"])
        if checks.one_of("action", action, ("priority", "beams")) == "beams" and not scenario.link.lit_beams:
            raise ValueError('action="beams" chooses the beams to light; set link.lit_beams')
        if reward is not None and not callable(reward):
            raise ValueError(f"reward must be a function of a Period, not {reward!r}")
        if not isinstance(strained, int | float) or not 0 <= strained <= 1:
            raise ValueError(f"strained must be a share of the episodes from 0 to 1, not {strained!r}")
        if render_mode is not None:
            raise ValueError("SchedulingEnv draws nothing; run as_scheduler(policy) and see its report")
        self.episode_steps = _periods_of(episode, scenario)
        inputs.require_state("an episode at a drawn moment")
        setup = prepare_for_caller(scenario, inputs)
        self.scenario, self._reward, self._strained = scenario, reward, strained
        self._world = World(setup)
        self._world.leave_marks()
        self._view = (
            BeamView(grouping, setup.antenna.neighbours()) if action == "beams" else TerminalView(grouping)
        )
        self.features = self._view.features
        rows = setup.antenna.count if action == "beams" else len(setup.sites)
        self.observation_space = gymnasium.spaces.Box(0, 1, (rows, len(self.features)), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, (rows,), np.float32)
        self._lit_beams = min(scenario.link.lit_beams or setup.antenna.count, setup.antenna.count)
        band_hz = scenario.link.bandwidth_hz / scenario.beams.colours
        self.reward_unit_bits = self._lit_beams * band_hz * scenario.period.total_seconds()
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"at": "6h"}` sets the moment, as a date or as a length from the scenario's start."""
        super().reset(seed=seed)
        if unknown := set(options or ()) - {"at"}:
            raise ValueError(f'reset has no option {unknown.pop()!r}; its only one is "at"')
        first = self._period_at(options["at"]) if options else self._draw_period()
        # One more period gives the last observation.
        span = range(first, min(first + self.episode_steps + 1, self.scenario.periods))
        self._gateway = Gateway(self._world, Recorder(self._world.setup, span, None, len(span)), first)
        self._clock, self._steps_left = self._gateway.start(), self.episode_steps
        self._sums = np.zeros((4, len(self._world.setup.sites)))
        self.problem = self._gateway.build_problem()
        return self._view.observe(self.problem), {"time_s": self.problem.time_s}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        gateway, problem = self._gateway, self.problem
        outcome = gateway.evaluate(self._view.plan(problem, action))
        gateway.serve(outcome)
        self._steps_left -= 1
        before, self._sums = (
            self._sums,
            gateway.recorder.run_sums[tallies.ARRIVED : tallies.BACKLOG + 1].copy(),
        )
        bits = self._sums - before
        info = dict(zip(Period._fields[2:], bits.sum(axis=1).tolist(), strict=True))
        if gateway.period < gateway.recorder.span.stop:
            self._clock.run(until=gateway.period)
            self.problem = gateway.build_problem()
        if self._reward:
            reward = float(self._reward(Period(problem, outcome, *bits)))
        else:
            reward = -(info["dropped_bits"] + info["growth_bits"]) / self.reward_unit_bits
        info["time_s"] = problem.time_s
        return self._view.observe(self.problem), reward, False, not self._steps_left, info

    def as_scheduler(self, policy: Callable[[Observation], Any]) -> Agent:
        """A scheduler for `simulate` and the studies, whose action is `policy(observation)`."""
        if not callable(policy):
            raise ValueError(f"policy must be a function from an observation to an action, not {policy!r}")
        return Agent(self._view, policy)

    def _draw_period(self) -> int:
        rng, last = self.np_random, self.scenario.periods - self.episode_steps
        if rng.random() >= self._strained:
            return int(rng.integers(last + 1))
        starts, length = self._strained_stretches
        return min(int(rng.choice(starts) + rng.integers(max(length - self.episode_steps, 0) + 1)), last)

    @cached_property
    def _strained_stretches(self) -> tuple[Integers, int]:
        """Where they start, and their length. Strain is the airtime that the traffic asks of a lit beam."""
        survey = PreScan(self._world, lambda done: None)
        airtime = np.exp(survey.log_strain)
        of_kind = np.maximum(airtime[:, BEAM_AIRTIME], airtime[:, AIRTIME] / self._lit_beams)
        strain = np.concatenate([of_kind[rows["kind"]] for rows in survey.rows("cells")])
        most = np.argsort(-strain, kind="stable")[: max(round(_STRAINED_SHARE * len(strain)), 1)]
        return most * survey.tiling.cell, survey.tiling.cell

    def _period_at(self, at: Any) -> int:
        scenario, start = self.scenario, self._world.setup.start
        try:
            moment = TypeAdapter(When).validate_python(at)
        except ValidationError:
            raise ValueError(f'at must be a date or a length of time such as "6h", not {at!r}') from None
        first = (moment - start if isinstance(moment, datetime) else moment) // scenario.period
        if not 0 <= first <= scenario.periods - self.episode_steps:
            raise ValueError(
                f"an episode at {at} is outside the scenario's {format_duration(scenario.duration)} from "
                f"{start:%Y-%m-%d %H:%M:%S}; choose a moment inside it"
            )
        return int(first)


def _periods_of(episode: str | timedelta, scenario: Scenario) -> int:
    try:
        periods = periods_until(parse_duration(episode), scenario.period)
    except ValueError as error:
        raise ValueError(f"episode: {error}") from None
    if not 1 <= periods <= scenario.periods:
        raise ValueError(
            f"episode must be above 0s and at most the duration ({format_duration(scenario.duration)}), "
            f"not {episode!r}"
        )
    if periods < scenario.clocks.wait:
        logger.warning("An episode ends before any bit can be dropped; lengthen it, or shorten the period.")
    if scenario.clocks.steps > _MOST_QUICK_STEPS:
        logger.warning('The first resets go through every step, which will be slow; set step = "60s".')
    return periods
