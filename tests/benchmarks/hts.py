"""The example `hts`: the time of its periods and of its month, and the cost of surrounding beams."""

from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

from fairbeam.simulator import Scenario
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.benchmarks.measuring import duration, print_table, run_command, verdict

EVENING = {"start": "2026-06-01T18:00Z", "duration": "1h"}
NINETEEN = {"beams.count": 19, "beams.pattern": "reflector"}


def period_seconds(scenarios, periods=256, laps=7):
    """The median time of a whole period in each scenario. They take turns, since a machine's speed drifts."""
    worlds = [World(prepare(scenario)) for scenario in scenarios]
    gateways = [Gateway(world, Recorder(world.setup, range(periods * (laps + 1)))) for world in worlds]

    def lap(gateway):
        started_s = process_time()
        gateway.run(gateway.period + periods)
        return (process_time() - started_s) / periods

    times_s = [[lap(gateway) for gateway in gateways] for _ in range(laps + 1)]
    return [median(of_one[1:]) for of_one in zip(*times_s, strict=True)]


def main():
    default_s, hts_s, half_s, alone_s, among_s = period_seconds(
        [
            Scenario(),
            Scenario.from_example("hts", EVENING),
            Scenario.from_example("hts", EVENING | {"terminals.per_beam": 500}),
            Scenario().with_overrides(NINETEEN),
            Scenario().with_overrides(NINETEEN | {"beams.surround": 4}),
        ]
    )
    with TemporaryDirectory() as folder:
        month_s, month_mb = run_command("run", "--example", "hts", "--workers", 2, "--out", folder)
    limits = [
        (
            f"A period of `hts` ({duration(hts_s)}), over a default one ({duration(default_s)})",
            hts_s / default_s,
            10,
        ),
        ("The same, over one with half of the terminals", hts_s / half_s, 2.2),
        ("A period of 19 beams with four rings, over one without", among_s / alone_s, 1.05),
        ("`run --example hts` on two cores, in s", month_s, 140),
        ("The peak memory of its largest process, in MB", month_mb, 1000),
    ]
    rows = [(name, f"{value:.3g}", f"{most:,}", verdict(value <= most)) for name, value, most in limits]
    print_table("A high-throughput satellite", ["", "Measured", "At most", ""], rows)
