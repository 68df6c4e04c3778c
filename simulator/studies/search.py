"""Finds the load at which the loss reaches a target, in few runs."""

import math
from dataclasses import dataclass, field

TOLERANCE = 0.02  # the final bracket's relative width
REACH = 1000.0  # how far, as a factor, the search goes before it says that there is no crossing

FOUND, NONE_MEETS, ALL_MEET = "found", "no load meets the target", "every load meets the target"


@dataclass
class LoadSearch:
    """Ask `next_load()`, run it, `record` the loss, and repeat until there is none.

    It steps out until two loads bracket the target, then closes in. Past its knee the loss grows roughly
    as the square of the excess load, so the steps interpolate its square root.
    """

    target: float
    first_load: float
    first_step: float = 1.4
    losses: dict[float, float] = field(default_factory=dict)

    def record(self, load: float, loss: float) -> None:
        self.losses[load] = loss

    @property
    def bracket(self) -> tuple[float | None, float | None]:
        """The highest load that met the target, and the lowest that did not."""
        meeting = [load for load, loss in self.losses.items() if loss <= self.target]
        missing = [load for load, loss in self.losses.items() if loss > self.target]
        return max(meeting, default=None), min(missing, default=None)

    @property
    def outcome(self) -> str:
        low, high = self.bracket
        return NONE_MEETS if low is None else ALL_MEET if high is None else FOUND

    def next_load(self) -> float | None:
        low, high = self.bracket
        if low is None:
            return self.first_load if high is None else self._step_down(high)
        if high is None:
            return self._step_up(low)
        return None if high <= low * (1 + TOLERANCE) else self._close_in(low, high)

    def capacity(self) -> float:
        """Where the line between the bracket's ends crosses the target."""
        low, high = self.bracket
        assert low is not None and high is not None
        return self._crossing(low, high) or low

    def _step_up(self, low: float) -> float | None:
        if low >= REACH * self.first_load:
            return None
        step = self.first_step ** (2 ** (len(self.losses) - 1))
        if (guess := self._secant()) and guess > low:
            step = min(
                max(guess / low * (1 + TOLERANCE / 2), 1 + TOLERANCE * 0.9 * len(self.losses)), 4 * step
            )
        return min(low * step, REACH * self.first_load)

    def _step_down(self, high: float) -> float | None:
        carried = max(load * (1 - loss) for load, loss in self.losses.items())
        floor = (carried or self.first_load) / REACH
        if high <= floor * (1 + TOLERANCE):
            return None
        load = high * (1 - self.losses[high]) / self.first_step ** (2 ** (len(self.losses) - 1))
        # A loss that hardly falls with the load is the weather's, and lines drawn through it mislead.
        if len(self.losses) <= 3 and (guess := self._secant()) and guess < high:
            load = max(min(guess / (1 + TOLERANCE / 2), high / (1 + TOLERANCE * 0.9)), load / 4)
        return max(load, floor)

    def _close_in(self, low: float, high: float) -> float:
        middle = math.sqrt(low * high)
        last_three = [loss <= self.target for loss in list(self.losses.values())[-3:]]
        if high > 4 * low or (len(last_three) == 3 and len(set(last_three)) == 1 and len(self.losses) > 4):
            return middle  # Interpolation is creeping in from one side.
        guess = self._secant()
        if guess is None or not low < guess < high:
            guess = self._crossing(low, high) or middle
        # Beside an end, step just far enough past the guess to finish.
        width = 1 + TOLERANCE * 0.95
        return min(max(guess, low * width), high / width) if high > low * width**2 else middle

    def _secant(self) -> float | None:
        """The guess from the two runs whose losses are nearest the target. No loss at all says too little."""
        lossy = [load for load, loss in self.losses.items() if loss > 0]
        nearest = sorted(lossy, key=lambda load: abs(self._gap(load)))[:2]
        return self._crossing(*sorted(nearest)) if len(nearest) == 2 else None

    def _crossing(self, lower: float, upper: float) -> float | None:
        rise = self._gap(upper) - self._gap(lower)
        if rise <= 0:
            return None
        return lower * (upper / lower) ** max(min(-self._gap(lower) / rise, 20), -20)

    def _gap(self, load: float) -> float:
        return math.sqrt(self.losses[load]) - math.sqrt(self.target)
