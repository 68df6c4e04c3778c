"""Peak memory of a command, against the same command at ten times the length."""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.measuring import as_options, print_table, run_command, verdict
from tests.benchmarks.speed import REALISTIC

CASES = [
    ("`run`", "results", 7, ["run"]),
    ("`run`, overloaded four times over", "results", 7, ["run", "--set", "traffic.mean_bps=140e6"]),
    ("`run` with MODCODs, delay and total weather", "results", 3, ["run", *as_options(REALISTIC)]),
    ("`weather`, two sites", "fades.parquet", 3650, ["weather", "--site", "45.4,9.5", "--site", "60.4,5.3"]),
]


def peak_mb(command, name, days):
    with TemporaryDirectory() as folder:
        return run_command(*command, "--duration", f"{days}d", "--out", Path(folder) / name)[1]


def rows():
    for title, name, days, command in CASES:
        peak_mb(command, name, 1)  # Compile and fit first.
        short_mb, long_mb = peak_mb(command, name, days), peak_mb(command, name, 10 * days)
        met = verdict(long_mb < 500 and long_mb <= 1.1 * short_mb)
        yield title, f"{days:,}", f"{short_mb:.0f} MB", f"{long_mb:.0f} MB", f"{long_mb / short_mb:.2f}", met


def main():
    print_table(
        "Memory: the target is under 500 MB, and a ratio of at most 1.1",
        ["", "Days", "Peak", "At ten times the length", "Ratio", ""],
        rows(),
    )
