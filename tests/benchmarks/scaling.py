"""How a period's cost with `jopd` grows with periods, terminals and beams."""

from tests.benchmarks.measuring import duration, print_table
from tests.benchmarks.speed import written_period_seconds

# Periods, beams, terminals in a beam. The first is the baseline.
SIZES = [
    (10_080, 4, 70),
    (100_800, 4, 70),
    (10_080, 4, 18),
    (10_080, 4, 280),
    (2_880, 4, 1120),
    (10_080, 9, 70),
    (2_880, 19, 70),
    (1_440, 37, 70),
    (640, 72, 70),
]


def rows():
    baseline_s = None
    for periods, beams, per_beam in SIZES:
        period_s = written_period_seconds({"beams.count": beams, "terminals.per_beam": per_beam}, periods)
        baseline_s = baseline_s or period_s
        yield (
            f"{periods:,}",
            beams,
            f"{beams * per_beam:,}",
            duration(period_s),
            f"{period_s / baseline_s:.1f}",
        )


def main():
    print_table("Scaling", ["Periods", "Beams", "Terminals", "A period", "Times the first row"], rows())
