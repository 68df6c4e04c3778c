"""What every satellite antenna offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.antennas.colours import NEIGHBOUR_SPACINGS, angles_apart, colour_beams
from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers


class Beams(ABC):
    """B beams, each from a feed of its own."""

    satellite_longitude_deg: float
    centres_deg: Floats  # (B, 2): latitude and longitude
    peak_gains_dbi: Floats  # (B,)

    @property
    def count(self) -> int:
        return len(self.centres_deg)

    def amplitude(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Complexes:
        """The field (N, B) of each beam towards each site. Its squared magnitude is the gain."""
        latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
        field = self._field(latitude, longitude)
        # A line through the Earth also comes out on the far side.
        field[geometry.elevation_deg(latitude, longitude, self.satellite_longitude_deg) < 0] = 0
        return field

    def colours(self, count: int) -> Integers:
        """Each beam's colour (B,) when the band is cut into `count` parts, 1 to 4."""
        return colour_beams(self._offsets_deg(), count)

    def neighbours(self) -> Flags:
        """Which beams (B, B) lie next to each other, as the satellite sees them. No beam is its own."""
        apart = angles_apart(self._offsets_deg())
        nearest = apart.min(axis=1)
        return np.isfinite(apart) & (apart <= NEIGHBOUR_SPACINGS * (nearest[:, None] + nearest) / 2)

    def _offsets_deg(self) -> Floats:
        latitude, longitude = self.centres_deg.T
        sight = geometry.line_of_sight_km(latitude, longitude, self.satellite_longitude_deg)
        return geometry.offsets_from_middle_deg(geometry.unit(sight))

    @abstractmethod
    def _field(self, latitude_deg: Floats, longitude_deg: Floats) -> Complexes: ...

    @abstractmethod
    def bounds_deg(self, beam: int, edge_db: float) -> Floats:
        """[[south, west], [north, east]] of a box around what a beam lights to `edge_db` under its peak."""
