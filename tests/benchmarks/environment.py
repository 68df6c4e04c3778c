"""The environment's step against a period of JOPD, and a period's cost against the number of terminals."""

from time import process_time

import numpy as np

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.env import SchedulingEnv
from tests.benchmarks.measuring import duration, print_table, verdict

CLOCKS = {"duration": "1d", "period": "20ms", "step": "60s"}
BUSY_HOUR = {"start": "2026-06-01T19:00:00Z", "sampling.windows": 0, "weather.model": "clear"}


def period_s(scenario, scheduler, periods):
    """The least of three runs, with their start-up left out."""
    scenario = scenario.with_overrides(BUSY_HOUR | {"duration": periods * scenario.period})
    times_s = []
    for _ in range(3):
        ticks = []
        simulate(scenario, scheduler, tables=False, progress=lambda *_, at=ticks: at.append(process_time()))
        times_s.append((ticks[-1] - ticks[0]) / periods)
    return min(times_s)


def step_s(scenario, action):
    """Over whole episodes of 10 s, with their resets and a linear policy."""
    env = SchedulingEnv(scenario, action)
    weights, times_s = np.ones(len(env.features), np.float32) / len(env.features), []
    for seed in range(3):
        started_s = process_time()
        for episode in range(3):
            observation, _ = env.reset(seed=3 * seed + episode)
            for _ in range(env.episode_steps):
                observation, *_ = env.step(observation @ weights)
        times_s.append((process_time() - started_s) / (3 * env.episode_steps))
    return sorted(times_s)[1]


def steps():
    default = Scenario().with_overrides(CLOCKS)
    for name, scenario, action in (
        ("default, 280 terminals", default, "priority"),
        ("default, 2 beams lit", default.with_overrides({"link.lit_beams": 2}), "beams"),
        ("month", Scenario.from_example("month"), "priority"),
        ("hopping", Scenario.from_example("hopping"), "beams"),
    ):
        jopd_s, own_s = period_s(scenario, "jopd", 1000), step_s(scenario, action)
        ratio = own_s / jopd_s
        yield name, action, f"{1 / own_s:,.0f}", duration(jopd_s), f"{ratio:.2f}", verdict(ratio <= 4)


def crowds():
    """The same traffic over more terminals, with slots in proportion."""
    for scheduler in ("jopd", "drain"):
        costs_s = []
        for per_beam in (250, 2000):
            keys = {
                "terminals.per_beam": per_beam,
                "link.slots": per_beam // 25,
                "traffic.scale": 400 / per_beam,
            }
            costs_s.append(period_s(Scenario.from_example("operator", keys), scheduler, 100))
        growth = costs_s[1] / costs_s[0]
        yield scheduler, *map(duration, costs_s), f"{growth:.1f}", verdict(growth <= 8)


def main():
    header = ["Scenario", "Action", "Steps a second", "JOPD's period", "Ratio", "At most 4"]
    print_table("The Gymnasium environment", header, steps())
    header = ["Scheduler", "4 beams of 250", "4 beams of 2,000", "Ratio", "At most 8"]
    print_table("A period of the example operator", header, crowds())
