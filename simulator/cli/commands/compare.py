from fairbeam.simulator.cli import studies


def command(study: studies.Study) -> None:
    """Run several schedulers in the same weather and traffic.

    By default they are oma, jopd and jopdt. Prints one table, and writes runs.parquet and report.html.
    """
    studies.print_runs(*study.carry_out("compare", "Comparing"))
