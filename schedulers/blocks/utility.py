"""The utility of a rate to a terminal, and the smooth curve of rates that a search steers by.

`utility` is (terminals, 2, BANDS). A queue is cut into bands, the most valuable first. A band has its END,
the rate in bit/s that would clear the queue that far in this period, and the FALL in a bit's utility after
it. So utility is concave in the rate, and nothing counts past the backlog.
"""

import math
from typing import NamedTuple

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline
from fairbeam.schedulers.contract.elementary import log1p
from fairbeam.schedulers.contract.link import Terms

BANDS = 8
END, FALL = range(2)
_CODING_GAP = 1.5  # of good MODCODs from Shannon's bound, as a ratio of SINRs


class Curve(NamedTuple):
    """Rate against SINR in one slot, as a mean over the period: Shannon's, bent to follow any MODCODs."""

    bps_per_nat: float
    gap: float  # a ratio of SINRs
    least_sinr: float
    top_bps: float  # for one terminal


def curve_of(terms: Terms) -> Curve:
    """The smooth rate curve of a link."""
    rules, modcods = terms.rules, terms.steps
    bps_per_nat = rules.band_hz / math.log(2) / rules.slots
    if not len(modcods):
        return Curve(bps_per_nat, rules.margin, 0.0, math.inf)
    (top_sinr, top_nats), gap = modcods[-1].tolist(), rules.margin * _CODING_GAP
    top_bps = bps_per_nat * top_nats
    return Curve(top_bps / math.log1p(top_sinr / gap), gap, float(modcods[0, 0]), top_bps)


@inline
def rate_at(curve: Curve, sinr: float) -> float:
    """It may pass `top_bps`, since a group can share what one terminal cannot take."""
    return curve.bps_per_nat * log1p(sinr / curve.gap) if sinr > curve.least_sinr else 0.0


@inline
def backlog(utility: Floats, terminal: int) -> float:
    """The bit/s that would empty a terminal's queue in this period."""
    return utility[terminal, END, BANDS - 1]


@inline
def value_of(utility: Floats, terminal: int, rate_bps: float) -> float:
    """The utility of serving a terminal at this rate."""
    value = 0.0
    for band in range(BANDS):
        value += min(rate_bps, utility[terminal, END, band]) * utility[terminal, FALL, band]
    return value


@inline
def beam_value(curve: Curve, utility: Floats, leader: int, spare: float, rate_bps: float) -> float:
    """The leader's value, and `spare` for each bit/s that it cannot take."""
    own_bps = min(rate_bps, curve.top_bps, backlog(utility, leader))
    return value_of(utility, leader, own_bps) + spare * (rate_bps - own_bps)
