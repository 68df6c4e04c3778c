"""How service was spread over periods, terminals, fades and months."""

from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis import frames
from fairbeam.simulator.analysis.labels import MEASURES, OF_TERMINALS
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.world import World

# Closer at the ends, where the rare periods are.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 301))) / 2
_MOST_MARKERS = 60
_MOST_DRAWN = 500


def over_terminals(world: World) -> Plot:
    figures = {}
    for measure in OF_TERMINALS:
        shown, traces = MEASURES[measure], []
        ranks = {name: frames.ranked(results, measure) for name, results in world.results.items()}
        for name, ranked in ranks.items():
            if len(ranked) > _MOST_DRAWN:
                ranked = ranked.iloc[np.unique(np.rint(_SHARES * (len(ranked) - 1))).astype(int)]
            x, y = shown.factor * ranked[measure], 100 * ranked["terminal_fraction"]
            trace = _line(world, name, x, y, f"%{{text}}: %{{x:.6~g}} {shown.unit}")
            names = list(map(style.text, ranked["name"]))
            traces.append(trace | {"text": names, "line": trace["line"] | {"shape": "hv"}})
        x_axis = style.axis(shown.heading, exponentformat="none", rangemode="nonnegative")
        if measure == "unmet_fraction" and frames.is_wide(losses := pd.concat(ranks.values())[measure]):
            top = np.log10(100 * losses.max())
            x_axis |= {
                "type": "log",
                "dtick": 1,
                "range": [max(np.log10(100 * losses[losses > 0].min()), top - 4), top + 0.1],
            }
        layout = style.layout(xaxis=x_axis, yaxis=style.axis("Terminals at or under it (%)", range=[0, 102]))
        if any(map(len, ranks.values())):
            figures[shown.title] = {"data": traces, "layout": layout}
    caption = "All but link availability and fade are estimates from the windows." if world.is_sampled else ""
    return Plot("Over the terminals", figures, caption)


def fade_exceedance(world: World) -> Plot | None:
    curves = frames.fade_exceedance(world.first)
    if curves["fade_db"].nunique() < 2:
        return None
    colours = style.colours(curves["curve"].unique())
    traces = [
        {"name": name, "x": style.packed(curve["fade_db"]), "y": style.packed(100 * curve["time_fraction"])}
        | {"mode": "lines", "line": {"color": colours[name], "width": 2, "shape": "vh"}}
        | {"hovertemplate": "%{x:.1f} dB or more for %{y:.3~g} % of the time"}
        for name, curve in curves.groupby("curve", sort=False)
    ]
    y_axis = style.axis("Time at or above it (%)", type="log", exponentformat="none", dtick=1)
    layout = style.layout(xaxis=style.axis("Fade (dB)"), yaxis=y_axis)
    caption = "The deepest fade at any terminal." + " One terminal's curve pools them all." * (
        not world.is_sampled
    )
    return Plot("Fade exceedance", {"": {"data": traces, "layout": layout}}, caption)


def min_octr(world: World) -> Plot:
    traces, bulk_ends = [], [1.0]
    for name, results in world.results.items():
        periods = results.read("periods", columns=["min_octr", *["weight"] * world.is_sampled])
        if len(periods := periods[np.isfinite(periods["min_octr"])]):
            weights = periods.get("weight")
            quantiles = np.quantile(periods["min_octr"], _SHARES, weights=weights, method="inverted_cdf")
            bulk_ends.append(float(quantiles[np.searchsorted(_SHARES, 0.98)]))
            hover = "%{y:.3~g} % of periods at or under %{x:.3~g}"
            traces.append(_line(world, name, quantiles, 100 * _SHARES, hover))
    layout = style.layout(
        xaxis=style.axis("Min OCTR (offered / demanded)", range=[0, 1.1 * max(bulk_ends)]),
        yaxis=style.axis("Periods at or under it (%)", range=[0, 102]),
        shapes=[style.guide("x", 1)],
    )
    caption = (
        "The worst-served of each period's scheduled terminals. From 1 up, all of them emptied their queues. "
        "It says nothing of those that had no place."
    )
    return Plot("Distribution of min OCTR", {"": {"data": traces, "layout": layout}}, caption)


def loss_by_fade(world: World) -> Plot | None:
    if len(next(iter(world.fade_bands.values()))) < 2:
        return None
    hover = "%{y:.3~g} % lost in the band from %{x} dB"
    traces = [
        _line(world, name, bands["fade_db"], 100 * bands["unmet_fraction"], hover)
        for name, bands in world.fade_bands.items()
    ]
    layout = style.layout(xaxis=style.axis("The terminal's fade (dB)"), yaxis=_loss_axis())
    caption = "Bits dropped over bits arriving, while a terminal is in each band of fade. " + (
        "It is rough: a band may rest on one window." if world.is_sampled else "Deep fades are rare."
    )
    return Plot("Lost traffic against fade", {"": {"data": traces, "layout": layout}}, caption)


def by_month(world: World) -> Plot | None:
    months = {name: frame for name, frame in world.months.items() if len(frame) > 1}
    if not months:
        return None

    def bars(name: str, colour: str, frame: pd.DataFrame, shares: pd.Series) -> dict[str, Any]:
        look = {"type": "bar", "name": style.text(name), "marker": {"color": colour}}
        return look | {
            "x": list(frame["month"]),
            "y": style.packed(100 * shares),
            "hovertemplate": "%{x}: %{y:.3~g} %",
        }

    x_axis = style.axis("Month", type="category", categoryorder="category ascending")
    first, figures = next(iter(months.values())), {}
    lost = [
        bars(world.names[name], world.colours[name], own, own["unmet_fraction"])
        for name, own in months.items()
    ]
    figures["Lost traffic"] = {"data": lost, "layout": style.layout(xaxis=x_axis, yaxis=_loss_axis())}
    if len(world.link_outages) and first["link_availability"].notna().all():
        down = bars("links down", style.MUTED, first, 1 - first["link_availability"])
        y_axis = style.axis("Links down (% of the time)", exponentformat="none")
        figures["Links down"] = {"data": [down], "layout": style.layout(xaxis=x_axis, yaxis=y_axis)}
    if not world.is_sampled:
        return Plot("By month", figures)
    caption = (
        "Links down are exact. A month's loss rests on its few windows, and is far rougher than the run's."
    )
    return Plot("By month", dict(reversed(figures.items())), caption)


def _loss_axis() -> dict[str, Any]:
    return style.axis("Lost traffic (%)", rangemode="tozero", exponentformat="none")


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
