"""Sampled losses against the truth, over many sampling seeds in one world.

`python -m tests.benchmarks.sampling [ABILENE [CASE]...]` adds the cases that need that file, or runs some
cases.
"""

import logging
import sys
from functools import cache

import numpy as np

from fairbeam.schedulers.blocks import modcod_table
from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.engine.sampling.estimates import outline
from fairbeam.simulator.engine.sampling.prescan import PreScan, load_of
from fairbeam.simulator.engine.sampling.rounds import Rounds
from fairbeam.simulator.engine.sampling.windows import run_window, start_of_warm_up
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.benchmarks.measuring import print_table

# Few terminals and a short wait, so that a day can be simulated whole.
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
TDM = {"scheduler.name": "tdm", "link.precoder": "none", "beams.colours": 4, "link.rate": "dvb-s2x"}
SCENARIOS |= {
    "tdm, overload": SCENARIOS["Overload"] | TDM | {"traffic.mean_bps": 36e6},
    "tdm, rain": SCENARIOS["Rain"] | TDM | {"traffic.mean_bps": 15e6},
    "drain, overload": SCENARIOS["Overload"]
    | {"scheduler.name": "drain", "start": "2026-01-01T16:00Z", "duration": "6h", "traffic.mean_bps": 170e6},
}
# No full simulation could give this year's truth, but the fluid model does.
TDM_YEAR = TDM | {
    "duration": "1y",
    "period": "20ms",
    "step": "60s",
    "sampling.windows": 100,
    "terminals.per_beam": 20,
    "terminals.noise_temperature_k": 235,
    "traffic.max_wait": "200ms",
    "traffic.mean_bps": 14e6,
}
DESIGNS = {"100 windows": {"windows": 100}, "400 windows": {"windows": 400}, "To 10 %": {"precision": 0.1}}


class Trial:
    """A window does not depend on the sampling seed, so each is run once for all the seeds."""

    def __init__(self, settings):
        self.scenario = Scenario().with_overrides(settings)
        self._world = World(prepare(self.scenario))
        if self.scenario.sampled:
            self.truth = fluid_loss(self._world)
        else:
            self.truth = simulate(self.scenario, tables=False).summary["unmet_fraction"]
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

    def _outlines(self, tiles):
        return np.array(list(map(self._outline, tiles)))

    def _run(self, tile):
        span = self._prescan.tiling.span(tile)
        bookmark = self._world.bookmark(start_of_warm_up(self.scenario, span))
        return outline(run_window(self._world, span, bookmark, with_tables=False), len(span))


def fluid_loss(world, moments=3):
    """The share of the traffic that plain TDM loses if every moment is in its steady state.

    Each beam's airtime is shared by max-min fairness. It leaves out what the buffer saves in a brief
    overload.
    """
    setup, lost_bits, arrived_bits = world.setup, 0.0, 0.0
    for edges, conditions in world.segments(0, setup.scenario.periods):
        links, table = setup.budget.links(conditions), modcod_table(conditions.link)
        rates_bps = (
            np.r_[0, table.bits_per_hz] * conditions.link.bandwidth_hz / setup.scenario.beams.colour_count
        )
        bits = world.mean_arrivals(edges, conditions)
        lengths_s = np.diff(edges)[:, None] * setup.scenario.period.total_seconds()
        arrived_bits += bits.sum()
        for moment in (np.arange(moments) + 0.5) / moments:
            fade_db = world.fades.slow.at(edges[:-1] + moment * np.diff(edges))
            noise = 10 ** (setup.budget.with_sky_noise(fade_db, fade_db) / 10) + links.outside_over_noise
            sinr = 1 / (
                noise / (links.snr_per_watt * conditions.equal_power_w) + links.co_channel_over_signal
            )
            room_bits = rates_bps[np.searchsorted(table.least_sinr, sinr, side="right")] * lengths_s
            need = bits / np.where(room_bits > 0, room_bits, np.inf)
            for beam in range(setup.antenna.count):
                own = setup.sites.beam == beam
                rising = np.sort(need[:, own], axis=1)
                before = np.cumsum(rising, axis=1) - rising
                fair_share = ((1 - before) / np.arange(own.sum(), 0, -1)).max(axis=1, keepdims=True)
                lost_bits += (bits[:, own] - fair_share * room_bits[:, own]).clip(0).sum() / moments
    return lost_bits / arrived_bits


def scores(estimates):
    """The mean error with its standard error, and the share of the intervals that hold the truth."""
    lost, low, high, _ = estimates.T
    return lost.mean() - 1, lost.std(ddof=1) / np.sqrt(len(lost)), ((low <= 1) & (high >= 1)).mean()


def rows(name, trial):
    for design, sampling in DESIGNS.items():
        # Few of a year's windows are drawn twice, and drain's periods are slow.
        seeds = 20 if trial.scenario.sampled or name.startswith("drain") else 100
        estimates = trial.estimates(sampling, seeds)
        bias, error, coverage = scores(estimates)
        _, low, high, windows = estimates.mean(axis=0)
        yield (
            name,
            f"{100 * trial.truth:.3g} %",
            design,
            f"{windows:.0f}",
            f"{100 * bias:+.1f} ± {196 * error:.1f} %",
            f"{50 * (high - low):.0f} %",
            f"{round(seeds * coverage)} of {seeds}",
        )


def main(trace=None, *cases):
    """`trace` is a file of real traffic in bit/s."""
    real = {
        name: DAY | {"traffic.file": trace, "traffic.unit": "bit/s", "traffic.mean_bps": mean_bps}
        for name, mean_bps in (("Real traffic", 130e6), ("Real traffic, lighter", 80e6))
    }
    scenarios = SCENARIOS | (real if trace else {}) | {"tdm, a year": TDM_YEAR}
    print_table(
        "Sampling against the truth",
        [
            "",
            "True loss",
            "Sampling",
            "Windows",
            "Mean error",
            "Half-width",
            "Intervals that hold it",
        ],
        (row for name in cases or scenarios for row in rows(name, Trial(scenarios[name]))),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
