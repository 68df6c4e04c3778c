"""A sweep's measures against its varied keys."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.labels import key_heading
from fairbeam.simulator.analysis.statistics import MEASURES as SWEPT
from fairbeam.simulator.analysis.statistics import groups, means, varied_keys
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Figure, Plot
from fairbeam.simulator.report.wording import MEASURES, point_text, short_names, value_text

MOST_CHOICES = 24


def keys_to_plot(runs: pd.DataFrame) -> list[str]:
    keys = varied_keys(runs)
    return [key for key in keys if runs[key].nunique() > 1] or keys[:1]


def against_key(runs: pd.DataFrame, key: str, colours: dict[str, str]) -> list[Plot]:
    average = means(runs)
    return [
        measure_plot(runs, average[average["measure"] == name], name, key, colours)
        for name in SWEPT
        if name in runs
    ]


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
        traces.append(
            identity(scheduler, names, colours)
            | {"x": x, "y": style.packed(rows["mean"] * measure.factor)}
            | {"error_y": error_bars((rows["high"] - rows["mean"]).to_numpy() * measure.factor)}
            | {"hovertemplate": f"%{{x}}: %{{y:.5~g}} {measure.unit}"}
        )
    x_axis = style.axis(key_heading(key))
    if order:
        x_axis |= {"type": "category", "categoryorder": "array", "categoryarray": order}
    else:
        x_axis["type"] = "log" if 0 < 50 * average[key].min() < average[key].max() else "linear"
        x_axis |= {"tickvals": values} if len(values := average[key].unique().tolist()) <= 8 else {}
    y_axis = style.axis(measure.heading, exponentformat="power")
    y_axis["rangemode"] = "normal" if name in ("availability", "jain") else "nonnegative"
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


def error_bars(half_widths: Any) -> dict[str, Any]:
    known = [width if np.isfinite(width) else None for width in half_widths.tolist()]
    return {
        "array": known,
        "visible": any(width is not None for width in known),
        "thickness": 1.2,
        "width": 4,
    }
