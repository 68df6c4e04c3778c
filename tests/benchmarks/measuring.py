"""Clocks, child processes and tables for the benchmark."""

import os
import subprocess
import sys
from statistics import median
from time import perf_counter

from fairbeam.schedulers import create
from fairbeam.simulator import Scenario, simulate

EUROPE = {"beams.count": 72}


def seconds(action):
    started = perf_counter()
    action()
    return perf_counter() - started


def schedule_seconds(scheduler, problems, repeats):
    """The mean over the problems, as the median of several passes after a warm one."""
    passes = [seconds(lambda: [scheduler.schedule(p) for p in problems]) for _ in range(repeats + 1)]
    return median(passes[1:]) / len(problems)


def period_seconds(settings, periods, pause=lambda done, total: None, **arguments):
    """A run's time for each period, from its first period to its last, with its start-up left out."""
    scenario = Scenario().with_overrides({"period": "60s", "duration": f"{periods}min"} | settings)
    simulate(scenario.with_overrides({"duration": "2min"}))
    ticks = []

    def progress(done, total):
        ticks.append(perf_counter())
        pause(done, total)

    simulate(scenario, progress=progress, **arguments)
    return (ticks[-1] - ticks[0]) / periods


def default_problems(count):
    """Problems as the gateway poses them, spread over the default scenario's day."""

    class Collector:
        def __init__(self):
            self.jopd, self.problems = create("jopd"), []

        def schedule(self, problem):
            if problem.time_s % (86_400 / count) == 600:
                self.problems.append(problem)
            return self.jopd.schedule(problem)

    collector = Collector()
    simulate(Scenario(), collector, tables=False)
    return collector.problems


def run_command(*arguments):
    """The wall time and the peak memory in MB of a `fairbeam` command."""
    started = perf_counter()
    command = [sys.executable, "-m", "fairbeam.simulator", *map(str, arguments)]
    # Through a bare interpreter, since a child's peak starts from that of the process that made it.
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.run([sys.executable, "-S", "-c", launcher, *command], check=True, capture_output=True)
    return perf_counter() - started, int(peak.stdout) / (2**20 if os.uname().sysname == "Darwin" else 2**10)


def as_options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def duration(time_s):
    unit, scale = ("s", 1) if time_s >= 1 else ("ms", 1e3) if time_s >= 1e-3 else ("µs", 1e6)
    return f"{time_s * scale:.3g} {unit}"


def verdict(met):
    return "met" if met else "MISSED"


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
