"""Each scheduler's load at 1 % loss, with DVB-S2X and a real frame's length, and a bound on any scheduler's.

`python -m tests.benchmarks.capacity TOWNS ABILENE CESNET` adds the cases that need those files.
"""

import logging
import sys

import numpy as np

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.analysis.statistics import mean_with_interval, ratio_with_interval
from fairbeam.simulator.studies.search import LoadSearch
from tests.benchmarks.ceiling import least_loss
from tests.benchmarks.measuring import print_table

LOSS, SEEDS = 0.01, (1, 2, 3)
STEP = 1.06  # between the two loads that bracket the answer
WEEK = {
    "duration": "7d",
    "period": "20ms",
    "step": "60s",
    "traffic.max_wait": "600ms",
    "link.rate": "dvb-s2x",
    "sampling.windows": 120,
}


def real_cases(towns, abilene, cesnet):
    """Each case's scenario, and a load in Mbit/s from which to search for each scheduler's."""
    week = Scenario().with_overrides(
        WEEK | {"terminals.file": towns, "traffic.file": abilene, "traffic.unit": "bit/s"}
    )
    return {
        "Abilene": (week, {"jopd": 24.5, "drain": 31.5, "oma": 20, "jopdt": 26, "bound": 40}),
        "Abilene, 235 K": (
            week.with_overrides({"terminals.noise_temperature_k": 235}),
            {"jopd": 16, "drain": 20.5, "bound": 28},
        ),
        "CESNET": (
            week.with_overrides({"traffic.file": cesnet, "traffic.unit": "bytes"}),
            {"jopd": 1.5, "drain": 3.3, "bound": 5},
        ),
    }


def hopping_cases():
    scenario = Scenario.from_example("hopping", {"link.hopping": "round-robin", "sampling.windows": 12})
    return {
        "Hopping, round robin": (scenario, {"jopd": 7, "drain": 17}),
        "Hopping, by queue": (scenario.with_overrides({"link.hopping": "queue"}), {"jopd": 12}),
    }


def losses(scenario, name):
    """The system's, and the worst terminal's beyond what its dead link explains."""
    if name == "bound":
        return least_loss(scenario), np.nan
    results = simulate(scenario, name, tables=False)
    totals = results.totals
    beyond = totals["dropped_bits"] / totals["arrived_bits"] - (1 - totals["link_availability"])
    return results.summary["unmet_fraction"], beyond.max()


def load_at_target(scenario, name, start):
    """The load, and the worst terminal's loss there, between the first two runs that bracket the target."""
    search, worst = LoadSearch(LOSS, start, STEP), {}
    while None in search.bracket:
        load = search.next_load()
        lost, worst[load] = losses(scenario.with_overrides({"traffic.mean_bps": load * 1e6}), name)
        search.record(load, lost)
    ends = sorted(search.bracket)
    return search.capacity(), np.interp(search.capacity(), ends, [worst[load] for load in ends])


def with_interval(figures, digits):
    mean, low, high = figures
    return f"{mean:.{digits}f} ± {(high - low) / 2:.{digits}f}"


def rows(cases):
    for case, (scenario, starts) in cases.items():
        for name, start in starts.items():
            found = []
            for seed in SEEDS:
                found.append(load_at_target(scenario.with_overrides({"seed": seed}), name, start))
                start = found[-1][0] / STEP**0.5
            loads, worst = np.transpose(found)
            if name == "jopd":
                baseline = loads
            ratio = with_interval(ratio_with_interval(loads, baseline), 2)
            by_seed = "" if name == "bound" else ", ".join(f"{100 * each:.1f}" for each in worst)
            yield case, name, with_interval(mean_with_interval(loads), 1), ratio, by_seed


def main(*real_files):
    print_table(
        f"Mbit/s a terminal at {LOSS:.0%} loss, with half of the 95 % interval over {len(SEEDS)} seeds",
        ["Case", "Scheduler", "Load", "Times `jopd`", "Worst terminal's loss, by seed (%)"],
        rows((real_cases(*real_files) if real_files else {}) | hopping_cases()),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
