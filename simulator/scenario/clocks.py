"""A run's lengths of time as whole numbers of periods, and the checks that they fit together."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from fairbeam.simulator.scenario.callers import for_caller
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.scenario.limits import MAX_PERIODS, require_at_most

# In buffer lengths. A slight overload fills a queue slowly, so a shorter warm-up would hide most of its loss.
_FULL_WARM_UP, _MEASURED, _ADAPTIVE_MEASURED = 20, 10, 2
_FEWEST_MEASURED = 30


@dataclass(frozen=True)
class Clocks:
    periods: int
    step: int
    wait: int  # the buffer length, or maximum queueing delay
    chosen_warm_up: int | None
    adaptive: bool

    @property
    def steps(self) -> int:
        """The last may be cut short."""
        return -(-self.periods // self.step)

    @property
    def warm_up(self) -> int:
        """The length of a warm-up that skips nothing."""
        return _FULL_WARM_UP * self.wait if self.chosen_warm_up is None else self.chosen_warm_up

    @property
    def measured(self) -> int:
        """The least that a window measures after its warm-up."""
        return max((_ADAPTIVE_MEASURED if self.adaptive else _MEASURED) * self.wait, _FEWEST_MEASURED)


def check_times(scenario: Any) -> None:
    period, duration = format_duration(scenario.period), format_duration(scenario.duration)
    if scenario.period > scenario.duration:
        raise ValueError(
            f"period ({period}) is longer than duration ({duration}); shorten period or lengthen duration"
        )
    _require_whole_periods("step", scenario.step, scenario.period)
    _require_whole_periods("output.terminal_interval", scenario.output.terminal_interval, scenario.period)
    if scenario.sampled:
        _check_sampling(scenario)
    else:
        remedy = 'sample the run, as with step = "60s" and sampling.precision = 0.1, or shorten duration'
        require_at_most(scenario.periods, MAX_PERIODS, "periods", remedy)
    if scenario.start != "file" and scenario.duration > datetime.max.replace(tzinfo=UTC) - scenario.start:
        raise ValueError(f"duration ({duration}) runs past the year 9999; shorten it")


def _check_sampling(scenario: Any) -> None:
    clocks, period = scenario.clocks, scenario.period
    require_at_most(clocks.steps, MAX_PERIODS, "steps", 'lengthen step, as to "60s"')
    if clocks.warm_up + clocks.measured > clocks.periods:
        warm_up, measured = (format_duration(part * period) for part in (clocks.warm_up, clocks.measured))
        raise ValueError(
            f"a window ({warm_up} of warm-up and {measured} measured) is longer than the run "
            f"({format_duration(scenario.duration)}); lengthen duration, shorten traffic.max_wait or "
            "sampling.warm_up, or leave out sampling.windows and sampling.precision"
        )
    if scenario.output.transmissions:
        raise ValueError(
            "output.transmissions needs every period of its span, which sampling skips; leave it out, "
            "and see any stretch afterwards with "
            f"{for_caller(python='replay()', command='`fairbeam replay`')}"
        )


def _require_whole_periods(key: str, length: timedelta | None, period: timedelta) -> None:
    if length and length % period:
        nearest = max(round(length / period), 1) * period
        raise ValueError(
            f"{key} ({format_duration(length)}) must be a whole number of periods "
            f'({format_duration(period)}), such as "{format_duration(nearest)}"'
        )
