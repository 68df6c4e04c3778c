"""What windows lose after their own warm-up, against the same periods after a long and unbroken one.

`python -m tests.benchmarks.warm_up [CASE]...` runs only some cases.
"""

import logging
import sys

import numpy as np

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.tallies import TERMINAL
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.benchmarks.measuring import print_table
from tests.benchmarks.sampling import TDM

LONG, FIXED = 100, 20  # buffer lengths of unbroken warm-up
TOTAL_WEATHER = {"weather.model": "total", "link.csi_delay": "540ms", "link.margin_db": 1}
PLANS = [
    {"name": "home", "share": 0.8, "peak_bps": 20e6},
    {"name": "office", "share": 0.2, "peak_bps": 50e6, "committed_bps": 5e6, "weight": 2},
]
# Changes to the example `month`.
CASES = {
    "jopd": {"traffic.mean_bps": 16e6, "sampling.windows": 400},
    "jopd, lighter": {"traffic.mean_bps": 13.5e6, "sampling.windows": 400},
    "jopd, scintillation": TOTAL_WEATHER | {"traffic.mean_bps": 14e6, "sampling.windows": 200},
    "tdm": TDM | {"traffic.mean_bps": 6e6, "sampling.windows": 200},
    "tdm, service plans": TDM | TOTAL_WEATHER | {"terminals.classes": PLANS, "traffic.mean_bps": 6e6},
    "drain": {"scheduler.name": "drain", "traffic.mean_bps": 22e6},
    "jopd, always at capacity": {
        "weather.model": "clear",
        "traffic.model": "uniform",
        "traffic.mean_bps": 25.5e6,
        "sampling.windows": 200,
    },
}


def dropped_bits(world, span, buffers):
    first = max(span.start - buffers * world.setup.scenario.clocks.wait, 0)
    gateway = Gateway(world, Recorder(world.setup, span), first, afresh=True)
    gateway.run()
    return gateway.sums().by_terminal[TERMINAL.dropped_bits].sum()


def error(weight, bits, true_bits):
    """Of the weighted total, with its 95 % confidence interval."""
    ratio = weight @ bits / (weight @ true_bits)
    half_width = 1.96 * np.linalg.norm(weight * (bits - ratio * true_bits)) / (weight @ true_bits)
    return f"{100 * (ratio - 1):+.1f} ± {100 * half_width:.1f} %"


def row(name):
    scenario = Scenario.from_example("month", CASES[name])
    results, world = simulate(scenario), World(prepare(scenario))
    windows = results.windows
    starts = (windows["time"] - scenario.start) // scenario.period
    spans = [range(start, start + length) for start, length in zip(starts, windows["periods"], strict=True)]
    true_bits, fixed_bits = np.array(
        [[dropped_bits(world, span, n) for n in (LONG, FIXED)] for span in spans]
    ).T
    weight = windows["weight"].to_numpy()
    return (
        name,
        f"{100 * weight @ true_bits / results.summary['arrived_bits']:.2g} %",
        len(windows),
        error(weight, windows["dropped_bits"].to_numpy(), true_bits),
        error(weight, fixed_bits, true_bits),
    )


def main(*cases):
    print_table(
        f"Errors of the loss against that after {LONG} buffer lengths of warm-up",
        ["", "Loss", "Windows", "Adaptive", f"After {FIXED} buffer lengths"],
        map(row, cases or CASES),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
