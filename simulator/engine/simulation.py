"""A run whose loop the caller owns."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from fairbeam.schedulers import Outcome, Plan, Problem
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.destination import disk_gb, warn_of_much_disk, writing
from fairbeam.simulator.engine.run import give_caveats
from fairbeam.simulator.engine.stepwise import StepwiseRun
from fairbeam.simulator.results import Results
from fairbeam.simulator.results.folder import check_destination
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World


class Caller:
    """Stands where a scheduler would, in the scenario and the results."""

    def schedule(self, problem: Problem) -> Plan:
        raise ValueError("this run's plans came from the caller's own loop; give a scheduler")


def prepare_for_caller(scenario: Scenario, inputs: Inputs) -> Setup:
    if any(key.split(".")[0] == "scheduler" for event in scenario.events for key in event.set):
        raise ValueError("an event changes the scheduler, but here the caller makes every plan; take it out")
    return prepare(scenario, Caller(), inputs)


class Simulation:
    """Hands out each period's Problem, and takes its Plan.

        with Simulation(scenario) as run:
            for problem in run:
                outcome = run.apply(scheduler.schedule(problem))
        run.results

    The arguments are those of `simulate`. The same plans give the same tables as it does.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        out: str | Path | None = None,
        *,
        force: bool = False,
        tables: bool = True,
        sites: Any = None,
        weather: Any = None,
        traffic: Any = None,
        channel: Any = None,
    ) -> None:
        scenario, folder = scenario_or_default(scenario, "Simulation"), None if out is None else Path(out)
        if scenario.sampled:
            raise ValueError(
                "a Simulation goes through every period, and sampling does not; leave out sampling.windows "
                "and sampling.precision, or give your scheduler to simulate"
            )
        if folder:
            check_destination(folder, resume=False, force=force)
        self._setup = prepare_for_caller(scenario, Inputs(sites, weather, traffic, channel))
        rows = self._setup.table_rows() if tables or folder else {}
        if folder:
            warn_of_much_disk(folder, disk_gb(rows))
        with ExitStack() as held:
            held.enter_context(announcing_compilation())
            world = World(self._setup)
            self._writer = held.enter_context(writing(folder, rows))
            self._run = StepwiseRun(world, self._writer)
            self._run.begin()
            self._held = held.pop_all()
        self._env = self._run.gateway.start()
        self._problem: Problem | None = None
        self._results: Results | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Problem]:
        gateway = self._run.gateway
        while self._results is None and gateway.period < self._run.span.stop:
            period = gateway.period
            if self._problem is None:
                if period > self._env.now:
                    self._env.run(until=period)
                self._problem = gateway.build_problem()
            yield self._problem
            if self._results is None and gateway.period == period:
                raise ValueError(f"period {period} has no plan yet; call apply(plan) before taking the next")
        self.close()

    def apply(self, plan: Plan) -> Outcome:
        """Serve the open period. An illegal plan raises a ValueError, and leaves it open for another try."""
        if self._problem is None:
            raise ValueError("no period is open; apply one plan for each problem of `for problem in run`")
        outcome = self._run.gateway.evaluate(plan)
        self._run.gateway.serve(outcome)
        self._problem = None
        return outcome

    def close(self) -> None:
        """End the run after the periods that have had a plan."""
        if self._results is None:
            self._problem = None
            with self._held:
                self._run.finish(left_early=self._run.gateway.period < self._run.span.stop)
            self._results = self._writer.results()
            give_caveats(self._setup, self._results)

    @property
    def results(self) -> Results:
        if self._results is None:
            raise ValueError("the run is still open; leave its `with` block, or call close()")
        return self._results
