"""The beams and the terminals under them."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fairbeam.simulator.analysis import palette
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.plots import canvas
from fairbeam.simulator.analysis.reading import Run, as_results
from fairbeam.simulator.analysis.terminals import availability

_BETTER_WHEN_HIGH = ("availability", "link_availability", "cleared_fraction")


def coverage_map(results: Run, ax: Axes | None = None, *, measure: str = "unmet_fraction") -> Axes:
    """Each terminal, the darker the worse it fared by a column of `analysis.availability`.

    The sites that were left out are crosses.
    """
    results, is_reversed = as_results(results), measure in _BETTER_WHEN_HIGH
    shown = canvas.terminal_measure(measure, [results])
    coverage, ax = Coverage(results), canvas.begin(ax)
    place = ["name", "latitude_deg", "longitude_deg"]
    terminals = availability(results)[[*place, "beam", measure]]
    ax.plot(*coverage.coasts.T, color="0.55", linewidth=0.5, zorder=1)
    ax.plot(*coverage.borders.T, color="0.75", linewidth=0.4, zorder=1)
    ax.plot(*coverage.beams.T, color=palette.INK, linewidth=0.6, zorder=2)
    if len(dropped := coverage.dropped_in_view):
        look: dict[str, Any] = {"color": "0.35", "markersize": 2.5, "markeredgewidth": 0.5}
        ax.plot(*coverage.points(dropped).T, "x", label="site left out", zorder=2, **look)

    ordered = terminals.sort_values(measure, ascending=not is_reversed, kind="stable")  # the worst on top
    values, best = ordered[measure] * shown.factor, shown.factor if is_reversed else 0.0
    worst = (values.min() if is_reversed else values.max()) if (values != best).any() else abs(best - 1)
    x, y = coverage.points(ordered).T
    dots = ax.scatter(
        x,
        y,
        s=min(12, max(4000 / len(x), 1)),
        c=values,
        cmap="viridis" if is_reversed else "viridis_r",
        vmin=min(best, worst),
        vmax=max(best, worst),
        edgecolors="0.3",
        linewidths=0.2 if len(x) < 1000 else 0,
        zorder=3,
    )
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(shown.heading, fontsize=canvas.POINTS)
    bar.ax.ticklabel_format(useOffset=False, style="plain")
    bar.ax.tick_params(labelsize=canvas.POINTS - 1)
    for index, axis in enumerate((ax.xaxis, ax.yaxis)):
        ticks = coverage.ticks(index, most=4 + index)
        axis.set_ticks(list(ticks), list(ticks.values()))
    ax.set(xlim=coverage.view[0], ylim=coverage.view[1], aspect=coverage.stretch)
    drawn = pd.concat([terminals.astype({"beam": "Int64"}), dropped[[*place, "reason"]]])
    return canvas.finish(ax, drawn, "", "", grid=False)
