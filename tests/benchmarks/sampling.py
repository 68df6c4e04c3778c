"""Sampled losses against every period simulated, over many sampling seeds in one world."""

import sys
from functools import cache

import numpy as np

from fairbeam.simulator import Scenario, analysis, simulate
from fairbeam.simulator.engine.sampling.estimates import outline
from fairbeam.simulator.engine.sampling.prescan import PreScan, load_of
from fairbeam.simulator.engine.sampling.rounds import Rounds
from fairbeam.simulator.engine.sampling.windows import run_window, start_of_warm_up
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.benchmarks.measuring import print_table

# Few terminals and a short wait, so that a day can be simulated whole. A step holds six tiles.
DAY = {
    "duration": "1d",
    "period": "100ms",
    "step": "60s",
    "terminals.per_beam": 10,
    "link.slots": 2,
    "traffic.max_wait": "1s",
}
SCENARIOS = {
    "Overload": DAY | {"weather.model": "clear", "traffic.mean_bps": 150e6},
    "Rain": DAY
    | {"beams.centre": [6.5, 6.5], "seed": 3, "link.rate": "dvb-s2x", "traffic.mean_bps": 22e6}
    | {"terminals.noise_temperature_k": 235},
}
DESIGNS = {"100 windows": {"windows": 100}, "400 windows": {"windows": 400}, "To 10 %": {"precision": 0.1}}


class Trial:
    """A window does not depend on the sampling seed, so each is run once for all the seeds."""

    def __init__(self, settings):
        self.scenario = Scenario().with_overrides(settings)
        self.truth = simulate(self.scenario, tables=False).summary["unmet_fraction"]
        self._world = World(prepare(self.scenario))
        self._prescan = PreScan(self._world, lambda done: None)
        self._outline = cache(self._run)

    def estimates(self, sampling, seeds):
        """Rows of the loss, its interval's two ends and the windows, with the loss over the truth."""
        rows, load = [], load_of(self._world.setup)[0]
        for seed in range(seeds):
            scenario = self.scenario.with_overrides({"sampling": sampling | {"seed": seed}})
            found = Rounds(self._prescan, scenario, load).go(self._outlines)
            rows.append((*np.array([found.lost, found.low, found.high]) / self.truth, len(found.weights)))
        return np.array(rows)

    def of_every_window(self):
        """The loss over the truth with nothing left to chance: what the windows' fresh starts cost."""
        every = self.scenario.with_overrides({"sampling.windows": self._prescan.tiling.count})
        return (
            Rounds(self._prescan, every, load_of(self._world.setup)[0]).go(self._outlines).lost / self.truth
        )

    def _outlines(self, tiles):
        return np.array(list(map(self._outline, tiles)))

    def _run(self, tile):
        span = self._prescan.tiling.span(tile)
        bookmark = self._world.bookmark(start_of_warm_up(self.scenario, span))
        return outline(run_window(self._world, span, bookmark, with_tables=False), len(span))


def scores(estimates):
    """The mean error with its standard error, and the share of the intervals that hold the truth."""
    lost, low, high, _ = estimates.T
    return lost.mean() - 1, lost.std(ddof=1) / np.sqrt(len(lost)), ((low <= 1) & (high >= 1)).mean()


def rows(name, trial, seeds=200):
    census = trial.of_every_window()
    for design, sampling in DESIGNS.items():
        estimates = trial.estimates(sampling, seeds)
        bias, error, coverage = scores(estimates)
        _, low, high, windows = estimates.mean(axis=0)
        yield (
            name,
            f"{100 * trial.truth:.3g} %",
            f"{100 * (census - 1):+.1f} %",
            design,
            f"{windows:.0f}",
            f"{100 * bias:+.1f} ± {196 * error:.1f} %",
            f"{50 * (high - low):.0f} %",
            f"{100 * coverage:.1f} %",
        )


def parts(seeds=10):
    """The range of the sampled loss over the true one: of all, the worst terminal and each class."""
    classes = [{"name": "home", "share": 0.8}, {"name": "office", "share": 0.2, "weight": 2}]
    scenario = Scenario().with_overrides(SCENARIOS["Overload"] | {"terminals.classes": classes})

    def losses(sampling):
        results = simulate(scenario.with_overrides({"sampling": sampling}), tables=False)
        whole = [results.summary[key] for key in ("unmet_fraction", "worst_terminal_loss")]
        return np.r_[whole, analysis.by_class(results)["unmet_fraction"]]

    truth = losses({})
    for windows in (60, 300):
        ratios = np.array([losses({"windows": windows, "seed": seed}) / truth for seed in range(seeds)])
        yield windows, *(f"{each.min():.2f} to {each.max():.2f}" for each in ratios.T)


def main(trace=None):
    """`trace` is a file of real traffic in bit/s."""
    real = {
        name: DAY | {"traffic.file": trace, "traffic.unit": "bit/s", "traffic.mean_bps": mean_bps}
        for name, mean_bps in (("Real traffic", 130e6), ("Real traffic, lighter", 80e6))
    }
    scenarios = SCENARIOS | (real if trace else {})
    print_table(
        "Sampling against every period, over 200 sampling seeds",
        [
            "",
            "True loss",
            "All windows",
            "Sampling",
            "Windows",
            "Mean error",
            "Half-width",
            "Intervals that hold it",
        ],
        (row for name, settings in scenarios.items() for row in rows(name, Trial(settings))),
    )
    print_table(
        "Parts of the overloaded day", ["Windows", "All", "Worst terminal", "Home", "Office"], parts()
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
