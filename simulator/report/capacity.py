"""A search for capacity: its answer in words, its table and its plots."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.classes import class_column, split_class_column
from fairbeam.simulator.analysis.labels import point_text, short_names, value_text
from fairbeam.simulator.analysis.statistics import groups, keys_to_plot, varied_keys
from fairbeam.simulator.report import style
from fairbeam.simulator.report.content import Content, of_study
from fairbeam.simulator.report.details import Section
from fairbeam.simulator.report.study_plots import MOST_CHOICES, error_bars, identity, measure_plot
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.tables import heading
from fairbeam.simulator.report.wording import Table, counted, figure, listed, number, percent
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.studies.search import ALL_MEET, ALL_VALUES_MEET, FOUND, NO_VALUE_MEETS, NONE_MEETS

_AT_CAPACITY = ["worst_terminal_loss", "jain", "mean_delay_s"]
_OF_CLASSES = ["unmet_fraction", "committed_unmet_fraction", "mean_delay_s", "link_availability"]
_NOTABLE_SHARE = 0.2

Row = dict[Any, Any]


def content_of(description: Description, runs: pd.DataFrame, found: pd.DataFrame) -> Content:
    loss = description["loss"]
    content = of_study(
        f"The capacity of {listed(short_names(description['schedulers']).values())}", description
    )
    content.facts.append(counted(len(runs), "run"))
    content.answer = [*_verdict(found, loss), *capacity_caveats(found, loss)]
    content.table = capacity_table(found, loss)
    if by_class := classes_table(found):
        content.sections.append(Section("Classes", tables=[by_class]))
    if runs["complete"].any():
        curves = _loss_against_load(runs, found, loss, content.colours)
        content.sections.append(Section("The search", plots=[curves]))
        if plots := [_against_key(found, key, content.colours) for key in keys_to_plot(found)]:
            content.sections.append(Section("Capacity", plots=plots))
    return content


def _verdict(found: pd.DataFrame, loss: float) -> list[str]:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    rows = found[found["outcome"] == FOUND].to_dict("records")
    if not rows:
        return []
    if "key" in found:
        best = max(rows, key=lambda row: row["direction"] * row["value"])
        return [
            f"At {100 * loss:g} % lost traffic, {best['key']} can be as "
            f"{'high' if best['direction'] > 0 else 'low'} as {_value(best['value'])}, "
            f"under {_who(best, keys, names)}."
        ]
    rows.sort(key=lambda row: -row["load_bps"])
    best, *others = [row for row in rows if all(row[key] == rows[0][key] for key in keys)]
    where = f" with {point_text(keys, [best[key] for key in keys])}" if keys else ""
    amount = f"{number(best['load_bps'] / 1e6)} Mbit/s a terminal{where}"
    lead = f"At {100 * loss:g} % lost traffic, {names[best['scheduler']]} carries"
    if not others:
        return [f"{lead} {amount}."]
    ratios = listed(
        f"{number(best['load_bps'] / row['load_bps'])} times {names[row['scheduler']]}'s" for row in others
    )
    return [f"{lead} the most: {amount}, which is {ratios}."]


def capacity_table(found: pd.DataFrame, loss: float) -> Table:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    first, key = next(iter(names)), found["key"].iloc[0] if "key" in found else None
    seeds, ends = (
        int(found["seeds"].max()),
        ("value_low", "value_high") if key else ("load_low_bps", "load_high_bps"),
    )
    ratio = [f"Times {names[first]}"] * (len(names) > 1 and not (key and found["ratio"].isna().all()))
    header = [*keys, "Scheduler", key or "Load (Mbit/s)", *ratio, *map(heading, _AT_CAPACITY)]
    table = Table(header, len(keys) + 1)
    for row in found.to_dict("records"):
        answer = [row["value" if key else "load_bps"], *(row[end] for end in ends)]
        ratios = [row["ratio"], *((row["ratio_low"], row["ratio_high"]) * (row["scheduler"] != first))]
        if key:
            text = _ranged(answer[0], answer[1], answer[2], _value)
        elif seeds == 1:
            text = _ranged(*(each / 1e6 for each in answer))
        else:
            text = figure("load_bps", answer[0], answer[2])
        cells = [
            *(value_text(row[varied]) for varied in keys),
            names[row["scheduler"]],
            "none" if row["outcome"] in (NONE_MEETS, NO_VALUE_MEETS) else text,
            *(_ranged(*ratios) if key or seeds == 1 else figure("ratio", *ratios[::2]) for _ in ratio),
            *(figure(name, row[name]) for name in _AT_CAPACITY),
        ]
        table.add(cells, row["scheduler"])
    if seeds > 1:
        spread = f"Means over {seeds} seeds; {'in brackets is' if key else '± is half of'} the 95 % interval"
    elif found[ends[0]].notna().any():
        spread = "In brackets is the 95 % interval of the sampling, in the one seed's world"
    else:
        spread = "One seed, so no interval"
    what = f"The value of {key}" if key else "A terminal's mean load"
    table.notes.append(f"{what} at {100 * loss:g} % lost traffic, and the other figures there. {spread}.")
    return table


def classes_table(found: pd.DataFrame) -> Table | None:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    classes = dict.fromkeys(name for name, _ in map(split_class_column, found) if name is not None)
    table = Table([*keys, "Scheduler", "Class", *map(heading, _OF_CLASSES)], len(keys) + 2)
    for row, kind in product(found[found["outcome"] == FOUND].to_dict("records"), classes):
        labels = [*(value_text(row[key]) for key in keys), names[row["scheduler"]], kind]
        figures = [figure(name, row[class_column(kind, name)]) for name in _OF_CLASSES]
        table.add([*labels, *figures], row["scheduler"])
    table.notes.append("Each class at the answer.")
    return table if table.rows else None


def _value(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) and value % 1 == 0 else number(value)


def _ranged(value: float, low: float = math.nan, high: float = math.nan, form: Any = number) -> str:
    if math.isnan(low) or math.isnan(high):
        return str(form(value))
    return f"{form(value)} ({' to '.join(form(end) if math.isfinite(end) else '?' for end in (low, high))})"


def _who(row: Row, keys: list[str], names: dict[str, str]) -> str:
    return names[row["scheduler"]] + (f" at {point_text(keys, [row[key] for key in keys])}" if keys else "")


def capacity_caveats(found: pd.DataFrame, loss: float) -> list[str]:
    """A sentence for each search that did not end in a plain figure, and for what may mislead in any."""
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    rows = found.to_dict("records")
    sentences = [text for row in rows for text in _of_search(row, _who(row, keys, names), loss)]
    if any(row["outcome"] == NONE_MEETS and not row.get("out_of_places") for row in rows):
        sentences.append(
            "Loss at a light load comes from fades that leave no rate at all, failed beams, or too few slots "
            "to reach every terminal within traffic.max_wait_periods."
        )
    return [*sentences, *_of_length(found, loss)] if "too_short" in found else sentences


def _of_search(row: Row, who: str, loss: float) -> Iterator[str]:
    target, key, least = (
        f"the target of {100 * loss:g} % lost traffic",
        row.get("key"),
        percent(row["least_loss"]),
    )
    missed = f" in {row['seeds'] - row['seeds_met']} of {row['seeds']} seeds" * bool(row["seeds_met"])
    if row["outcome"] == NONE_MEETS:
        yield f"No load meets {target} under {who}: the least loss, down to a very light load, was {least}."
    elif row["outcome"] == ALL_MEET:
        yield f"Under {who}, even the highest load that was tried meets {target}."
    elif row["outcome"] == NO_VALUE_MEETS:
        yield f"No {key} that was tried meets {target} under {who}{missed}; the least loss was {least}."
    elif row["outcome"] == ALL_VALUES_MEET:
        mend = " A sites file gives no more terminals than it lists." * (key == "terminals.per_beam")
        yield f"Every value of {key} that was tried meets {target} under {who}{missed}.{mend}"
    elif row["outcome"] != FOUND:
        yield f"The search under {who} stopped because a run failed."
    elif row["seeds_met"] < row["seeds"]:
        yield f"No load meets {target} under {who}{missed}, and the mean counts a load of 0 there."
    if not row.get("monotonic", True):
        yield (
            f"Under {who} the loss does not move one way with {key}, so it may cross the "
            "target at values that were not tried; `fairbeam sweep` shows the whole curve."
        )
    if row.get("out_of_places"):
        yield (
            f"Under {who} the limit is the link's places and not its capacity: a hundredth of the traffic "
            "is lost alike, since not every terminal gets a place within the longest wait. Raise link.slots."
        )


def _of_length(found: pd.DataFrame, loss: float) -> Iterator[str]:
    if found["too_short"].any():
        yield (
            "The run is too short for its buffer, so the answer depends on its length; lengthen duration or "
            "shorten traffic.max_wait."
        )
    elif (queued := found["queued_loss"].max()) > _NOTABLE_SHARE * loss:
        yield (
            f"The queues were still growing, by up to {percent(queued)} of the traffic, which is counted as "
            "lost; lengthen duration, or sampling.warm_up in a sampled run, to see what becomes of it."
        )
    if found["part_of_a_day"].any():
        yield "The traffic follows the time of day, and the run may miss its busy hour; run whole days."


def _against_key(found: pd.DataFrame, key: str, colours: dict[str, str]) -> Plot:
    if "key" not in found:
        average = found.rename(columns={"load_bps": "mean", "load_low_bps": "low", "load_high_bps": "high"})
        return replace(
            measure_plot(found, average, "load_bps", key, colours), title=f"Capacity against {key}"
        )
    average = found.rename(columns={"value": "mean", "value_low": "low", "value_high": "high"})
    plot, sought = measure_plot(found, average, "ratio", key, colours), found["key"].iloc[0]
    for each in plot.figures.values():
        each["layout"]["yaxis"] = style.axis(style.text(sought))
    return replace(plot, title=f"{sought} against {key}")


def _loss_against_load(runs: pd.DataFrame, found: pd.DataFrame, loss: float, colours: dict[str, str]) -> Plot:
    keys, names = varied_keys(found), short_names(colours)
    floor = loss / 100  # A logarithmic axis has no place for a run that lost nothing.
    key = found["key"].iloc[0] if "key" in found else None
    x, unit, size = ("setting", "", 1.0) if key else ("load_bps", " Mbit/s", 1e6)
    runs = runs.assign(lost=runs["unmet_fraction"] + runs.get("queued_loss", 0.0))
    found = found.rename(columns={"value": x, "value_high": "high"} if key else {"load_high_bps": "high"})
    capacities, figures = dict(groups(found, keys)), {}
    for point, tried in islice(groups(runs[runs["complete"]], keys), MOST_CHOICES):
        traces: list[dict[str, Any]] = []
        for (scheduler, seed), rows in groups(tried, ["scheduler", "seed"]):
            rows = rows.sort_values(x)
            traces.append(
                identity(scheduler, names, colours)
                | {"x": style.packed(rows[x] / size), "opacity": 0.75}
                | {"y": style.packed(100 * rows["lost"].clip(lower=floor))}
                | {"customdata": style.packed(100 * rows["lost"])}
                | {"hovertemplate": f"%{{customdata:.3~g}} % at %{{x:.4~g}}{unit}, seed {int(seed)}"}
                | {"showlegend": all(trace["name"] != style.text(names[scheduler]) for trace in traces)}
            )
        for row in capacities[point].dropna(subset=x).to_dict("records"):
            bars = error_bars(np.nan_to_num([(row["high"] - row[x]) / size], nan=np.nan, posinf=np.nan))
            mark = {"symbol": "circle", "size": 13, "line": {"color": style.INK, "width": 1.5}}
            traces.append(
                identity(row["scheduler"], names, colours)
                | {"x": [row[x] / size], "y": [100 * loss], "error_x": bars, "marker": mark}
                | {"hovertemplate": f"at the target: %{{x:.4~g}}{unit}", "showlegend": False}
            )
        is_wide, title = 0 < 20 * tried[x].min() < tried[x].max(), key or "Mean load of a terminal (Mbit/s)"
        layout = style.layout(
            420,
            xaxis=style.axis(style.text(title), type="log" if is_wide else "linear"),
            yaxis=style.axis("Lost traffic (%)", type="log", exponentformat="none", dtick=1),
            shapes=[style.guide("y", 100 * loss)],
        )
        layout["yaxis"]["range"] = [np.log10(100 * floor) - 0.15, 2.1]
        figures[point_text(keys, point)] = {"data": traces, "layout": layout}
    caption = (
        "Each line joins the runs of one seed's search. The dotted line is the target, and a ring on it is a "
        f"scheduler's answer. The queues' growth counts as lost. Losses under {100 * floor:g} % are "
        "drawn at that level."
    )
    return Plot(f"Lost traffic against {key or 'load'}", figures, caption)
