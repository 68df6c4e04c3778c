"""What the plots share: colours, axes, and the way that text and numbers reach plotly.js."""

import base64
import html
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.simulator.analysis.palette import BUILT_IN_COLOURS

Figure = dict[str, Any]

# Some of Paul Tol's colours, for schedulers that are not built in.
_OTHER_COLOURS = ("#882255", "#999933", "#332288", "#000000", "#AA4499", "#117733")
MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
INK, MUTED, GRID = "#1f2933", "#616e7c", "#e9edf1"


@dataclass
class Plot:
    """With several figures, the reader picks one by its label."""

    title: str
    figures: dict[str, Figure]
    caption: str = ""
    colour: str | None = None


def colours(schedulers: Iterable[str]) -> dict[str, str]:
    others = cycle(_OTHER_COLOURS)
    return {name: BUILT_IN_COLOURS.get(name) or next(others) for name in schedulers}


def text(words: object) -> str:
    """plotly.js reads tags and entities in any label, and %{...} in a hover label."""
    return html.escape(str(words), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def packed(values: ArrayLike) -> dict[str, str]:
    """Numbers as plotly.js's typed array, in about five characters each."""
    with np.errstate(over="ignore"):
        return {"dtype": "f4", "bdata": base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": text(title), "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "SI",
        "tickfont": {"size": 11, "color": MUTED},
    } | settings


def layout(height: int = 320, **settings: Any) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 50, "r": 10, "t": 30, "b": 44},
        "font": {"family": "system-ui, -apple-system, 'Segoe UI', sans-serif", "size": 12, "color": INK},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    } | settings


def guide(along: str, value: float) -> dict[str, Any]:
    """A dotted line across the plot at a value of "x" or "y"."""
    across = "y" if along == "x" else "x"
    ends = {f"{along}0": value, f"{along}1": value, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    return {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}, **ends}
