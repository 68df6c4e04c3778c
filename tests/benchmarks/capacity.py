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
VARIANTS = {
    "jopd, unicast in 20 slots": {"scheduler.name": "jopd", "link.group_size": 1, "link.slots": 20},
    "jopd, unicast": {"scheduler.name": "jopd", "link.group_size": 1},
    "rsma, unicast": {"scheduler.name": "rsma", "link.group_size": 1},
}


def real_cases(towns, abilene, cesnet):
    """Each case's scenario, and a load in Mbit/s from which to search for each scheduler's."""
    week = Scenario().with_overrides(
        WEEK | {"terminals.file": towns, "traffic.file": abilene, "traffic.unit": "bit/s"}
    )
    return {
        "Abilene": (week, {"jopd": 25.5, "drain": 32.5, "oma": 20, "jopdt": 26, "bound": 41}),
        "Abilene, 235 K": (
            week.with_overrides({"terminals.noise_temperature_k": 235}),
            {"jopd": 17, "jopd, unicast in 20 slots": 19, "tdm": 19, "drain": 22, "bound": 31},
        ),
        "CESNET": (
            week.with_overrides({"traffic.file": cesnet, "traffic.unit": "bytes"}),
            {"jopd": 1.5, "drain": 3.3, "bound": 5},
        ),
    }


def hopping_cases():
    hopping = Scenario.from_example("hopping", {"sampling.windows": 12, "sampling.warm_up": "6s"})
    return {
        "Hopping, by queue": (hopping, {"jopd": 12.5, "tdm": 19, "drain": 20}),
        "Hopping, round robin": (hopping.with_overrides({"link.hopping": "round-robin"}), {"jopd": 7}),
    }


def run(scenario, name):
    return simulate(scenario.with_overrides(VARIANTS.get(name, {"scheduler.name": name})), tables=False)


def month_rows():
    """Rate splitting through a month in rain, with perfect CSI and with an estimation error."""
    month = Scenario.from_example("month", {"sampling.windows": 40, "traffic.mean_bps": 17e6})
    wrong_csi = month.with_overrides(
        {"link.csi_error_db": -25, "link.margin_db": 2, "traffic.mean_bps": 10e6}
    )
    for name in ("jopd", "rsma", "tdm", "jopd, unicast", "rsma, unicast"):
        summaries = [run(scenario, name).summary for scenario in (month, wrong_csi)]
        yield name, *(f"{each['unmet_fraction']:.2%}, {each['mean_min_octr']:.2f}" for each in summaries)


def multicast_rows():
    """What a saturated link carries under a clear sky, when several terminals share each frame."""
    keys = {"duration": "6s", "sampling.windows": 0, "weather.model": "clear", "link.slots": 20}
    keys |= {"traffic.model": "uniform", "traffic.mean_bps": 1e8, "scheduler.name": "tdm"}
    for size in (1, 2, 4, 8, 16):
        scenario = Scenario.from_example("month", keys | {"scheduler.terminals_per_frame": size})
        yield str(size), f"{simulate(scenario, tables=False).summary['throughput_bps'] / 1e9:.2f}"


def losses(scenario, name):
    """The system's, and the worst terminal's beyond what its link outages explain."""
    if name == "bound":
        return least_loss(scenario), np.nan
    results = run(scenario, name)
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
    print_table(
        "Loss and mean min OCTR through a month", ["Scheduler", "Perfect CSI", "With an error"], month_rows()
    )
    print_table("Precoded TDM with multicast frames", ["Terminals in a frame", "Gbit/s"], multicast_rows())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
