"""What a page says, section by section, from the folder of a run or a study."""

import shlex
import tomllib
from pathlib import Path

import pandas as pd

from fairbeam.simulator.analysis import palette, study_charts
from fairbeam.simulator.analysis.classes import TARGET, class_metrics
from fairbeam.simulator.analysis.labels import measure_of, short_names, value_text
from fairbeam.simulator.analysis.reading import duration_s, span_of
from fairbeam.simulator.analysis.run_selection import runs_in_detail
from fairbeam.simulator.analysis.statistics import MEASURES, keys_to_plot, means, varied_keys
from fairbeam.simulator.report import capacity, cautions, opening, replays, tables, verdicts
from fairbeam.simulator.report.content import Content, of_study
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.details import Section
from fairbeam.simulator.report.rendering import plot
from fairbeam.simulator.report.wording import Table, counted, listed, moment, rate
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.results.loading import Results, load
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.studies.workers.jobs import METRICS, metrics_of
from fairbeam.simulator.world.notices import of_buffer


def gather(folder: Results | Path, availability: float = TARGET) -> Content:
    if isinstance(folder, Results):
        return _of_run(folder, availability)
    description = folders.read_description(folder)
    if description is None:
        return _of_run(load(folder), availability)
    runs = folders.read_runs(folder)
    if description["kind"] == "capacity":
        content = capacity.content_of(description, runs, folders.read_runs(folder, folders.CAPACITY_TABLE))
        content.cautions += of_buffer(Scenario(**tomllib.loads(description["scenario"])))
    else:
        content = _of_sweep(description, runs, folder, availability)
    content.cautions = list(dict.fromkeys([*content.cautions, *cautions.of_weather(runs, folder)]))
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


def _of_run(results: Results, availability: float) -> Content:
    summary = results.summary
    name = str(summary["scheduler"])
    content = Content(
        opening.title_of(results.scenario),
        f"A {'replay' if summary['replay'] else 'run'} of {short_names([name])[name]}",
        palette.colours([name]),
        results.scenario_toml,
        "fairbeam run scenario.toml",
        summary["versions"],
        facts=[f"seed {summary['seed']}"],
    )
    if summary["replay"]:
        start, end = span_of(results)
        content.facts.append(f"from {moment(start)}")
        content.command += f" --out run\n{replays.command('run', start, end - start)}"
        if (greedy := summary["replay"].get("greedy")) is not None:
            who = results.sites["name"][greedy]
            content.command += f" --greedy {shlex.quote(who)}"
            speed = rate(results.totals["served_bits"][greedy] / duration_s(results))
            content.alerts.append(
                f"{who} always had traffic waiting, and received {speed}. The rest of what it asked for "
                "counts as lost traffic below."
            )
    if not summary["complete"]:
        done = f"{summary['periods']:,} of its {counted(summary['planned_periods'], 'period')}"
        if summary["sampled"]:
            done = f"{counted(summary['windows'], 'window')}, and no results until --resume finishes it"
        content.alerts.append(f"The run is incomplete: it has {done}. {summary['error'] or ''}".strip())
    if summary["periods"]:
        metrics = metrics_of(results) | class_metrics(results, availability)
        runs = pd.DataFrame([{"scheduler": name, "seed": summary["seed"]} | metrics])
        content.cautions = [*caveats(summary), *cautions.notices_of(results)]
        _add_answer(
            content,
            runs.astype(dict.fromkeys(METRICS, float)),
            DetailedRuns({name: results}, content.colours),
            "",
            availability,
        )
    return content


def _of_sweep(description: Description, runs: pd.DataFrame, folder: Path, availability: float) -> Content:
    keys, names = varied_keys(runs), listed(short_names(description["schedulers"]).values())
    content = of_study(f"A sweep of {listed(keys)}" if keys else f"A comparison of {names}", description)
    content.facts.append(counted(len(runs), "run"))
    if not runs["complete"].any():
        return content
    for key in keys_to_plot(runs):
        has_bars = description["seeds"][1:] or tables.is_sampled(runs)
        plots = []
        for name in runs.filter(MEASURES).dropna(axis="columns", how="all"):
            by_setting = study_charts.settings(means(runs, name), [key])
            charts = {
                label: study_charts.against_key(rows, key, measure_of(name)) for label, rows in by_setting
            }
            plots.append(plot(measure_of(name).title, charts, content.colours, height=290))
        note = "Bars are 95 % confidence intervals." if has_bars else ""
        content.sections.append(Section(f"Against {key}", note, plots))
    if availability != TARGET:
        runs = runs.copy()
        for row, name in runs["folder"][runs["complete"]].items():
            metrics = class_metrics(load(folders.run_folder(folder, name)), availability)
            runs.loc[row, list(metrics)] = list(metrics.values())
    results, origin = runs_in_detail(runs, folder)
    notices = (
        text for run in results.values() for text in cautions.notices_of(run, description.get("notices"))
    )
    content.cautions = [*cautions.of_runs(runs, folder), *description.get("notices", ()), *notices]
    _add_answer(content, runs, DetailedRuns(results, content.colours, is_of_study=True), origin, availability)
    if not results:
        content.alerts.append("The runs' own folders are not here, so the page has no plots of a single run.")
    return content


def _add_answer(
    content: Content, runs: pd.DataFrame, shown: DetailedRuns, origin: str, availability: float
) -> None:
    """`origin` says which runs are shown in detail, unless they are all of them."""
    worst = {name: shown.terminals[name]["name"][row] for name, row in shown.worst_terminals.items()}
    verdict, *more = verdicts.of_runs(runs, {} if origin else worst)
    content.answer, content.table = [verdict, " ".join(more)], tables.runs_table(runs)
    plans_vary = any(key.startswith("terminals.classes") for key in varied_keys(runs))
    sold = None if plans_vary else opening.sold(Scenario(**tomllib.loads(content.scenario_toml)))
    content.plans = tables.class_table(runs, availability, sold)
    if shown.results:
        content.headlines = [] if origin else list(opening.headlines(shown))
        content.add_details(shown, origin)
    content.sections.append(Section("Other metrics", tables=[tables.others_table(runs)]))


def _failures(failed: pd.DataFrame) -> Table:
    columns = [*varied_keys(failed), "scheduler", "seed", "error"]
    table = Table(columns, labels=len(columns))
    for row in failed[columns].to_dict("records"):
        table.add(map(value_text, row.values()))
    return table
