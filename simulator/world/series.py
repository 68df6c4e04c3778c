"""Fades and arrivals at any periods, from sources with a row for each step and from traces.

`edges` are rising period numbers. They cut time into segments, none of which crosses a step's end.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fairbeam import channels
from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import threaded_kernel
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.stepping import Stepper

EVERY = slice(None)
# The order of channels.FadeTerms.
_FADE, _REPORTED, _SLOW, _REPORTED_SLOW, _SCINTILLATION, _GATEWAYS = range(6)


class Line:
    """One of a Stepper's arrays, with a straight line from each step to the next."""

    def __init__(self, stepper: Stepper, array: int, step: int) -> None:
        self._stepper, self._array, self._step = stepper, array, step

    def at(self, periods: NDArray[Any], columns: Any = EVERY) -> Floats:
        """At rising periods, which need not be whole."""
        steps, into = np.divmod(periods, self._step)
        row = (steps - steps[0]).astype(np.int64)
        if self._step == 1:
            return self._rows(int(steps[0]), int(steps[-1]) + 1)[:, columns][row]
        knots = self._rows(int(steps[0]), int(steps[-1]) + 2)[:, columns]
        return interpolate(np.ascontiguousarray(knots), row, into / self._step)

    def bounds(self, edges: Integers) -> tuple[Floats, Floats]:
        """The least and the greatest value in each segment."""
        if self._step == 1:
            rows = self._rows(edges[0], edges[-1])
            return rows, rows
        first, last = self.at(edges[:-1]), self.at(edges[1:] - 1)
        return np.minimum(first, last), np.maximum(first, last, out=last)

    def _rows(self, first: int, end: int) -> Floats:
        return self._stepper.rows(self._array, first, end)


@threaded_kernel
def interpolate(knots: Floats, row: Integers, share: Floats) -> Floats:
    """Each `share` of the way from its `row` to the next."""
    values = np.empty((len(row), knots.shape[1]))
    for at in range(len(row)):
        before, after = knots[row[at]], knots[row[at] + 1]
        for column in range(len(before)):
            values[at, column] = before[column] + share[at] * (after[column] - before[column])
    return values


class SteppedFades:
    """The weather's model, or the caller's own."""

    def __init__(self, source: Any, scenario: Scenario, terminals: int) -> None:
        clocks, self._source = scenario.clocks, source
        self._step, self._period_s = clocks.step, scenario.period.total_seconds()
        self._lag = scenario.link.csi_delay / scenario.period
        self.stepper = Stepper(source, _advance_fades, terminals, clocks.steps + (clocks.step > 1))
        self.slow = Line(self.stepper, _SLOW, clocks.step)
        self.gateways = Line(self.stepper, _GATEWAYS, clocks.step)

    def in_periods(self, first: int, end: int) -> tuple[Floats, ...]:
        """The true and the reported fades of those periods, and the same without scintillation."""
        if self._step == 1:
            return tuple(
                self.stepper.rows(array, first, end) for array in (_FADE, _REPORTED, _SLOW, _REPORTED_SLOW)
            )
        periods = np.arange(first, end)
        times = [periods, np.maximum(periods - self._lag, 0)] if self._lag else [periods]
        fades_db = slow_db = [self.slow.at(each) for each in times]
        if self.stepper.rows(_SCINTILLATION, first // self._step, first // self._step + 1) is not None:
            scale_db = Line(self.stepper, _SCINTILLATION, self._step)
            flicker = self._source.scintillation(first, end - first, self._period_s)
            fades_db = [
                np.maximum(slow + scale_db.at(each) * fast, 0)
                for slow, each, fast in zip(slow_db, times, flicker, strict=False)
            ]
        return fades_db[0], fades_db[-1], slow_db[0], slow_db[-1]

    def of_steps(self, edges: Integers, high_db: Floats, storm_db: Floats | None) -> Floats:
        """The fade that stands for each segment in the results: that at its step's start."""
        steps = edges[:-1] // self._step
        fade_db = self.stepper.rows(_FADE, steps[0], steps[-1] + 1)
        fade_db = fade_db if len(fade_db) == len(steps) else fade_db[steps - steps[0]]
        return fade_db if storm_db is None else fade_db + storm_db


def _advance_fades(source: Any, steps: int) -> tuple[Any, ...]:
    if isinstance(source, channels.Weather):
        return source.advance_terms(steps)
    return *2 * source.advance(steps), None, None


def _advance_traffic(source: Any, steps: int) -> tuple[Any, ...]:
    return (source.advance(steps),)


class TracedFades:
    """A file's or a frame's fades, at their own times."""

    def __init__(self, trace: Any, scenario: Scenario) -> None:
        self._trace, self._period_s = trace, scenario.period.total_seconds()
        self._delay_s = scenario.link.csi_delay.total_seconds()

    @property
    def slow(self) -> Self:
        return self

    def in_periods(self, first: int, end: int) -> tuple[Floats, ...]:
        times_s = np.arange(first, end) * self._period_s
        fade_db = self._trace.at(times_s)
        return 2 * (
            fade_db,
            self._trace.at(np.maximum(times_s - self._delay_s, 0)) if self._delay_s else fade_db,
        )

    def at(self, periods: Integers, columns: Any = EVERY) -> Floats:
        return self._trace.at(periods * self._period_s, columns)

    def bounds(self, edges: Integers) -> tuple[Floats, Floats]:
        return self._trace.bounds(np.column_stack([edges[:-1], edges[1:] - 1]) * self._period_s)

    def of_steps(self, edges: Integers, high_db: Floats, storm_db: Floats | None) -> Floats:
        """The deepest, since a file may have many rows in a step."""
        return high_db


class SteppedTraffic:
    """A model's or the caller's arrivals, whose rate holds through each step."""

    def __init__(self, source: Any, scenario: Scenario, terminals: int) -> None:
        self._step = scenario.clocks.step
        self.stepper = Stepper(source, _advance_traffic, terminals, scenario.clocks.steps)

    def bits_between(self, edges: Integers) -> Floats:
        if self._step == 1:
            return self.stepper.rows(0, edges[0], edges[-1])
        steps = edges[:-1] // self._step
        rows = self.stepper.rows(0, steps[0], steps[-1] + 1)
        if edges[-1] - edges[0] == len(steps) * self._step:  # Every segment is a whole step.
            return rows
        return rows[steps - steps[0]] * (np.diff(edges) / self._step)[:, None]
