"""What summary.json says of a run, beside its metrics."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from fairbeam.simulator.results.tables import SCHEMAS, Columns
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


def summarise(setup: Setup, metrics: dict[str, Any], span: range | None = None) -> dict[str, Any]:
    """`span` is that of a replay. `metrics` may replace any of the other keys."""
    scenario, is_replay = setup.scenario, span is not None
    span = range(scenario.periods) if span is None else span
    period_s = scenario.period.total_seconds()

    def time_of(period: int) -> str:
        return (setup.start + period * scenario.period).isoformat()

    return {
        "format_version": FORMAT_VERSION,
        "complete": metrics["periods"] == len(span),
        "left_early": False,
        "error": None,
        "scheduler": setup.scheduler_name,
        "seed": scenario.seed,
        "start": time_of(span.start),
        "period_s": period_s,
        "step_s": scenario.clocks.step * period_s,
        "max_wait_s": scenario.clocks.wait * period_s,
        "terminal_interval_s": setup.interval_periods * period_s,
        "planned_periods": len(span),
        "sampled": scenario.sampled and not is_replay,
        "windows": 0,
        "precision": None if is_replay else scenario.sampling.precision,
        "replay": None,
        "weather": scenario.weather.model if setup.measured_fades is None else "measured",
        **metrics,
        "events": [
            {
                "time": time_of(period),
                "period": period - span.start,
                "set": event.model_dump(mode="json")["set"],
            }
            for period, event in ordered_events(scenario, setup.start)
            if 0 <= period - span.start < metrics["periods"]
        ],
        "notices": list(setup.notices),
        "beam_centres_deg": np.asarray(setup.antenna.centres_deg).tolist(),
        "versions": dict(versions()),
        "inputs": given_by_caller(setup),
        "input_hashes": setup.input_hashes,
    }


def given_by_caller(setup: Setup) -> dict[str, str]:
    """What the scenario's file cannot bring back."""
    return setup.inputs.described() | ({} if setup.plugin is None else {"scheduler": setup.scheduler_name})


def site_tables(setup: Setup) -> dict[str, Columns]:
    sites, unnamed = setup.sites, [None] * len(setup.sites)
    columns = vars(sites) | {
        "terminal": np.arange(len(sites)),
        "height_m": sites.height_m,
        "class": setup.customers.kind,
        "gain_dbi": setup.customers.gain_dbi,
        "traffic_series": getattr(setup.traffic, "series_names", unnamed),
        "fade_series": getattr(setup.measured_fades, "series_names", unnamed),
    }
    return {
        "sites": columns,
        "dropped_sites": sites.dropped or {name: [] for name in SCHEMAS["dropped_sites"].names},
    }
