from fairbeam.simulator.cli import studies


def command(study: studies.Study, vary: studies.Vary = None) -> None:
    """Run every combination of the values of some keys.

    The scheduler is the scenario's unless --scheduler names others. Writes runs.parquet and report.html.
    """
    studies.print_runs(*study.carry_out("sweep", "Sweeping", vary=study.varied(vary)))
