"""A sweep's measures against its varied keys, and a capacity search's loss against load."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.statistics import MEASURES as SWEPT
from fairbeam.simulator.analysis.statistics import groups, means, varied_keys
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Figure, Plot
from fairbeam.simulator.report.wording import MEASURES, point_text, short_names, value_text

MOST_CHOICES = 24
_UNITS = {
    "bps": "bit/s",
    "hz": "Hz",
    "ghz": "GHz",
    "w": "W",
    "db": "dB",
    "dbi": "dBi",
    "dbw": "dBW",
    "deg": "°",
}


def against_key(runs: pd.DataFrame, key: str, colours: dict[str, str]) -> list[Plot]:
    average = means(runs)
    return [_plot(runs, average[average["measure"] == name], name, key, colours) for name in SWEPT]


def capacity_against_key(found: pd.DataFrame, key: str, colours: dict[str, str]) -> Plot:
    average = found.rename(columns={"load_bps": "mean", "load_low_bps": "low", "load_high_bps": "high"})
    plot = _plot(found, average, "load_bps", key, colours)
    plot.title = f"Capacity against {key}"
    return plot


def loss_against_load(runs: pd.DataFrame, found: pd.DataFrame, loss: float, colours: dict[str, str]) -> Plot:
    keys, names = varied_keys(found), short_names(colours)
    capacities = dict(groups(found, keys))
    floor = loss / 100  # A logarithmic axis has no place for a run that lost nothing.
    figures = {}
    for point, tried in islice(groups(runs[runs["complete"]], keys), MOST_CHOICES):
        traces: list[dict[str, Any]] = []
        for (scheduler, seed), rows in groups(tried, ["scheduler", "seed"]):
            rows = rows.sort_values("load_bps")
            traces.append(
                _identity(scheduler, names, colours)
                | {"x": style.packed(rows["load_bps"] / 1e6), "opacity": 0.75}
                | {"y": style.packed(100 * rows["unmet_fraction"].clip(lower=floor))}
                | {"customdata": style.packed(100 * rows["unmet_fraction"])}
                | {"hovertemplate": f"%{{customdata:.3~g}} % at %{{x:.4~g}} Mbit/s, seed {int(seed)}"}
                | {"showlegend": all(trace["name"] != style.text(names[scheduler]) for trace in traces)}
            )
        for row in capacities[point].dropna(subset="load_bps").to_dict("records"):
            bars = _bars(np.array([row["load_high_bps"] - row["load_bps"]]) / 1e6)
            mark = {"symbol": "circle", "size": 13, "line": {"color": style.INK, "width": 1.5}}
            traces.append(
                _identity(row["scheduler"], names, colours)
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


def _plot(runs: pd.DataFrame, average: pd.DataFrame, name: str, key: str, colours: dict[str, str]) -> Plot:
    others = [other for other in varied_keys(runs) if other != key and runs[other].nunique() > 1]
    order = (
        None
        if runs[key].dtype.kind in "iuf"
        else [style.text(value_text(v)) for v in runs[key].unique().tolist()]
    )
    figures = {
        point_text(others, point): _figure(rows, name, key, order, colours)
        for point, rows in islice(groups(average, others), MOST_CHOICES)
    }
    return Plot(MEASURES[name].title, figures)


def _figure(
    average: pd.DataFrame, name: str, key: str, order: list[str] | None, colours: dict[str, str]
) -> Figure:
    measure, names, traces = MEASURES[name], short_names(colours), []
    for (scheduler,), rows in groups(average, ["scheduler"]):
        rows = rows if order else rows.sort_values(key)
        x = [style.text(value_text(value)) if order else value for value in rows[key].tolist()]
        traces.append(
            _identity(scheduler, names, colours)
            | {"x": x, "y": style.packed(rows["mean"] * measure.factor)}
            | {"error_y": _bars((rows["high"] - rows["mean"]).to_numpy() * measure.factor)}
            | {"hovertemplate": f"%{{x}}: %{{y:.5~g}} {measure.unit}"}
        )
    unit = _UNITS.get(key.rpartition("_")[2])
    x_axis = style.axis(f"{key} ({unit})" if unit else key)
    if order:
        x_axis |= {"type": "category", "categoryorder": "array", "categoryarray": order}
    else:
        x_axis["type"] = "log" if 0 < 50 * average[key].min() < average[key].max() else "linear"
        x_axis |= {"tickvals": values} if len(values := average[key].unique().tolist()) <= 8 else {}
    y_axis = style.axis(measure.heading, exponentformat="power")
    y_axis["rangemode"] = "normal" if name in ("availability", "jain") else "nonnegative"
    return {"data": traces, "layout": style.layout(290, xaxis=x_axis, yaxis=y_axis)}


def _identity(scheduler: str, names: dict[str, str], colours: dict[str, str]) -> dict[str, Any]:
    symbol = style.MARKERS[list(colours).index(scheduler) % len(style.MARKERS)]
    return {
        "name": style.text(names[scheduler]),
        "legendgroup": scheduler,
        "mode": "lines+markers",
        "line": {"color": colours[scheduler], "width": 2},
        "marker": {"symbol": symbol, "size": 7},
    }


def _bars(half_widths: Any) -> dict[str, Any]:
    known = [width if np.isfinite(width) else None for width in half_widths.tolist()]
    return {
        "array": known,
        "visible": any(width is not None for width in known),
        "thickness": 1.2,
        "width": 4,
    }
