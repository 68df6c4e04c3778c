"""The schedulers and a whole period, against Algorithm 1 in plain NumPy with SciPy's root finder."""

from statistics import median
from tempfile import TemporaryDirectory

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
    """Mean times of the script, `jopd`, `jopdt` and a whole period, and the script's optima.

    A shared machine's speed drifts, so the first three are timed in turn at pauses in the year's run.
    """
    jopd, jopdt, laps, optima, pauses_s = create("jopd"), create("jopdt"), [], [], []

    def lap():
        script_s = seconds(lambda: optima.append(reference.jopd(problems[len(laps)])))
        laps.append((script_s, schedule_seconds(jopd, problems, 40), schedule_seconds(jopdt, problems, 2)))

    def pause(done, total):
        if len(laps) < len(problems) and done >= (len(laps) + 0.5) * total / len(problems):
            pauses_s.append(seconds(lap))

    with TemporaryDirectory() as folder:
        period_s = period_seconds({}, YEAR, pause, out=folder) - sum(pauses_s) / YEAR
    return *np.mean(laps, axis=0), period_s, optima


def main():
    problems = default_problems(24)
    script_s, jopd_s, jopdt_s, period_s, optima = race(problems)
    as_scripted = create("jopd", admission="urgent")
    ours = [evaluate(problem, as_scripted.schedule(problem)).min_octr for problem in problems]
    gap = max(abs(found / optimum - 1) for found, optimum in zip(ours, optima, strict=True))
    if gap > 2e-6:
        raise SystemExit(f"jopd is {gap:.1e} from the script's optimum")

    figures = [
        ("`jopd`: `schedule()`", jopd_s, 3000),
        ("`jopdt`: `schedule()`", jopdt_s, 120),
        ("A whole period with `jopd`, over a year written to disk", period_s, 1500),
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
    help_s = median(run_command("--help")[0] for _ in range(5))
    europe_s = written_period_seconds(EUROPE, 640)
    realistic = written_period_seconds(REALISTIC, 43_200) / written_period_seconds({}, 43_200)
    print_table(
        "Other targets",
        ["", "Measured", "Target", ""],
        [
            (
                "A period with 72 beams and 5,040 terminals",
                duration(europe_s),
                "20 ms",
                verdict(europe_s <= 0.02),
            ),
            ("Its peak memory", f"{europe_mb:.0f} MB", "2 GiB", verdict(europe_mb <= 2048)),
            (
                "A period with MODCODs, delay and total weather",
                f"{realistic:.2f} times",
                "3",
                verdict(realistic <= 3),
            ),
            ("`fairbeam --help`", duration(help_s), "0.5 s", verdict(help_s <= 0.5)),
            ("A warm run of one hour, whole process", duration(hour_s), "3 s", verdict(hour_s <= 3)),
        ],
    )
