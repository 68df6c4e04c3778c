"""What the figures share: one column's size, lines that differ in grey, and the numbers behind each."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from fairbeam.simulator.analysis import palette
from fairbeam.simulator.analysis.labels import MEASURES, OF_TERMINALS, Measure
from fairbeam.simulator.results.loading import Results

COLUMN_IN = (3.5, 2.6)
POINTS = 8
NO_LINKS = "a run of format 1 did not record its links; run its scenario.toml again"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "osD^PX*"
_drawn: WeakKeyDictionary[Axes, pd.DataFrame] = WeakKeyDictionary()


def numbers(ax: Axes) -> pd.DataFrame:
    """What was last drawn on these axes, in the units of the results' columns."""
    if ax not in _drawn:
        raise ValueError("give the axes that one of fairbeam's plots returned")
    return _drawn[ax]


def begin(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=COLUMN_IN, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax takes one pair of Matplotlib axes, not a {type(ax).__name__}")
    return ax


def finish(ax: Axes, frame: pd.DataFrame, x_title: str, y_title: str, *, grid: bool = True) -> Axes:
    ax.set_xlabel(text(x_title), fontsize=POINTS)
    ax.set_ylabel(text(y_title), fontsize=POINTS)
    ax.tick_params(which="both", labelsize=POINTS - 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(POINTS - 1)
    if grid:
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
    if labels := ax.get_legend_handles_labels()[1]:
        # Above the axes it can hide nothing.
        columns = int(np.clip(52 // (max(map(len, labels)) + 8), 1, 4))
        spacing: dict[str, Any] = {
            "handlelength": 2.4,
            "columnspacing": 1,
            "handletextpad": 0.5,
            "labelspacing": 0.3,
        }
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        ax.legend(**place, **spacing, ncols=columns, fontsize=POINTS - 1, frameon=False)
    _drawn[ax] = frame.reset_index(drop=True)
    return ax


def terminal_measure(measure: str, runs: Iterable[Results]) -> Measure:
    if measure not in OF_TERMINALS:
        raise ValueError(f"measure is one of {', '.join(OF_TERMINALS)}, not {measure!r}")
    if measure == "link_availability" and not all(run.has("outages") for run in runs):
        raise ValueError(NO_LINKS)
    return MEASURES[measure]


def looks(names: Iterable[str], **changes: Any) -> dict[str, dict[str, Any]]:
    return {
        name: look(index, colour) | changes
        for index, (name, colour) in enumerate(palette.colours(names).items())
    }


def look(index: int, colour: str) -> dict[str, Any]:
    line = {"color": colour, "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.1}
    return line | {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.5}


def text(words: object) -> str:
    """Matplotlib typesets what is between dollar signs, and hides a label that starts with an underscore."""
    plain = str(words).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def logarithmic(ax: Axes, along: str) -> None:
    getattr(ax, f"set_{along}scale")("log")
    axis = getattr(ax, f"{along}axis")
    low, high = axis.get_view_interval()
    if 0 < 10 * low < high:
        axis.set_minor_formatter(NullFormatter())
    if low > 1e-5:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
