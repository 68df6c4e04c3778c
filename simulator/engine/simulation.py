"""A run whose loop the caller owns."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from fairbeam.schedulers import Outcome, Plan, Problem
from fairbeam.simulator.engine.interruptions import interruptible, unmasking_interrupts
from fairbeam.simulator.engine.opening import open_run
from fairbeam.simulator.engine.run import give_caveats
from fairbeam.simulator.engine.stepwise import StepwiseRun
from fairbeam.simulator.results import Results
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare


class Caller:
    """Stands where a scheduler would, in the scenario and the results."""

    def schedule(self, problem: Problem) -> Plan:
        raise ValueError("this run's plans came from the caller's own loop; give a scheduler")


def prepare_for_caller(scenario: Scenario, inputs: Inputs) -> Setup:
    if any(key.split(".")[0] == "scheduler" for event in scenario.events for key in event.set):
        raise ValueError("an event changes the scheduler, but here the caller makes every plan; take it out")
    return prepare(scenario, Caller(), inputs)


class Simulation:
    """A run whose loop you own: it hands out each period's `Problem` and takes a `Plan` for it.

    The same plans give the same tables as `simulate` does.

    Parameters
    ----------
    scenario : Scenario, optional
        The system to simulate. It may not be sampled.
    out : str or Path, optional
        A folder to write as the run goes. Without it the results stay in memory.
    force : bool
        Replace a run that `out` already holds.
    tables : bool
        If False, keep only the tables that do not grow with the run. It cannot be combined with `out`.
    sites, weather, traffic, channel : optional
        Your own inputs, as for `simulate`.

    Examples
    --------
    >>> with Simulation(scenario) as run:
    ...     for problem in run:
    ...         outcome = run.apply(scheduler.schedule(problem))
    >>> run.results.summary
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
        with ExitStack() as held:
            with interruptible():
                self._setup = prepare_for_caller(scenario, Inputs(sites, weather, traffic, channel))
                world, self._writer = held.enter_context(
                    open_run(self._setup, folder, force=force, tables=tables)
                )
                self._run = StepwiseRun(world, self._writer)
            self._held = held.pop_all()
        self._results: Results | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if isinstance(error, SystemError):  # It may be Ctrl-C inside a kernel of the caller's scheduler.
            with unmasking_interrupts():
                raise error

    def __iter__(self) -> Iterator[Problem]:
        gateway = self._run.gateway
        while self._results is None and gateway.period < self._run.span.stop:
            period = gateway.period
            with unmasking_interrupts():
                problem = gateway.open_period()
            yield problem
            if self._results is None and gateway.period == period:
                raise ValueError(f"period {period} has no plan yet; call apply(plan) before taking the next")
        self.close()

    @unmasking_interrupts()
    def apply(self, plan: Plan) -> Outcome:
        """Serve the open period with a plan.

        Parameters
        ----------
        plan : Plan
            The plan for the problem that the loop last handed out.

        Returns
        -------
        Outcome
            What the plan delivered over the true channel.

        Raises
        ------
        ValueError
            If the plan is illegal. The period then stays open for another try.
        """
        if self._run.gateway.problem is None or self._results is not None:
            raise ValueError("no period is open; apply one plan for each problem of `for problem in run`")
        return self._run.gateway.apply(plan)

    def close(self) -> None:
        """End the run after the periods that have had a plan."""
        if self._results is None:
            with self._held:
                self._run.finish(left_early=self._run.gateway.period < self._run.span.stop)
            self._results = self._writer.results()
            give_caveats(self._setup, self._results)

    @property
    def results(self) -> Results:
        """The results, once the run has been closed."""
        if self._results is None:
            raise ValueError("the run is still open; leave its `with` block, or call close()")
        return self._results
