"""Print, as a Markdown table, the load that is carried as each idealisation is removed in turn.

Each row keeps the changes of the rows above it. The first is the paper's link, in the scenario's rain.
"""

import argparse
import math
import sys
from itertools import islice
from pathlib import Path
from typing import Any

from fairbeam.simulator import Scenario, capacity

STEPS: dict[str, dict[str, Any]] = {
    "The paper's idealisations": {"link.power_limit": "nominal"},
    "+ feed power limits": {"link.power_limit": "feed"},
    "+ DVB-S2X MODCODs": {"link.rate": "dvb-s2x"},
    "+ a terminal of 235 K": {"terminals.noise_temperature_k": 235},
    "+ imperfect SIC (1 % left)": {"link.sic_error": 0.01},
    "+ distortion (C/IM 27 dB)": {"link.c_im_db": 27},
    "+ a feeder link (25 dB, with a spare)": {
        "feeder.gateways": [[50.0, 8.0], [41.9, 12.5]],
        "feeder.spares": 1,
    },
    "+ a margin of 0.5 dB": {"link.margin_db": 0.5},
    "+ total weather, reported 540 ms late": {"weather.model": "total", "link.csi_delay": "540ms"},
    "+ phase error (2°)": {"link.phase_error_deg": 2},
}
FOUR_COLOURS = {"beams.colours": 4, "link.precoder": "none"}


def cell(row: dict[str, Any]) -> str:
    """The load in Mbit/s, with its 95 % interval if it has one."""
    load, low, high = (row[f"load{end}_bps"] / 1e6 for end in ("", "_low", "_high"))
    if math.isnan(load):
        return row["outcome"]
    return f"{load:.1f} ({low:.1f} to {high:.1f})" if low < high else f"{load:.1f}"


def print_table(scenario: Scenario, schedulers: list[str], rows: int, **study: Any) -> bool:
    """Each scheduler has a second column, with no precoder. Returns whether every run finished."""
    columns = [*schedulers, *(f"{name}, four colours" for name in schedulers)]
    print(f"| Mbit/s a terminal at {100 * study['loss']:g} % loss | {' | '.join(columns)} |")
    print("|---" + "|---:" * len(columns) + "|")
    finished = True
    for label, changes in islice(STEPS.items(), rows):
        scenario = scenario.with_overrides(changes)
        found = [capacity(scenario.with_overrides(keys), schedulers, **study) for keys in ({}, FOUR_COLOURS)]
        cells = [cell(row) for each in found for row in each.table.to_dict("records")]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
        finished &= all(each.runs["complete"].all() for each in found)
        if not math.isnan(load_bps := found[0].table["load_bps"][0]):
            scenario = scenario.with_overrides({"traffic.mean_bps": load_bps})  # where the next search starts
    return finished


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path, help="a TOML file with the paper's link")
    parser.add_argument("--scheduler", action="append", help="by default jopd and oma")
    parser.add_argument("--rows", type=int, default=len(STEPS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cluster", metavar="ADDRESS")
    parser.add_argument("--loss", type=float, default=0.01)
    options = vars(parser.parse_args())
    try:
        scenario = Scenario.from_file(options.pop("scenario"))
        sys.exit(0 if print_table(scenario, options.pop("scheduler") or ["jopd", "oma"], **options) else 1)
    except ValueError as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
