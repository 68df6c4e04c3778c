"""A search for capacity: its answer in words, its table and its plots."""

import math
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.statistics import groups, varied_keys
from fairbeam.simulator.report import style
from fairbeam.simulator.report.content import Content, of_study
from fairbeam.simulator.report.details import Section
from fairbeam.simulator.report.study_plots import (
    MOST_CHOICES,
    error_bars,
    identity,
    keys_to_plot,
    measure_plot,
)
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.tables import heading
from fairbeam.simulator.report.wording import (
    Table,
    counted,
    figure,
    listed,
    number,
    percent,
    point_text,
    short_names,
    value_text,
)
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.studies.search import ALL_MEET, FOUND, NONE_MEETS

_AT_CAPACITY = ["worst_terminal_loss", "jain", "mean_delay_s"]


def content_of(description: Description, runs: pd.DataFrame, found: pd.DataFrame) -> Content:
    loss = description["loss"]
    content = of_study(
        f"The capacity of {listed(short_names(description['schedulers']).values())}", description
    )
    content.facts.append(counted(len(runs), "run"))
    content.answer = [*_verdict(found, loss), *capacity_caveats(found, loss)]
    content.table = capacity_table(found, loss)
    if runs["complete"].any():
        curves = _loss_against_load(runs, found, loss, content.colours)
        content.sections.append(Section("The search", plots=[curves]))
        if plots := [_against_key(found, key, content.colours) for key in keys_to_plot(found)]:
            content.sections.append(Section("Capacity", plots=plots))
    return content


def _verdict(found: pd.DataFrame, loss: float) -> list[str]:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    rows = found[found["outcome"] == FOUND].sort_values("load_bps", ascending=False).to_dict("records")
    if not rows:
        return []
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
    first = next(iter(names))
    ratio = [f"Times {names[first]}"] * (len(names) > 1)
    table = Table([*keys, "Scheduler", "Load (Mbit/s)", *ratio, *map(heading, _AT_CAPACITY)], len(keys) + 1)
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


def _against_key(found: pd.DataFrame, key: str, colours: dict[str, str]) -> Plot:
    average = found.rename(columns={"load_bps": "mean", "load_low_bps": "low", "load_high_bps": "high"})
    plot = measure_plot(found, average, "load_bps", key, colours)
    plot.title = f"Capacity against {key}"
    return plot


def _loss_against_load(runs: pd.DataFrame, found: pd.DataFrame, loss: float, colours: dict[str, str]) -> Plot:
    keys, names = varied_keys(found), short_names(colours)
    capacities = dict(groups(found, keys))
    floor = loss / 100  # A logarithmic axis has no place for a run that lost nothing.
    figures = {}
    for point, tried in islice(groups(runs[runs["complete"]], keys), MOST_CHOICES):
        traces: list[dict[str, Any]] = []
        for (scheduler, seed), rows in groups(tried, ["scheduler", "seed"]):
            rows = rows.sort_values("load_bps")
            traces.append(
                identity(scheduler, names, colours)
                | {"x": style.packed(rows["load_bps"] / 1e6), "opacity": 0.75}
                | {"y": style.packed(100 * rows["unmet_fraction"].clip(lower=floor))}
                | {"customdata": style.packed(100 * rows["unmet_fraction"])}
                | {"hovertemplate": f"%{{customdata:.3~g}} % at %{{x:.4~g}} Mbit/s, seed {int(seed)}"}
                | {"showlegend": all(trace["name"] != style.text(names[scheduler]) for trace in traces)}
            )
        for row in capacities[point].dropna(subset="load_bps").to_dict("records"):
            bars = error_bars(np.array([row["load_high_bps"] - row["load_bps"]]) / 1e6)
            mark = {"symbol": "circle", "size": 13, "line": {"color": style.INK, "width": 1.5}}
            traces.append(
                identity(row["scheduler"], names, colours)
                | {"x": [row["load_bps"] / 1e6], "y": [100 * loss], "error_x": bars, "marker": mark}
                | {"hovertemplate": "capacity: %{x:.4~g} Mbit/s", "showlegend": False}
            )
        is_wide = tried["load_bps"].max() > 20 * tried["load_bps"].min()
        layout = style.layout(
            420,
            xaxis=style.axis("Mean load of a terminal (Mbit/s)", type="log" if is_wide else "linear"),
            yaxis=style.axis("Lost traffic (%)", type="log", exponentformat="none", dtick=1),
            shapes=[style.guide("y", 100 * loss)],
        )
        layout["yaxis"]["range"] = [np.log10(100 * floor) - 0.15, 2.1]
        figures[point_text(keys, point)] = {"data": traces, "layout": layout}
    caption = (
        "Each line joins the runs of one seed's search. The dotted line is the target, and a ring on it is a "
        f"scheduler's capacity. Losses under {100 * floor:g} % are drawn at that level."
    )
    return Plot("Lost traffic against load", figures, caption)
