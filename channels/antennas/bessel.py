"""An idealised antenna: equal beams on a hexagonal lattice."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from fairbeam.channels import geometry
from fairbeam.channels.antennas.beams import Beams
from fairbeam.channels.antennas.lattice import hexagonal_cluster, rings_around
from fairbeam.channels.antennas.patterns import PATTERNS
from fairbeam.channels.arrays import Complexes, Flags, Floats
from fairbeam.channels.geometry import MIN_ELEVATION_DEG


class BesselBeams(Beams):
    """Equal beams on a hexagonal lattice, numbered from west to east in rows from the south.

    Parameters
    ----------
    count : int
        The number of beams.
    centre_deg : (float, float)
        The latitude and longitude of the middle of all the beams.
    satellite_longitude_deg : float
        Degrees east.
    peak_gain_dbi : float
        The gain on each beam's axis.
    half_width_deg : float
        The angle off the axis at which the gain is 3 dB down.
    spacing_deg : float
        The angle between neighbouring axes, at the satellite.
    pattern : {"bessel", "reflector", "3gpp"}
        The shape of a beam. The first sidelobes are at -34.7, -24.3 and -17.6 dB.
    surround : int
        The number of rings of other beams around these. They are the attribute `surrounding`.
    """

    def __init__(
        self,
        count: int = 4,
        centre_deg: Sequence[float] = (48.5, 9.0),
        satellite_longitude_deg: float = 13.0,
        peak_gain_dbi: float = 51.6,
        half_width_deg: float = 0.234,
        spacing_deg: float = 0.43,
        pattern: str = "bessel",
        surround: int = 0,
    ) -> None:
        if pattern not in PATTERNS:
            raise ValueError(f"pattern is {pattern!r}; choose one of {', '.join(PATTERNS)}")
        if not (surround >= 0 and surround % 1 == 0):
            raise ValueError(f"surround is {surround!r}; give a whole number of rings from 0 up")
        if not (count >= 1 and count % 1 == 0):
            raise ValueError(f"the count of beams is {count!r}; give a whole number from 1 up")
        for name, angle_deg in (("half_width_deg", half_width_deg), ("spacing_deg", spacing_deg)):
            if not 0 < angle_deg < 90:
                raise ValueError(f"{name} is {angle_deg!r}; give an angle above 0 and under 90 degrees")
        if not np.isfinite([peak_gain_dbi, satellite_longitude_deg]).all():
            raise ValueError("peak_gain_dbi and satellite_longitude_deg must be finite numbers")
        latitude, longitude = geometry.checked_sites(*centre_deg)
        elevation = geometry.elevation_deg(latitude, longitude, satellite_longitude_deg)[0]
        if elevation < MIN_ELEVATION_DEG:
            raise ValueError(
                f"the beams' centre {latitude[0]:g}, {longitude[0]:g} sees the satellite at longitude "
                f"{satellite_longitude_deg:g} at an elevation of {elevation:.1f} degrees, under the "
                f"{MIN_ELEVATION_DEG:g} needed; move the centre or the satellite"
            )
        middle = geometry.unit(geometry.line_of_sight_km(latitude, longitude, satellite_longitude_deg))[0]

        def sees_satellite(positions: Floats) -> Flags:
            axes = geometry.directions_around(middle, positions * spacing_deg)
            latitudes, longitudes = geometry.footprint_deg(axes, satellite_longitude_deg).T
            elevations = geometry.elevation_deg(latitudes, longitudes, satellite_longitude_deg)
            return (elevations >= MIN_ELEVATION_DEG) & (np.hypot(*positions.T) * spacing_deg < 90)

        self._pattern, self.satellite_longitude_deg = PATTERNS[pattern], float(satellite_longitude_deg)
        self._x_per_sine = self._pattern.half_power_x / np.sin(np.radians(half_width_deg))
        positions = hexagonal_cluster(int(count), sees_satellite)
        others = rings_around(positions, int(surround))
        if len(others := others[sees_satellite(others)]):
            surrounding = copy(self)
            surrounding._point(geometry.directions_around(middle, others * spacing_deg), peak_gain_dbi)
            self.surrounding = surrounding
        self._point(geometry.directions_around(middle, positions * spacing_deg), peak_gain_dbi)

    def _point(self, axes: Floats, peak_gain_dbi: float) -> None:
        self._axes, self.centres_deg = axes, geometry.footprint_deg(axes, self.satellite_longitude_deg)
        self.peak_gains_dbi = np.full(len(axes), float(peak_gain_dbi))

    def _field(self, latitude_deg: Floats, longitude_deg: Floats) -> Complexes:
        sight = geometry.line_of_sight_km(latitude_deg, longitude_deg, self.satellite_longitude_deg)
        cosine = np.einsum("ni,bi->nb", geometry.unit(sight), self._axes)
        pattern = self._pattern.field(self._x_per_sine * np.sqrt(np.maximum(1 - cosine**2, 0)))
        return (10 ** (self.peak_gains_dbi / 20) * pattern).astype(np.complex128)

    def bounds_deg(self, beam: int, edge_db: float) -> Floats:
        x = np.linspace(0, self._pattern.first_null_x, 200)
        edge_x = x[min(int(np.sum(self._pattern.field(x) >= 10 ** (-edge_db / 20))) + 1, len(x) - 1)]
        radius_deg = np.degrees(np.arcsin(min(edge_x / self._x_per_sine, 1.0)))
        bearing = np.linspace(0, 2 * np.pi, 180)
        ring_deg = radius_deg * np.column_stack([np.cos(bearing), np.sin(bearing)])
        rim = geometry.directions_around(self._axes[beam], ring_deg)
        outline = geometry.footprint_deg(rim, self.satellite_longitude_deg)
        # Longitudes within half a turn of the satellite's do not jump at the antimeridian.
        west = self.satellite_longitude_deg - 180
        outline[:, 1] = west + (outline[:, 1] - west) % 360
        return np.stack([outline.min(axis=0), outline.max(axis=0)])
