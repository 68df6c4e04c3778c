"""Geometry, antennas, the link budget and the weather: arrays in, arrays out."""

from fairbeam.channels.beams import Beams
from fairbeam.channels.bessel import BesselBeams
from fairbeam.channels.geometry import MIN_ELEVATION_DEG, distance_km, elevation_deg
from fairbeam.channels.grid import GridBeams
from fairbeam.channels.terminals import assign_beams, clear_sky_channel, draw_terminals
from fairbeam.channels.weather import Weather

__all__ = [
    "MIN_ELEVATION_DEG",
    "Beams",
    "BesselBeams",
    "GridBeams",
    "Weather",
    "assign_beams",
    "clear_sky_channel",
    "distance_km",
    "draw_terminals",
    "elevation_deg",
]
