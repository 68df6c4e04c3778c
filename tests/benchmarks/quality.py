"""Quality against time for every scheduler, on problems in which every terminal must be served."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fairbeam.schedulers import available, create, evaluate
from tests.benchmarks.measuring import default_problems, duration, print_table, schedule_seconds
from tests.schedulers.cases import golden, problem_of

GUIDE = f"{Path(__file__).parents[2]}/docs/examples/longest-queue/longest_queue.py:LongestQueue"
VARIANTS = [
    ("jopdt", {"search": "exact"}),
    ("jopdt", {"search": "exact", "restart": False}),
    ("joint", {"effort": 0.1}),
    ("joint", {"effort": 10}),
    ("joint", {"beam_power": "period"}),
    ("joint", {"precoder": "group"}),
    ("joint", {"slot_share": "optimal"}),
    ("joint", {"slot_share": "optimal", "precoder": "group"}),
]


def mean_min_octr(scheduler, problems, actual=None):
    """Over all terminals, so that leaving one out is no gain."""
    return np.mean(
        [
            (evaluate(true, scheduler.schedule(problem)).offered_bps / problem.demand_bps).min()
            for problem, true in zip(problems, actual or problems, strict=True)
        ]
    )


def search_rows():
    cases = golden("search")
    for name, options in sorted([(name, {}) for name in available()] + VARIANTS, key=lambda entry: entry[0]):
        row = [", ".join([f"`{name}`", *(f"`{key}={value}`" for key, value in options.items())])]
        for size in (cases[:16], cases[16:]):
            scheduler, problems = create(name, **options), [problem_of(case) for case in size]
            octr, best = mean_min_octr(scheduler, problems), np.mean([case["best_known"] for case in size])
            row += [
                f"{octr:.2f}",
                f"{100 * octr / best:.1f} %",
                duration(schedule_seconds(scheduler, problems, 3)),
            ]
        yield row


def modcod_rows():
    cases = golden("search")[:16]
    for rate in ("dvb-s2", "dvb-s2x"):
        ideal = [problem_of(case) for case in cases]
        real = [problem_of(case, rate=rate, noise_bandwidth="occupied") for case in cases]  # the same SINRs
        for name in ("oma", "jopd", "jopdt", "joint"):
            rounded, fitted = mean_min_octr(create(name), ideal, real), mean_min_octr(create(name), real)
            yield (
                rate,
                f"`{name}`",
                f"{rounded:.2f}",
                f"{fitted:.2f}",
                f"{100 * (fitted / rounded - 1):+.0f} %",
            )


def time_rows():
    """The schedulers take turns, since a shared machine's speed drifts."""
    ideal = default_problems(24)
    real = [replace(problem, link=replace(problem.link, rate="dvb-s2x")) for problem in ideal]
    schedulers = {f"`{name}`": create(name) for name in available()}
    schedulers |= {"`jopdt`, `search=exact`": create("jopdt", search="exact"), "The guide's": create(GUIDE)}
    laps = {(name, rates): [] for name in schedulers for rates in range(2)}
    for _ in range(5):
        for name, rates in laps:
            problems = (ideal, real)[rates]
            laps[name, rates].append(schedule_seconds(schedulers[name], problems, 1))
    for name in sorted(schedulers):
        row = [name]
        for rates in range(2):
            time_s = min(laps[name, rates])
            row += [duration(time_s), f"{time_s / min(laps['`jopd`', rates]):.1f}"]
        yield row


def main():
    print_table(
        "Mean min OCTR, its share of the best known under the paper's rules, and the time of `schedule()`",
        ["", "40 terminals", "Of best known", "Time", "280 terminals", "Of best known", "Time"],
        search_rows(),
    )
    print_table(
        "Mean min OCTR under MODCODs",
        ["Rates", "", "Shannon's powers, rounded down", "Powers for the MODCODs", "Gain"],
        modcod_rows(),
    )
    print_table(
        "`schedule()` in the default scenario",
        ["", "Shannon", "Times `jopd`", "DVB-S2X", "Times `jopd`"],
        time_rows(),
    )
