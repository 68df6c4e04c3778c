"""The schedulers and a whole period, against Algorithm 1 in plain NumPy with SciPy's root finder."""

import os
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from fairbeam.schedulers import create, evaluate
from tests.benchmarks.measuring import (
    EUROPE,
    as_options,
    default_problems,
    duration,
    period_seconds,
    print_table,
    run_command,
    schedule_seconds,
    seconds,
    verdict,
)
from tests.schedulers import reference

YEAR = 525_600
REALISTIC = {"link.rate": "dvb-s2x", "link.csi_delay": "540ms", "weather.model": "total"}


def written_period_seconds(settings, periods):
    with TemporaryDirectory() as folder:
        return period_seconds(settings, periods, out=folder)


def race(problems):
    """Mean times of the script and of each rival, and the script's optima.

    A shared machine's speed drifts, so the others are timed in turn at pauses in the year's run.
    """
    jopd, jopdt, exact = create("jopd"), create("jopdt"), create("jopdt", search="exact")
    laps, optima, pauses_s = [], [], []

    def lap():
        laps.append(
            {
                "script": seconds(lambda: optima.append(reference.jopd(problems[len(laps)]))),
                "jopd": schedule_seconds(jopd, problems, 40),
                "jopdt": schedule_seconds(jopdt, problems, 2),
                "exact": schedule_seconds(exact, problems, 2),
            }
        )

    def pause(done, total):
        if len(laps) < len(problems) and done >= (len(laps) + 0.5) * total / len(problems):
            pauses_s.append(seconds(lap))

    with TemporaryDirectory() as folder:
        period_s = period_seconds({}, YEAR, pause, out=folder) - sum(pauses_s) / YEAR
    return {name: np.mean([lap[name] for lap in laps]) for name in laps[0]} | {"period": period_s}, optima


def over_the_default(settings):
    """A period's time over the default scenario's, with the two in turn."""
    return median(
        written_period_seconds(settings, 14_400) / written_period_seconds({}, 14_400) for _ in range(5)
    )


def compiling_seconds():
    """What an empty cache adds to a short `compare`."""
    with (
        TemporaryDirectory() as folder,
        patch.dict(os.environ, FAIRBEAM_CACHE_DIR=folder, NUMBA_CACHE_DIR=""),
    ):
        command = ("compare", "--duration", "10min", "--out", f"{folder}/out", "--force")
        first_s = run_command(*command)[0]
        return first_s - run_command(*command)[0]


def main():
    problems = default_problems(24)
    times_s, optima = race(problems)
    as_scripted = create("jopd", admission="urgent")
    ours = [evaluate(problem, as_scripted.schedule(problem)).min_octr for problem in problems]
    gap = max(abs(found / optimum - 1) for found, optimum in zip(ours, optima, strict=True))
    if gap > 2e-6:
        raise SystemExit(f"jopd is {gap:.1e} from the script's optimum")

    script_s = times_s["script"]
    figures = [
        ("`jopd`: `schedule()`", times_s["jopd"], 3000),
        ("`jopdt`: `schedule()`", times_s["jopdt"], 256),
        ("A whole period with `jopd`, over a year written to disk", times_s["period"], 2000),
        ("A whole period with 72 beams and 5,040 terminals", written_period_seconds(EUROPE, 640), 14),
    ]
    print_table(
        f"The script takes {duration(script_s)} a period; `jopd` is within {gap:.0e} of its optimum.",
        ["", "Time", "Times faster than the script", "Target", ""],
        [
            (
                name,
                duration(time_s),
                f"{script_s / time_s:,.0f}",
                f"{ratio:,}",
                verdict(script_s / time_s >= ratio),
            )
            for name, time_s, ratio in figures
        ],
    )

    with TemporaryDirectory() as folder:
        hour = ("run", "--duration", "1h", "--out", folder, "--force")
        hour_s = median(run_command(*hour)[0] for _ in range(5))
        _, europe_mb = run_command(*hour, *as_options(EUROPE))
    compiling_s = compiling_seconds()
    limits = [
        ("`jopdt`'s time, over that of its exact search", times_s["jopdt"] / times_s["exact"], 0.5),
        ("A period with DVB-S2X, over the default's", over_the_default({"link.rate": "dvb-s2x"}), 1.5),
        ("The same with delay and total weather too", over_the_default(REALISTIC), 3),
        (
            f"Compiling for a first `compare` ({duration(compiling_s)}), over the script",
            compiling_s / script_s,
            200,
        ),
        ("Peak memory with 72 beams, in MB", europe_mb, 2048),
        ("`fairbeam --help`, in s", median(run_command("--help")[0] for _ in range(5)), 0.5),
        ("A warm run of one hour, whole process, in s", hour_s, 3),
    ]
    print_table(
        "Other targets",
        ["", "Measured", "At most", ""],
        [(name, f"{value:.3g}", f"{most:,}", verdict(value <= most)) for name, value, most in limits],
    )
