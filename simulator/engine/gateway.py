"""The gateway: a SimPy process that runs one period on each tick of the clock."""

from collections.abc import Callable, Generator
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

from fairbeam.channels.arrays import Complexes, Flags, Floats
from fairbeam.channels.kernels import entry
from fairbeam.schedulers import Outcome, Plan, Problem, evaluate
from fairbeam.schedulers.blocks import light_beams
from fairbeam.schedulers.contract.problem import unchecked_copy
from fairbeam.simulator.engine.plugins import SchedulerError, explain, restore_state, saved_state
from fairbeam.simulator.engine.queues import DEMAND, OLDEST_AGE, QUEUED, Queues
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.service_plans import ServicePlanQueues
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World

Process = Generator[simpy.Event, None, None]


class Gateway:
    """The clock counts periods, so that it stays exact over any length of run.

    It starts with empty queues at `first`, and records from the start of the recorder's span. With `afresh`
    it makes schedulers of its own, which have seen no period.
    """

    def __init__(self, world: World, recorder: Recorder, first: int = 0, *, afresh: bool = False) -> None:
        self.world, self.recorder, self.period = world, recorder, first
        self._setup, self._afresh = world.setup, afresh
        scenario, customers = world.setup.scenario, world.setup.customers
        self._beam = world.setup.sites.beam
        self._period_s, wait = scenario.period.total_seconds(), scenario.traffic.max_wait_periods
        self.queues = (
            ServicePlanQueues(customers.peak_bps, customers.committed_bps, wait, self._period_s)
            if customers.have_plans
            else Queues(len(self._beam), wait, self._period_s)
        )
        self._rows = range(0)  # the periods of the stretch at hand
        self.before_stretch: Callable[[], None] | None = None
        self._conditions: Any = None
        self._adopt(world.conditions_at(first))

    def start(self) -> simpy.Environment:
        env = simpy.Environment(initial_time=self.period)
        env.process(self._run_events(env))
        return env

    def run_periods(self, env: simpy.Environment) -> Process:
        while self.period < self.recorder.span.stop:
            plan = self._schedule(self.build_problem())
            try:
                outcome = self.evaluate(plan)
            except (ValueError, TypeError) as error:
                raise self._blame(f"returned an illegal plan: {error}") from error
            self.serve(outcome)
            yield env.timeout(1)

    def build_problem(self) -> Problem:
        """Take in the period's arrivals, and say what the scheduler knows."""
        if self.period not in self._rows:
            self._fetch()
        if self.period == self.recorder.span.start:
            self.queues.start_counting()
        row, stretch, queues = self.period - self._rows.start, self._stretch, self.queues
        self._ledger = queues.admit(stretch.arrived_bits[row])
        ledger, queue_bits, committed_bps = self._ledger, queues.bits, queues.committed_bps
        if self._reachable is not None:
            # A failed beam's queues go on filling, out of the scheduler's sight.
            ledger, queue_bits = np.where(self._reachable, ledger, 0.0), queue_bits * self._reachable
            committed_bps = None if committed_bps is None else committed_bps * self._reachable
        ledger = _read_only(ledger)
        known_db = stretch.loss_db if stretch.reported_loss_db is None else stretch.reported_loss_db
        fields = {
            "channel": _read_only(_faded(self._channel, known_db[row])),
            "demand_bps": ledger[DEMAND],
            "time_s": self.period * self._period_s,
            "backlog_bits": ledger[QUEUED],
            "oldest_age_s": ledger[OLDEST_AGE],
            "periods_since_served": _read_only(queues.periods_since_served),
            "queue_bits": _read_only(queue_bits),
        }
        if committed_bps is not None:
            fields["committed_bps"] = _read_only(committed_bps)
        if stretch.feeder_noise is not None:
            fields["self_noise"] = _read_only(stretch.feeder_noise[row] + self._conditions.distortion)
        if self._conditions.link.lit_beams:
            fields["lit"] = _read_only(self._lit(ledger[QUEUED]))
        self._problem = unchecked_copy(self._lasting, fields)
        return self._problem

    def evaluate(self, plan: Plan) -> Outcome:
        """What the plan delivers over the true channel. An illegal one raises, and changes nothing."""
        row, stretch, true_channel = self.period - self._rows.start, self._stretch, None
        if stretch.reported_loss_db is not None:
            true_channel = _faded(self._channel, stretch.loss_db[row])
        if stretch.phase_error is not None and self._conditions.phase_error_rad:
            in_phase = self._problem.channel if true_channel is None else true_channel
            true_channel = in_phase * stretch.phase_error[row]
        return evaluate(self._problem, plan, true_channel)

    def serve(self, outcome: Outcome) -> None:
        self.queues.serve(outcome.offered_bps, outcome.scheduled)
        if self.period >= self.recorder.span.start:
            row = self.period - self._rows.start
            if self.period in self.recorder.logged:
                self.recorder.log(self._transmissions(outcome, row))
            self.recorder.record(self._ledger, self._stretch.fade_db[row], outcome)
        self.period += 1

    def get_state(self) -> dict[str, Any]:
        return {
            "world": self.world.bookmark(max(self.period - 1, 0)),
            "queues": self.queues.get_state(),
            "recorder": self.recorder.get_state(),
            "scheduler": saved_state(self._scheduler),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        if "world" in state:  # That of a format 1 run is made again from the start.
            self.world.go_to(state["world"])
        self.queues.set_state(state["queues"])
        self.recorder.set_state(state["recorder"])
        self.period = self.recorder.periods
        # The state was taken after the last period, before the events of the next.
        self._adopt(self.world.conditions_at(max(self.period - 1, 0)))
        restore_state(self._scheduler, state["scheduler"])

    def _run_events(self, env: simpy.Environment) -> Process:
        """Each change lands half a tick before the first period that it affects."""
        for period, conditions in self._setup.timeline.items():
            if period > env.now:
                yield env.timeout(period - 0.5 - env.now)
            if period >= self.period:
                self._adopt(conditions)

    def _adopt(self, conditions: Conditions) -> None:
        if conditions is self._conditions:
            return
        if self._conditions is None or conditions.scheduler is not self._conditions.scheduler:
            seed, named = self._setup.scenario.seed, conditions.scheduler
            self._scheduler = named.afresh(seed, self.period) if self._afresh else named
        self._conditions, weight = conditions, self._setup.customers.weight
        self._channel = self._setup.budget.channel(conditions.link, conditions.failed_beams)
        self._reachable = ~np.isin(self._beam, conditions.failed_beams) if conditions.failed_beams else None
        self._neighbours: Any = self._setup.antenna.neighbours() if conditions.link.lit_beams else None
        # What no period changes is checked once, here.
        self._lasting = Problem(
            conditions.link,
            self._channel,
            self._beam,
            np.zeros(len(self._beam)),
            period_s=self._period_s,
            max_wait_periods=self._setup.scenario.traffic.max_wait_periods,
            weight=weight if (weight != 1).any() else None,
            self_noise=np.full(self._channel.shape[1], conditions.distortion)
            if conditions.distortion
            else None,
        )

    def _fetch(self) -> None:
        if self.before_stretch:
            self.before_stretch()
        block = self.world.block
        self._rows = range(self.period, min((self.period // block + 1) * block, self.recorder.span.stop))
        self._stretch = self.world.stretch(self._rows.start, self._rows.stop)

    def _lit(self, queued_bits: Floats) -> Flags:
        link, waiting_bits = (
            self._conditions.link,
            np.bincount(self._beam, queued_bits, self._channel.shape[1]),
        )
        rule = self._conditions.hopping
        return light_beams(rule, link.lit_beams, link.slots, self.period, waiting_bits, self._neighbours)

    def _schedule(self, problem: Problem) -> Plan:
        started_s = perf_counter()
        try:
            plan = self._scheduler.plugin.schedule(problem)
        except (Exception, SystemExit) as error:
            raise self._blame(f"raised {explain(error)}") from error
        self.recorder.schedule_s += perf_counter() - started_s
        return plan

    def _transmissions(self, outcome: Outcome, row: int) -> dict[str, Any]:
        columns, stretch, both = outcome.transmissions(), self._stretch, self._problem.self_noise
        amplifiers = 0.0 if both is None else self._conditions.distortion / both[columns["beam"]]
        return columns | {
            "distortion": columns["self_noise"] * amplifiers,
            "feeder_noise": columns["self_noise"] * (1 - amplifiers),
            "sky_noise_db": (stretch.loss_db[row] - stretch.fade_db[row])[columns["terminal"]],
        }

    def _blame(self, fault: str) -> SchedulerError:
        elapsed = self.period * self._setup.scenario.period
        moment = (self._setup.start + elapsed).isoformat().replace("+00:00", "Z")
        return SchedulerError(
            f"at {moment} (period {self.period}, {format_duration(elapsed)} into the run), "
            f"scheduler {self._scheduler.name} {fault}"
        )


def run_until(env: simpy.Environment, event: simpy.Event) -> None:
    try:
        env.run(until=event)
    except BaseException as error:
        # SimPy raises a copy of a process's exception, with the original as its cause.
        original = error.__cause__
        if type(original) is not type(error) or original is None:
            raise
    else:
        return
    raise original


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.setflags(False)  # type: ignore[call-arg]  # `write`; by keyword it takes twice as long.
    return view


@entry
def _faded(clear_sky: Complexes, loss_db: Floats) -> Complexes:
    channel = np.empty(clear_sky.shape, np.complex128)
    for terminal in range(clear_sky.shape[0]):
        amplitude = 1.0 if loss_db[terminal] == 0 else np.exp(loss_db[terminal] * (-np.log(10.0) / 20))
        for feed in range(clear_sky.shape[1]):
            gain = clear_sky[terminal, feed]
            channel[terminal, feed] = complex(gain.real * amplitude, gain.imag * amplitude)
    return channel
