"""Finds the load, or the value of another key, at which the loss reaches a target, in few runs."""

import math
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from fairbeam.simulator.studies.parameter import SearchParameter

TOLERANCE = 0.02  # the final bracket's relative width
REACH = 1000.0  # how far, as a factor, the search goes before it says that there is no crossing
_SAMPLED_TOLERANCE = 0.1  # the same, around each end of a confidence interval
_WIDEST_INTERVAL = 4.0  # An end further than this factor from the estimate is left open.
_LONGEST_STEP = 4.0
_SHORT_STEP = 1 + 0.95 * _SAMPLED_TOLERANCE  # just short enough to bracket the end of an interval

FOUND, NONE_MEETS, ALL_MEET = "found", "no load meets the target", "every load meets the target"
NO_VALUE_MEETS, ALL_VALUES_MEET = "no value meets the target", "every value meets the target"


class Loss(NamedTuple):
    """With its 95 % confidence interval, whose ends equal the estimate if every period was simulated."""

    estimate: float
    low: float
    high: float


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
    tolerance: float = TOLERANCE

    def record(self, load: float, loss: float) -> None:
        self.losses[load] = loss

    @property
    def bracket(self) -> tuple[float | None, float | None]:
        """The first load that met the target where the next did not, and that next one."""
        loads = sorted(self.losses)
        for low, high in pairwise(loads):
            if self.losses[low] <= self.target < self.losses[high]:
                return low, high
        if loads and self.losses[loads[-1]] <= self.target:
            return loads[-1], None
        return None, min(loads, default=None)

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
        return None if high <= low * (1 + self.tolerance) else self._close_in(low, high)

    def capacity(self) -> float:
        """Where the line between the bracket's ends crosses the target."""
        low, high = self.bracket
        assert low is not None and high is not None
        return self._crossing(low, high) or low

    def _step_up(self, low: float) -> float | None:
        if low >= REACH * self.first_load:
            return None
        step = self._step_from(low)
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
        load = high * (1 - self.losses[high]) / self._step_from(high)
        # A loss that hardly falls with the load is the weather's, and lines drawn through it mislead.
        if len(self.losses) <= 3 and (guess := self._secant()) and guess < high:
            load = max(min(guess / (1 + TOLERANCE / 2), high / (1 + TOLERANCE * 0.9)), load / 4)
        return max(load, floor)

    def _step_from(self, load: float) -> float:
        """Each step is the square of the last. The first is short if the loss is already near the target."""
        if len(self.losses) == 1 and self.target / 10 < self.losses[load] < 6 * self.target:
            return min(self.first_step, _SHORT_STEP)
        return float(self.first_step ** (2 ** (len(self.losses) - 1)))

    def _close_in(self, low: float, high: float) -> float:
        middle = math.sqrt(low * high)
        last_three = [loss <= self.target for loss in list(self.losses.values())[-3:]]
        if high > 4 * low or (len(last_three) == 3 and len(set(last_three)) == 1 and len(self.losses) > 4):
            return middle  # Interpolation is creeping in from one side.
        guess = self._secant()
        if guess is None or not low < guess < high:
            guess = self._crossing(low, high) or middle
        # Beside an end, step just far enough past the guess to finish.
        width = 1 + self.tolerance * 0.95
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


@dataclass
class Search:
    """Ask `next_value()`, run it, `record` the loss, and repeat until there is none.

    Once two runs show which way the loss moves, the key is searched as a load: its size, or the inverse.
    The ends of a sampled answer's interval are where the ends of the losses' intervals cross the target.
    """

    target: float
    parameter: SearchParameter
    start: float
    first_step: float = 1.4
    losses: dict[float, Loss] = field(default_factory=dict)
    direction: int = 0  # 1 if the loss rises with the value, -1 if it falls

    def __post_init__(self) -> None:
        self.direction = int(self.parameter.is_load)

    def record(self, value: float, loss: Loss) -> None:
        self.losses[value] = loss
        for lower, upper in () if self.direction else pairwise(sorted(self.losses)):
            self.direction = self.direction or self._meets(lower) - self._meets(upper)

    @property
    def outcome(self) -> str:
        if self.direction:
            return self._curve("estimate").outcome
        return ALL_VALUES_MEET if self._meets(self.start) else NO_VALUE_MEETS

    @property
    def bracket(self) -> tuple[float, float]:
        """The value that met the target, and the one beside it that did not."""
        values = {self._load(value): value for value in self.losses}
        met, missed = self._curve("estimate").bracket
        return values[met or 0], values[missed or 0]

    @property
    def is_monotonic(self) -> bool:
        """Whether no run's loss is clearly above, or below, those of runs on both of its sides."""
        losses = [self.losses[value] for value in sorted(self.losses)]
        rises = any(map(self._clearly_above, losses, accumulate(losses, min)))
        falls = any(map(self._clearly_above, accumulate(losses, max), losses))
        return not (rises and falls)

    def next_value(self) -> float | None:
        if not self.losses:
            return self.start
        if not self.direction:
            return self._step_out()
        curve = self._curve("estimate")
        if curve.outcome != FOUND:
            return curve.next_load()
        is_decided = all(
            not self.losses[value].low <= self.target < self.losses[value].high for value in self.bracket
        )
        # Closing in on a run that may lie on either side would only follow the noise.
        if is_decided and (value := self._inside(curve)) is not None:
            return value
        for end in ("high", "low") if self._is_sampled else ():
            if (value := self._towards_end(self._curve(end, _SAMPLED_TOLERANCE))) is not None:
                return value
        return None

    def answer(self) -> tuple[float, float, float]:
        """The value at the target, and its interval if the runs were sampled."""
        load = self._curve("estimate").capacity()
        if not self._is_sampled:
            return self.bracket[0] if self.parameter.is_whole else self._value(load), math.nan, math.nan
        safe, unsafe = (self._curve(end) for end in ("high", "low"))
        least = min(safe.capacity(), load) if safe.outcome == FOUND else 0.0
        most = max(unsafe.capacity(), load) if unsafe.outcome == FOUND else math.inf
        low, high = sorted(map(self._value, (least, most)))
        return self._value(load), low, high

    def past_answer(self, factor: float) -> float:
        """A value that lies so many times past the answer, on the side that missed the target."""
        load = max(self._curve("estimate").capacity() * factor, self._load(self.bracket[1]))
        return self.parameter.setting(load**self.direction)

    @property
    def _is_sampled(self) -> bool:
        return any(loss.low < loss.high for loss in self.losses.values())

    def _meets(self, value: float) -> bool:
        return self.losses[value].estimate <= self.target

    def _clearly_above(self, upper: Loss, lower: Loss) -> bool:
        return upper.low - lower.high > max(self.target / 2, upper.low / 4)

    def _load(self, value: float) -> float:
        return self.parameter.size(value) ** self.direction

    def _value(self, load: float) -> float:
        return self.parameter.value(load**self.direction if load or self.direction > 0 else math.inf)

    def _curve(self, part: str, tolerance: float = TOLERANCE) -> LoadSearch:
        losses = {self._load(value): getattr(loss, part) for value, loss in self.losses.items()}
        if self.parameter.is_whole and not self._is_sampled:
            tolerance = 0.0
        return LoadSearch(self.target, self._load(self.start), self.first_step, losses, tolerance)

    def _inside(self, curve: LoadSearch) -> float | None:
        if (load := curve.next_load()) is None:
            return None
        value = self.parameter.setting(load**self.direction)
        if self.parameter.is_whole:
            least, most = sorted(round((end or 0) ** self.direction) for end in curve.bracket)
            value = min(max(value, least + 1), most - 1)
        return None if value in self.losses else value

    def _towards_end(self, curve: LoadSearch) -> float | None:
        low, high = curve.bracket
        if low and high:
            return self._inside(curve)
        outermost = low or high or 0
        away = max(ratio := outermost / self._curve("estimate").capacity(), 1 / ratio)
        step = (max(away, _SHORT_STEP)) ** (self.direction if low else -self.direction)
        value = next(value for value in self.losses if self._load(value) == outermost)
        return self._beyond(value, step) if away < _WIDEST_INTERVAL else None

    def _step_out(self) -> float | None:
        """Past the end whose loss is nearer the target. An end that leads clearly away from it is left."""
        side, origin = 1 if self._meets(self.start) else -1, self.parameter.size(self.start)
        nearest = max(self.losses.values(), key=lambda loss: side * loss.estimate)
        ways = []
        for sign, end in ((1, max(self.losses)), (-1, min(self.losses))):
            loss, away = self.losses[end], (self.parameter.size(end) / origin) ** sign
            if away < REACH / (1 + TOLERANCE) and not self._clearly_above(*(nearest, loss)[::side]):
                step = min(away * self.first_step, _LONGEST_STEP, REACH / away) ** sign
                ways.append((-side * loss.estimate, away, -sign, end, step))
        beyond = (self._beyond(end, step) for *_, end, step in sorted(ways))
        return next((value for value in beyond if value is not None), None)

    def _beyond(self, value: float, step: float) -> float | None:
        """So many times its size, or as near to that as the scenario allows."""
        parameter, good = self.parameter, value
        bad = parameter.setting(parameter.size(value) * step)
        if parameter.is_whole and bad == value:
            bad = max(value + (1 if step > 1 else -1), 1)
        if parameter.allows(bad):
            return None if bad in self.losses else bad
        while (middle := parameter.setting(math.sqrt(parameter.size(good) * parameter.size(bad)))) not in (
            good,
            bad,
        ):
            good, bad = (middle, bad) if parameter.allows(middle) else (good, middle)
            if (
                not parameter.is_whole
                and abs(math.log(parameter.size(good) / parameter.size(bad))) < TOLERANCE
            ):
                break
        return None if good in self.losses else good
