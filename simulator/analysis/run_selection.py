"""Picks the runs to look into: one for each scheduler, all in the same weather and traffic."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.labels import point_text
from fairbeam.simulator.analysis.reading import Run, as_results
from fairbeam.simulator.analysis.statistics import varied_keys
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import read_summary
from fairbeam.simulator.results.loading import Results, load

Source = Run | Mapping[str, Run] | Iterable[Run]


def named_runs(source: Source) -> dict[str, Results]:
    """From a run, several in a list or in a dict by label, or the folder of a comparison or a sweep."""
    if isinstance(source, str | Path) and folders.read_description(Path(source)):
        named = runs_in_detail(folders.read_runs(Path(source)), Path(source))[0]
    elif isinstance(source, Mapping):
        named = {str(label): as_results(run) for label, run in source.items()}
    else:
        given: Any = source if isinstance(source, list | tuple) else [source]
        named = {run.summary["scheduler"]: run for run in map(as_results, given)}
        if len(named) < len(given):
            raise ValueError("two of the runs have the same scheduler; give them in a dict by label")
    if not named:
        raise ValueError("there is no run to draw; give a run's results, or a study with its runs' folders")
    return named


def runs_in_detail(runs: pd.DataFrame, folder: Path) -> tuple[dict[str, Results], str]:
    """Those of a study's runs that are here, by scheduler, and a sentence that says which they are."""
    runs, keys = runs[runs["complete"]], varied_keys(runs)
    if runs.empty or "folder" not in runs:
        return {}, ""
    by_setting = runs.groupby([*keys, "seed"], sort=False, dropna=False)
    ranks = pd.DataFrame(
        {
            "schedulers": by_setting["scheduler"].transform("size"),
            "loss": runs.groupby(keys)["unmet_fraction"].transform("mean") if keys else 0,
            "fade": runs["max_fade_db"],
        }
    )
    first = ranks.sort_values(list(ranks), ascending=False, kind="stable").index[0]
    chosen = runs[by_setting.ngroup() == by_setting.ngroup()[first]].to_dict("records")
    parts = [f"{point_text(keys, [chosen[0][key] for key in keys])} (the most loss)"] if keys else []
    parts += [f"seed {chosen[0]['seed']} (the deepest fade)"] if runs["seed"].nunique() > 1 else []
    paths = {row["scheduler"]: folders.run_folder(folder, row["folder"]) for row in chosen}
    results = {name: load(path) for name, path in paths.items() if read_summary(path)}
    return results, f"The details are of {' and '.join(parts)}." if parts else ""
