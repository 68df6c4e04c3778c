"""The beams and the terminals under them, coloured by lost traffic."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.world import World
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.world.sites import build_antenna

Floats = NDArray[np.float64]

_BEARINGS = np.linspace(0, 2 * np.pi, 41)
_FURTHEST_EDGE_DEG = 60.0
_MOST_BEAMS_TRACED = 150
# Viridis from light to dark, after a grey for no loss at all.
_LOSS_COLOURS = [
    [0, "#eef1f4"],
    [1e-9, "#fde725"],
    [0.25, "#5ec962"],
    [0.5, "#21918c"],
    [0.75, "#3b528b"],
    [1, "#440154"],
]


def loss_maps(world: World) -> list[Plot]:
    """One for each scheduler, on one scale."""
    sites, centres = world.first.sites, np.array(world.first.summary["beam_centres_deg"], dtype=float)
    middle_deg = centres[0, 1]
    outlines = [np.vstack([points, [np.nan, np.nan]]) for points in _outlines(world.first, centres)]
    edge = np.vstack(outlines) if outlines else np.empty((0, 2))
    beams = {"mode": "lines", "line": {"color": "#9aa5b1", "width": 1}, "hoverinfo": "skip"}
    beams |= {"x": style.packed(_near(edge[:, 1], middle_deg)), "y": style.packed(edge[:, 0])}
    numbers: dict[str, Any] = {
        "mode": "text",
        "text": [f"<b>{beam}</b>" for beam in range(len(centres))],
        "hoverinfo": "skip",
    }
    numbers |= {"x": style.packed(_near(centres[:, 1], middle_deg)), "y": style.packed(centres[:, 0])}
    is_crowded = len(sites) > 1000
    numbers["textfont"] = {"size": 9 if is_crowded else 13, "shadow": "auto"}
    highest = 100 * max(frame["unmet_fraction"].max() for frame in world.terminals.values())
    scale = {"cmin": 0, "cmax": highest or 1, "colorscale": _LOSS_COLOURS}
    scale["colorbar"] = {
        "title": {"text": "Lost (%)"},
        "thickness": 10,
        "outlinewidth": 0,
        "exponentformat": "power",
    }
    layout = style.layout(
        520 if is_crowded or len(world.results) == 1 else 360,
        showlegend=False,
        xaxis=style.axis("Longitude (° east)"),
        yaxis=style.axis("Latitude (° north)", scaleanchor="x"),
    )
    layout["yaxis"]["scaleratio"] = 1 / max(np.cos(np.radians(centres[:, 0].mean())), 0.1)

    plots = []
    for name, frame in world.terminals.items():
        frame = frame.sort_values("unmet_fraction", kind="stable")  # The worst are drawn on top.
        marker = {"color": style.packed(100 * frame["unmet_fraction"]), "size": 4 if is_crowded else 8}
        terminals = {
            "mode": "markers",
            "x": style.packed(_near(frame["longitude_deg"].to_numpy(), middle_deg)),
            "y": style.packed(frame["latitude_deg"]),
            "text": list(map(style.text, frame["name"])),
            "marker": marker | scale | {"line": {"color": style.MUTED, "width": 0.3 if is_crowded else 0.6}},
            "hovertemplate": "%{text}<br>%{marker.color:.3~g} % lost<extra></extra>",
        }
        figure = {"data": [beams, terminals, numbers], "layout": layout}
        plots.append(Plot(world.names[name], {"": figure}, colour=world.colours[name]))
    return plots


def _near(longitude_deg: Floats, middle_deg: float) -> Floats:
    """Keeps a coverage that straddles the date line in one piece."""
    return (longitude_deg - middle_deg + 180) % 360 - 180 + middle_deg


def _outlines(results: Results, centres: Floats) -> list[Floats]:
    """Each beam's (latitude, longitude) outline. Measured beams get hulls, so that no file is opened."""
    if results.scenario.beams.file is not None or len(centres) > _MOST_BEAMS_TRACED:
        hulls = (_hull(sites, centres[0, 1]) for _, sites in results.sites.groupby("beam"))
        return [hull for hull in hulls if len(hull)]
    antenna, beams = build_antenna(results.scenario), np.arange(len(centres))
    directions = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])

    def points_at(reach_deg: Floats) -> Floats:
        points = centres[:, None] + reach_deg[..., None] * directions
        points[..., 0] = points[..., 0].clip(-90, 90)
        return points

    def gain_at(reach_deg: Floats) -> Floats:
        amplitude = antenna.amplitude(*points_at(reach_deg).reshape(-1, 2).T)
        return np.abs(amplitude.reshape(len(beams), -1, len(beams))[beams, :, beams])

    inside, outside = (np.full((len(beams), len(_BEARINGS)), reach) for reach in (1e-3, _FURTHEST_EDGE_DEG))
    at_edge = gain_at(0 * inside) * 10 ** (-results.scenario.beams.edge_db / 20)
    for _ in range(12):
        middle = np.sqrt(inside * outside)
        covered = gain_at(middle) >= at_edge
        inside, outside = np.where(covered, middle, inside), np.where(covered, outside, middle)
    return list(points_at(outside))


def _hull(sites: pd.DataFrame, middle_deg: float) -> Floats:
    points = np.column_stack([sites["latitude_deg"], _near(sites["longitude_deg"].to_numpy(), middle_deg)])
    try:
        corners = ConvexHull(points).vertices
    except QhullError:  # Fewer than three terminals, or all in a line.
        return np.empty((0, 2))
    return points[[*corners, corners[0]]]
