"""What every satellite antenna offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.antennas.colours import (
    NEIGHBOUR_SPACINGS,
    angles_apart,
    colour_beams,
    continue_colours,
)
from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers


class Beams(ABC):
    """A satellite antenna with B beams, each from a feed of its own.

    Attributes
    ----------
    satellite_longitude_deg : float
        Degrees east.
    centres_deg : ndarray, shape (B, 2)
        The latitude and longitude of each beam's centre.
    peak_gains_dbi : ndarray, shape (B,)
        Each beam's greatest gain.
    surrounding : Beams or None
        The satellite's other beams, which interfere but are not simulated.
    """

    satellite_longitude_deg: float
    centres_deg: Floats
    peak_gains_dbi: Floats
    surrounding: "Beams | None" = None

    @property
    def count(self) -> int:
        """The number of beams, B."""
        return len(self.centres_deg)

    def amplitude(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Complexes:
        """The complex field (N, B) of each beam towards N sites. Its squared magnitude is the gain."""
        latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
        field = self._field(latitude, longitude)
        # A line through the Earth also comes out on the far side.
        field[geometry.elevation_deg(latitude, longitude, self.satellite_longitude_deg) < 0] = 0
        return field

    def colours(self, count: int) -> Integers:
        """Each beam's colour (B,) for frequency reuse with `count` colours, from 1 to 4."""
        return colour_beams(self._offsets_deg(), count)

    def surrounding_colours(self, colours: ArrayLike) -> Integers:
        """The colours of the surrounding beams, which continue the pattern of these beams' `colours`."""
        assert self.surrounding is not None
        return continue_colours(self._offsets_deg(*self.surrounding.centres_deg), np.asarray(colours))

    def neighbours(self) -> Flags:
        """Which beams (B, B) lie next to each other, as the satellite sees them. No beam is its own."""
        apart = angles_apart(self._offsets_deg())
        nearest = apart.min(axis=1)
        return np.isfinite(apart) & (apart <= NEIGHBOUR_SPACINGS * (nearest[:, None] + nearest) / 2)

    def _offsets_deg(self, *more_centres_deg: Floats) -> Floats:
        latitude, longitude = np.vstack([self.centres_deg, *more_centres_deg]).T
        sight = geometry.line_of_sight_km(latitude, longitude, self.satellite_longitude_deg)
        return geometry.offsets_from_middle_deg(geometry.unit(sight))

    @abstractmethod
    def _field(self, latitude_deg: Floats, longitude_deg: Floats) -> Complexes: ...

    @abstractmethod
    def bounds_deg(self, beam: int, edge_db: float) -> Floats:
        """[[south, west], [north, east]] of a box around what a beam lights to `edge_db` under its peak."""
