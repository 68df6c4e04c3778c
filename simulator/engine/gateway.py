"""The gateway: it builds each period's problem, takes a plan for it, and serves the queues."""

from collections.abc import Callable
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
from fairbeam.simulator.engine.interruptions import raise_if_interrupted
from fairbeam.simulator.engine.metrics import Sums
from fairbeam.simulator.engine.plugins import SchedulerError, explain, restore_state, saved_state
from fairbeam.simulator.engine.queues import DEMAND, OLDEST_AGE, QUEUED, Queues
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.service_plans import ServicePlanQueues
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World

_POWERS = ("signal", "interference", "self_noise")  # how the names of the received powers begin


class Gateway:
    """A period is `open_period()` and then `apply(plan)`. `run` does both with the scenario's scheduler.

    The queues are empty at period `first`, and recording begins with the recorder's span. With `afresh` the
    gateway makes schedulers of its own, which have seen no period. SimPy's clock counts periods, so that it
    stays exact in a run of any length, and delivers the scenario's events between them.
    """

    def __init__(self, world: World, recorder: Recorder, first: int = 0, *, afresh: bool = False) -> None:
        self.world, self.recorder, self.period = world, recorder, first
        self._setup, self._afresh = world.setup, afresh
        scenario, customers = world.setup.scenario, world.setup.customers
        self._beam = world.setup.sites.beam
        self._period_s, wait = scenario.period.total_seconds(), scenario.traffic.max_wait_periods
        self.queues = (
            ServicePlanQueues(customers.peak_bps, customers.committed_bps, wait, self._period_s)
            if customers.have_service_plans
            else Queues(len(self._beam), wait, self._period_s)
        )
        self.problem: Problem | None = None  # that of the open period
        self.before_stretch: Callable[[int], None] | None = None
        self._rows = range(0)  # the periods of the stretch of the world that is at hand
        self._conditions: Any = None
        self._adopt(world.setup.conditions_at(first))
        self._start_clock()

    def run(self, end: int | None = None) -> None:
        """Simulate up to period `end`, or to the end of the recorder's span."""
        stop = self.recorder.span.stop
        for _ in range(self.period, stop if end is None else min(end, stop)):
            plan = self._schedule(self.open_period())
            try:
                outcome = self._evaluate(plan)
            except (ValueError, TypeError) as error:
                raise self._blame(f"returned an illegal plan: {error}") from error
            self._serve(outcome)

    def open_period(self) -> Problem:
        """Take in the period's events and arrivals, unless it is open, and say what the scheduler knows."""
        if self.problem is None:
            while self._clock.peek() < self.period:
                self._clock.step()
            while self._due_events:
                self._adopt(self._setup.timeline[self._due_events.pop(0).value])
            self.problem = self._build_problem()
        return self.problem

    def apply(self, plan: Plan) -> Outcome:
        """Serve the open period. An illegal plan raises a ValueError, and leaves the period open."""
        outcome = self._evaluate(plan)
        self._serve(outcome)
        return outcome

    def fetch(self, periods: range) -> None:
        """Take the world's rows for the periods that come next."""
        if self.before_stretch:
            self.before_stretch(periods.start)
        self._rows, self._stretch = periods, self.world.stretch(periods.start, periods.stop)

    def sums(self) -> Sums:
        """The sums of the periods that have been recorded, whose rows are passed on first."""
        self.recorder.flush()
        return self.recorder.sums._replace(
            served_by_age=self.queues.served_by_age, of_service_plans=self.queues.service_plan_sums
        )

    def get_state(self) -> dict[str, Any]:
        return {
            "world": self.world.bookmark(max(self.period - 1, 0)),
            "queues": self.queues.get_state(),
            "recorder": self.recorder.get_state(),
            "scheduler": saved_state(self._scheduler),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.world.go_to(state["world"])
        self.queues.set_state(state["queues"])
        self.recorder.set_state(state["recorder"])
        self.period = self.recorder.periods
        # The state was taken after the last period, before the events of the next.
        self._adopt(self._setup.conditions_at(max(self.period - 1, 0)))
        self._start_clock()
        restore_state(self._scheduler, state["scheduler"])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_clock", "_due_events")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_clock()

    def _start_clock(self) -> None:
        """Each event is delivered half a tick before the first period that it affects."""
        self._clock = simpy.Environment(initial_time=self.period - 1)
        self._due_events: list[Any] = []
        for period in self._setup.timeline:
            if self.period <= period < self.recorder.span.stop:
                self._clock.timeout(period - self.period + 0.5, period).callbacks.append(
                    self._due_events.append
                )

    def _adopt(self, conditions: Conditions) -> None:
        if conditions is self._conditions:
            return
        if self._conditions is None or conditions.scheduler is not self._conditions.scheduler:
            seed, named = self._setup.scenario.seed, conditions.scheduler
            self._scheduler = named.afresh(seed, self.period) if self._afresh else named
        self._conditions, weight = conditions, self._setup.customers.weight
        self.recorder.adopt(conditions)
        links = self._setup.budget.links(conditions)
        self._channel, self._outside = links.channel, links.outside_over_noise
        self._reachable = ~np.isin(self._beam, conditions.failed_beams) if conditions.failed_beams else None
        self._neighbours: Any = self._setup.antenna.neighbours() if conditions.link.lit_beams else None
        distortion = conditions.distortion
        # The fields that no period changes are checked once, here.
        self._template = Problem(
            conditions.link,
            self._channel,
            self._beam,
            np.zeros(len(self._beam)),
            period_s=self._period_s,
            max_wait_periods=self._setup.scenario.traffic.max_wait_periods,
            weight=weight if (weight != 1).any() else None,
            self_noise=np.full(self._channel.shape[1], distortion) if distortion else None,
        )

    def _build_problem(self) -> Problem:
        if self.period not in self._rows:
            block_end = (self.period // self.world.block + 1) * self.world.block
            self.fetch(range(self.period, min(block_end, self.recorder.span.stop)))
        if self.period == self.recorder.span.start:
            self.queues.start_counting()
        row, stretch, queues = self.period - self._rows.start, self._stretch, self.queues
        self._ledger = queues.admit(stretch.arrived_bits[row])
        ledger, queue_bits, committed_bps = self._ledger, queues.bits, queues.committed_bps
        if self._reachable is not None:
            # A failed beam's queues go on filling, but the scheduler does not see them.
            ledger, queue_bits = np.where(self._reachable, ledger, 0.0), queue_bits * self._reachable
            committed_bps = None if committed_bps is None else committed_bps * self._reachable
        ledger = _read_only(ledger)
        fields = {
            "channel": _read_only(self._csi(row)),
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
        return unchecked_copy(self._template, fields)

    def _csi(self, row: int) -> Complexes:
        """The channel as the gateway knows it: perhaps outdated, and perhaps with an estimation error."""
        stretch, keys = self._stretch, self._conditions.keys
        known_db = stretch.loss_db if stretch.reported_loss_db is None else stretch.reported_loss_db
        channel = _faded(self._channel, known_db[row], self._outside)
        if keys.csi_error_db is not None:
            own = np.abs(channel[np.arange(len(channel)), self._beam])
            channel += 10 ** (keys.csi_error_db / 20) * own[:, None] * self.world.csi_errors(self.period)
            channel[:, list(self._conditions.failed_beams)] = 0
        return channel

    def _evaluate(self, plan: Plan) -> Outcome:
        assert self.problem is not None
        row, stretch, keys = self.period - self._rows.start, self._stretch, self._conditions.keys
        true_channel = None
        if stretch.reported_loss_db is not None or keys.csi_error_db is not None:
            true_channel = _faded(self._channel, stretch.loss_db[row], self._outside)
        if stretch.phase_error is not None and keys.phase_error_deg:
            in_phase = self.problem.channel if true_channel is None else true_channel
            true_channel = in_phase * stretch.phase_error[row]
        return evaluate(self.problem, plan, true_channel)

    def _serve(self, outcome: Outcome) -> None:
        self.queues.serve(outcome.offered_bps, outcome.scheduled)
        if self.period >= self.recorder.span.start:
            row = self.period - self._rows.start
            if self.period in self.recorder.logged:
                self.recorder.log(self._transmissions(outcome, row))
            self.recorder.record(self._ledger, self._stretch.fade_db[row], outcome)
        self.period, self.problem = self.period + 1, None

    def _lit(self, queued_bits: Floats) -> Flags:
        link, rule = self._conditions.link, self._conditions.keys.hopping
        waiting_bits = np.bincount(self._beam, queued_bits, self._channel.shape[1])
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
        assert self.problem is not None
        columns, stretch, self_noise = outcome.transmissions(), self._stretch, self.problem.self_noise
        # The channel was scaled to make noise and outside interference one term. This takes them apart.
        outside = (self._outside * 10 ** (-stretch.loss_db[row] / 10))[columns["terminal"]]
        columns |= {name: columns[name] * (1 + outside) for name in columns if name.startswith(_POWERS)}
        amplifiers = 0.0 if self_noise is None else self._conditions.distortion / self_noise[columns["beam"]]
        return columns | {
            "interference_outside": columns["noise"] * outside,
            "distortion": columns["self_noise"] * amplifiers,
            "feeder_noise": columns["self_noise"] * (1 - amplifiers),
            "sky_noise_db": (stretch.loss_db[row] - stretch.fade_db[row])[columns["terminal"]],
        }

    def _blame(self, fault: str) -> SchedulerError:
        raise_if_interrupted()
        elapsed = self.period * self._setup.scenario.period
        moment = (self._setup.start + elapsed).isoformat().replace("+00:00", "Z")
        return SchedulerError(
            f"at {moment} (period {self.period}, {format_duration(elapsed)} into the run), "
            f"scheduler {self._scheduler.name} {fault}"
        )


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.setflags(False)  # type: ignore[call-arg]  # `write`; by keyword it takes twice as long.
    return view


@entry
def _faded(clear_sky: Complexes, loss_db: Floats, outside_over_noise: Floats) -> Complexes:
    """Interference from outside fades with the wanted signal, so it only rescales the terminal's row."""
    channel = np.empty(clear_sky.shape, np.complex128)
    for terminal in range(clear_sky.shape[0]):
        amplitude = 1.0 if loss_db[terminal] == 0 else np.exp(loss_db[terminal] * (-np.log(10.0) / 20))
        if outside_over_noise[terminal]:
            amplitude /= np.sqrt(1 + amplitude**2 * outside_over_noise[terminal])
        for feed in range(clear_sky.shape[1]):
            gain = clear_sky[terminal, feed]
            channel[terminal, feed] = complex(gain.real * amplitude, gain.imag * amplitude)
    return channel
