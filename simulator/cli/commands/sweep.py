from fairbeam.simulator.cli import options, studies


def command(
    scenario_file: options.ScenarioFile = None,
    vary: studies.Vary = None,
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
    """Run every combination of the values of some keys.

    The scheduler is the scenario's unless --scheduler names others. Writes runs.parquet and report.html.
    """
    scenario = options.build_scenario(scenario_file, settings, duration=duration, seed=seed)
    folder = options.output_folder(out, "sweep", resume=resume)

    from fairbeam.simulator import sweep

    studies.run_and_print(
        sweep,
        "Sweeping",
        folder,
        scenario=scenario,
        vary=studies.parse_vary(vary),
        schedulers=studies.scheduler_names(schedulers),
        seeds=seeds,
        workers=workers,
        cluster=cluster,
        resume=resume,
        force=force,
    )
