"""Fairness for precoded TDM, which cannot serve every terminal well in every period.

Each period grants bits to the terminals by the same max-min rule as plain TDM, until a beam holds several
periods' airtime of grants. The slots then serve the oldest grants, in whatever sets suit a precoder.
Rates are in bit/s over one period.
"""

from typing import NamedTuple

import numpy as np

from fairbeam.schedulers.blocks.kernels import (
    Complexes,
    Flags,
    Floats,
    Integers,
    Terms,
    carrier_rate,
    entry,
    squared,
)
from fairbeam.schedulers.tdm.airtime import (
    Claims,
    airtime_weight,
    committed_part,
    equal_power,
    share_fairly,
    waiting_by_beam,
)

# The rows of `grants`, which has a column for each terminal. Committed bits are always granted.
UNCOMMITTED_BPS, TOTAL_BPS, MEAN_AGE_PERIODS, GRANT_ROWS = range(4)
# The airtime of a beam's grants, over the buffer length. More gives tighter sets, and longer waits.
_HORIZON = 0.3


class Granted(NamedTuple):
    waiting: Integers  # a row of terminals for each beam
    length: Integers  # (beams,) of each row
    granted_bps: Floats  # (terminals,), as are the rest
    age: Floats  # the grant's mean age, over the horizon
    alone_bps: Floats  # the carrier's rate without interference


@entry
def issue_grants(
    terms: Terms,
    channel: Complexes,
    home_beam: Integers,
    claims: Claims,
    lit: Flags,
    buffer_periods: float,
    grants: Floats,
) -> Granted:
    """Add this period's grants to `grants`, and list the terminals that hold any."""
    rules, colour, modcods, self_noise = terms
    terminals, beams, horizon_periods = len(home_beam), len(colour), max(_HORIZON * buffer_periods, 1.0)
    alone_bps, granted_bps, age_periods = np.zeros(terminals), np.zeros(terminals), np.zeros(terminals)
    for terminal in range(terminals):
        snr = squared(channel[terminal, home_beam[terminal]]) * equal_power(rules) / rules.noise
        if claims.demand_bps[terminal] > 0:
            alone_bps[terminal] = carrier_rate(
                rules, modcods, snr / (1 + self_noise[home_beam[terminal]] * snr)
            )
        # A grant that no slot could serve lapses, or it would hold its beam's airtime for ever.
        if alone_bps[terminal] == 0 or grants[MEAN_AGE_PERIODS, terminal] > buffer_periods:
            grants[UNCOMMITTED_BPS, terminal] = grants[TOTAL_BPS, terminal] = 0.0
    waiting, counts = waiting_by_beam(home_beam, alone_bps, beams)
    committed, rest, weight = np.empty(terminals), np.empty(terminals), np.empty(terminals)
    airtime = np.empty(terminals)
    for beam in range(beams):
        count, budget = counts[beam], horizon_periods * max(lit[:, beam].mean(), rules.lit_beams / beams)
        for index in range(count):
            terminal = waiting[beam, index]
            committed_bps, rate_bps = committed_part(claims, terminal), alone_bps[terminal]
            rest_bps = claims.demand_bps[terminal] - committed_bps
            held_bps = grants[UNCOMMITTED_BPS, terminal] = min(grants[UNCOMMITTED_BPS, terminal], rest_bps)
            committed[index], rest[index] = committed_bps / rate_bps, (rest_bps - held_bps) / rate_bps
            weight[index] = airtime_weight(claims, terminal, rate_bps)
            budget -= held_bps / rate_bps
        share_fairly(committed[:count], rest[:count], weight[:count], max(budget, 0.0), airtime)
        for index in range(count):
            terminal = waiting[beam, index]
            total_bps = grants[UNCOMMITTED_BPS, terminal] + airtime[index] * alone_bps[terminal]
            grants[UNCOMMITTED_BPS, terminal] += (
                max(airtime[index] - committed[index], 0.0) * alone_bps[terminal]
            )
            old_part = (
                grants[TOTAL_BPS, terminal] / total_bps if total_bps > grants[TOTAL_BPS, terminal] else 1.0
            )
            age_periods[terminal] = 1 + grants[MEAN_AGE_PERIODS, terminal] * old_part
            grants[MEAN_AGE_PERIODS, terminal] = age_periods[terminal]
            grants[TOTAL_BPS, terminal] = granted_bps[terminal] = total_bps
    return Granted(waiting, counts, granted_bps, age_periods / horizon_periods, alone_bps)


@entry
def redeem_grants(grants: Floats, claims: Claims, served_bps: Floats) -> None:
    """Take what was served off the grants. A terminal's committed bits go first, and its oldest."""
    for terminal in range(len(served_bps)):
        if served_bps[terminal] > 0:
            rest_bps = max(served_bps[terminal] - committed_part(claims, terminal), 0.0)
            grants[UNCOMMITTED_BPS, terminal] = max(grants[UNCOMMITTED_BPS, terminal] - rest_bps, 0.0)
            left = max(1 - served_bps[terminal] / grants[TOTAL_BPS, terminal], 0.0)
            grants[TOTAL_BPS, terminal] *= left
            grants[MEAN_AGE_PERIODS, terminal] *= left
