from fairbeam.simulator.cli import studies


def command(study: studies.Study, vary: studies.Vary = None, cases: studies.Cases = None) -> None:
    """Run a scenario at several values of some of its keys.

    It runs every combination of the --vary values, or a list of cases in which keys move together. The
    scheduler is the scenario's unless --scheduler names others. It writes runs.parquet and report.html.
    """
    studies.print_runs(*study.carry_out("sweep", "Sweeping", vary=study.varied(vary, cases)))
