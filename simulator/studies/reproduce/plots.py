"""Each figure, drawn from the table that is saved beside it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairbeam.simulator.analysis.palette import BLUE, BUILT_IN_COLOURS, GREEN, PINK, RED
from fairbeam.simulator.studies.reproduce.claims import JOPD_OVER_OMA
from fairbeam.simulator.studies.reproduce.instance import (
    JOPD,
    JOPDT,
    LEAST_SQUARES,
    MAXPI,
    MINPI,
    OMA,
    RANDOM,
)

_GREY = "#555555"
# The markers survive a grey print.
_STYLES = {
    JOPDT: (BUILT_IN_COLOURS["jopdt"], "^"),
    JOPD: (BUILT_IN_COLOURS["jopd"], "o"),
    OMA: (BUILT_IN_COLOURS["oma"], "s"),
    MAXPI: (RED, "v"),
    MINPI: (PINK, "D"),
    RANDOM: (_GREY, "x"),
    LEAST_SQUARES: (BUILT_IN_COLOURS["least-squares"], "D"),
}
_AXIS_LABELS = {
    "demand_gbps": "Mean in-slot demand (Gbit/s)",
    "beam_power_w": "Limit on a beam's power (W)",
    "group_size": "Largest group",
    "sic_error": "SIC error ratio",
}
_SHOWN_ITERATIONS = 25


def _panels(
    title: str, count: int, size: tuple[float, float], *, stacked: bool = False
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize=11)
    panels = list(figure.subplots(*((count, 1) if stacked else (1, count)), squeeze=False).flat)
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def draw_convergence(table: pd.DataFrame, title: str) -> Figure:
    figure, panels = _panels(title, 2, (8.5, 3.6))
    beams = table[table["iteration"] <= _SHOWN_ITERATIONS].groupby("beam")
    for (beam, rows), colour, marker in zip(beams, (BLUE, RED, GREEN, PINK), "o^sD", strict=True):
        for panel, column in zip(panels, ("octr", "beam_power_w"), strict=True):
            panel.plot(
                rows["iteration"], rows[column], color=colour, marker=marker, ms=3, label=f"Beam {beam}"
            )
    for panel, label in zip(panels, ("The beam's min OCTR", "The beam's power (W)"), strict=True):
        panel.set(xlabel="Iteration", ylabel=label)
        panel.locator_params(axis="x", integer=True)
    panels[0].legend(frameon=False)
    return figure


def draw_sweeps(table: pd.DataFrame, title: str) -> Figure:
    sweeps = table.groupby("panel", sort=False)
    figure, panels = _panels(title, len(sweeps), (max(3.6 * len(sweeps), 6.5), 3.8))
    for panel, (name, sweep) in zip(panels, sweeps, strict=True):
        for scheme, rows in sweep.groupby("scheme", sort=False):
            colour, marker = _STYLES[str(scheme)]
            panel.plot(rows["value"], rows["min_octr"], color=colour, marker=marker, ms=4, label=scheme)
            panel.fill_between(rows["value"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        parameter = sweep["parameter"].iloc[0]
        panel.set(xlabel=_AXIS_LABELS[parameter], ylim=(0, 1.08 * table["high"].max()))
        if len(sweeps) > 1:
            panel.set_title(str(name), fontsize=10)
        if parameter == "sic_error":
            panel.set_xscale("log")
        elif parameter != "demand_gbps":
            panel.set_xticks(sweep["value"].unique())
    panels[0].set_ylabel("Min OCTR")
    panels[0].legend(frameon=False)
    return figure


def draw_terminals(table: pd.DataFrame, title: str) -> Figure:
    figure, panels = _panels(title, 2, (9, 5.2), stacked=True)
    labels = {"octr": "OCTR", "gap": "|offered - demand| / demand"}
    for panel, (column, label) in zip(panels, labels.items(), strict=True):
        for shift, (scheme, rows) in zip((-0.2, 0.2), table.groupby("scheme", sort=False), strict=True):
            name = "Max-min (JOPD+MaxCC)" if scheme == JOPD else scheme
            panel.bar(rows["terminal"] + shift, rows[column], 0.4, color=_STYLES[str(scheme)][0], label=name)
        for last in table.groupby("beam")["terminal"].max().iloc[:-1]:
            panel.axvline(last + 0.5, color=_GREY, lw=0.6, ls=":")
        panel.set(ylabel=label, xlim=(0.3, table["terminal"].max() + 0.7))
        panel.grid(False, axis="x")
    panels[1].set_xlabel("Terminal, beam after beam")
    panels[0].legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def draw_readings(table: pd.DataFrame, title: str) -> Figure:
    patterns = table.groupby("colours")
    figure, panels = _panels(title, len(patterns), (11.5, 6.2))
    for panel, (colours, rows) in zip(panels, patterns, strict=True):
        height, gain = -np.arange(len(rows)), rows["gain_percent"]
        panel.errorbar(
            gain, height, xerr=[gain - rows["low"], rows["high"] - gain], fmt="o", ms=4, color=BLUE
        )
        paper = JOPD_OVER_OMA[colours]
        panel.axvline(paper, color=RED, ls="--", lw=1)
        panel.axvline(0, color=_GREY, lw=0.6)
        panel.set_title(f"{colours} colour{'s' * (colours > 1)} (paper, dashed: {paper:g} %)", fontsize=10)
        panel.set_yticks(height, rows["reading"] if panel is panels[0] else [""] * len(rows), fontsize=9)
        panel.set_xlabel("JOPD over OMA (%)")
    return figure
