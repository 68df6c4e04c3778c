"""The beams and the terminals under them, coloured by lost traffic."""

from typing import Any

from fairbeam.simulator.analysis.palette import COAST, RED
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.wording import Table, counted, listed
from fairbeam.simulator.report.world import World

_MOST_DROPPED_LISTED = 300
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
    coverage, is_crowded = world.coverage, len(world.first.sites) > 1000
    dropped = coverage.dropped_in_view

    def at(points: Any) -> dict[str, Any]:
        return {"x": style.packed(points[:, 0]), "y": style.packed(points[:, 1])}

    def lines(points: Any, colour: str, width: float) -> dict[str, Any]:
        return at(points) | {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}

    ground = [
        lines(coverage.coasts, COAST, 1.2),
        lines(coverage.borders, COAST, 0.6),
        lines(coverage.beams, style.MUTED, 1),
    ]
    ground.append(
        at(coverage.points(dropped))
        | {"mode": "markers", "marker": {"symbol": "x-thin", "size": 5, "line": {"color": RED, "width": 1}}}
        | {"text": list(map(style.text, dropped["name"] + ": " + dropped["reason"]))}
        | {"hovertemplate": "%{text}<extra></extra>"}
    )
    numbers = at(coverage.centres) | {"mode": "text", "hoverinfo": "skip"}
    numbers["text"] = [f"<b>{beam}</b>" for beam in range(len(coverage.centres))]
    numbers["textfont"] = {"size": 9 if is_crowded else 13, "shadow": "auto"}
    highest = 100 * max(frame["unmet_fraction"].max() for frame in world.terminals.values())
    scale = {"cmin": 0, "cmax": highest or 1, "colorscale": _LOSS_COLOURS}
    scale["colorbar"] = {
        "title": {"text": "Lost (%)"},
        "thickness": 10,
        "outlinewidth": 0,
        "exponentformat": "none",
    }
    axes = {}
    for index, (axis, title) in enumerate((("xaxis", "Longitude"), ("yaxis", "Latitude"))):
        ticks = coverage.ticks(index, most=8)
        labels = {"tickvals": list(ticks), "ticktext": list(ticks.values())}
        axes[axis] = style.axis(title, range=coverage.view[index].tolist(), showgrid=False, **labels)
    axes["yaxis"] |= {"scaleanchor": "x", "scaleratio": coverage.stretch}
    layout = style.layout(520 if is_crowded or len(world.results) == 1 else 380, showlegend=False, **axes)

    plots = []
    for name, frame in world.terminals.items():
        frame = frame.sort_values("unmet_fraction", kind="stable")  # The worst are drawn on top.
        marker = {"color": style.packed(100 * frame["unmet_fraction"]), "size": 4 if is_crowded else 8}
        terminals = at(coverage.points(frame)) | {
            "mode": "markers",
            "text": list(map(style.text, frame["name"])),
            "marker": marker | scale | {"line": {"color": style.MUTED, "width": 0.3 if is_crowded else 0.6}},
            "hovertemplate": "%{text}<br>%{marker.color:.3~g} % lost<extra></extra>",
        }
        figure = {"data": [*ground, terminals, numbers], "layout": layout}
        plots.append(Plot(world.names[name], {"": figure}, colour=world.colours[name]))
    return plots


def dropped_sites(world: World) -> list[Table]:
    dropped = world.coverage.dropped_sites
    if dropped.empty:
        return []
    table = Table(["Site left out", "Reason", "Latitude (°)", "Longitude (°)"], labels=2)
    for row in dropped[:_MOST_DROPPED_LISTED].to_dict("records"):
        table.add([row["name"], row["reason"], f"{row['latitude_deg']:.2f}", f"{row['longitude_deg']:.2f}"])
    reasons = listed(f"{count:,} {reason}" for reason, count in dropped["reason"].value_counts().items())
    table.notes.append(f"{counted(len(dropped), 'site')} left out: {reasons}. The nearest come first.")
    if hidden := len(dropped) - len(world.coverage.dropped_in_view):
        table.notes.append(f"The map leaves out the furthest {hidden:,}.")
    if len(dropped) > len(table.rows):
        table.notes.append("All are in dropped_sites.parquet.")
    return [table]
