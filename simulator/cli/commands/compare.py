from fairbeam.simulator.cli import options, studies


def command(
    scenario_file: options.ScenarioFile = None,
    schedulers: studies.Schedulers = None,
    seeds: studies.Seeds = 1,
    workers: studies.Workers = 1,
    cluster: studies.Cluster = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    resume: options.Resume = False,
    force: options.Force = False,
) -> None:
    """Run several schedulers in the same weather and traffic.

    By default they are oma, jopd and jopdt. Prints one table, and writes runs.parquet and report.html.
    """
    scenario = options.build_scenario(scenario_file, settings, duration=duration, seed=seed)
    folder = options.output_folder(out, "compare", resume=resume)

    from fairbeam.simulator import compare

    studies.run_and_print(
        compare,
        "Comparing",
        folder,
        scenario=scenario,
        schedulers=studies.scheduler_names(schedulers),
        seeds=seeds,
        workers=workers,
        cluster=cluster,
        resume=resume,
        force=force,
    )
