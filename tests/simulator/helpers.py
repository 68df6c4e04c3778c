"""A small scenario, and what the simulator's tests do with its results."""

from pathlib import Path

import pandas as pd

from fairbeam.schedulers import create
from fairbeam.simulator import Scenario

DOCS = Path(__file__).parents[2] / "docs"
TABLES = ("periods", "beams", "terminals", "sites", "totals")
TIMINGS = ("wall_s", "schedule_s")

# More terminals than places and more traffic than capacity, so that bits wait and some are dropped.
SMALL = {
    "duration": "20min",
    "terminals.per_beam": 8,
    "link.slots": 2,
    "traffic.mean_bps": 3e8,
    "traffic.max_wait_periods": 4,
}

# 40 dB over a few terminals, for ten minutes of an hour.
STORM = {
    "duration": "1h",
    "weather.model": "clear",
    "events": [
        {"at": "20min", "set": {"weather.storms": [{"centre": [48.5, 9.0], "radius_km": 80, "fade_db": 40}]}},
        {"at": "30min", "set": {"weather.storms": []}},
    ],
}


def small(overrides=None, **top_level):
    return Scenario().with_overrides(SMALL | (overrides or {}) | top_level)


def assert_same(results, expected, tables=TABLES):
    for table in tables:
        pd.testing.assert_frame_equal(results.read(table), expected.read(table), check_exact=True, obj=table)
    assert untimed(results.summary) == untimed(expected.summary)


def untimed(summary):
    return {key: value for key, value in summary.items() if key not in TIMINGS}


def by_terminal(results, column):
    """A (times, terminals) array of one column."""
    return results.terminals.pivot(index="time", columns="terminal", values=column).to_numpy()


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


def rows(page, heading):
    """The cells of each table row under a second-level heading."""
    text = (DOCS / page).read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if line.startswith("| ")
    ]


class Spy:
    """JOPD, keeping every problem that it is given."""

    def __init__(self, seed=0):
        self.problems = []
        self._jopd = create("jopd")

    def schedule(self, problem):
        self.problems.append(problem)
        return self._jopd.schedule(problem)
