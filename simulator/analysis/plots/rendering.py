"""Renders charts with Matplotlib: one column wide, with lines that can be told apart in grey."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateFormatter, AutoDateLocator
from matplotlib.ticker import FuncFormatter, NullFormatter

from fairbeam.simulator.analysis import palette
from fairbeam.simulator.analysis.chart import Axis, Chart, Curve
from fairbeam.simulator.analysis.reading import Span
from fairbeam.simulator.analysis.timelines import Panel

COLUMN_IN = (3.5, 2.6)
_POINTS = 8
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "osD^PX*"
_WINDOW_MARKERS = "ox+s^1"  # These differ even when they are small and lie on each other.
_HOLLOW = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.6}
_STYLES: dict[str, dict[str, Any]] = {
    "marked": {},
    "points": {"linestyle": ""},
    "cdf": {"marker": "", "drawstyle": "steps-post"},
    "ccdf": {"marker": "", "drawstyle": "steps-pre"},
    "bounds": _HOLLOW | {"marker": "v", "markersize": 4},
    "answers": _HOLLOW | {"marker": "o", "markersize": 7},
    "coasts": {"color": "0.55", "linewidth": 0.5, "marker": ""},
    "borders": {"color": "0.75", "linewidth": 0.4, "marker": ""},
    "beams": {"color": palette.INK, "linewidth": 0.6, "marker": ""},
    "crosses": _HOLLOW | {"color": "0.35", "marker": "x", "markersize": 2.5},
}
_LEGEND: dict[str, Any] = {  # Above the axes it can hide nothing.
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 1),
    "borderaxespad": 0,
    "handlelength": 2.4,
    "columnspacing": 1,
    "handletextpad": 0.5,
    "labelspacing": 0.3,
    "frameon": False,
}
# By the days between ticks.
_DATES = {365: "%Y", 30: "%b %Y", 1: "%b %d", 1 / 24: "%H:%M", 1 / 1440: "%H:%M", 1 / 86_400: "%H:%M:%S"}
_drawn: WeakKeyDictionary[Axes, pd.DataFrame] = WeakKeyDictionary()


def numbers(ax: Axes) -> pd.DataFrame:
    """The numbers that were last drawn on a pair of axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Axes that one of these plots returned.

    Returns
    -------
    pandas.DataFrame
        In the units of the results' columns: bit/s, and shares from 0 to 1.
    """
    if ax not in _drawn:
        raise ValueError("give the axes that one of fairbeam's plots returned")
    return _drawn[ax]


def draw_chart(chart: Chart, ax: Axes | None) -> Axes:
    ax, colours = _axes(ax), palette.colours(dict.fromkeys(curve.group for curve in chart.curves))
    names = list(dict.fromkeys(curve.name for curve in chart.curves))
    for curve in chart.curves:
        index, colour = names.index(curve.name), colours[curve.group]
        is_first = _text(curve.name) not in ax.get_legend_handles_labels()[1]
        label = _text(curve.name) if is_first and len(names) > 1 else ""
        if curve.kind == "bars":
            width = 0.8 / len(names)
            ax.bar(curve.x + (index + 0.5) * width - 0.4, curve.y, width, color=colour, label=label)
        elif curve.kind == "dots" and chart.colour_scale:
            _draw_dots(ax, curve, chart.colour_scale)
        elif curve.kind in _STYLES and len(curve.x):
            kind = "points" if curve.kind == "ccdf" and len(curve.x) == 1 else curve.kind
            ax.plot(curve.x, curve.y, label=label, **_style(index, colour) | _STYLES[kind])
        if curve.y_interval and (known := curve.y_interval[0] < curve.y_interval[1]).any():
            reach = [(end - curve.y).abs()[known] for end in curve.y_interval]
            bars: dict[str, Any] = {"fmt": "none", "ecolor": colour, "elinewidth": 0.7, "capsize": 1.5}
            ax.errorbar(curve.x[known], curve.y[known], reach, capthick=0.7, **bars)
    for along, value in chart.guides.items():
        (ax.axvline if along == "x" else ax.axhline)(value, color=palette.MUTED, linewidth=0.6, zorder=1)
    ax.ticklabel_format(useOffset=False)
    _set_axis(ax, "x", chart.x)
    _set_axis(ax, "y", chart.y)
    if chart.aspect:
        ax.set_aspect(chart.aspect)
        return _finish(ax, chart.numbers, "", "", grid=False)
    return _finish(ax, chart.numbers, chart.x.title, chart.y.title)


def draw_panel(panel: Panel, within: Span, ax: Axes | None) -> Axes:
    ax, frames = _axes(ax), []
    colours = palette.colours(line.group for line in panel.lines if line.group)
    for name, group, column, frame in panel.lines:
        style: dict[str, Any]
        if group:
            index = list(colours).index(group)
            style = _style(index, colours[group]) | {"marker": "", "linewidth": 0.9}
            if "end" not in frame:
                style |= _HOLLOW | {"marker": _WINDOW_MARKERS[index % len(_WINDOW_MARKERS)], "markersize": 3}
        else:
            style = {"color": "0.78", "linewidth": 2.2} if name else {"color": palette.INK, "linewidth": 0.8}
        label = f"served, {name}" if column == "served_bps" else name
        middle = frame["time"] + (frame.get("end", frame["time"]) - frame["time"]) / 2
        time = middle.dt.tz_localize(None).to_numpy()
        ax.plot(time, frame["mean"] / panel.size, label=_text(label), **style)
        if "low" in frame:
            band = frame["low"] / panel.size, frame["high"] / panel.size
            ax.fill_between(time, *band, color=style["color"], alpha=0.22, linewidth=0)
        frames.append(frame.assign(column=column).set_index(pd.Index([label] * len(frame), name="curve")))
    ax.set_xlim(*(moment.tz_localize(None) for moment in within))
    top = 1.05 * max(ax.dataLim.ymax, 1 if panel.unit == "links" else 0.1)
    ax.set_ylim(min(ax.dataLim.ymin, 0) - 0.04 * top, top)
    locator = AutoDateLocator(minticks=2, maxticks=6, tz="UTC")
    formatter = AutoDateFormatter(locator, tz="UTC")
    formatter.scaled |= _DATES
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    x_title = f"Time (UTC), from {within[0]:%Y-%m-%d %H:%M}"
    return _finish(ax, pd.concat(frames).reset_index(), x_title, f"{panel.title} ({panel.unit})")


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=COLUMN_IN, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax takes one pair of Matplotlib axes, not a {type(ax).__name__}")
    return ax


def _style(index: int, colour: str) -> dict[str, Any]:
    line = {"color": colour, "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.1}
    return line | {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.5}


def _draw_dots(ax: Axes, curve: Curve, scale: Axis) -> None:
    (best, worst), count = scale.limits or (0, 1), len(curve.x)
    style: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.2 if count < 1000 else 0, "zorder": 3}
    style |= {
        "cmap": "viridis" if best > worst else "viridis_r",
        "vmin": min(best, worst),
        "vmax": max(best, worst),
    }
    dots = ax.scatter(curve.x, curve.y, min(12, max(4000 / count, 1)), curve.values, **style)
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(scale.title, fontsize=_POINTS)
    bar.ax.ticklabel_format(useOffset=False, style="plain")
    bar.ax.tick_params(labelsize=_POINTS - 1)


def _set_axis(ax: Axes, along: str, wanted: Axis) -> None:
    axis = getattr(ax, f"{along}axis")
    if wanted.is_log:
        ax.set(**{f"{along}scale": "log"})
    elif wanted.ticks:
        is_crowded = along == "x" and sum(map(len, wanted.ticks.values())) > 50 and not wanted.limits
        axis.set_ticks(list(wanted.ticks), list(map(_text, wanted.ticks.values())), rotation=90 * is_crowded)
    elif along == "x":
        ax.locator_params(axis="x", nbins=5)
    if wanted.limits:
        ax.set(**{f"{along}lim": wanted.limits})
    low, high = axis.get_view_interval()
    if wanted.is_log and 10 * low < high:
        axis.set_minor_formatter(NullFormatter())
    if wanted.is_log and low > 1e-5:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _finish(ax: Axes, frame: pd.DataFrame, x_title: str, y_title: str, *, grid: bool = True) -> Axes:
    ax.set_xlabel(_text(x_title), fontsize=_POINTS)
    ax.set_ylabel(_text(y_title), fontsize=_POINTS)
    ax.tick_params(which="both", labelsize=_POINTS - 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(_POINTS - 1)
    if grid:
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
    if labels := ax.get_legend_handles_labels()[1]:
        columns = int(np.clip(52 // (max(map(len, labels)) + 8), 1, 4))
        ax.legend(**_LEGEND, ncols=columns, fontsize=_POINTS - 1)
    _drawn[ax] = frame.reset_index(drop=True)
    return ax


def _text(words: object) -> str:
    """Matplotlib typesets what is between dollar signs, and hides a label that starts with an underscore."""
    plain = str(words).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain
