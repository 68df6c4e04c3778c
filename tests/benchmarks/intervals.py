"""How often the confidence intervals of terminals, beams and classes hold the loss of a full simulation."""

import sys

import numpy as np

from fairbeam.simulator import Scenario, analysis, simulate
from fairbeam.simulator.analysis.intervals import clear_worst
from tests.benchmarks.measuring import print_table
from tests.benchmarks.sampling import SCENARIOS

CLASSES = [{"name": "home", "share": 0.8}, {"name": "office", "share": 0.2, "weight": 2}]
SHARED = {"period": "200ms", "terminals.classes": CLASSES}
PARTS = (analysis.availability, analysis.by_beam, analysis.by_class)


def holds(estimate, truth):
    return np.logical_and(estimate["unmet_fraction_low"] <= truth, truth <= estimate["unmet_fraction_high"])


def rows(name, settings, seeds):
    """Parts that truly lost nothing are left out, since any interval that starts at 0 holds them."""
    scenario = Scenario().with_overrides(settings | SHARED)
    full = simulate(scenario, tables=False)
    truths = [of(full)["unmet_fraction"] for of in PARTS]
    for windows in (12, 60, 300):
        coverage, named = [], []
        for seed in range(seeds):
            run = simulate(scenario.with_overrides({"sampling": {"windows": windows, "seed": seed}}))
            frames = [of(run) for of in PARTS]
            parts = [
                holds(frame, truth)[truth > 0].mean() for frame, truth in zip(frames, truths, strict=True)
            ]
            coverage.append([holds(run.summary, full.summary["unmet_fraction"]), *parts])
            if (worst := clear_worst(frames[0])) is not None:
                named.append(worst == truths[0].idxmax())
        shares = (f"{100 * share:.0f} %" for share in np.mean(coverage, axis=0))
        yield name, windows, *shares, f"{len(named)} of {seeds}", len(named) - sum(named)


def main(seeds=20):
    print_table(
        "The share of the 95 % confidence intervals that hold the true loss",
        ["", "Windows", "Whole run", "Terminals", "Beams", "Classes", "Worst terminal named", "Wrongly"],
        (row for name in ("Overload", "Rain") for row in rows(name, SCENARIOS[name], int(seeds))),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
