"""What summary.json says of a run, beside its figures."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pyarrow as pa

from fairbeam.simulator.results.tables import SCHEMAS, make_table
from fairbeam.simulator.scenario.formats import FORMAT_VERSION
from fairbeam.simulator.world.conditions import ordered_events
from fairbeam.simulator.world.preparation import Setup

_LIBRARIES = ("fairbeam", "numpy", "scipy", "numba", "pandas", "pyarrow", "simpy", "itur")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            found[library] = "unknown"
    return found


def summarise(
    setup: Setup, figures: dict[str, Any], wall_s: float, error: str | None = None
) -> dict[str, Any]:
    scenario = setup.scenario
    period_s = scenario.period.total_seconds()
    return {
        "format_version": FORMAT_VERSION,
        "complete": figures["periods"] == scenario.periods,
        "error": error,
        "scheduler": setup.scheduler_name,
        "seed": scenario.seed,
        "start": scenario.start.isoformat(),
        "period_s": period_s,
        "terminal_interval_s": setup.interval_periods * period_s,
        "planned_periods": scenario.periods,
        **figures,
        "wall_s": wall_s,
        "events": [
            {
                "time": (scenario.start + period * scenario.period).isoformat(),
                "period": period,
                "set": event.model_dump(mode="json")["set"],
            }
            for period, event in ordered_events(scenario)
            if period < figures["periods"]
        ],
        "beam_centres_deg": np.asarray(setup.antenna.centres_deg).tolist(),
        "versions": dict(versions()),
        "input_hashes": setup.input_hashes,
    }


def sites_table(setup: Setup) -> pa.Table:
    return make_table(SCHEMAS["sites"], vars(setup.sites) | {"terminal": np.arange(len(setup.sites))})
