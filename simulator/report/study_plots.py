"""A sweep's measures against its varied keys."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.labels import MEASURES, key_heading, point_text, short_names, value_text
from fairbeam.simulator.analysis.statistics import MEASURES as SWEPT
from fairbeam.simulator.analysis.statistics import groups, means, varied_keys
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Figure, Plot

MOST_CHOICES = 24


def against_key(runs: pd.DataFrame, key: str, colours: dict[str, str]) -> list[Plot]:
    by_measure = groups(means(runs).dropna(subset="mean"), ["measure"])
    plots = {name: measure_plot(runs, average, name, key, colours) for (name,), average in by_measure}
    return [plots[name] for name in SWEPT if name in plots]


def measure_plot(
    runs: pd.DataFrame, average: pd.DataFrame, name: str, key: str, colours: dict[str, str]
) -> Plot:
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
        above, below = (
            measure.factor * (rows[end].clip(0, measure.most) - rows["mean"]).abs() for end in ("high", "low")
        )
        traces.append(
            identity(scheduler, names, colours)
            | {"x": x, "y": style.packed(rows["mean"] * measure.factor)}
            | {"error_y": error_bars(above.to_numpy(), below.to_numpy())}
            | {"hovertemplate": f"%{{x}}: %{{y:.5~g}} {measure.unit}"}
        )
    x_axis = style.axis(key_heading(key))
    if order:
        x_axis |= {"type": "category", "categoryorder": "array", "categoryarray": order}
    else:
        x_axis["type"] = "log" if 0 < 50 * average[key].min() < average[key].max() else "linear"
        x_axis |= {"tickvals": values} if len(values := average[key].unique().tolist()) <= 8 else {}
    y_axis = style.axis(measure.heading, exponentformat="power")
    y_axis["rangemode"] = "normal" if name in ("availability", "link_availability", "jain") else "nonnegative"
    return {"data": traces, "layout": style.layout(290, xaxis=x_axis, yaxis=y_axis)}


def identity(scheduler: str, names: dict[str, str], colours: dict[str, str]) -> dict[str, Any]:
    symbol = style.MARKERS[list(colours).index(scheduler) % len(style.MARKERS)]
    return {
        "name": style.text(names[scheduler]),
        "legendgroup": scheduler,
        "mode": "lines+markers",
        "line": {"color": colours[scheduler], "width": 2},
        "marker": {"symbol": symbol, "size": 7},
    }


def error_bars(above: Any, below: Any = None) -> dict[str, Any]:
    def known(widths: Any) -> list[float | None]:
        return [width if np.isfinite(width) else None for width in widths.tolist()]

    bars = {"array": known(above), "visible": bool(np.isfinite(above).any()), "thickness": 1.2, "width": 4}
    return bars if below is None else bars | {"arrayminus": known(below), "symmetric": False}
