"""What the plots share: colours, axes, and the way that text and numbers reach plotly.js."""

import base64
import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.simulator.analysis.palette import GRID
from fairbeam.simulator.analysis.palette import INK as INK
from fairbeam.simulator.analysis.palette import MUTED as MUTED
from fairbeam.simulator.analysis.palette import colours as colours

Figure = dict[str, Any]

MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")


@dataclass
class Plot:
    """With several figures, the reader picks one by its label."""

    title: str
    figures: dict[str, Figure]
    caption: str = ""
    colour: str | None = None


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
