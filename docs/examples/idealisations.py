"""Print, as a Markdown table, the load that schedulers carry as each idealisation is removed in turn.

Each row keeps the changes of the rows above it. The first is the paper's link, in the scenario's rain.
The last adds the margin with which an engineer would answer stale reports.
"""

import argparse
import math
import sys
import tomllib
from pathlib import Path
from typing import Any

from fairbeam.simulator import Scenario, capacity

SCHEDULERS = ["oma", "jopd", "jopdt", "drain"]


def steps(options: argparse.Namespace, weather: str) -> dict[str, dict[str, Any]]:
    return {
        "The paper's idealisations": {
            "link.power_limit": "nominal",
            "link.rate": "shannon",
            "link.sic_error": 0,
            "link.csi_delay": "0s",
            "link.margin_db": 0,
            "weather.model": "rain" if weather == "total" else weather,
        },
        "+ feed power limits": {"link.power_limit": "feed"},
        f"+ {options.rate.upper()} MODCODs": {"link.rate": options.rate},
        f"+ imperfect SIC ({100 * options.sic_error:g} % left)": {"link.sic_error": options.sic_error},
        f"+ stale reports ({options.csi_delay})": {"link.csi_delay": options.csi_delay},
        "+ total weather": {"weather.model": "total"},
        f"+ a margin of {options.margin_db:g} dB": {"link.margin_db": options.margin_db},
    }


def cell(row: dict[str, Any], is_first: bool) -> str:
    """The load in Mbit/s, half of its 95 % interval, and its ratio to the first scheduler's."""
    if math.isnan(row["load_bps"]):
        return row["outcome"]
    text = f"{row['load_bps'] / 1e6:.1f}"
    if row["seeds"] > 1:
        text += f" ± {(row['load_high_bps'] - row['load_bps']) / 1e6:.1f}"
    if not is_first and not math.isnan(row["ratio"]):
        text += f" ({row['ratio']:.2f}×)"
    if missed := row["seeds"] - row["seeds_met"]:
        text += f", none in {missed} of {row['seeds']} seeds"
    return text


def print_table(options: argparse.Namespace) -> bool:
    """Returns whether every run finished."""
    settings = dict(map(setting, options.set))
    settings |= {"duration": options.duration} if options.duration else {}
    path, schedulers = options.scenario, options.scheduler or SCHEDULERS
    scenario = Scenario.from_file(path, settings) if path else Scenario().with_overrides(settings)
    if scenario.weather.file:
        raise ValueError("measured fades would replace the total weather; leave out weather.file")
    rows = {}
    for label, changes in steps(options, scenario.weather.model).items():
        rows[label] = scenario = scenario.with_overrides(changes)

    print(f"| Mbit/s a terminal at {100 * options.loss:g} % loss | {' | '.join(schedulers)} |")
    print("|---" + "|---:" * len(schedulers) + "|")
    finished = True
    for number, (label, scenario) in enumerate(rows.items()):
        folder = options.out / f"step-{number}" if options.out else None
        spread = {"seeds": options.seeds, "workers": options.workers, "cluster": options.cluster}
        found = capacity(scenario, schedulers, loss=options.loss, out=folder, resume=bool(folder), **spread)
        cells = [cell(row, index == 0) for index, row in enumerate(found.table.to_dict("records"))]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
        finished &= bool(found.runs["complete"].all())
    return finished


def setting(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="a TOML file; without one, the defaults")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="set a scenario key")
    parser.add_argument("--duration", help="such as 7d")
    parser.add_argument("--scheduler", action="append", help=f"by default {', '.join(SCHEDULERS)}")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cluster", metavar="ADDRESS")
    parser.add_argument("--loss", type=float, default=0.01)
    parser.add_argument("--rate", choices=["dvb-s2", "dvb-s2x"], default="dvb-s2x")
    parser.add_argument("--sic-error", type=float, default=0.01)
    parser.add_argument("--csi-delay", default="540ms")
    parser.add_argument("--margin-db", type=float, default=0.5)
    parser.add_argument("--out", type=Path, help="keep each row's search here, and resume from it")
    try:
        sys.exit(0 if print_table(parser.parse_args()) else 1)
    except ValueError as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
