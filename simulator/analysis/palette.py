"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

from collections.abc import Iterable
from itertools import cycle

ORANGE, BLUE, GREEN, PINK, RED, SKY = "#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"

BUILT_IN_COLOURS = {
    "oma": ORANGE,
    "jopd": BLUE,
    "jopdt": GREEN,
    "joint": PINK,
    "drain": RED,
    "least-squares": SKY,
    "tdm": "#882255",
    "pf": "#999933",
    "rsma": "#44AA99",
}
# Some of Paul Tol's colours, for schedulers that are not built in.
_OTHER_COLOURS = ("#332288", "#000000", "#AA4499", "#117733", "#6699CC", "#997700")
INK, MUTED, GRID, COAST = "#1f2933", "#616e7c", "#e9edf1", "#a9b8c6"


def colours(schedulers: Iterable[str]) -> dict[str, str]:
    others = cycle(_OTHER_COLOURS)
    return {name: BUILT_IN_COLOURS.get(name) or next(others) for name in schedulers}
