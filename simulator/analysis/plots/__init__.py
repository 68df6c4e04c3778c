"""Figures for papers. Each draws on the Matplotlib axes given to it, or on new ones, and returns them."""

from fairbeam.simulator.analysis.plots.canvas import numbers
from fairbeam.simulator.analysis.plots.maps import coverage_map
from fairbeam.simulator.analysis.plots.runs import distribution, fade_exceedance, timeline
from fairbeam.simulator.analysis.plots.studies import loss_against_load, sweep

__all__ = [
    "coverage_map",
    "distribution",
    "fade_exceedance",
    "loss_against_load",
    "numbers",
    "sweep",
    "timeline",
]
