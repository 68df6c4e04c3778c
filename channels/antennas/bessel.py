"""The usual idealised antenna: Bessel beams on a hexagonal lattice."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from fairbeam.channels import geometry
from fairbeam.channels.antennas.beams import Beams
from fairbeam.channels.antennas.lattice import hexagonal_cluster
from fairbeam.channels.arrays import Complexes, Flags, Floats
from fairbeam.channels.geometry import MIN_ELEVATION_DEG

_HALF_POWER_U = 2.07123
_FIRST_NULL_U = 5.9072


def bessel_pattern(u: Floats) -> Floats:
    """|J1(u) / 2u + 36 J3(u) / u^3|: the field relative to its peak."""
    u = np.maximum(u, 1e-9)
    j1 = special.j1(u)
    # The recurrence is many times quicker than jv, but cancels near the axis.
    j3 = (8 / u**2 - 1) * j1 - 4 / u * special.j0(u)
    j3[u < 1] = special.jv(3, u[u < 1])
    return np.abs(j1 / (2 * u) + 36 * j3 / u**3)


class BesselBeams(Beams):
    """`count` equal beams packed around `centre_deg`, numbered west to east in rows from the south.

    `half_width_deg` is the angle off a beam's axis at which its gain is 3 dB down, and `spacing_deg` the
    angle between neighbouring axes, both at the satellite.
    """

    def __init__(
        self,
        count: int = 4,
        centre_deg: Sequence[float] = (48.5, 9.0),
        satellite_longitude_deg: float = 13.0,
        peak_gain_dbi: float = 51.6,
        half_width_deg: float = 0.234,
        spacing_deg: float = 0.43,
    ) -> None:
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

        offsets_deg = hexagonal_cluster(int(count), sees_satellite) * spacing_deg
        self._axes = geometry.directions_around(middle, offsets_deg)
        self._u_per_sine = _HALF_POWER_U / np.sin(np.radians(half_width_deg))
        self.satellite_longitude_deg = float(satellite_longitude_deg)
        self.centres_deg = geometry.footprint_deg(self._axes, satellite_longitude_deg)
        self.peak_gains_dbi = np.full(int(count), float(peak_gain_dbi))

    def _field(self, latitude_deg: Floats, longitude_deg: Floats) -> Complexes:
        sight = geometry.line_of_sight_km(latitude_deg, longitude_deg, self.satellite_longitude_deg)
        cosine = np.einsum("ni,bi->nb", geometry.unit(sight), self._axes)
        pattern = bessel_pattern(self._u_per_sine * np.sqrt(np.maximum(1 - cosine**2, 0)))
        return (10 ** (self.peak_gains_dbi / 20) * pattern).astype(np.complex128)

    def bounds_deg(self, beam: int, edge_db: float) -> Floats:
        u = np.linspace(0, _FIRST_NULL_U, 200)
        edge_u = u[min(int(np.sum(bessel_pattern(u) >= 10 ** (-edge_db / 20))) + 1, len(u) - 1)]
        radius_deg = np.degrees(np.arcsin(min(edge_u / self._u_per_sine, 1.0)))
        bearing = np.linspace(0, 2 * np.pi, 180)
        ring_deg = radius_deg * np.column_stack([np.cos(bearing), np.sin(bearing)])
        rim = geometry.directions_around(self._axes[beam], ring_deg)
        outline = geometry.footprint_deg(rim, self.satellite_longitude_deg)
        # Longitudes within half a turn of the satellite's do not jump at the antimeridian.
        west = self.satellite_longitude_deg - 180
        outline[:, 1] = west + (outline[:, 1] - west) % 360
        return np.stack([outline.min(axis=0), outline.max(axis=0)])
