"""The MODCOD tables that adaptive coding and modulation (ACM) chooses from.

`modcods.csv` has the efficiency (no pilots, no roll-off) and ideal Es/N0 of the normal-frame MODCODs
of ETSI EN 302 307-1 and -2.
"""

import csv
from functools import lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline
from fairbeam.schedulers.contract import options

STANDARDS = {"shannon": (), "dvb-s2": ("DVB-S2",), "dvb-s2x": ("DVB-S2", "DVB-S2X")}

ModcodRows = tuple[tuple[str, float, float], ...]  # name, Es/N0 in dB, information bits per symbol


@lru_cache
def standard_rows(rate: str) -> ModcodRows:
    table = csv.DictReader(files(__package__).joinpath("modcods.csv").read_text().splitlines())
    return tuple(
        (row["modcod"], float(row["esn0_db"]), float(row["efficiency_bit_per_symbol"]))
        for row in table
        if row["standard"] in STANDARDS[rate]
    )


def checked_rows(modcods: Any) -> ModcodRows:
    """A user's table as nested tuples, or a ValueError that names its first bad row."""
    form = "(name, esn0_db, bits_per_symbol)"
    if not isinstance(modcods, list | tuple) or not modcods:
        raise ValueError(f"modcods is {modcods!r}; give a list of one or more rows {form}")
    rows = []
    for index, row in enumerate(modcods):
        if not isinstance(row, list | tuple) or len(row) != 3 or not isinstance(row[0], str):
            raise ValueError(f"modcods[{index}] is {row!r}; give {form}")
        esn0_db = options.number(f"esn0_db of modcods[{index}]", row[1], -100, 100)
        rows.append((row[0], esn0_db, options.positive(f"bits_per_symbol of modcods[{index}]", row[2])))
    return tuple(rows)


@lru_cache(64)
def useful_modcods(
    rows: ModcodRows, roll_off: float, margin_db: float, overhead: float
) -> tuple[tuple[str, ...], Floats]:
    """The name and [least SINR, nat/s/Hz] of each MODCOD that no other beats, in rising order."""
    names, table, best = [], [], 0.0
    for name, esn0_db, bits in sorted(rows, key=lambda row: (row[1], -row[2], row[0])):
        if bits > best:
            best = bits
            names.append(name)
            nats_per_hz = bits * np.log(2) / (1 + roll_off) * (1 - overhead)
            table.append((10 ** ((esn0_db + margin_db) / 10), nats_per_hz))
    return tuple(names), np.array(table, dtype=np.float64).reshape(-1, 2)


@inline
def best_modcod(modcods: Floats, sinr: float) -> int:
    """The highest MODCOD that `sinr` allows, or -1."""
    index, span = 0, len(modcods)
    while span > 1:  # A bisection with no branch to mispredict.
        half = span >> 1
        index += half if sinr >= modcods[index + half, 0] * (1 - 1e-12) else 0
        span -= half
    return index if span and sinr >= modcods[index, 0] * (1 - 1e-12) else -1
