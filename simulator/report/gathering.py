"""What a page says, section by section, from the folder of a run or a study."""

from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.statistics import varied_keys
from fairbeam.simulator.report import capacity, sentences, study_plots, style, tables
from fairbeam.simulator.report.content import Content, of_study
from fairbeam.simulator.report.details import Section
from fairbeam.simulator.report.wording import Table, counted, listed, point_text, short_names, value_text
from fairbeam.simulator.report.world import World
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import read_summary
from fairbeam.simulator.results.loading import Results, load
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.studies.workers.jobs import FIGURES, figures_of


def gather(folder: Results | Path) -> Content:
    if isinstance(folder, Results):
        return _of_run(folder)
    description = folders.read_description(folder)
    if description is None:
        return _of_run(load(folder))
    runs = folders.read_runs(folder)
    if description["kind"] == "capacity":
        content = capacity.content_of(description, runs, folders.read_runs(folder, folders.CAPACITY_TABLE))
    else:
        content = _of_sweep(description, runs, folder)
    if len(failed := runs[runs["error"].notna()]):
        content.alerts.append(
            f"{len(failed):,} of {counted(len(runs), 'run')} failed; their errors are below."
        )
        content.sections.insert(0, Section("Failed runs", tables=[_failures(failed)]))
    if pending := int((~runs["complete"]).sum()) - len(failed):
        content.alerts.append(
            f"The study is incomplete: --resume will do the {counted(pending, 'run')} left."
        )
    return content


def _of_run(results: Results) -> Content:
    summary = results.summary
    name = str(summary["scheduler"])
    content = Content(
        f"A run of {short_names([name])[name]}",
        style.colours([name]),
        results.scenario_toml,
        "fairbeam run scenario.toml",
        summary["versions"],
        facts=[f"seed {summary['seed']}"],
    )
    if not summary["complete"]:
        done = f"{summary['periods']:,} of its {counted(summary['planned_periods'], 'period')}"
        content.alerts.append(f"The run is incomplete: it has {done}. {summary['error'] or ''}".strip())
    if summary["periods"]:
        runs = pd.DataFrame([{"scheduler": name, "seed": summary["seed"]} | figures_of(results)])
        runs = runs.astype(dict.fromkeys(FIGURES, float))
        content.answer, content.table = [" ".join(sentences.of_comparison(runs))], tables.runs_table(runs)
        content.add_details(World({name: results}, content.colours))
    return content


def _of_sweep(description: Description, runs: pd.DataFrame, folder: Path) -> Content:
    keys, names = varied_keys(runs), listed(short_names(description["schedulers"]).values())
    content = of_study(f"A sweep of {listed(keys)}" if keys else f"A comparison of {names}", description)
    content.facts.append(counted(len(runs), "run"))
    if not runs["complete"].any():
        return content
    verdict, *more = sentences.of_sweep(runs) if keys else sentences.of_comparison(runs)
    content.answer, content.table = [verdict, " ".join(more)], tables.runs_table(runs)
    for key in study_plots.keys_to_plot(runs):
        bars = "Bars are 95 % intervals over seeds." if description["seeds"][1:] else ""
        content.sections.append(
            Section(f"Against {key}", bars, study_plots.against_key(runs, key, content.colours))
        )
    chosen, origin = _one_world(runs[runs["complete"]], keys)
    paths = {row["scheduler"]: folders.run_folder(folder, row["folder"]) for row in chosen}
    if results := {name: load(path) for name, path in paths.items() if read_summary(path)}:
        content.add_details(World(results, content.colours), origin)
    else:
        content.alerts.append("The runs' own folders are not here, so the page has no plots of a single run.")
    return content


def _one_world(runs: pd.DataFrame, keys: list[str]) -> tuple[list[dict[str, Any]], str]:
    """The runs to show in detail, and a sentence that says which they are."""
    by_world = runs.groupby([*keys, "seed"], sort=False)
    ranks = pd.DataFrame(
        {
            "schedulers": by_world["scheduler"].transform("size"),
            "loss": runs.groupby(keys)["unmet_fraction"].transform("mean") if keys else 0,
            "fade": runs["max_fade_db"],
        }
    )
    first = ranks.sort_values(list(ranks), ascending=False, kind="stable").index[0]
    chosen = runs[by_world.ngroup() == by_world.ngroup()[first]].to_dict("records")
    parts = [f"{point_text(keys, [chosen[0][key] for key in keys])} (the most loss)"] if keys else []
    parts += [f"seed {chosen[0]['seed']} (the deepest fade)"] if runs["seed"].nunique() > 1 else []
    return chosen, f"The details are of {' and '.join(parts)}." if parts else ""


def _failures(failed: pd.DataFrame) -> Table:
    columns = [*varied_keys(failed), "scheduler", "seed", "error"]
    table = Table(columns, labels=len(columns))
    for row in failed[columns].to_dict("records"):
        table.add(map(value_text, row.values()))
    return table
