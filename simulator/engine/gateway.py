"""The gateway: a SimPy process that runs one period on each tick of the clock."""

from collections.abc import Generator
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

from fairbeam import channels
from fairbeam.channels.kernels import kernel
from fairbeam.schedulers import Outcome, Problem, evaluate
from fairbeam.simulator.engine.plugins import SchedulerError, explain, restore_state, saved_state
from fairbeam.simulator.engine.queues import DEMAND, OLDEST_AGE, QUEUED, Queues
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.preparation import Setup
from fairbeam.simulator.world.sources import Feed, Source

Floats = NDArray[np.float64]
Channel = NDArray[np.complex128]


class Gateway:
    """The clock counts periods, so that it stays exact over any length of run."""

    def __init__(self, setup: Setup, weather: Source, recorder: Recorder) -> None:
        scenario, sites = setup.scenario, setup.sites
        self._scenario = scenario
        self._timeline = setup.timeline
        self._beam = sites.beam
        self._period_s = scenario.period.total_seconds()
        self._feed = Feed(weather, setup.traffic, len(sites))
        self._queues = Queues(len(sites), scenario.traffic.max_wait_periods, self._period_s)
        self._recorder = recorder
        self._clear_sky = channels.clear_sky_channel(
            setup.antenna,
            sites.latitude_deg,
            sites.longitude_deg,
            frequency_ghz=scenario.satellite.frequency_ghz,
            gain_dbi=scenario.terminals.gain_dbi,
            noise_dbw=scenario.terminals.noise_dbw,
            rng=streams.generator(scenario.seed, streams.PHASES),
        )
        self._adopt(self._timeline[0])

    def run_periods(self, env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        for period in range(int(env.now), self._scenario.periods):
            self._run_period(period)
            yield env.timeout(1)

    def run_events(self, env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        """Each change lands half a tick before the first period that it affects."""
        for period, conditions in self._timeline.items():
            if period > env.now:
                yield env.timeout(period - 0.5 - env.now)
            self._adopt(conditions)

    def _run_period(self, period: int) -> None:
        conditions, queues = self._conditions, self._queues
        fade_db, reported_db, arrived_bits = self._feed.next_period()
        if conditions.traffic_factor is not None:
            arrived_bits = arrived_bits * conditions.traffic_factor
        if conditions.storm_db is not None:
            fade_db = fade_db + conditions.storm_db
        if conditions.reported_storm_db is not None:
            reported_db = reported_db + conditions.reported_storm_db

        ledger = queues.admit(arrived_bits)
        true_channel = self._faded(fade_db) if self._scenario.link.csi_delay else None
        outcome = self._schedule(
            self._problem(period, self._faded(reported_db), ledger), true_channel, period
        )
        queues.serve(outcome.offered_bps, outcome.scheduled)
        self._recorder.record(ledger, fade_db, outcome)

    def _problem(self, period: int, channel: Channel, ledger: Floats) -> Problem:
        queue_bits = self._queues.bits
        if self._reachable is not None:
            # A failed beam's queues go on filling, out of the scheduler's sight.
            ledger, queue_bits = np.where(self._reachable, ledger, 0.0), queue_bits * self._reachable
        return Problem(
            link=self._conditions.link,
            channel=channel,
            beam=self._beam,
            demand_bps=ledger[DEMAND],
            time_s=period * self._period_s,
            period_s=self._period_s,
            backlog_bits=ledger[QUEUED],
            oldest_age_s=ledger[OLDEST_AGE],
            periods_since_served=self._queues.periods_since_served,
            max_wait_periods=len(queue_bits),
            queue_bits=queue_bits,
        )

    def _schedule(self, problem: Problem, true_channel: Channel | None, period: int) -> Outcome:
        started_s = perf_counter()
        try:
            plan = self._conditions.scheduler.plugin.schedule(problem)
        except (Exception, SystemExit) as error:
            raise self._blame(period, f"raised {explain(error)}") from error
        self._recorder.schedule_s += perf_counter() - started_s
        try:
            return evaluate(problem, plan, true_channel)
        except (ValueError, TypeError) as error:
            raise self._blame(period, f"returned an illegal plan: {error}") from error

    def _blame(self, period: int, fault: str) -> SchedulerError:
        elapsed = period * self._scenario.period
        moment = (self._scenario.start + elapsed).isoformat().replace("+00:00", "Z")
        return SchedulerError(
            f"at {moment} (period {period}, {format_duration(elapsed)} into the run), "
            f"scheduler {self._conditions.scheduler.name} {fault}"
        )

    def _faded(self, fade_db: Floats) -> Channel:
        channel = np.empty(self._channel.shape, dtype=np.complex128)
        attenuate(self._channel, fade_db, channel)
        return channel

    def _adopt(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._channel = np.array(self._clear_sky, order="C")
        self._reachable = None
        if failed := list(conditions.failed_beams):
            self._reachable = ~np.isin(self._beam, failed)
            self._channel[:, failed] = 0
            self._channel[~self._reachable] = 0

    def get_state(self) -> dict[str, Any]:
        return {
            "feed": self._feed.get_state(),
            "queues": self._queues.get_state(),
            "recorder": self._recorder.get_state(),
            "scheduler": saved_state(self._conditions.scheduler),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self._feed.set_state(state["feed"])
        self._queues.set_state(state["queues"])
        self._recorder.set_state(state["recorder"])
        # The state was taken after the last period, before the events of the next.
        last_period = max(self._recorder.periods - 1, 0)
        self._adopt(self._timeline[max(start for start in self._timeline if start <= last_period)])
        restore_state(self._conditions.scheduler, state["scheduler"])


@kernel
def attenuate(clear_sky: Channel, fade_db: Floats, channel: Channel) -> None:
    for terminal in range(clear_sky.shape[0]):
        amplitude = 1.0 if fade_db[terminal] == 0 else np.exp(fade_db[terminal] * (-np.log(10.0) / 20))
        for feed in range(clear_sky.shape[1]):
            gain = clear_sky[terminal, feed]
            channel[terminal, feed] = complex(gain.real * amplitude, gain.imag * amplitude)
