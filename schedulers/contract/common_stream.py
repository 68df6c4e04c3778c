"""What each terminal receives of a common stream, and what is left of it after cancellation."""

import math

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.schedulers.contract import reception
from fairbeam.schedulers.contract.link import Terms
from fairbeam.schedulers.contract.plan import CommonStream
from fairbeam.schedulers.contract.reception import ROUNDING, Channels

RESIDUE_COLUMNS = 4
DISTORTION = 3  # the part of the true residue that is self-noise, after the columns that `reception` reads


def receive_common(
    terms: Terms,
    channels: Channels,
    groups: Integers,
    group_w: Floats,
    precoder: Complexes,
    slot_share: Floats,
    common: CommonStream,
) -> tuple[Floats, Floats]:
    """The common stream's record at each member of the groups, and its residue there."""
    rules, _, modcods, self_noise = terms
    own_beam = np.eye(groups.shape[1])[:, None, :]

    def listen(channel: Complexes, self_noise: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        rows = channel[groups]
        signal = np.abs(rows @ common.precoder[:, None, :, None])[..., 0] ** 2
        private = np.abs(rows @ precoder[:, None]) ** 2 * group_w[:, None, None, :]
        own, others = (private * own_beam).sum(axis=3), (private * (1 - own_beam)).sum(axis=3)
        distortion = self_noise[:, None] * (signal + own)
        return signal / (own + others + distortion + rules.noise), signal, own, others, distortion

    reported = listen(channels.reported, self_noise)
    actual = listen(channels.actual, channels.actual_self_noise) if channels.differ else reported
    filled, sinr = groups >= 0, actual[0]
    worst_sinr = _worst(reported[0], groups)
    if len(modcods):
        modcod = np.searchsorted(modcods[:, 0] * (1 - 1e-12), worst_sinr, side="right") - 1
        sent = np.where(modcod >= 0, modcods[modcod, 1], 0.0)
        # As in NOMA, a stream too weak to carry data counts as sent at the lowest MODCOD.
        threshold = modcods[np.maximum(modcod, 0), 0] / rules.margin * ROUNDING
        expected, decoded = reported[0] >= threshold, sinr >= threshold
        delivered = sent * decoded
    else:
        modcod, sent = np.full(worst_sinr.shape, -1), np.log1p(worst_sinr / rules.margin)
        expected = decoded = filled
        capacity = np.log1p(_worst(sinr, groups))
        delivered = np.where(capacity >= sent * ROUNDING, sent, capacity)

    airtime = (slot_share * common.precoder.any(axis=1))[:, None, None] * common.share
    record = np.zeros((*groups.shape, reception.FIELDS))
    for field, value in {
        reception.SINR: sinr,
        reception.MODCOD: modcod,
        reception.AIRTIME: airtime,
        reception.SENT_BPS: airtime * rules.band_hz * sent / math.log(2),
        reception.DELIVERED_BPS: airtime * rules.band_hz * delivered / math.log(2),
        reception.REPORTED_SINR: reported[0],
        reception.SIGNAL: actual[1],
        reception.FROM_GROUP: actual[2],
        reception.FROM_BEAMS: actual[3],
        reception.SELF_NOISE: actual[4],
        reception.NOISE: rules.noise,
    }.items():
        record[..., field] = value

    residue = np.empty((*groups.shape, RESIDUE_COLUMNS))
    left = np.where(expected, rules.sic_error, 1.0) + self_noise[:, None]
    residue[..., reception.REPORTED_RESIDUE] = reported[1] * left
    residue[..., DISTORTION] = distortion = actual[1] * channels.actual_self_noise[:, None]
    residue[..., reception.TRUE_RESIDUE] = actual[1] * np.where(decoded, rules.sic_error, 1.0) + distortion
    residue[..., reception.UNDECODED] = ~decoded & (modcod >= 0)
    return record, residue


def _worst(sinr: Floats, groups: Integers) -> Floats:
    """(slots, 1, 1): the lowest SINR among each slot's terminals, or 0 if it has none."""
    lowest = np.min(sinr, axis=(1, 2), keepdims=True, where=groups >= 0, initial=np.inf)
    return np.where(lowest < np.inf, lowest, 0.0)
