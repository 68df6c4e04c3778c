"""Chooses the windows: strata of similar tiles, and a random sample from each."""

from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine.sampling.load_estimate import (
    AIRTIME,
    BEAM_AIRTIME,
    OUTAGE_BITS,
    SLOWDOWN,
    TERMINAL_AIRTIME,
)
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.world import streams

FIRST_STAGE, MAIN = range(2)

_MOST_NEIGHBOURS = 12
# The largest share of the main windows that follow the predicted loss, and the size of first-stage sample at
# which half of that share do. The others are drawn by load or evenly, so a bad prediction hides nothing.
_MOST_BY_PREDICTION, _HALF_TRUSTED_FIRST_STAGE = 0.75, 30
_EVENLY = 0.15  # of the others
_LEVEL_WIDTH = 0.02  # of the logarithm of a load; finer levels would give the few highest too many windows
_FOR_OUTAGES = _FOR_DEEP_FADES = 0.2  # of those that go by load; for deep fades it is the most
_DEEP_FADE_WORTH = 20  # times its share of the time, for a fade that halves a rate at the mean load
# How much the beams', the neediest terminal's and the total airtime, and a deep fade, may count in two steps'
# likeness.
_SCALES = np.array([[1, 0.01, 0.1, 0.1], [1, 0.1, 0.3, 0.1], [1, 0.4, 0.3, 0.1], [1, 1.5, 0.3, 0.1]])
_TILES_AT_A_TIME = 2**18


class Drawn(NamedTuple):
    tile: Integers
    kind: Integers


NONE = Drawn(np.empty(0, np.int64), np.empty(0, np.int64))


class Strata:
    """The kinds of cell in order of predicted loss, cut into about `count` runs of equal priority.

    `priority` is each kind's share of the windows. The tiles of `known` are left out, having been run.
    """

    def __init__(
        self, prescan: PreScan, priority: Floats, prediction: Floats, count: int, known: Drawn
    ) -> None:
        self._prescan, self._known = prescan, known
        tiles = prescan.tiles_of_kind - np.bincount(known.kind, minlength=len(priority))
        lengths = [len(prescan.tiling.span(tile)) for tile in known.tile]
        periods = prescan.periods_of_kind - np.bincount(known.kind, lengths, len(priority))
        priority = priority * (tiles > 0)
        in_outage = prescan.log_load[:, OUTAGE_BITS]
        has_outage, density = np.isfinite(in_outage), priority / np.maximum(periods, 1)
        is_faded = np.isfinite(prescan.log_load[:, SLOWDOWN]) & ~has_outage
        order = np.lexsort((prescan.log_load[:, BEAM_AIRTIME], density, prediction, is_faded, in_outage))
        before = np.empty(len(priority))
        before[order] = np.cumsum(priority[order]) - priority[order] / 2
        level = np.minimum(before / max(priority.sum(), 1e-300) * count, count - 1).astype(np.int64)
        # Outages and deep fades get strata of their own, however rare.
        apart = (is_faded + 2 * has_outage) * (count > 1)
        self.of_kind = np.unique(level + apart, return_inverse=True)[1]
        self.tiles = np.bincount(self.of_kind, tiles).astype(np.int64)
        self.periods = np.bincount(self.of_kind, periods).astype(float)
        self._priority = np.bincount(self.of_kind, priority)

    def draw(self, windows: int, stage: int, seeds: tuple[int, int]) -> Drawn:
        """Every tile has a random key, and a stratum gives those with the least.

        So a larger draw holds a smaller one, and runs whose strata differ still share most of their windows.
        """
        wanted, tiling = self._allot(windows), self._prescan.tiling
        bar = (wanted + 8 * np.sqrt(wanted) + 30) / np.maximum(self.tiles, 1)  # Enough keys lie under it.
        found, first = [], 0
        for chunk, rows in enumerate(
            self._prescan.rows("cells", max(_TILES_AT_A_TIME // tiling.in_a_cell, 1))
        ):
            kind = np.repeat(rows["kind"], tiling.in_a_cell)[: tiling.count - first]
            key = streams.generator(seeds[0], streams.WINDOWS, seeds[1], stage, chunk).random(len(kind))
            low = np.flatnonzero(
                key < np.repeat(bar[self.of_kind[rows["kind"]]], tiling.in_a_cell)[: len(kind)]
            )
            low = low[~np.isin(first + low, self._known.tile)]
            found.append((first + low, kind[low], key[low]))
            first += len(kind)
        tile, kind, key = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(key)
        chosen = np.sort(
            np.concatenate([order[self.of_kind[kind[order]] == h][:n] for h, n in enumerate(wanted)])
        )
        return Drawn(tile[chosen], kind[chosen].astype(np.int64))

    def _allot(self, windows: int) -> Integers:
        """Two windows for each stratum, to give a variance, and the rest in proportion to priority."""
        wanted = np.minimum(self.tiles, min(2, windows))
        for _ in range(min(windows, self.tiles.sum()) - wanted.sum()):
            wanted[np.argmax(np.where(wanted < self.tiles, self._priority / (wanted + 0.5), -1))] += 1
        return wanted


def priority_by_load(prescan: PreScan) -> Floats:
    """Favours the kinds of cell whose load is rarely exceeded, and those with deep fades or outages."""
    share, priority = prescan.periods_of_kind / prescan.tiling.periods, []
    for airtime in prescan.log_load[:, [BEAM_AIRTIME, TERMINAL_AIRTIME]].T:
        level = np.unique(-np.floor(airtime / _LEVEL_WIDTH), return_inverse=True)[1]
        of_level = np.bincount(level, share)
        priority.append(_as_shares(share * (np.cumsum(of_level) - of_level / 2 + 1e-5)[level] ** -0.75))
    in_outage = _as_shares(share * np.exp(prescan.log_load[:, OUTAGE_BITS] / 2))
    load, slowdown = np.exp(prescan.log_load[:, [BEAM_AIRTIME, SLOWDOWN]].T)
    faded = _DEEP_FADE_WORTH * share * np.sqrt(slowdown) * (load / ((share * load).sum() or 1.0)) ** 2
    faded *= _FOR_DEEP_FADES / max(faded.sum(), _FOR_DEEP_FADES)
    return _as_shares((1 - _FOR_OUTAGES) * (priority[0] + priority[1]) / 2 + _FOR_OUTAGES * in_outage + faded)


def guided_by_first_stage(
    prescan: PreScan, first_stage: Drawn, loss_bits: Floats, is_adaptive: bool = True
) -> tuple[Floats, Floats]:
    """Each kind's priority and predicted loss, from the first-stage windows that are most like it.

    `loss_bits` is what each of those lost in a period, its links in outage aside.
    """
    share, by_load = prescan.periods_of_kind / prescan.tiling.periods, priority_by_load(prescan)
    prediction = deviation = np.zeros(len(share))
    if (neighbours := min(len(loss_bits) // 8, _MOST_NEIGHBOURS)) > 1:
        load = prescan.log_load[:, [BEAM_AIRTIME, TERMINAL_AIRTIME, AIRTIME]]
        load = load.clip(load[np.isfinite(load)].min(initial=0.0))
        load = np.column_stack([load, np.logaddexp(0, prescan.log_load[:, SLOWDOWN])])
        load = load * _best_scales(load[first_stage.kind], loss_bits, neighbours)
        near = _nearest(load[first_stage.kind], load, neighbours)
        # The first-stage sample favours rare steps, which would otherwise make their common neighbours look
        # lossy.
        stands_for = (share / by_load)[first_stage.kind[near]]
        prediction = np.average(loss_bits[near], 1, stands_for)
        if is_adaptive:
            # A loss varies about as a Poisson count does, which is steadier than a few neighbours' spread.
            deviation = np.sqrt(prediction)
        else:
            spread = np.sqrt(np.average((loss_bits[near] - prediction[:, None]) ** 2, 1, stands_for))
            deviation = spread + 0.1 * prediction
    trust = _MOST_BY_PREDICTION * len(loss_bits) / (len(loss_bits) + _HALF_TRUSTED_FIRST_STAGE)
    unguided = (1 - _EVENLY) * by_load + _EVENLY * share
    return _as_shares(trust * _as_shares(share * deviation) + (1 - trust) * unguided), prediction


def _best_scales(load: Floats, loss_bits: Floats, neighbours: int) -> Floats:
    """The scales with which each first-stage window's neighbours best predict its loss."""

    def error(scales: Floats) -> float:
        others = _nearest(load * scales, load * scales, neighbours + 1)[:, 1:]
        return float(np.square(np.sqrt(loss_bits)[others].mean(axis=1) - np.sqrt(loss_bits)).sum())

    return min(_SCALES, key=error)


def _nearest(known: Floats, points: Floats, count: int) -> Integers:
    from scipy.spatial import KDTree

    return KDTree(known).query(points, count)[1]


def _as_shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1.0)
