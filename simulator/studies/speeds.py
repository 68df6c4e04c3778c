"""What a terminal gets when it asks for all that it can: speed tests, and its link through time."""

import re
from datetime import timedelta
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.channels.geometry import line_of_sight_km
from fairbeam.schedulers import Outcome
from fairbeam.simulator.analysis.classes import class_of
from fairbeam.simulator.analysis.network import busy_hours
from fairbeam.simulator.analysis.reading import as_results
from fairbeam.simulator.engine import replaying
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.queues import SERVED
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.results.loading import Results, When
from fairbeam.simulator.studies.execution import executing
from fairbeam.simulator.world.preparation import Setup
from fairbeam.simulator.world.world import World

_LIGHT_KM_S = 299_792.458
_TEST_BUFFERS = 5, 30  # the shortest and the longest test with its warm-up, in buffer lengths
_FEWEST_TEST_PERIODS = 50
_PERIODS_BETWEEN_REPORTS = 100


class LinkTrace(NamedTuple):
    """`periods` has the columns time, elapsed_s, rate_bps, loss_fraction and delay_s."""

    name: str
    periods: pd.DataFrame
    period: timedelta
    buffer_s: float
    propagation_s: float


def speed_tests(
    results: Results | str | Path,
    at: When | None = None,
    per_class: int = 20,
    *,
    scheduler: object = None,
    progress: Progress | bool | None = None,
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> pd.DataFrame:
    """Measure the speed of a random sample of each class's terminals, one terminal at a time.

    Each test is a short greedy `replay`: the terminal always has traffic waiting, up to its peak rate, while
    the others keep their own traffic. The same results always give the same tests.

    Parameters
    ----------
    results : Results, str or Path
        The run, or its folder.
    at : str, datetime or timedelta, optional
        By default each test falls in the busy hour of its terminal's beam, on a random day of the run.
        A time of day in UTC, such as "21:00", replaces the busy hour with the hour that starts then.
        A date, or a length of time from the run's start, puts every test at that moment.
    per_class : int, default 20
        The number of terminals to test in each class. A smaller class is tested whole.
    scheduler, progress, sites, weather, traffic, channel : optional
        As for `replay`.

    Returns
    -------
    pandas.DataFrame
        A row for each test, in order of time: `terminal`, `class`, `time` and `speed_bps`.
    """
    if not isinstance(per_class, Integral) or per_class < 1:
        raise ValueError(f"per_class must be a whole number from 1 up, not {per_class!r}")
    given = {"progress": progress, "sites": sites, "weather": weather, "traffic": traffic, "channel": channel}
    with executing("Testing speeds", given) as run:
        stored = as_results(results)
        scenario, rng = stored.scenario, np.random.default_rng(stored.summary["seed"])
        tests = stored.sites.assign(**{"class": class_of(stored)}).sample(frac=1, random_state=rng)
        tests = tests.groupby("class").head(per_class)
        warm_up, length = _test_periods(stored, len(tests))
        tests["first"] = _first_periods(stored, at, tests["beam"], length, rng)
        tests = tests.sort_values(["first", "terminal"], ignore_index=True)  # The world is cheapest in order.
        setup, speeds_bps = replaying.prepare_again(stored, scheduler, run.inputs), []
        with announcing_compilation():
            world = World(setup)
            world.leave_marks()
            for terminal, first in zip(tests["terminal"], tests["first"], strict=True):
                run.progress(len(speeds_bps), len(tests))
                span = range(first, first + length)
                rates_bps, _ = _greedy_rates(world, terminal, span, max(first - warm_up, 0), lambda *_: None)
                # What was queued during the warm-up may leave faster than the peak rate.
                speeds_bps.append(min(rates_bps.mean(), setup.customers.peak_bps[terminal]))
        run.progress(len(tests), len(tests))
    times = stored.moment("0s") + tests["first"] * pd.Timedelta(scenario.period)
    return tests[["terminal", "class"]].assign(time=times, speed_bps=speeds_bps)


def link_trace(setup: Setup, terminal: int, span: range, progress: Progress) -> LinkTrace:
    """The same periods as a greedy replay of `span`.

    The queue of a greedy terminal is always full, and an emulator has a queue of its own. So the delay is the
    propagation and the wait for the terminal's next turn, and the loss is that of frames and of outages.
    """
    scenario, period_s = setup.scenario, setup.scenario.period.total_seconds()
    with announcing_compilation():
        first = max(span.start - scenario.clocks.warm_up, 0)
        rate_bps, lost_share = _greedy_rates(World(setup), terminal, span, first, progress)
    is_idle = pd.Series(rate_bps == 0)
    gaps = is_idle.groupby((is_idle != is_idle.shift()).cumsum())
    is_outage = is_idle & (gaps.transform("size") >= scenario.clocks.wait)
    wait_s = period_s * (gaps.cumcount(ascending=False) + 1) * (is_idle & ~is_outage)

    # Without a feeder link, the gateway is taken to be as far from the satellite as the terminal is.
    place = setup.sites.latitude_deg[terminal], setup.sites.longitude_deg[terminal]
    ends = np.array([place, scenario.feeder.gateways[0][:2] if scenario.feeder.gateways else place])
    path_km = np.linalg.norm(
        line_of_sight_km(ends[:, 0], ends[:, 1], scenario.satellite.longitude_deg), axis=1
    )
    propagation_s = float(path_km.sum() / _LIGHT_KM_S)
    periods = {
        "time": pd.date_range(
            setup.start + span.start * scenario.period, periods=len(span), freq=scenario.period
        ),
        "elapsed_s": (np.arange(len(span)) * period_s).round(6),
        "rate_bps": rate_bps,
        "loss_fraction": np.where(is_outage, 1.0, lost_share),
        "delay_s": propagation_s + wait_s,
    }
    buffer_s = scenario.clocks.wait * period_s
    return LinkTrace(
        setup.sites.name[terminal], pd.DataFrame(periods), scenario.period, buffer_s, propagation_s
    )


class _TerminalRecorder(Recorder):
    """Keeps one terminal's served bits, and the share of its frames that was lost, in each period."""

    def __init__(self, setup: Setup, span: range, terminal: int) -> None:
        super().__init__(setup, span)
        self.terminal, self.rows = terminal, np.zeros((len(span), 2))

    def record(self, ledger: Floats, fade_db: Floats, outcome: Outcome) -> None:
        lost_bps, offered_bps = outcome.lost_bps[self.terminal], outcome.offered_bps[self.terminal]
        self.rows[self.periods] = ledger[SERVED, self.terminal], lost_bps / (lost_bps + offered_bps or 1.0)
        self.periods += 1


def _greedy_rates(
    world: World, terminal: int, span: range, first: int, progress: Progress
) -> tuple[Floats, Floats]:
    """The served rate and the share of lost frames in each period of `span`, after a warm-up from `first`."""
    world.greedy = terminal, replaying.greedy_bps(world.setup, terminal)
    recorder = _TerminalRecorder(world.setup, span, terminal)
    gateway = Gateway(world, recorder, first, afresh=True)
    while gateway.period < span.stop:
        gateway.run(gateway.period + _PERIODS_BETWEEN_REPORTS)
        progress(gateway.period - first, span.stop - first)
    return recorder.rows[:, 0] / world.setup.scenario.period.total_seconds(), recorder.rows[:, 1]


def _test_periods(stored: Results, tests: int) -> tuple[int, int]:
    """A test's warm-up and measured periods. Together the tests have at most half of the run's periods."""
    clocks, simulated = stored.scenario.clocks, stored.summary["periods"]
    if stored.summary["sampled"]:
        simulated = stored.windows[["periods", "warm_up_periods"]].sum().sum()
    shortest, longest = (max(buffers * clocks.wait, _FEWEST_TEST_PERIODS) for buffers in _TEST_BUFFERS)
    whole = int(np.clip(simulated // (2 * tests), shortest, longest))
    return whole // 2, min(whole - whole // 2, clocks.periods)


def _first_periods(
    stored: Results, at: When | None, beams: pd.Series, length: int, rng: np.random.Generator
) -> list[int]:
    period, start = stored.scenario.period, stored.moment("0s")
    periods = replaying.planned_periods(stored)
    if isinstance(at, str) and (clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)):
        hours = pd.Series(int(clock[1]) + int(clock[2]) / 60, beams.unique())
    elif at is not None:
        return [min(replaying.replayed_span(stored, at, period).start, periods - length)] * len(beams)
    elif (hours := busy_hours(stored)["busy_hour"]).empty:
        raise ValueError('this run did not record its busy hours; give at=, such as "21:00"')
    days = pd.date_range(start.floor("D") - timedelta(days=1), start + periods * period, freq="D")
    firsts = []
    for hour in hours[beams]:
        opens = days + timedelta(hours=float(hour)) - start
        low, high = (np.clip(-(-edge // period), 0, periods) for edge in (opens, opens + timedelta(hours=1)))
        if not (high > low).any():
            raise ValueError(f"the run never passes {at} UTC; give another time of day, or a date in the run")
        day = rng.choice(len(days), p=(high - low) / np.sum(high - low))
        firsts.append(
            int(min(rng.integers(low[day], max(high[day] - length, low[day]) + 1), periods - length))
        )
    return firsts
