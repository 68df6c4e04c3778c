"""Figures for papers. Each draws on the Matplotlib axes given to it, or on new ones, and returns them."""

from fairbeam.simulator.analysis.plots.figures import (
    coverage_map,
    delay_distribution,
    distribution,
    fade_exceedance,
    loss_against_load,
    modcod_shares,
    sinr_distribution,
    sweep,
    timeline,
)
from fairbeam.simulator.analysis.plots.rendering import numbers

__all__ = [
    "coverage_map",
    "delay_distribution",
    "distribution",
    "fade_exceedance",
    "loss_against_load",
    "modcod_shares",
    "numbers",
    "sinr_distribution",
    "sweep",
    "timeline",
]
