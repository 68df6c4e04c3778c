from typing import TYPE_CHECKING, Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows, progress_bar

if TYPE_CHECKING:
    from fairbeam.simulator import Scenario

_MOST_GB_UNASKED = 5


def command(
    work: options.Work,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A name from `fairbeam schedulers`, or path/to/file.py:Class."),
    ] = None,
) -> None:
    """Simulate one scenario and write its tables."""
    from fairbeam.simulator import SchedulerError, simulate
    from fairbeam.simulator.cli.precompiling import precompiling
    from fairbeam.simulator.engine.resuming import stored_scenario
    from fairbeam.simulator.results.headline import headline

    scenario = work.scenario(stored_scenario(work.out) if work.resume and work.out else None, scheduler)
    arguments = work.arguments(scenario, "run")
    folder = arguments["out"]
    if work.out is None and not scenario.sampled:
        _require_modest_size(scenario)
    try:
        with (
            options.advising_resume("run", folder),
            precompiling(scenario, [scenario.scheduler.name], work.cores),
            progress_bar("Simulating") as progress,
        ):
            results = simulate(scenario, progress=progress, **arguments)
    except SchedulerError as error:
        if error.results and error.results.summary["periods"]:
            error.add_note(f"The periods before it are in {folder}.")
        raise
    print_rows(headline(results.summary, folder))


def _require_modest_size(scenario: "Scenario") -> None:
    """A slip in the duration should not fill the disk with a folder that nobody asked for."""
    from fairbeam.simulator.engine.opening import disk_gb

    beams, interval = scenario.beams.count, scenario.output.terminal_interval
    rows = {"periods": scenario.periods, "beams": scenario.periods * beams}
    if interval:
        rows["terminals"] = scenario.duration // interval * beams * scenario.terminals.per_beam
    if (size_gb := disk_gb(rows)) > _MOST_GB_UNASKED:
        raise ValueError(
            f"the results would hold about {sum(rows.values()):,} rows ({size_gb:,.0f} GB); name a folder "
            "with room for them with --out, or shorten duration, or lengthen period or "
            "output.terminal_interval"
        )
