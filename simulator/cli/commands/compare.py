from fairbeam.simulator.cli import studies


def command(study: studies.Study) -> None:
    """Run several schedulers with the same terminals, weather and traffic.

    The default schedulers are oma, jopd and jopdt. It prints one table, and writes runs.parquet and
    report.html.
    """
    studies.print_runs(*study.carry_out("compare", "Comparing"))
