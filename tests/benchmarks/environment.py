"""The environment's step against a period of JOPD, and a period's cost against the number of terminals."""

from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.env import SchedulingEnv
from tests.benchmarks.measuring import as_options, duration, print_table, run_command, verdict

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


def crowd(per_beam, slots):
    """The example's traffic over so many terminals."""
    return {"terminals.per_beam": per_beam, "link.slots": slots, "traffic.scale": 400 / per_beam}


def crowds():
    for scheduler in ("jopd", "drain"):
        few_s = period_s(Scenario.from_example("operator", crowd(250, 10)), scheduler, 100)
        for slots in (10, 80):
            many_s = period_s(Scenario.from_example("operator", crowd(2000, slots)), scheduler, 100)
            ratio = many_s / few_s
            yield scheduler, slots, duration(few_s), duration(many_s), f"{ratio:.1f}", verdict(ratio <= 8)


def crowded_month():
    keys = crowd(2000, 80) | {"sampling.windows": 4, "scheduler.name": "jopd"}
    with TemporaryDirectory() as folder:
        wall_s, peak_mb = run_command(
            "run", "--example", "operator", *as_options(keys), "--out", f"{folder}/a"
        )
    yield duration(wall_s), f"{peak_mb:,.0f} MB", verdict(peak_mb < 2000)


def main():
    header = ["Scenario", "Action", "Steps a second", "JOPD's period", "Ratio", "At most 4"]
    print_table("The Gymnasium environment", header, steps())
    header = ["Scheduler", "Slots for 2,000", "250 a beam, 10 slots", "2,000 a beam", "Ratio", "At most 8"]
    print_table("A period of the example operator", header, crowds())
    title = "Its month with 2,000 a beam, from 4 windows"
    print_table(title, ["Time", "Peak memory", "Under 2 GB"], crowded_month())
