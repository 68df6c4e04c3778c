"""Chooses the windows: strata of like tiles, and a random few from each."""

from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine.sampling.load_estimate import (
    AIRTIME,
    BEAM_AIRTIME,
    DEAD_BITS,
    TERMINAL_AIRTIME,
)
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.world import streams

PILOT, MAIN = range(2)

_MOST_STRATA = 40
_WINDOWS_IN_A_STRATUM = 8
_MOST_NEIGHBOURS = 12
# The most of the main windows that go by the guess, and the pilot at which half as many do. The others go by
# strain or evenly, so that a bad guess hides no part of the run.
_MOST_BY_GUESS, _HALF_TRUSTED_PILOT = 0.75, 30
_EVENLY = 0.15  # of the others
_FOR_DEAD_LINKS = 0.2  # of those that go by strain
# How much the beams', the neediest terminal's and the total airtime may count in two steps' likeness.
_SCALES = np.array([[1, 0.01, 0.1], [1, 0.1, 0.3], [1, 0.4, 0.3], [1, 1.5, 0.3]])
_TILES_AT_A_TIME = 2**18


class Drawn(NamedTuple):
    tile: Integers
    kind: Integers


NONE = Drawn(np.empty(0, np.int64), np.empty(0, np.int64))


class Strata:
    """The kinds of cell in order of guessed loss, cut into runs that each deserve about as many windows.

    `appeal` is each kind's share of the windows. The tiles of `known` are left out, having been run.
    """

    def __init__(self, survey: PreScan, appeal: Floats, guess: Floats, windows: int, known: Drawn) -> None:
        self._survey, self._known = survey, known
        tiles = survey.tiles_of_kind - np.bincount(known.kind, minlength=len(appeal))
        lengths = [len(survey.tiling.span(tile)) for tile in known.tile]
        periods = survey.periods_of_kind - np.bincount(known.kind, lengths, len(appeal))
        appeal = appeal * (tiles > 0)
        count = int(np.clip(windows // _WINDOWS_IN_A_STRATUM, 1, _MOST_STRATA))
        dead = survey.log_strain[:, DEAD_BITS]
        order = np.lexsort((survey.log_strain[:, BEAM_AIRTIME], appeal / np.maximum(periods, 1), guess, dead))
        before = np.empty(len(appeal))
        before[order] = np.cumsum(appeal[order]) - appeal[order] / 2
        level = np.minimum(before / max(appeal.sum(), 1e-300) * count, count - 1).astype(np.int64)
        is_apart = np.isfinite(dead) & (count > 1)  # Dead links get strata of their own, however rare.
        self.of_kind = np.unique(level + is_apart, return_inverse=True)[1]
        self.tiles = np.bincount(self.of_kind, tiles).astype(np.int64)
        self.periods = np.bincount(self.of_kind, periods).astype(float)
        self._appeal = np.bincount(self.of_kind, appeal)

    def draw(self, windows: int, stage: int, seeds: tuple[int, int]) -> Drawn:
        """Every tile has a random key, and a stratum gives those with the least.

        So a larger draw holds a smaller one, and runs whose strata differ still share most of their windows.
        """
        wanted, tiling = self._allot(windows), self._survey.tiling
        bar = (wanted + 8 * np.sqrt(wanted) + 30) / np.maximum(self.tiles, 1)  # Enough keys lie under it.
        found, first = [], 0
        for chunk, rows in enumerate(
            self._survey.rows("cells", max(_TILES_AT_A_TIME // tiling.in_a_cell, 1))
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
        """Two each, for a variance, and the rest one by one where the appeal is least met."""
        wanted = np.minimum(self.tiles, min(2, windows))
        for _ in range(min(windows, self.tiles.sum()) - wanted.sum()):
            wanted[np.argmax(np.where(wanted < self.tiles, self._appeal / (wanted + 0.5), -1))] += 1
        return wanted


def appeal_of_strain(survey: PreScan) -> Floats:
    """Leans to the kinds whose airtime is rarely passed, and to those with dead links."""
    share, appeal = survey.periods_of_kind / survey.tiling.periods, []
    for airtime in survey.log_strain[:, [BEAM_AIRTIME, TERMINAL_AIRTIME]].T:
        level = np.unique(-airtime, return_inverse=True)[1]
        of_level = np.bincount(level, share)
        appeal.append(_as_shares(share * (np.cumsum(of_level) - of_level / 2 + 1e-5)[level] ** -0.75))
    dead = _as_shares(share * np.exp(survey.log_strain[:, DEAD_BITS] / 2))
    return _as_shares((1 - _FOR_DEAD_LINKS) * (appeal[0] + appeal[1]) / 2 + _FOR_DEAD_LINKS * dead)


def guided_by_pilot(survey: PreScan, pilot: Drawn, loss_bits: Floats) -> tuple[Floats, Floats]:
    """Each kind's appeal and guessed loss, from the losses of the pilot's windows that are most like it.

    `loss_bits` is what each of those lost in a period, its dead links aside.
    """
    share, by_strain = survey.periods_of_kind / survey.tiling.periods, appeal_of_strain(survey)
    guess = spread = np.zeros(len(share))
    if (neighbours := min(len(loss_bits) // 8, _MOST_NEIGHBOURS)) > 1:
        strain = survey.log_strain[:, [BEAM_AIRTIME, TERMINAL_AIRTIME, AIRTIME]]
        strain = strain.clip(strain[np.isfinite(strain)].min(initial=0.0))
        strain = strain * _best_scales(strain[pilot.kind], loss_bits, neighbours)
        near = _nearest(strain[pilot.kind], strain, neighbours)
        # The pilot leans to rare steps, which would otherwise make their common neighbours look lossy.
        stands_for = (share / by_strain)[pilot.kind[near]]
        guess = np.average(loss_bits[near], 1, stands_for)
        spread = np.sqrt(np.average((loss_bits[near] - guess[:, None]) ** 2, 1, stands_for))
    trust = _MOST_BY_GUESS * len(loss_bits) / (len(loss_bits) + _HALF_TRUSTED_PILOT)
    unguided = (1 - _EVENLY) * by_strain + _EVENLY * share
    return _as_shares(trust * _as_shares(share * (spread + 0.1 * guess)) + (1 - trust) * unguided), guess


def _best_scales(strain: Floats, loss_bits: Floats, neighbours: int) -> Floats:
    """Those by which the pilot's other windows best foretell each one's loss."""

    def error(scales: Floats) -> float:
        others = _nearest(strain * scales, strain * scales, neighbours + 1)[:, 1:]
        return float(np.square(np.sqrt(loss_bits)[others].mean(axis=1) - np.sqrt(loss_bits)).sum())

    return min(_SCALES, key=error)


def _nearest(known: Floats, points: Floats, count: int) -> Integers:
    from scipy.spatial import KDTree

    return KDTree(known).query(points, count)[1]


def _as_shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1.0)
