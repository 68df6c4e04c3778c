"""Decides which windows to run: a pilot, and then rounds until the loss is known well enough."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fairbeam.simulator.engine.sampling import selection
from fairbeam.simulator.engine.sampling.estimates import Estimate, live_loss_bits
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.engine.sampling.selection import Drawn, Strata
from fairbeam.simulator.scenario import Scenario

_USUAL_MOST_WINDOWS = 5000  # where only a precision is asked for
_MOST_WITHOUT_A_LOSS = 1000
_LARGEST_PILOT = 300
_SMALLEST_ROUND = 60
_LEAST_PLANNED = (
    240  # Strata are cut once, and coarse ones would keep the interval wide in every later round.
)


class Rounds:
    """Every choice follows from the scenario and the windows' outlines, so asking again gives the same ones.

    `outlines(tiles)` gives a row for each. It may stop once the loss is far from `decisive_loss`.
    """

    def __init__(
        self,
        survey: PreScan,
        scenario: Scenario,
        load: float,
        outlines: Callable[[list[int]], NDArray[np.float64]],
        decisive_loss: float | None = None,
    ) -> None:
        self._survey, self._keys, self._load = survey, scenario.sampling, load
        self._outlines, self._decisive_loss = outlines, decisive_loss
        self._seeds = scenario.seed, scenario.sampling.seed
        self._most = min(self._keys.windows or _USUAL_MOST_WINDOWS, survey.tiling.count)
        self._pilot_size = min(
            self._most // 4, _LARGEST_PILOT, round(2 / (self._keys.precision or 0.01) ** 2)
        )
        self._first_round = min(self._most, self._pilot_size + max(self._pilot_size, _SMALLEST_ROUND))
        self.expected = min(self._most, 2 * self._first_round) if self._keys.precision else self._most

    def go(self, on_estimate: Callable[[Estimate], None] = lambda estimate: None) -> Estimate:
        survey, pilot = self._survey, self._pilot()
        known = self._outlines(pilot.tile.tolist())
        planned = (
            min(max(self._first_round, _LEAST_PLANNED), self._most) if self._keys.precision else self._most
        )
        appeal, guess = selection.guided_by_pilot(survey, pilot, live_loss_bits(known))
        strata = Strata(survey, appeal, guess, planned - len(known), pilot)
        windows = min(self._most, max(self._first_round, len(known) + 3 * len(strata.tiles)))
        while True:
            main = strata.draw(windows - len(known), selection.MAIN, self._seeds)
            estimate = Estimate(
                survey, self._load, strata, pilot, known, main, self._outlines(main.tile.tolist())
            )
            on_estimate(estimate)
            self.expected = min(self._needed(estimate, windows, len(known)), self._most)
            if windows >= self.expected:
                return estimate
            windows = min(max(self.expected, round(1.05 * windows)), round(1.3 * windows), self._most)

    def _pilot(self) -> Drawn:
        """It holds the last tile, for the backlog at the run's end."""
        survey, size = self._survey, self._pilot_size - 1
        last = Drawn(np.array([survey.tiling.count - 1]), np.array([survey.last_kind]))
        if size < 2:
            return last
        appeal = selection.appeal_of_strain(survey)
        strata = Strata(survey, appeal, np.zeros(len(appeal)), size, last)
        return Drawn(*map(np.append, strata.draw(size, selection.PILOT, self._seeds), last))

    def _needed(self, estimate: Estimate, windows: int, in_pilot: int) -> int:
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
        return windows if excess <= 1 + 1e-9 else in_pilot + int((windows - in_pilot) * excess**2) + 1
