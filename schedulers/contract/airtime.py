"""Histograms of a period's transmissions, by SINR and by MODCOD."""

import math

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import entry
from fairbeam.schedulers.contract.evaluation import Outcome
from fairbeam.schedulers.contract.reception import AIRTIME, DELIVERED_BPS, MODCOD, SINR

_LOWEST_DB, _BIN_DB, _BINS = -30.0, 0.25, 320
SINR_EDGES_DB = _LOWEST_DB + _BIN_DB * np.arange(_BINS + 1)  # The two end bins also take all beyond them.


def add_airtime(outcome: Outcome, sinr_airtime: Floats, modcod_airtime: Floats, modcod_bps: Floats) -> None:
    """Add a period's transmissions to three contiguous float64 histograms, in place.

    Airtime is in periods of one beam's whole carrier. Each superposed signal counts in full, FDMA members
    count by their part of the band, and the terminals of a multicast frame or a common stream divide its
    airtime as they divide its bits. Dummy frames do not count.

    `sinr_airtime` has a bin of true SINR between each two `SINR_EDGES_DB`. The other two have a bin for each
    row of `modcod_table(link)`, and their last bin takes Shannon rates and signals too weak for any MODCOD.
    """
    detail = outcome._details
    if len(sinr_airtime) != _BINS or not len(modcod_airtime) == len(modcod_bps) > detail.modcods:
        raise ValueError(f"give {_BINS} bins of SINR, and at least {detail.modcods + 1} of MODCOD")
    _add(detail.groups, detail.record, sinr_airtime, modcod_airtime, modcod_bps)
    if detail.common is not None:
        _add(detail.groups, detail.common_record, sinr_airtime, modcod_airtime, modcod_bps)


@entry
def _add(
    groups: Integers, record: Floats, sinr_airtime: Floats, modcod_airtime: Floats, modcod_bps: Floats
) -> None:
    for slot in range(groups.shape[0]):
        for beam in range(groups.shape[1]):
            for position in range(groups.shape[2]):
                if groups[slot, beam, position] < 0:
                    continue
                airtime, modcod = (
                    record[slot, beam, position, AIRTIME],
                    int(record[slot, beam, position, MODCOD]),
                )
                bin_index = math.log(record[slot, beam, position, SINR]) * (10 / math.log(10) / _BIN_DB)
                bin_index -= _LOWEST_DB / _BIN_DB
                sinr_airtime[int(min(bin_index, _BINS - 1)) if bin_index > 0 else 0] += airtime
                modcod_airtime[modcod] += airtime
                modcod_bps[modcod] += record[slot, beam, position, DELIVERED_BPS]
