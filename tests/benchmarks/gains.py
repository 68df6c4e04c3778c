"""What NOMA and precoding gain, as the load at 1 % loss against the strongest baseline.

`python -m tests.benchmarks.gains TOWNS ABILENE` gives NOMA's table too, which needs those two files.
"""

import logging
import sys

import numpy as np

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.analysis.statistics import mean_with_interval, ratio_with_interval
from tests.benchmarks.measuring import print_table

LOSS, SEEDS = 0.01, (1, 2, 3)
WIDEST_BRACKET = 1.1
WEEK = {"duration": "7d", "period": "20ms", "step": "60s", "sampling.windows": 80}
REAL = {"link.rate": "dvb-s2x", "terminals.noise_temperature_k": 235}
IMPAIRED = REAL | {
    "link.sic_error": 0.01,
    "link.c_im_db": 27,
    "feeder": {"gateways": [[50.0, 8.0], [41.9, 12.5]], "spares": 1},
    "link.margin_db": 0.5,
    "weather.model": "total",
    "link.csi_delay": "540ms",
    "link.phase_error_deg": 2,
}
NO_NOMA = {"link.group_size": 1, "link.slots": 10}
# The first has NOMA, and the others are its baselines.
PAPER_SCHEMES = {
    "jopd": {"scheduler.name": "jopd"},
    "oma": {"scheduler.name": "oma"},
    "jopd without NOMA": {"scheduler.name": "jopd"} | NO_NOMA,
    "precoded tdm": {"scheduler.name": "tdm", "link.slots": 10},
}
BEST_SCHEMES = {
    "drain": {"scheduler.name": "drain"},
    "drain without NOMA": {"scheduler.name": "drain"} | NO_NOMA,
}
CLUSTER = REAL | {"beams.pattern": "reflector", "terminals.per_beam": 20, "traffic.max_wait": "200ms"}
REUSE_SCHEMES = {
    "four colours": {"scheduler.name": "tdm", "beams.colours": 4, "link.precoder": "none"},
    "precoded tdm": {"scheduler.name": "tdm"},
}


def loss_at(scenario, load):
    run = simulate(scenario.with_overrides({"traffic.mean_bps": load * 1e6}), tables=False)
    return run.summary["unmet_fraction"]


def load_at_target(scenario, load, floor=0.0):
    """In Mbit/s a terminal. It is interpolated between two near loads whose losses bracket the target."""
    below = above = None
    while not (below and above and above[0] < WIDEST_BRACKET * below[0]):
        point = load, np.log(max(loss_at(scenario, load) - floor, LOSS / 100) / LOSS)
        below, above = (below, point) if point[1] > 0 else (point, above)
        if below and above:
            load = np.sqrt(below[0] * above[0])
        else:  # The loss grows as about the eighth power of the load.
            load *= np.exp(-point[1] / 8 - 0.03 * np.sign(point[1]))
    return np.interp(0, [below[1], above[1]], [below[0], above[0]])


def loads_by_scheme(keys, schemes, load):
    found = {}
    for name, scheme in schemes.items():
        found[name] = []
        for seed in SEEDS:
            load = load_at_target(Scenario().with_overrides(WEEK | keys | scheme | {"seed": seed}), load)
            found[name].append(load)
    return found


def with_interval(mean, low, high, digits):
    return f"{mean:.{digits}f} ± {(high - low) / 2:.{digits}f}"


def noma_rows(towns, abilene):
    week = {
        "terminals.file": towns,
        "traffic.file": abilene,
        "traffic.unit": "bit/s",
        "traffic.max_wait": "600ms",
    }
    for link, keys, schemes, load in (
        ("DVB-S2X and 235 K", REAL, PAPER_SCHEMES, 17),
        ("The paper's", {}, PAPER_SCHEMES, 30),
        ("Every impairment", IMPAIRED, PAPER_SCHEMES, 14),
        ("DVB-S2X and 235 K", REAL | {"sampling.windows": 50}, BEST_SCHEMES, 22),
    ):
        found = loads_by_scheme(week | keys, schemes, load)
        with_noma = next(iter(found.values()))
        for name, loads in found.items():
            gain = with_interval(*ratio_with_interval(with_noma, loads), 2)
            yield link, name, with_interval(*mean_with_interval(loads), 1), gain


def precoding_rows():
    """Interference may leave some terminals with no MODCOD, so the loss is counted above that floor."""
    for eirp_dbw, beams in ((71.6, 4), (62, 4), (71.6, 19), (71.6, 37)):
        for rings in (0, 2):
            keys = WEEK | CLUSTER | {"link.eirp_dbw": eirp_dbw, "beams.count": beams, "beams.surround": rings}
            loads, floors, load = [], [], 16
            for scheme in REUSE_SCHEMES.values():
                for seed in SEEDS:
                    scenario = Scenario().with_overrides(keys | scheme | {"seed": seed})
                    floors.append(loss_at(scenario.with_overrides({"sampling.windows": 16}), 0.1))
                    loads.append(load := load_at_target(scenario, load, floors[-1]))
            loads, floors = np.reshape(loads, (2, -1)), np.reshape(floors, (2, -1))
            yield (
                *(eirp_dbw, beams, rings),
                *(with_interval(*mean_with_interval(each), 1) for each in loads),
                with_interval(*ratio_with_interval(loads[1], loads[0]), 2),
                " and ".join(f"{100 * each.mean():.2f}" for each in floors),
            )


def main(*real_files):
    title = f"at {LOSS:.0%} loss, with half of the 95 % confidence interval over {len(SEEDS)} seeds"
    if real_files:
        print_table(f"NOMA {title}", ["Link", "Scheme", "Mbit/s", "NOMA's gain"], noma_rows(*real_files))
    header = ["EIRP", "Beams", "Rings", *REUSE_SCHEMES, "Gain", "Lost at any load (%)"]
    print_table(f"Precoding {title}", header, precoding_rows())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
