"""Measured antenna patterns, given on a grid of latitude and longitude."""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.antennas.beams import Beams
from fairbeam.channels.arrays import Complexes, Floats, Integers

_SUMMIT_DB = 1.0  # a beam's centre is the centroid of what lies this near its peak
_ROUNDING_DEG = 1e-9


class GridBeams(Beams):
    """Beams whose measured pattern is known on a grid of latitude and longitude.

    Gain is interpolated bilinearly in dB, and phase as a unit vector.

    Parameters
    ----------
    latitude_deg, longitude_deg : array_like, shapes (Y,) and (X,)
        The grid's axes. They may be uneven, in any order, and across the antimeridian.
    gain_dbi : array_like, shape (B, Y, X)
        NaN marks a point outside a beam's field. There, and off the grid, the beam radiates nothing.
    phase_deg : array_like, shape (B, Y, X), optional
        The phase of the field.
    satellite_longitude_deg : float
        Degrees east.
    """

    def __init__(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        gain_dbi: ArrayLike,
        phase_deg: ArrayLike | None = None,
        satellite_longitude_deg: float = 13.0,
    ) -> None:
        latitude = _checked_axis("latitudes", latitude_deg, limit_deg=90)
        longitude = _checked_axis("longitudes", longitude_deg, limit_deg=360)
        gain = np.asarray(gain_dbi, dtype=float)
        phase = None if phase_deg is None else np.asarray(phase_deg, dtype=float)
        _check_pattern(gain, phase, (len(latitude), len(longitude)))

        longitude = _unbroken(longitude)
        rows, columns = np.argsort(latitude), np.argsort(longitude)
        self._latitude_deg, self._longitude_deg = latitude[rows], longitude[columns]
        # Beams go last, so that a site's four corners are four runs of memory.
        self._gain_dbi = np.moveaxis(gain, 0, -1)[rows[:, None], columns]
        self._gain_dbi[np.isneginf(self._gain_dbi)] = np.nan
        self._phase_deg = None if phase is None else np.moveaxis(phase, 0, -1)[rows[:, None], columns]
        self.satellite_longitude_deg = float(satellite_longitude_deg)
        self.peak_gains_dbi = np.nanmax(self._gain_dbi, axis=(0, 1))
        self.centres_deg = np.array([self._centre_deg(beam) for beam in range(len(gain))])

    def _field(self, latitude_deg: Floats, longitude_deg: Floats) -> Complexes:
        west = self._longitude_deg[0] - _ROUNDING_DEG
        row, north, within_rows = _locate(self._latitude_deg, latitude_deg)
        column, east, within_columns = _locate(self._longitude_deg, west + (longitude_deg - west) % 360)
        shape = (len(row), self.count)
        known, gain_dbi, phasor = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=np.complex128)
        for up, across in np.ndindex(2, 2):
            corner = (row + up, column + across)
            nearness = (north if up else 1 - north) * (east if across else 1 - east)
            corner_dbi = self._gain_dbi[corner]
            weight = np.where(np.isnan(corner_dbi), 0.0, nearness[:, None])
            known += weight
            gain_dbi += weight * np.nan_to_num(corner_dbi)
            if self._phase_deg is not None:
                phasor += weight * np.exp(1j * np.radians(np.nan_to_num(self._phase_deg[corner])))
        # The field ends half way between a known point and a missing one.
        lit = (known >= 0.5) & (within_rows & within_columns)[:, None]
        magnitude = np.where(lit, 10 ** (gain_dbi / np.maximum(known, 0.5) / 20), 0.0)
        return magnitude * np.exp(1j * np.angle(phasor))

    def bounds_deg(self, beam: int, edge_db: float) -> Floats:
        lit = np.nonzero(self._gain_dbi[..., beam] >= self.peak_gains_dbi[beam] - edge_db)
        spans = [
            axis[[max(index.min() - 1, 0), min(index.max() + 1, len(axis) - 1)]]
            for axis, index in zip((self._latitude_deg, self._longitude_deg), lit, strict=True)
        ]
        return np.column_stack(spans)

    def _centre_deg(self, beam: int) -> Floats:
        height_db = self._gain_dbi[..., beam] - (self.peak_gains_dbi[beam] - _SUMMIT_DB)
        rows, columns = np.nonzero(height_db > 0)
        summit_km = geometry.ground_position_km(self._latitude_deg[rows], self._longitude_deg[columns])
        return geometry.coordinates_deg(np.average(summit_km, axis=0, weights=height_db[rows, columns]))


def _checked_axis(name: str, values_deg: ArrayLike, limit_deg: float) -> Floats:
    axis = np.asarray(values_deg, dtype=float)
    if axis.ndim != 1 or len(axis) < 2 or len(np.unique(axis)) < len(axis):
        raise ValueError(f"an antenna grid needs a list of two or more {name}, none of them repeated")
    if not (np.abs(axis) <= limit_deg).all():
        raise ValueError(f"an antenna grid's {name} must lie from -{limit_deg} to {limit_deg} degrees")
    return axis


def _check_pattern(gain_dbi: Floats, phase_deg: Floats | None, grid_shape: tuple[int, int]) -> None:
    if gain_dbi.shape[1:] != grid_shape or not len(gain_dbi):
        raise ValueError(
            f"gain_dbi has shape {gain_dbi.shape}; give (beams, latitudes, longitudes), "
            f"here (beams, {grid_shape[0]}, {grid_shape[1]})"
        )
    if phase_deg is not None and phase_deg.shape != gain_dbi.shape:
        raise ValueError(f"phase_deg has shape {phase_deg.shape}; give it gain_dbi's, {gain_dbi.shape}")
    for beam, gain in enumerate(gain_dbi):
        known = np.isfinite(gain)
        if not known.any():
            raise ValueError(f"beam {beam} has no gain anywhere on the grid; leave it out")
        if np.nanmax(gain) > 100:
            raise ValueError(f"beam {beam} has a gain of {np.nanmax(gain):g} dBi; give dBi, not a ratio")
        if phase_deg is not None and not np.isfinite(phase_deg[beam][known]).all():
            raise ValueError(f"beam {beam} lacks a phase where it has a gain; give every phase, or none")


def _unbroken(longitude_deg: Floats) -> Floats:
    """Add a turn to the longitudes east of the seam, if the grid lies across one."""
    ordered = np.sort(longitude_deg)
    widest = np.argmax(np.diff(ordered))
    if ordered[widest + 1] - ordered[widest] <= 180:
        return longitude_deg
    return np.where(longitude_deg <= ordered[widest], longitude_deg + 360, longitude_deg)


def _locate(axis: Floats, values: Floats) -> tuple[Integers, Floats, np.ndarray]:
    """Each value's cell, how far across it the value lies, and whether it is on the axis at all."""
    cell = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
    width = np.maximum(axis[cell + 1] - axis[cell], _ROUNDING_DEG)  # -180 and 180 may both be given
    within = (values >= axis[0] - _ROUNDING_DEG) & (values <= axis[-1] + _ROUNDING_DEG)
    return cell, np.clip((values - axis[cell]) / width, 0, 1), within
