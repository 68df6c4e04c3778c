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
from fairbeam.simulator.engine.interruptions import interruptible, unmasking_interrupts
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


_HIGH_LOAD_TIME = 0.05  # of the scenario's time
_MOST_QUICK_STEPS = 2_000_000


class Period(NamedTuple):
    """What a reward function is given after each step.

    Attributes
    ----------
    problem : Problem
        What the agent knew.
    outcome : Outcome
        What its plan delivered over the true channel.
    arrived_bits, served_bits, dropped_bits : ndarray, shape (N,)
        Each terminal's traffic in the period.
    growth_bits : ndarray, shape (N,)
        The change in each terminal's backlog.
    """

    problem: Problem
    outcome: Outcome
    arrived_bits: Floats
    served_bits: Floats
    dropped_bits: Floats
    growth_bits: Floats


class SchedulingEnv(gymnasium.Env[Observation, Any]):
    """A Gymnasium environment in which an agent schedules the forward link.

    A step is one period. An episode starts with empty queues, at a moment drawn from the scenario.

    Parameters
    ----------
    scenario : Scenario, optional
        By default, the example "month".
    action : {"priority", "beams"}, default "priority"
        An action is a score from -1 to 1 for each terminal, or under beam hopping for each beam.
    episode : str or timedelta, default "10s"
        The length of an episode.
    reward : callable, optional
        A function of a `Period`. By default the reward is minus the dropped bits and the backlog's growth,
        in units of `reward_unit_bits`.
    high_load_share : float, default 0
        The fraction of the episodes that start in the 5 % of the time with the highest load estimate.
        `strained` is another name for it.
    grouping : str, default "maxcc"
        How terminals are paired, as in `blocks.form_groups`.
    render_mode : {None, "rgb_array"}, optional
        With "rgb_array", `render` gives the observation as an image.
    sites, weather, traffic, channel : optional
        Inputs in place of the scenario's, as for `simulate`.

    Attributes
    ----------
    features : tuple of str
        The names of an observation's columns. It has a row for each terminal or beam.
    problem : Problem
        The whole problem behind the latest observation.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 50}  # noqa: RUF012

    @interruptible()
    def __init__(
        self,
        scenario: Scenario | None = None,
        action: str = "priority",
        episode: str | timedelta = "10s",
        *,
        reward: Callable[[Period], float] | None = None,
        high_load_share: float = 0.0,
        strained: float = 0.0,
        grouping: str = "maxcc",
        render_mode: str | None = None,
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
        share = high_load_share or strained
        if not isinstance(share, int | float) or not 0 <= share <= 1:
            raise ValueError(f"high_load_share must be a fraction of the episodes from 0 to 1, not {share!r}")
        self.render_mode = render_mode and checks.one_of("render_mode", render_mode, ["rgb_array"])
        self.episode_steps = _periods_of(episode, scenario)
        inputs.require_state("an episode at a drawn moment")
        setup = prepare_for_caller(scenario, inputs)
        self.scenario, self._reward, self._high_load_share = scenario, reward, share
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
        band_hz = scenario.link.bandwidth_hz / scenario.beams.colour_count
        self.reward_unit_bits = self._lit_beams * band_hz * scenario.period.total_seconds()
        self._steps_left = 0

    @unmasking_interrupts()
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and return its first observation and ``{"time_s": ...}``.

        Parameters
        ----------
        seed : int, optional
            It picks the moment. The scenario's own seed picks the terminals, weather and traffic.
        options : dict, optional
            ``{"at": "6h"}`` sets the moment, as a date or as a length of time from the scenario's start.
        """
        super().reset(seed=seed)
        if unknown := set(options or ()) - {"at"}:
            raise ValueError(f'reset has no option {unknown.pop()!r}; its only one is "at"')
        first = self._period_at(options["at"]) if options else self._draw_period()
        # One more period gives the last observation.
        span = range(first, min(first + self.episode_steps + 1, self.scenario.periods))
        self._gateway = Gateway(self._world, Recorder(self._world.setup, span), first)
        self._steps_left = self.episode_steps
        self._sums = np.zeros((4, len(self._world.setup.sites)))
        self.problem = self._gateway.open_period()
        return self._view.observe(self.problem), {"time_s": self.problem.time_s}

    @unmasking_interrupts()
    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Serve one period. `action` has a score for each row of the observation."""
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        gateway, problem = self._gateway, self.problem
        outcome = gateway.apply(self._view.plan(problem, action))
        self._steps_left -= 1
        before, self._sums = (self._sums, gateway.recorder.sums.by_terminal[tallies.BITS])
        bits = self._sums - before
        info = dict(zip(Period._fields[2:], bits.sum(axis=1).tolist(), strict=True))
        if gateway.period < gateway.recorder.span.stop:
            self.problem = gateway.open_period()
        if self._reward:
            reward = float(self._reward(Period(problem, outcome, *bits)))
        else:
            reward = -(info["dropped_bits"] + info["growth_bits"]) / self.reward_unit_bits
        info["time_s"] = problem.time_s
        return self._view.observe(self.problem), reward, False, not self._steps_left, info

    def render(self) -> Any:
        """The latest observation as an RGB image of shape (8 x rows, 32 x features, 3). White is 1."""
        shades = np.kron(255 * self._view.observe(self.problem), np.ones((8, 32))).astype(np.uint8)
        return np.dstack([shades] * 3) if self.render_mode else None

    def as_scheduler(self, policy: Callable[[Observation], Any]) -> Agent:
        """Turn a policy into a scheduler for `simulate` and the studies.

        Parameters
        ----------
        policy : callable
            A function from an observation to an action.
        """
        if not callable(policy):
            raise ValueError(f"policy must be a function from an observation to an action, not {policy!r}")
        return Agent(self._view, policy)

    def _draw_period(self) -> int:
        rng, last = self.np_random, self.scenario.periods - self.episode_steps
        if rng.random() >= self._high_load_share:
            return int(rng.integers(last + 1))
        starts, length = self._high_load_times
        return min(int(rng.choice(starts) + rng.integers(max(length - self.episode_steps, 0) + 1)), last)

    @cached_property
    def _high_load_times(self) -> tuple[Integers, int]:
        """Their first periods, and their length. The load is the airtime that a lit beam would need."""
        prescan = PreScan(self._world, lambda done: None)
        airtime = np.exp(prescan.log_load)
        of_kind = np.maximum(airtime[:, BEAM_AIRTIME], airtime[:, AIRTIME] / self._lit_beams)
        load = np.concatenate([of_kind[rows["kind"]] for rows in prescan.rows("cells")])
        most = np.argsort(-load, kind="stable")[: max(round(_HIGH_LOAD_TIME * len(load)), 1)]
        return most * prescan.tiling.cell, prescan.tiling.cell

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
