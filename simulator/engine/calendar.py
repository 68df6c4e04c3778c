"""From the numbers of periods to dates."""

from datetime import timedelta
from typing import Any

from fairbeam.simulator.results.tables import times_us
from fairbeam.simulator.scenario.durations import periods_until
from fairbeam.simulator.world.preparation import Setup


def times_of(setup: Setup, periods: Any) -> Any:
    """In microseconds since 1970."""
    return times_us(setup.start, setup.scenario.period, periods)


def months_of(setup: Setup, span: range) -> dict[str, range]:
    """The periods of the span that start in each calendar month (UTC), by names such as 2026-03."""
    months, first, period = {}, span.start, setup.scenario.period
    while first < span.stop:
        moment = setup.start + first * period
        begun = moment.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        end = span.stop
        if begun.year < 9999:
            end = min(periods_until((begun + timedelta(days=32)).replace(day=1) - setup.start, period), end)
        months[f"{moment:%Y-%m}"], first = range(first, end), end
    return months
