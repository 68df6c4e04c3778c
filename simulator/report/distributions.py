"""How service was spread over periods, terminals, fades and months."""

from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.world import World

# Closer at the ends, where the rare periods are.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 301))) / 2
_MOST_MARKERS = 60


def min_octr(world: World) -> Plot:
    traces, bulk_ends = [], [1.0]
    for name, results in world.results.items():
        values = results.read("periods", columns=["min_octr"])["min_octr"].to_numpy()
        if len(values := values[np.isfinite(values)]):
            quantiles = np.quantile(values, _SHARES)
            bulk_ends.append(float(quantiles[np.searchsorted(_SHARES, 0.98)]))
            hover = "%{y:.3~g} % of periods at or under %{x:.3~g}"
            traces.append(_line(world, name, quantiles, 100 * _SHARES, hover))
    layout = style.layout(
        xaxis=style.axis("Min OCTR (offered / demanded)", range=[0, 1.1 * max(bulk_ends)]),
        yaxis=style.axis("Periods at or under it (%)", range=[0, 102]),
        shapes=[style.guide("x", 1)],
    )
    caption = (
        "The worst-served of each period's scheduled terminals. From 1 up, all of them emptied their queues."
    )
    return Plot("Distribution of min OCTR", {"": {"data": traces, "layout": layout}}, caption)


def availability(world: World) -> Plot:
    figures = {}
    for label, column in (("In time", "availability"), ("At once", "cleared_fraction")):
        traces = []
        for name, frame in world.terminals.items():
            ranked = frame.sort_values(column, kind="stable")
            trace = _line(
                world, name, np.arange(len(ranked)) + 1, 100 * ranked[column], "%{text}: %{y:.3f} %"
            )
            traces.append(trace | {"text": list(map(style.text, ranked["name"]))})
        layout = style.layout(
            xaxis=style.axis("Terminals, worst first"), yaxis=style.axis("Share of time (%)")
        )
        layout["yaxis"] |= {"exponentformat": "none", "autorangeoptions": {"include": 100}}
        if all((frame[column] == 1).all() for frame in world.terminals.values()):
            layout["yaxis"]["range"] = [0, 102]
        figures[label] = {"data": traces, "layout": layout}
    caption = (
        "The share of periods in which demand was met: in time (nothing dropped), or at once (queue emptied)."
    )
    return Plot("Availability by terminal", figures, caption)


def loss_by_fade(world: World) -> Plot | None:
    if len(next(iter(world.fade_bands.values()))) < 2:
        return None
    hover = "%{y:.3~g} % lost in the band from %{x} dB"
    traces = [
        _line(world, name, bands["fade_db"], 100 * bands["unmet_fraction"], hover)
        for name, bands in world.fade_bands.items()
    ]
    layout = style.layout(xaxis=style.axis("The terminal's fade (dB)"), yaxis=_loss_axis())
    caption = (
        "Bits dropped over bits arriving, while a terminal is in each band of fade. Deep fades are rare."
    )
    return Plot("Lost traffic against fade", {"": {"data": traces, "layout": layout}}, caption)


def loss_by_month(world: World) -> Plot | None:
    if len(next(iter(world.months.values()))) < 2:
        return None
    traces = []
    for name, months in world.months.items():
        months = months.sort_values("month")
        traces.append(
            {"type": "bar", "name": style.text(world.names[name]), "marker": {"color": world.colours[name]}}
            | {"x": list(months["month"]), "y": style.packed(100 * months["unmet_fraction"])}
            | {"hovertemplate": "%{x}: %{y:.3~g} %"}
        )
    layout = style.layout(xaxis=style.axis("Month", type="category"), yaxis=_loss_axis())
    return Plot("Lost traffic by month", {"": {"data": traces, "layout": layout}})


def _loss_axis() -> dict[str, Any]:
    return style.axis("Lost traffic (%)", rangemode="tozero", exponentformat="power")


def _line(world: World, name: str, x: pd.Series, y: pd.Series, hover: str) -> dict[str, Any]:
    return {
        "name": style.text(world.names[name]),
        "x": style.packed(x),
        "y": style.packed(y),
        "mode": "lines+markers" if len(x) <= _MOST_MARKERS else "lines",
        "line": {"color": world.colours[name], "width": 2},
        "marker": {"size": 5},
        "hovertemplate": hover,
    }
