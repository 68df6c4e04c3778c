"""The one table that answers a study. The commands print it, and the page opens with it."""

import math
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.statistics import means, paired_differences, varied_keys
from fairbeam.simulator.report.wording import (
    MEASURES,
    NOTHING,
    Table,
    counted,
    figure,
    percent,
    point_text,
    short_names,
    value_text,
)
from fairbeam.simulator.studies.search import ALL_MEET, FOUND, NONE_MEETS

SHOWN = ["unmet_fraction", "worst_terminal_loss", "availability", "mean_min_octr", "mean_delay_s"]
_AT_CAPACITY = ["worst_terminal_loss", "jain", "mean_delay_s"]
_HEADINGS = {"unmet_fraction": "Lost (%)", "worst_terminal_loss": "Worst terminal (%)"}


def runs_table(runs: pd.DataFrame) -> Table:
    """Each scheduler's means, then its difference from the first, at each combination of the varied keys."""
    keys, names = varied_keys(runs), short_names(runs["scheduler"].unique())
    table = Table([*keys, "Scheduler", *map(_heading, SHOWN)], labels=len(keys) + 1)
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


def capacity_table(found: pd.DataFrame, loss: float) -> Table:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    first = next(iter(names))
    ratio = [f"Times {names[first]}"] * (len(names) > 1)
    table = Table([*keys, "Scheduler", "Load (Mbit/s)", *ratio, *map(_heading, _AT_CAPACITY)], len(keys) + 1)
    for row in found.to_dict("records"):
        load = figure("load_bps", row["load_bps"], row["load_high_bps"])
        cells = [
            *(value_text(row[key]) for key in keys),
            names[row["scheduler"]],
            "none" if row["outcome"] == NONE_MEETS else load,
            *(
                figure("ratio", row["ratio"], math.nan if row["scheduler"] == first else row["ratio_high"])
                for _ in ratio
            ),
            *(figure(name, row[name]) for name in _AT_CAPACITY),
        ]
        table.add(cells, row["scheduler"])
    seeds = int(found["seeds"].max())
    spread = (
        f"Means over {seeds} seeds; ± is half of the 95 % interval"
        if seeds > 1
        else "One seed, so no interval"
    )
    table.notes.append(
        f"A terminal's mean load at {100 * loss:g} % lost traffic, and the other figures there. {spread}."
    )
    return table


def capacity_caveats(found: pd.DataFrame, loss: float) -> list[str]:
    """A sentence for each search that did not end in a plain figure."""
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    target, sentences = f"the target of {100 * loss:g} % lost traffic", []
    for row in found.to_dict("records"):
        who = names[row["scheduler"]] + (
            f" at {point_text(keys, [row[key] for key in keys])}" if keys else ""
        )
        if row["outcome"] == NONE_MEETS:
            sentences.append(
                f"No load meets {target} under {who}: the least loss, down to a very light load, "
                f"was {percent(row['least_loss'])}."
            )
        elif row["outcome"] == ALL_MEET:
            sentences.append(f"Under {who}, even the highest load that was tried meets {target}.")
        elif row["outcome"] != FOUND:
            sentences.append(f"The search under {who} stopped because a run failed.")
        elif missed := row["seeds"] - row["seeds_met"]:
            sentences.append(
                f"No load meets {target} under {who} in {missed} of {row['seeds']} seeds, "
                "and the mean counts a load of 0 there."
            )
    if (found["outcome"] == NONE_MEETS).any():
        sentences.append(
            "Loss at a light load comes from fades that leave no rate at all, failed beams, or too few slots "
            "to reach every terminal within traffic.max_wait_periods."
        )
    return sentences


def _heading(name: str) -> str:
    return _HEADINGS.get(name, MEASURES[name].heading)


def _points(frame: pd.DataFrame, keys: list[str]) -> list[tuple[Any, ...]]:
    return [tuple(row[key] for key in keys) for row in frame[[*keys, "scheduler"]].to_dict("records")]


def _cells(statistics: pd.DataFrame, keys: list[str], column: str) -> dict[tuple[Any, ...], list[str]]:
    cells: dict[tuple[Any, ...], list[str]] = {}
    for row in statistics.to_dict("records"):
        text = figure(row["measure"], row[column], row["high"], signed=column == "difference")
        cells.setdefault(tuple(row[key] for key in (*keys, "scheduler")), []).append(text)
    return cells
