"""The tables that answer a study. The commands print them, and the page and its sentences quote them."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.classes import TARGET, class_column, split_class_column
from fairbeam.simulator.analysis.labels import MEASURES, short_names, value_text
from fairbeam.simulator.analysis.statistics import groups, means, paired_differences, varied_keys
from fairbeam.simulator.report.wording import INTERVAL, NOTHING, Table, counted, metric_text, number

LOSS, OCTR = "unmet_fraction", "mean_min_octr"
NONE_SEEN = "none seen"
SHORTEST_MONTH_S = 28 * 86_400
_LOSSES = (LOSS, "worst_terminal_loss", "committed_unmet_fraction")
_OF_CLASSES = [*_LOSSES, "mean_delay_s", "link_availability"]
_OTHERS = (
    "backlog_fraction",
    "availability",
    "mean_delay_s",
    "spectral_efficiency",
    "mean_power_w",
    "jain",
    "throughput_jain",
)
_NOTABLE_BACKLOG = 1e-3  # of the traffic
_HEADINGS = {
    LOSS: "Lost (%)",
    "worst_terminal_loss": "Worst terminal (%)",
    "committed_unmet_fraction": "Committed lost (%)",
    "backlog_fraction": "Queued (%)",
    "mean_min_octr": "Min OCTR",
}


def runs_table(runs: pd.DataFrame) -> Table:
    """Each scheduler's means, then its difference from the first, at each combination of the varied keys."""
    known = runs.dropna(axis="columns", how="all")
    shown = [
        *known.filter(["throughput_bps"]),
        LOSS,
        "worst_terminal_loss",
        *["backlog_fraction"] * bool(has_backlog(runs).any()),
    ]
    shown += (
        ["link_availability", "p99_delay_s"]
        if "link_availability" in known
        else ["availability", "mean_delay_s"]
    )
    table = _table(runs, [OCTR, *shown] if has_no_queue(runs) else [*shown, OCTR])
    seeds = runs["seed"].nunique()
    if is_sampled(runs):
        table.notes.append(
            f"Sampled: brackets hold the loss's {INTERVAL}. The worst terminal's loss is the highest of many "
            "rough estimates, so it may read high."
        )
    if seeds > 1:
        paired = " Differences are paired by seed." if table.differences else ""
        table.notes.append(f"Means over {seeds} seeds; ± is half of the 95 % confidence interval.{paired}")
    elif len(runs) > 1:
        table.notes.append("One seed, so part of any difference may be chance; --seeds 5 tells how much.")
    if len(runs) > 1:
        table.notes.append(
            "Delay and min OCTR count only what was served, so starving a terminal improves them."
        )
    if missing := int((~runs["complete"]).sum()):
        table.notes.append(f"The results leave out {counted(missing, 'run')} that did not finish.")
    return table


def others_table(runs: pd.DataFrame) -> Table:
    table = _table(runs, [name for name in _OTHERS if name in runs and runs[name].notna().any()])
    table.notes.append(
        "Loss-free periods count congestion as well as outages, so they are usually fewer than link "
        "availability suggests. The terms are explained below."
    )
    return table


def class_table(
    runs: pd.DataFrame, availability: float = TARGET, sold: Mapping[str, str] | None = None
) -> Table | None:
    """`sold` has each class's service plan in words."""
    classes = dict.fromkeys(name for name, _ in map(split_class_column, runs) if name is not None)
    if not classes:
        return None
    keys, names, sampled = varied_keys(runs), short_names(runs["scheduler"].unique()), is_sampled(runs)
    shown = [
        name for name in _OF_CLASSES if any(runs[class_column(kind, name)].notna().any() for kind in classes)
    ]
    target = f"{100 * availability:g} %"
    terminals = runs[[class_column(kind, "terminals") for kind in classes]].sum(axis=1)
    has_months = (runs["arrived_bits"] / runs["arrived_bps"] / terminals).max() > SHORTEST_MONTH_S - 1
    counts = {"below_target": f"Links under {target}"}
    counts |= {"below_target_worst_month": "In their worst month"} if has_months else {}
    labels = [*keys, "Class", *["Sold as"] * bool(sold), *["Scheduler"] * (len(names) > 1)]
    table = Table([*labels, "Terminals", *map(heading, shown), *counts.values()], labels=len(labels))
    measures = ["terminals", *shown, *counts]
    for point, rows in groups(runs[runs["complete"]], keys):
        for kind in classes:
            average = means(rows, [class_column(kind, name) for name in measures])
            for (scheduler,), own in groups(average, ["scheduler"]):
                cells = [
                    cell(
                        name,
                        row["mean"],
                        *((row["low"], row["high"]) if name == LOSS else ()),
                        sampled=sampled,
                    )
                    for name, row in zip(measures, own.to_dict("records"), strict=True)
                ]
                if own["seeds"].iloc[0]:
                    plan = [sold.get(kind, NOTHING)] if sold else []
                    who = [names[scheduler]] * (len(names) > 1)
                    table.add(
                        [*map(value_text, point), kind, *plan, *who, *cells], scheduler if who else None
                    )
    table.notes.append(
        f"Links under {target} counts the terminals whose link availability missed that target over the run."
    )
    return table


def cells_of(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The `means` of one measure, with the `text` that the tables show."""
    average, sampled = means(runs, measure), is_sampled(runs)
    values = average[["mean", "low", "high"]].itertuples(index=False)
    return average.assign(text=[cell(measure, *row, sampled=sampled) for row in values])


def loss_cell(row: Any, sampled: bool) -> str:
    """The loss in a row of `availability` or `by_beam`, with its confidence interval."""
    return cell(LOSS, row[LOSS], *([row[f"{LOSS}_low"], row[f"{LOSS}_high"]] * sampled), sampled=sampled)


def is_sampled(runs: pd.DataFrame) -> bool:
    return "windows" in runs and bool(runs["windows"].any())


def has_no_queue(runs: pd.DataFrame) -> bool:
    """Whether the periods are independent snapshots, which the literature compares by min OCTR."""
    return "max_wait_periods" in runs and bool(runs["max_wait_periods"].eq(1).all() and runs[OCTR].any())


def has_backlog(runs: pd.DataFrame) -> pd.Series:
    """Whether what was still queued at the end could change the reading of a run's loss."""
    return runs["backlog_fraction"] > (0.1 * runs[LOSS]).clip(lower=_NOTABLE_BACKLOG)


def heading(name: str) -> str:
    return _HEADINGS.get(name, MEASURES[name].heading)


def _table(runs: pd.DataFrame, shown: list[str]) -> Table:
    keys, names, sampled = varied_keys(runs), short_names(runs["scheduler"].unique()), is_sampled(runs)
    table = Table([*keys, "Scheduler", *map(heading, shown)], labels=len(keys) + 1)
    cells: dict[tuple[Any, ...], list[str]] = {}
    for name in shown:
        for row in cells_of(runs, name).to_dict("records"):
            cells.setdefault(_place(row, keys), []).append(row["text"])
    gaps: dict[tuple[Any, ...], list[str]] = {}
    for row in paired_differences(runs, measures=shown).to_dict("records"):
        text = cell(row["measure"], row["difference"], row["low"], row["high"], sampled=sampled, signed=True)
        gaps.setdefault(_place(row, keys), [f"{names[row['scheduler']]} - {names[row['baseline']]}"]).append(
            text
        )
    for point in dict.fromkeys(
        _place(row, keys)[:-1] for row in runs[[*keys, "scheduler"]].to_dict("records")
    ):
        for scheduler, name in names.items():
            table.add([*point, name, *cells.get((*point, scheduler), [NOTHING] * len(shown))], scheduler)
        for scheduler in names:
            if (*point, scheduler) in gaps:
                table.differences.add(len(table.rows))
                table.add([*point, *gaps[*point, scheduler]])
    return table


def _place(row: dict[str, Any], keys: list[str]) -> tuple[str, ...]:
    return (*(value_text(row[key]) for key in keys), row["scheduler"])


def cell(
    name: str,
    value: float,
    low: float = math.nan,
    high: float = math.nan,
    *,
    sampled: bool,
    signed: bool = False,
) -> str:
    if name == "terminals" or name.startswith("below_target"):  # A count.
        return NOTHING if math.isnan(value) else f"{value:,.1f}".removesuffix(".0")
    if sampled and name in _LOSSES and value == 0 and not signed:
        return f"<{number(100 * high, 2).lstrip('<')}" if high > 0 else NONE_SEEN
    # Where an interval is cut off at what is possible, half of it on either side would mislead.
    is_cut = not signed and (low == 0 or high == MEASURES[name].most)
    if low < high and (is_cut or (sampled and name == LOSS)):
        text, *ends = (metric_text(name, each, signed=signed) for each in (value, low, high))
        return f"{text} ({' to '.join(ends)})"
    return metric_text(name, value, high if high > value else math.nan, signed=signed)
