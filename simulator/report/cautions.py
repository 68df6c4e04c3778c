"""Why the results may not be what they seem."""

import re
import tomllib
from pathlib import Path

import pandas as pd

from fairbeam.simulator.analysis.labels import RAIN_ALONE, is_rain_alone, point_text, short_names
from fairbeam.simulator.analysis.statistics import varied_keys
from fairbeam.simulator.report.wording import counted
from fairbeam.simulator.results.folder import read_summary
from fairbeam.simulator.results.headline import caveats
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.results.study_folder import read_description, run_folder
from fairbeam.simulator.scenario import Scenario

_RAIN_ALONE = f'{RAIN_ALONE}. Set weather.model = "total" to count them.'


def notices_of(results: Results, of_study: list[str] | None = None) -> list[str]:
    """A study's notices replace those of its run."""
    summary = results.summary
    notices = list(summary["notices"] if of_study is None else of_study)
    if is_rain_alone(results):
        notices.append(_RAIN_ALONE)
    if summary["replay"] and summary["replay"]["warm_up_periods"] < summary["replay"]["first_period"]:
        notices.append("The replay starts from a warm-up, so its queues are near the run's but not the same.")
    return notices


def of_weather(runs: pd.DataFrame, folder: Path) -> list[str]:
    """A sentence if any of a study's runs has its link availability from rain alone."""
    if "folder" in runs:
        summaries = (read_summary(run_folder(folder, name)) for name in runs["folder"][runs["complete"]])
        return [_RAIN_ALONE] * any(summary and summary["weather"] == "rain" for summary in summaries)
    # A capacity search keeps no folders for its runs.
    weather = Scenario(**tomllib.loads((read_description(folder) or {})["scenario"])).weather
    return [_RAIN_ALONE] * (
        weather.file is None and "rain" in list(runs.get("weather.model", [weather.model]))
    )


def of_runs(runs: pd.DataFrame, folder: Path) -> list[str]:
    """Each kind of caveat once, from the run with the most that is neither served nor lost."""
    keys, names = varied_keys(runs), short_names(runs["scheduler"].unique())
    keys += ["seed"] * (runs["seed"].nunique() > 1)
    kinds: dict[str, list[str]] = {}
    for row in runs[runs["complete"]].sort_values("backlog_bits", ascending=False).to_dict("records"):
        summary = read_summary(run_folder(folder, row["folder"]))
        who = ", ".join(filter(None, [names[row["scheduler"]], point_text(keys, [row[key] for key in keys])]))
        for caveat in caveats(summary) if summary else ():
            kinds.setdefault(re.sub(r"[\d.,]+(e[-+]\d+)?", "", caveat), []).append(f"Under {who}: {caveat}")
    return [
        first + (f" The like holds for {counted(len(others), 'more run')}." if others else "")
        for first, *others in kinds.values()
    ]
