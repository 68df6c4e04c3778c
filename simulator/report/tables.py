"""The one table that answers a study. The commands print it, and the page opens with it."""

from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.statistics import means, paired_differences, varied_keys
from fairbeam.simulator.report.wording import (
    MEASURES,
    NOTHING,
    Table,
    counted,
    figure,
    short_names,
    value_text,
)

SHOWN = ["unmet_fraction", "worst_terminal_loss", "availability", "mean_min_octr", "mean_delay_s"]
_HEADINGS = {"unmet_fraction": "Lost (%)", "worst_terminal_loss": "Worst terminal (%)"}


def runs_table(runs: pd.DataFrame) -> Table:
    """Each scheduler's means, then its difference from the first, at each combination of the varied keys."""
    keys, names = varied_keys(runs), short_names(runs["scheduler"].unique())
    table = Table([*keys, "Scheduler", *map(heading, SHOWN)], labels=len(keys) + 1)
    cells = _cells(means(runs, SHOWN), keys, "mean")
    differences = paired_differences(runs, measures=SHOWN)
    gaps = _cells(differences, keys, "difference")
    for point in dict.fromkeys(_points(runs, keys)):
        values = list(map(value_text, point))
        for scheduler, name in names.items():
            table.add([*values, name, *cells.get((*point, scheduler), [NOTHING] * len(SHOWN))], scheduler)
        for scheduler, name in names.items():
            if (*point, scheduler) in gaps:
                table.differences.add(len(table.rows))
                table.add(
                    [*values, f"{name} - {names[differences['baseline'].iloc[0]]}", *gaps[*point, scheduler]]
                )
    seeds = runs["seed"].nunique()
    if seeds > 1:
        paired = " Differences are paired by seed." if gaps else ""
        table.notes.append(f"Means over {seeds} seeds; ± is half of the 95 % interval.{paired}")
    elif len(runs) > 1:
        table.notes.append("One seed, so part of any difference may be chance; --seeds 5 tells how much.")
    if missing := int((~runs["complete"]).sum()):
        table.notes.append(f"The figures leave out {counted(missing, 'run')} that did not finish.")
    return table


def heading(name: str) -> str:
    return _HEADINGS.get(name, MEASURES[name].heading)


def _points(frame: pd.DataFrame, keys: list[str]) -> list[tuple[Any, ...]]:
    return [tuple(row[key] for key in keys) for row in frame[[*keys, "scheduler"]].to_dict("records")]


def _cells(statistics: pd.DataFrame, keys: list[str], column: str) -> dict[tuple[Any, ...], list[str]]:
    cells: dict[tuple[Any, ...], list[str]] = {}
    for row in statistics.to_dict("records"):
        text = figure(row["measure"], row[column], row["high"], signed=column == "difference")
        cells.setdefault(tuple(row[key] for key in (*keys, "scheduler")), []).append(text)
    return cells
