"""From GRASP's fields over directions to co-polar gain and phase on the ground.

The antenna's z axis meets the ground at the pointing, y is towards north, and x, right-handed, towards west.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.traces.readers.patterns import MAX_GAIN_DBI, Pattern
from fairbeam.traces.tables.grasp import FieldSet
from fairbeam.traces.wording import quote

ORBIT_RADII = 42164.17 / 6371.0  # The orbit and the spherical Earth of fairbeam.channels.
SCAN_STEP_DEG = 0.5
COARSEST_STEP_DEG = 0.1
MAX_POINTS, MAX_POINTS_A_BEAM = 10_000_000, 500_000
OVERLAP = 6  # Points, over which a spline forgets its edge.
PURE_SHARE = 0.95
MIN_PEAK_DBI = 10.0


def _theta_cosines(u: Floats, v: Floats, w: Floats) -> tuple[Floats, Floats]:
    stretch = 1 / np.sinc(np.arccos(w) / np.pi)
    return -u * stretch, v * stretch


UV, THETA_PHI = 1, 7
# Each IGRID's (x, y) from a direction's cosines; angles in radians.
GRIDS: dict[int, Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]] = {
    UV: lambda u, v, w: (u, v),
    4: lambda u, v, w: (np.arctan2(-u, w), np.arcsin(v)),
    5: _theta_cosines,
    6: lambda u, v, w: (np.arcsin(-u), np.arctan2(v, w)),
    THETA_PHI: lambda u, v, w: (np.arctan2(v, u), np.arccos(w)),
    9: lambda u, v, w: (np.arctan2(u, w), np.arcsin(v)),
    10: lambda u, v, w: (np.arcsin(u), np.arctan2(v, w)),
}
SPHERICAL, CIRCULAR, LINEAR, AXES, POWER = 1, 2, 3, 4, 9  # ICOMP


@dataclass(frozen=True)
class View:
    """A geostationary antenna whose axis points at a latitude and longitude."""

    satellite_longitude_deg: float
    pointing_deg: tuple[float, float]

    def sight(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        """Unit vectors from the satellite, along the last axis; NaN beyond the limb."""
        north, east = np.broadcast_arrays(
            np.radians(latitude_deg), np.radians(longitude_deg - self.satellite_longitude_deg)
        )
        near = np.cos(north) * np.cos(east)
        sight = np.stack([near - ORBIT_RADII, np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
        return sight / np.where(near * ORBIT_RADII > 1, np.linalg.norm(sight, axis=-1), np.nan)[..., None]

    def cosines(self, north_deg: Floats, east_deg: Floats) -> Floats:
        """u, v and w, as (3, Y, X), of the ground these degrees north (Y,) and east (X,) of the pointing."""
        latitude_deg, longitude_deg = np.array(self.pointing_deg, dtype=float)
        z = self.sight(latitude_deg, longitude_deg)
        x = np.cross([0, 0, 1], z)
        x /= np.linalg.norm(x)
        sight = self.sight(latitude_deg + north_deg[:, None], longitude_deg + east_deg)
        return np.einsum("cj,yxj->cyx", [x, np.cross(z, x), z], sight).clip(-1, 1)


def on_the_ground(sets: list[FieldSet], view: View) -> list[Pattern]:
    """Each set on its own part of one grid, which has a point at the pointing."""
    for one in sets:
        _check_kind(one)
    latitude_deg, longitude_deg = view.pointing_deg
    longitude_deg = (longitude_deg + 180) % 360 - 180
    nadir_deg = np.array([-latitude_deg, (view.satellite_longitude_deg - longitude_deg + 180) % 360 - 180])
    scan_deg = nadir_deg[:, None] + np.arange(-82, 82.1, SCAN_STEP_DEG)
    scan = view.cosines(*scan_deg)
    bounds_deg = np.array([_bounds_deg(one, scan, scan_deg) for one in sets])

    # Half the file's step, as it falls under the satellite, unless that takes too many points.
    finest_deg = min(np.degrees(abs(one.step[1])) if one.grid == UV else abs(one.step[1]) for one in sets)
    area = np.prod(bounds_deg[:, 1].max(axis=0) - bounds_deg[:, 0].min(axis=0))
    step_deg = max(
        min(finest_deg * (ORBIT_RADII - 1) / 2, COARSEST_STEP_DEG),
        np.sqrt(area / min(MAX_POINTS / len(sets), MAX_POINTS_A_BEAM)),
    )
    if longitude_deg + bounds_deg[:, 0, 1].min() < -180:
        longitude_deg += 360
    patterns = []
    for one, (low, high) in zip(sets, np.round(bounds_deg / step_deg), strict=True):
        north_deg, east_deg = (step_deg * np.arange(low[axis], high[axis] + 1) for axis in (0, 1))
        field = _interpolated(one, _co_polar(one), view.cosines(north_deg, east_deg))
        gain_dbi = 20 * np.log10(np.maximum(np.abs(field), 1e-10))
        phase_deg = None if abs(one.basis) in (AXES, POWER) else np.angle(field, deg=True)
        patterns.append(
            Pattern(one.name, latitude_deg + north_deg, longitude_deg + east_deg, gain_dbi, phase_deg)
        )
    return patterns


def _check_kind(one: FieldSet) -> None:
    origin = one.origin
    peaks = np.nan_to_num(np.abs(one.field)).max(axis=(1, 2))
    if one.grid not in GRIDS or peaks[2:].sum() > 1e-6 * peaks[0:2].max():
        raise origin.error(
            "this is a near field, or a field on a surface. "
            "Export the far field on a spherical grid, in u-v or in azimuth and elevation."
        )
    if abs(one.basis) not in (SPHERICAL, CIRCULAR, LINEAR, AXES, POWER):
        raise origin.error(
            f"its components (ICOMP {one.basis}) are ratios, not a field. "
            "Export the linear or the circular polarisation."
        )


def _bounds_deg(one: FieldSet, scan: Floats, scan_deg: Floats) -> Floats:
    """The least and the most degrees north and east of the pointing that the set covers."""
    rows, columns = np.nonzero(~np.isnan(_indices(one, scan)[0]))
    if not len(rows):
        raise one.origin.error(f"{quote(one.name)} misses the Earth. Check where the antenna points.")
    covered_deg = np.stack([scan_deg[0, rows], scan_deg[1, columns]])
    return np.stack([covered_deg.min(axis=1) - SCAN_STEP_DEG, covered_deg.max(axis=1) + SCAN_STEP_DEG])


def _indices(one: FieldSet, cosines: Floats) -> Floats:
    """The fractional row and column of each direction in the set's grid, or NaN outside it."""
    x, y = GRIDS[one.grid](*cosines)
    if one.grid != UV:
        x, y = np.degrees(x), np.degrees(y)
    _, height, width = one.field.shape
    found = np.full((2, *x.shape), np.nan)
    # A direction has two names in theta and phi, and phi goes round.
    for across, up in ((x + 180, -y), (x, y)) if one.grid == THETA_PHI else ((x, y),):
        row, column = (up - one.start[1]) / one.step[1], (across - one.start[0]) / one.step[0]
        if one.grid == THETA_PHI:
            column %= 360 / abs(one.step[0])
        inside = (row >= 0) & (row <= height - 1) & (column >= 0) & (column <= (_ring(one) or width - 1))
        found[:, inside] = row[inside], column[inside]
    return found


def _ring(one: FieldSet) -> int:
    """How many columns take phi once round the axis, or 0 if they do not."""
    turn = 360 / abs(one.step[0])
    closes = one.grid == THETA_PHI and np.isclose(turn, round(turn)) and one.field.shape[2] >= round(turn)
    return round(turn) if closes else 0


def _co_polar(one: FieldSet) -> Complexes:
    """The field in the polarisation that the beam has at its peak. Its square is the gain."""
    field, origin = one.field[:2], one.origin
    if abs(one.basis) in (AXES, POWER):
        origin.notice(
            "the file has no co-polar field, so the total power is taken as the gain, without phase"
        )
        total = np.hypot(*np.abs(field)) if abs(one.basis) == AXES else np.abs(field[0])
        field = np.stack([total, 0 * total]).astype(complex)
    elif abs(one.basis) == SPHERICAL:
        cosine, sine = np.cos(phi := _phi(one)), np.sin(phi)
        field = np.stack(
            [field[0] * cosine - field[1] * sine, field[0] * sine + field[1] * cosine]
        )  # Ludwig 3
    power = np.nan_to_num(np.abs(field) ** 2).sum(axis=0)
    if not 0 < power.max() < 10 ** (MAX_GAIN_DBI / 10):
        raise origin.error(f"the field of {quote(one.name)} is zero, or too large to be scaled to dBi.")
    if power.max() < 10 ** (MIN_PEAK_DBI / 10):
        origin.notice(f"a peak is under {MIN_PEAK_DBI:g} dBi; is the field scaled to dBi?", quote(one.name))
    peak = field.reshape(2, -1)[:, power.argmax()] / np.sqrt(power.max())
    if abs(peak[0]) ** 2 > PURE_SHARE:
        return field[0]
    if abs(peak[1]) ** 2 > PURE_SHARE:
        origin.notice("the second component is the stronger, and is taken as co-polar", quote(one.name))
        return field[1]
    origin.notice("neither component is co-polar, so the polarisation at the peak is taken", quote(one.name))
    return abs(peak[0]) * field[0] + np.conj(peak[1]) * peak[0] / abs(peak[0]) * field[1]


def _phi(one: FieldSet) -> Floats:
    """The angle about the axis of each point of the grid."""
    rows, columns = np.indices(one.field.shape[1:])
    x, y = one.start[0] + columns * one.step[0], one.start[1] + rows * one.step[1]
    x, y = (x, y) if one.grid == UV else (np.radians(x), np.radians(y))
    if one.grid == THETA_PHI:
        return x
    if one.grid in (4, 9):
        x, y = np.sin(x) * np.cos(y), np.sin(y)
    elif one.grid in (6, 10):
        x, y = np.sin(x), np.cos(x) * np.sin(y)
    phi = np.arctan2(y, -x if one.grid in (4, 5, 6) else x)
    return np.where(np.hypot(x, y) < 1e-9, 0, phi)


def _interpolated(one: FieldSet, field: Complexes, cosines: Floats) -> Complexes:
    """The field in each direction, by cubic splines."""
    from scipy import ndimage

    indices = _indices(one, cosines)
    if ring := _ring(one):
        field = field[:, :ring]
        if one.start[1] == 0 and ring % 2 == 0:  # Theta goes on through the axis, half a turn round.
            beyond = np.roll(field[OVERLAP:0:-1], ring // 2, axis=1)
            field = np.vstack([beyond, field])
            indices[0] += len(beyond)
        field = np.pad(field, ((0, 0), (OVERLAP, OVERLAP)), mode="wrap")
        indices[1] += OVERLAP
    missing = np.isnan(field)
    if missing.any():
        field = field[
            tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))
        ]
    # A phase centre away from the origin turns the phase fast; that slope is taken out, and put back after.
    slope = np.angle([(field[1:] * field[:-1].conj()).sum(), (field[:, 1:] * field[:, :-1].conj()).sum()])
    slope *= one.grid != THETA_PHI
    level = field * np.exp(-1j * np.tensordot(slope, np.indices(field.shape), 1))

    inside = ~np.isnan(indices[0])
    at = indices[:, inside]
    values = ndimage.map_coordinates(level, at, order=3, mode="mirror") * np.exp(1j * (slope @ at))
    found = np.full(inside.shape, np.nan, dtype=complex)
    found[inside] = np.where(missing[tuple(at.round().astype(int))], np.nan, values)
    return found
