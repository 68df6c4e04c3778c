"""A sampled year at 20 ms, against the time that every period would take."""

import json
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from fairbeam.simulator import Scenario, simulate
from tests.benchmarks.measuring import as_options, duration, print_table, run_command, verdict

YEAR = {
    "duration": "1y",
    "period": "20ms",
    "step": "60s",
    "link.rate": "dvb-s2x",
    "traffic.mean_bps": 20e6,
    "traffic.max_wait": "600ms",
}


def every_period_s(settings):
    """Two minutes from each quarter of a day, with no tables kept, scaled to the year."""
    stretches = [{"start": f"2026-01-01T{hour:02d}:00Z", "duration": "2min"} for hour in (0, 6, 12, 18)]
    runs = [simulate(Scenario().with_overrides(settings | each), tables=False) for each in stretches]
    return mean(run.summary["wall_s"] for run in runs) * 365 * 24 * 30


def sampled(settings, workers):
    """The time, the peak memory, the size on disk and the windows."""
    with TemporaryDirectory() as folder:
        options = as_options(settings | {"sampling.precision": 0.1})
        time_s, memory_mb = run_command("run", *options, "--workers", workers, "--out", folder)
        disk_mb = sum(path.stat().st_size for path in Path(folder).rglob("*")) / 1e6
        return time_s, memory_mb, disk_mb, json.loads((Path(folder) / "summary.json").read_text())["windows"]


def beside_every_period(settings):
    """`every_period_s` and `sampled` on a core each, so that a machine's drift slows both alike."""
    every_period_s(settings)  # It compiles.
    times_s = []
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(sampled, settings, 1)
        while not run.done():
            times_s.append(every_period_s(settings))
    return mean(times_s), *run.result()


def main(towns=None):
    """`towns` is a file of sites."""
    settings = YEAR | ({"terminals.file": towns} if towns else {})
    whole_s, time_s, memory_mb, disk_mb, windows = beside_every_period(settings)
    on_two = sampled(settings, 1)[0] / sampled(settings, 2)[0]
    _, tenth_mb, _, tenth_windows = sampled(settings | {"duration": "876h"}, 1)
    print_table(
        f"A year to 10 % takes {duration(time_s)} and {windows:,} windows, not {whole_s / 3600:.0f} h",
        ["", "Measured", "Target", ""],
        [
            (
                "Times faster, on one core",
                f"{whole_s / time_s:,.0f}",
                "2,500",
                verdict(whole_s >= 2500 * time_s),
            ),
            ("Times faster again on two", f"{on_two:.2f}", "1.8", verdict(on_two >= 1.8)),
            ("Peak memory", f"{memory_mb:.0f} MB", "500 MB", verdict(memory_mb < 500)),
            ("On disk", f"{disk_mb:.0f} MB", "60 MB", verdict(disk_mb < 60)),
            *(
                (f"{name}, over a tenth of a year's", f"{ratio:.2f}", "1.1", verdict(ratio <= 1.1))
                for name, ratio in (("Windows", windows / tenth_windows), ("Memory", memory_mb / tenth_mb))
            ),
        ],
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
