"""The staircase of rates that DVB-S2 and DVB-S2X offer.

`modcods.csv` has the efficiency (no pilots, no roll-off) and ideal Es/N0 of the normal-frame MODCODs
of ETSI EN 302 307-1 and -2.
"""

import csv
from functools import lru_cache
from importlib.resources import files

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline

STANDARDS = {"shannon": (), "dvb-s2": ("DVB-S2",), "dvb-s2x": ("DVB-S2", "DVB-S2X")}


@lru_cache(64)
def modcod_steps(rate: str, roll_off: float, margin_db: float) -> tuple[tuple[str, ...], Floats]:
    """Names, and a row [least SINR, nat/s/Hz] for each MODCOD that no other beats, in rising order."""
    table = csv.DictReader(files(__package__).joinpath("modcods.csv").read_text().splitlines())
    rows = sorted(
        (float(row["esn0_db"]), -float(row["efficiency_bit_per_symbol"]), row["modcod"])
        for row in table
        if row["standard"] in STANDARDS[rate]
    )
    names, steps, best = [], [], 0.0
    for esn0_db, negative_efficiency, name in rows:
        if -negative_efficiency > best:
            best = -negative_efficiency
            names.append(name)
            steps.append((10 ** ((esn0_db + margin_db) / 10), best * np.log(2) / (1 + roll_off)))
    return tuple(names), np.array(steps, dtype=np.float64).reshape(-1, 2)


@inline
def best_step(steps: Floats, sinr: float) -> int:
    """The highest step that `sinr` allows, or -1."""
    step, span = 0, len(steps)
    while span > 1:  # A bisection with no branch to mispredict.
        half = span >> 1
        step += half if sinr >= steps[step + half, 0] * (1 - 1e-12) else 0
        span -= half
    return step if span and sinr >= steps[step, 0] * (1 - 1e-12) else -1
