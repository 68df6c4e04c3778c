"""A run whose figures follow from its scenario alone.

It is the last 20 minutes of January and the first 40 of February. Four of twelve terminals lie under a storm
of 60 dB for ten minutes of February, and lose all that arrives then. Nothing else is lost.
"""

from functools import cache

import numpy as np
import pandas as pd

from fairbeam.simulator import Scenario, simulate

STORM_FROM, STORM_TO = pd.Timestamp("2026-02-01 00:10Z"), pd.Timestamp("2026-02-01 00:20Z")
WET = [True] * 4 + [False] * 8
SITES = pd.DataFrame(
    {
        "name": [f"S{index}" for index in range(12)],
        "latitude_deg": [48.5 + 0.01 * index for index in range(12)],
        "longitude_deg": [8.0 if is_wet else 10.0 for is_wet in WET],
        "class": ["gold", "home", "home", "home"] + ["gold"] * 3 + ["home"] * 5,
    }
)
RATES_BPS = np.where(SITES["class"] == "gold", 4e6, 1e6)
INPUTS = {
    "sites": SITES,
    "traffic": pd.DataFrame([RATES_BPS] * 2, pd.to_timedelta(["0h", "1h"]), SITES["name"]),
}
_SETTINGS = {
    "start": "2026-01-31T23:40:00Z",
    "duration": "1h",
    "period": "1s",
    "step": "20s",
    "beams.count": 1,
    "link.rate": "dvb-s2",
    "link.slots": 12,
    "weather.model": "clear",
    "traffic.max_wait_periods": 2,
    "terminals.classes": [
        {"name": "gold", "committed_bps": 1e6},
        {"name": "home"},
    ],
    "events": [
        {"at": "30min", "set": {"weather.storms": [{"centre": [48.5, 8.0], "radius_km": 30, "fade_db": 60}]}},
        {"at": "40min", "set": {"weather.storms": []}},
    ],
}
LOSS = (4 + 3) / (4 * 4 + 8) / 6


def scenario(changes=None):
    return Scenario().with_overrides(_SETTINGS | (changes or {}))


@cache
def run(sampled):
    return simulate(scenario({"sampling.windows": 40} if sampled else {}), **INPUTS)
