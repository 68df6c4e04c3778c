"""Renders charts as the figures that plotly.js draws."""

import base64
import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairbeam.simulator.analysis import palette
from fairbeam.simulator.analysis.chart import Axis, Chart, Curve, spans_decades
from fairbeam.simulator.analysis.palette import COAST, GRID, INK, MUTED, RED
from fairbeam.simulator.analysis.run_charts import QUANTILES

Figure = dict[str, Any]

_MARKERS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star")
_MOST_CDF_POINTS = 500
_CROWDED_DOTS = 1000
_STYLES: dict[str, dict[str, Any]] = {
    "marked": {"mode": "lines+markers"},
    "points": {"mode": "markers"},
    "cdf": {"line": {"shape": "hv"}},
    "ccdf": {"line": {"shape": "vh"}},
    "bounds": {"mode": "markers", "marker": {"symbol": "triangle-down-open", "size": 9}},
    "answers": {"mode": "markers", "marker": {"symbol": "circle", "size": 13, "line": {"width": 1.5}}},
    "coasts": {"line": {"color": COAST, "width": 1.2}},
    "borders": {"line": {"color": COAST, "width": 0.6}},
    "beams": {"line": {"color": MUTED, "width": 1}},
    "crosses": {"mode": "markers", "marker": {"symbol": "x-thin", "line": {"color": RED, "width": 1}}},
    "text": {"mode": "text", "textfont": {"size": 12, "shadow": "auto", "weight": 700}},
}
# Viridis from light to dark, after a grey for the best value itself.
_SCALE = {0: "#eef1f4", 1e-9: "#fde725", 0.25: "#5ec962", 0.5: "#21918c", 0.75: "#3b528b", 1: "#440154"}


@dataclass
class Plot:
    """With several figures, the reader picks one by its label."""

    title: str
    figures: dict[str, Figure]
    caption: str = ""


def plot(
    title: str,
    charts: Chart | Mapping[str, Chart],
    colours: Mapping[str, str],
    caption: str = "",
    height: int = 320,
) -> Plot:
    """`colours` are the page's, by scheduler."""
    labelled = {"": charts} if isinstance(charts, Chart) else charts
    return Plot(title, {label: _figure(chart, colours, height) for label, chart in labelled.items()}, caption)


def text(words: object) -> str:
    """plotly.js reads tags and entities in any label, and %{...} in a hover label."""
    return html.escape(str(words), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def packed(values: ArrayLike) -> dict[str, str]:
    """Numbers as plotly.js's typed array, in about five characters each."""
    with np.errstate(over="ignore"):
        return {"dtype": "f4", "bdata": base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()}


def axis(wanted: Axis, **settings: Any) -> dict[str, Any]:
    if wanted.is_log:
        settings["type"] = "log"
    if wanted.limits:
        settings["range"] = (np.log10 if wanted.is_log else np.array)(wanted.limits).tolist()
    if wanted.ticks:
        settings |= {"tickvals": list(wanted.ticks), "ticktext": list(map(text, wanted.ticks.values()))}
    return {
        "title": {"text": text(wanted.title), "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "none",
        "tickfont": {"size": 11, "color": MUTED},
    } | settings


def layout(height: int, **settings: Any) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 50, "r": 10, "t": 30, "b": 44},
        "font": {"family": "system-ui, -apple-system, 'Segoe UI', sans-serif", "size": 12, "color": INK},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    } | settings


def guide(along: str, value: float | str) -> dict[str, Any]:
    """A dotted line across the plot at a value of "x" or "y"."""
    across = "y" if along == "x" else "x"
    ends = {f"{along}0": value, f"{along}1": value, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    return {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}, **ends}


def _figure(chart: Chart, page_colours: Mapping[str, str], height: int) -> Figure:
    colours = palette.colours(dict.fromkeys([*page_colours, *(curve.group for curve in chart.curves)]))
    traces: list[dict[str, Any]] = []
    for curve in chart.curves:
        trace = _trace(_thinned(curve), chart, colours[curve.group], list(colours).index(curve.group))
        is_first = all(other["name"] != trace["name"] for other in traces)
        traces.append(trace | {"showlegend": bool(curve.name) and is_first and not chart.aspect})
    x, y = (axis(each, showgrid=not chart.aspect) for each in (chart.x, chart.y))
    for along, settings in (("x", x), ("y", y)):
        values = pd.Series(np.concatenate([getattr(curve, along) for curve in chart.curves] or [[]]))
        settings |= {"dtick": 1} if settings.get("type") == "log" and spans_decades(values, 20) else {}
    y |= {"scaleanchor": "x", "scaleratio": chart.aspect} if chart.aspect else {}
    shapes = [guide(along, value) for along, value in chart.guides.items()]
    return {"data": traces, "layout": layout(height, xaxis=x, yaxis=y, shapes=shapes)}


def _trace(curve: Curve, chart: Chart, colour: str, index: int) -> dict[str, Any]:
    style = _STYLES.get(curve.kind, {})
    marker = {"color": colour, "symbol": _MARKERS[index % len(_MARKERS)], "size": 7}
    trace = {"name": text(curve.name), "legendgroup": curve.name, "mode": "lines"} | style
    trace |= {"x": packed(curve.x), "y": packed(curve.y), "marker": marker | style.get("marker", {})}
    trace["line"] = {"color": colour, "width": 2} | style.get("line", {})
    hover = [f"{text(each.title)}: %{{{along}:.4~g}}" for along, each in (("x", chart.x), ("y", chart.y))]
    if curve.kind == "bars":
        trace |= {"type": "bar", "marker": {"color": colour}, "textposition": "none"}
        hover = hover[1:]
    elif curve.kind == "dots" and chart.colour_scale:
        trace |= {"mode": "markers", "marker": _dots(curve, chart.colour_scale)}
        hover = [f"{text(chart.colour_scale.title)}: %{{marker.color:.5~g}}<extra></extra>"]
    elif curve.kind in ("coasts", "borders", "beams", "text"):
        trace["hoverinfo"], hover = "skip", []
    if curve.labels is not None:
        trace["text"], hover = list(map(text, curve.labels)), ["%{text}", *hover] if hover else []
    if curve.y_interval and (curve.y_interval[0] < curve.y_interval[1]).any():
        below, above = (packed((end - curve.y).abs()) for end in curve.y_interval)
        trace["error_y"] = {
            "array": above,
            "arrayminus": below,
            "thickness": 1.2,
            "width": 4,
            "color": colour,
        }
    return trace | {"hovertemplate": "<br>".join(hover)}


def _dots(curve: Curve, scale: Axis) -> dict[str, Any]:
    (best, worst), is_crowded = scale.limits or (0, 1), len(curve.x) > _CROWDED_DOTS
    return {
        "color": packed(curve.values),
        "size": 4 if is_crowded else 8,
        "line": {"color": MUTED, "width": 0.3 if is_crowded else 0.6},
        "cmin": min(best, worst),
        "cmax": max(best, worst),
        "colorscale": list(_SCALE.items()),
        "reversescale": bool(best > worst),
        "colorbar": {
            "title": {"text": text(scale.title), "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
        },
    }


def _thinned(curve: Curve) -> Curve:
    if curve.kind != "cdf" or len(curve.x) <= _MOST_CDF_POINTS:
        return curve
    kept = np.unique(np.r_[0, np.searchsorted(curve.y, QUANTILES * curve.y[-1])])
    return replace(
        curve, x=curve.x[kept], y=curve.y[kept], labels=curve.labels and [curve.labels[i] for i in kept]
    )
