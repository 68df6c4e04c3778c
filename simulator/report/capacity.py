"""A search for capacity: its answer in words, its table and its plots."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis import study_charts
from fairbeam.simulator.analysis.classes import class_column, split_class_column
from fairbeam.simulator.analysis.labels import MEASURES, Measure, point_text, short_names, value_text
from fairbeam.simulator.analysis.statistics import keys_to_plot, varied_keys
from fairbeam.simulator.report.content import Content, of_study
from fairbeam.simulator.report.details import Section
from fairbeam.simulator.report.rendering import Plot, plot
from fairbeam.simulator.report.tables import heading
from fairbeam.simulator.report.wording import INTERVAL, Table, counted, listed, metric_text, number, percent
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.studies.search import ALL_MEET, ALL_VALUES_MEET, FOUND, NO_VALUE_MEETS, NONE_MEETS

_AT_CAPACITY = ["worst_terminal_loss", "jain", "mean_delay_s"]
_OF_CLASSES = ["unmet_fraction", "committed_unmet_fraction", "mean_delay_s", "link_availability"]
_NOTABLE_SHARE = 0.2
_REDRAWING_KEYS = ("terminals.per_beam", "beams.count", ".share")  # Each value draws other terminals.
_FEWEST_SEEDS = 3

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
            text = metric_text("load_bps", answer[0], answer[2])
        cells = [
            *(value_text(row[varied]) for varied in keys),
            names[row["scheduler"]],
            "none" if row["outcome"] in (NONE_MEETS, NO_VALUE_MEETS) else text,
            *(_ranged(*ratios) if key or seeds == 1 else metric_text("ratio", *ratios[::2]) for _ in ratio),
            *(metric_text(name, row[name]) for name in _AT_CAPACITY),
        ]
        table.add(cells, row["scheduler"])
    if seeds > 1:
        spread = f"Means over {seeds} seeds; {'in brackets is' if key else '± is half of'} the {INTERVAL}"
    elif found[ends[0]].notna().any():
        spread = f"In brackets is the {INTERVAL} of the sampling, for the one seed"
    else:
        spread = "One seed, so no interval"
    what = f"The value of {key}" if key else "A terminal's mean load"
    table.notes.append(f"{what} at {100 * loss:g} % lost traffic, and the other metrics there. {spread}.")
    return table


def classes_table(found: pd.DataFrame) -> Table | None:
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    classes = dict.fromkeys(name for name, _ in map(split_class_column, found) if name is not None)
    table = Table([*keys, "Scheduler", "Class", *map(heading, _OF_CLASSES)], len(keys) + 2)
    for row, kind in product(found[found["outcome"] == FOUND].to_dict("records"), classes):
        labels = [*(value_text(row[key]) for key in keys), names[row["scheduler"]], kind]
        figures = [metric_text(name, row[class_column(kind, name)]) for name in _OF_CLASSES]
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
    """A sentence for each search that did not end in a plain answer, and for what may mislead in any."""
    keys, names = varied_keys(found), short_names(found["scheduler"].unique())
    rows = found.to_dict("records")
    sentences = [text for row in rows for text in _of_search(row, _who(row, keys, names), loss)]
    if any(row["outcome"] == NONE_MEETS and not row.get("out_of_places") for row in rows):
        sentences.append("Loss at a light load comes from fades that leave no rate at all, or failed beams.")
    key = rows[0].get("key") or ""
    has_few_seeds = any(row["outcome"] == FOUND and row["seeds"] < _FEWEST_SEEDS for row in rows)
    if key.endswith(_REDRAWING_KEYS) and has_few_seeds:
        sentences.append(
            f"Each value of {key} draws other terminals, with other weather and traffic. The answer depends "
            "on that draw, which one seed's confidence interval leaves out, so a run at the answer may miss "
            f"the target. Search with {_FEWEST_SEEDS} seeds or more."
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
    if row.get("lost_frame_fraction", 0) > loss / 2:
        yield (
            f"Under {who}, {percent(row['lost_frame_fraction'])} of what was sent was lost in frames whose "
            "true SINR was below the CSI's, at every value that was tried. Raise link.margin_db."
        )
    if row.get("out_of_places"):
        yield (
            f"Under {who} the answer improves when link.slots is doubled, so the limit is the number of "
            "terminals served per period, not the link's capacity. Raise link.slots, or use the scheduler "
            "tdm, which serves any number of terminals."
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
    shown, columns = MEASURES["load_bps"], ("load_bps", "load_low_bps", "load_high_bps")
    if "key" in found:
        shown, columns = Measure(found["key"].iloc[0]), ("value", "value_low", "value_high")
    average = found.rename(columns=dict(zip(columns, ("mean", "low", "high"), strict=True)))
    charts = {
        label: study_charts.against_key(rows, key, shown)
        for label, rows in study_charts.settings(average, [key])
    }
    return plot(f"{shown.title if 'key' in found else 'Capacity'} against {key}", charts, colours, height=290)


def _loss_against_load(runs: pd.DataFrame, found: pd.DataFrame, loss: float, colours: dict[str, str]) -> Plot:
    key, answers = found["key"].iloc[0] if "key" in found else None, dict(study_charts.settings(found))
    charts = {
        label: study_charts.loss_against_load(tried, key, loss, answers.get(label))
        for label, tried in study_charts.settings(runs)
        if tried["complete"].any()
    }
    caption = (
        "Each line joins the runs of one seed's search. The dotted line is the target, and a large dot on it "
        "is a scheduler's answer. The queues' growth counts as lost. A run that lost nothing is a triangle."
    )
    return plot(f"Lost traffic against {key or 'load'}", charts, colours, caption, 420)
