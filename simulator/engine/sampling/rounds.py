"""Decides which windows to run: a first-stage sample, and then rounds until the loss is known well enough."""

from collections.abc import Callable

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.engine.sampling import selection
from fairbeam.simulator.engine.sampling.estimates import Estimate, loss_outside_outages_bits
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.engine.sampling.selection import Drawn, Strata
from fairbeam.simulator.scenario import Scenario

_USUAL_MOST_WINDOWS = 5000  # where only a precision is asked for
_MOST_WITHOUT_A_LOSS = 1000
_LARGEST_FIRST_STAGE = 300
_SMALLEST_ROUND = 60
# Strata are cut once, and coarse ones would keep the confidence interval wide in every later round.
_LEAST_PLANNED = 240
_WINDOWS_IN_A_STRATUM, _FEWEST_IN_A_STRATUM, _MOST_STRATA = 8, 3, 40


class Rounds:
    """Every choice follows from the scenario and the windows' outlines, so asking again gives the same ones.

    Sampling may stop once the loss is far from `decisive_loss`.
    """

    def __init__(
        self,
        prescan: PreScan,
        scenario: Scenario,
        load: float,
        decisive_loss: float | None = None,
    ) -> None:
        self._prescan, self._keys, self._load = prescan, scenario.sampling, load
        self._decisive_loss, self._is_adaptive = decisive_loss, scenario.clocks.adaptive
        self._seeds = scenario.seed, scenario.sampling.seed
        self._most = min(self._keys.windows or _USUAL_MOST_WINDOWS, prescan.tiling.count)
        self._first_stage_size = min(
            self._most // 4, _LARGEST_FIRST_STAGE, round(2 / (self._keys.precision or 0.01) ** 2)
        )
        self._first_round = min(
            self._most, self._first_stage_size + max(self._first_stage_size, _SMALLEST_ROUND)
        )
        self.expected = min(self._most, 2 * self._first_round) if self._keys.precision else self._most

    def go(
        self,
        outlines: Callable[[list[int]], Floats],
        on_estimate: Callable[[Estimate], None] = lambda estimate: None,
    ) -> Estimate:
        """`outlines(tiles)` runs those windows, and gives a row for each."""
        prescan, first_stage = self._prescan, self._first_stage()
        known = outlines(first_stage.tile.tolist())
        priority, prediction = selection.guided_by_first_stage(
            prescan, first_stage, loss_outside_outages_bits(known), self._is_adaptive
        )
        strata = Strata(prescan, priority, prediction, self._main_strata(len(known)), first_stage)
        windows = min(
            self._most, max(self._first_round, len(known) + _FEWEST_IN_A_STRATUM * len(strata.tiles))
        )
        while True:
            main = strata.draw(windows - len(known), selection.MAIN, self._seeds)
            estimate = Estimate(
                prescan, self._load, strata, first_stage, known, main, outlines(main.tile.tolist())
            )
            on_estimate(estimate)
            self.expected = min(self._needed(estimate, windows, len(known)), self._most)
            if windows >= self.expected:
                return estimate
            windows = min(max(self.expected, round(1.05 * windows)), round(1.3 * windows), self._most)

    def _first_stage(self) -> Drawn:
        """The first-stage sample includes the last tile, which gives the backlog at the run's end."""
        prescan, size = self._prescan, self._first_stage_size - 1
        last = Drawn(np.array([prescan.tiling.count - 1]), np.array([prescan.last_kind]))
        if size < 2:
            return last
        priority = selection.priority_by_load(prescan)
        strata = Strata(prescan, priority, np.zeros(len(priority)), _strata_for(size), last)
        return Drawn(*map(np.append, strata.draw(size, selection.FIRST_STAGE, self._seeds), last))

    def _main_strata(self, in_first_stage: int) -> int:
        if not self._keys.precision:
            return _strata_for(self._most - in_first_stage)
        count = _strata_for(min(max(self._first_round, _LEAST_PLANNED), self._most) - in_first_stage)
        if self._is_adaptive:  # The finest that the first round can fill, since they repay it in later ones.
            return max(count, (self._first_round - in_first_stage) // _FEWEST_IN_A_STRATUM - 2)
        return count

    def _needed(self, estimate: Estimate, windows: int, in_first_stage: int) -> int:
        """About how many windows it takes in all."""
        if target := self._decisive_loss:
            is_light = max(estimate.sustained, estimate.high if estimate.lost else 0) < target / 2
            if is_light or estimate.low > 2 * target:
                return windows
        if not self._keys.precision:
            return self._most
        if not estimate.lost:
            return self._keys.windows or _MOST_WITHOUT_A_LOSS
        excess = (estimate.high - estimate.low) / 2 / (self._keys.precision * estimate.lost)
        return (
            windows
            if excess <= 1 + 1e-9
            else in_first_stage + int((windows - in_first_stage) * excess**2) + 1
        )


def _strata_for(windows: int) -> int:
    return int(np.clip(windows // _WINDOWS_IN_A_STRATUM, 1, _MOST_STRATA))
