"""A chart as plain data. Matplotlib renders it for a paper, and Plotly for the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

# A "cdf" steps up at each x and a "ccdf" steps down after it. "bounds" are upper bounds, and "answers" are
# those of a capacity search. The last six kinds belong to maps.
Kind = Literal[
    "marked", "points", "cdf", "ccdf", "bars", "bounds", "answers",
    "coasts", "borders", "beams", "crosses", "dots", "text",
]  # fmt: skip


@dataclass
class Axis:
    title: str
    is_log: bool = False
    limits: tuple[float, float] | None = None
    ticks: Mapping[Any, str] | None = None  # labels by position


@dataclass
class Curve:
    """Curves of one `name` share a legend entry and a line style, and those of one `group` a colour."""

    kind: Kind
    x: Any
    y: Any
    name: str = ""
    group: str = ""
    labels: Sequence[str] | None = None  # one for each point
    y_interval: tuple[Any, Any] | None = None  # the ends of each point's confidence interval
    values: Any = None  # of "dots", on the chart's colour scale


@dataclass
class Chart:
    """Curves are in the units of their axes, and `numbers` in those of the results' columns."""

    x: Axis
    y: Axis
    curves: list[Curve]
    numbers: pd.DataFrame = field(default_factory=pd.DataFrame)
    guides: dict[str, float] = field(default_factory=dict)  # a dotted line at that "x" or "y"
    colour_scale: Axis | None = None  # Its limits go from the best value to the worst.
    aspect: float | None = None  # the length of a unit of y over that of x


def spans_decades(values: pd.Series, ratio: float = 100) -> bool:
    """Whether the positive values need a logarithmic axis."""
    return bool(values.max() > ratio * values[values > 0].min())
