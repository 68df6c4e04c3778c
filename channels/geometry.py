"""Geometry of a geostationary satellite over a spherical Earth.

Vectors are Earth-centred and Earth-fixed, in km, with x, y and z along the last axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Floats

EARTH_RADIUS_KM = 6371.0  # the mean radius
ORBIT_RADIUS_KM = 42164.17  # one turn in a sidereal day
MIN_ELEVATION_DEG = 5.0  # the lowest path for which the ITU-R methods hold


def ground_position_km(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    latitude, longitude = np.broadcast_arrays(
        np.radians(np.asarray(latitude_deg, dtype=float)), np.radians(np.asarray(longitude_deg, dtype=float))
    )
    up = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_KM * np.stack(up, axis=-1)


def coordinates_deg(position_km: Floats) -> Floats:
    """Latitude and longitude, along the last axis, of the ground under each position."""
    x, y, z = np.moveaxis(position_km, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))


def satellite_position_km(satellite_longitude_deg: ArrayLike) -> Floats:
    return ground_position_km(0.0, satellite_longitude_deg) * (ORBIT_RADIUS_KM / EARTH_RADIUS_KM)


def unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def line_of_sight_km(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, satellite_longitude_deg: ArrayLike
) -> Floats:
    """The vector from the satellite to each site."""
    return ground_position_km(latitude_deg, longitude_deg) - satellite_position_km(satellite_longitude_deg)


def elevation_deg(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, satellite_longitude_deg: ArrayLike
) -> Floats:
    """The satellite's elevation in degrees, which is negative when it is below the horizon.

    Parameters
    ----------
    latitude_deg, longitude_deg : array_like
        The sites.
    satellite_longitude_deg : array_like
        Degrees east. All three arguments broadcast.
    """
    up = unit(ground_position_km(latitude_deg, longitude_deg))
    towards = -line_of_sight_km(latitude_deg, longitude_deg, satellite_longitude_deg)
    level = np.linalg.norm(np.cross(up, towards), axis=-1)
    return np.degrees(np.arctan2(np.sum(up * towards, axis=-1), level))


def distance_km(
    latitude_1_deg: ArrayLike,
    longitude_1_deg: ArrayLike,
    latitude_2_deg: ArrayLike,
    longitude_2_deg: ArrayLike,
) -> Floats:
    """The great-circle distance in km between two places.

    Parameters
    ----------
    latitude_1_deg, longitude_1_deg, latitude_2_deg, longitude_2_deg : array_like
        The places. All four arguments broadcast.
    """
    first = ground_position_km(latitude_1_deg, longitude_1_deg)
    second = ground_position_km(latitude_2_deg, longitude_2_deg)
    chord_km = np.sqrt(sum((first[..., axis] - second[..., axis]) ** 2 for axis in range(3)))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * EARTH_RADIUS_KM), 1.0))


def footprint_deg(directions: Floats, satellite_longitude_deg: float) -> Floats:
    """Latitude and longitude at which each unit vector from the satellite meets the Earth.

    A ray that passes the Earth by gives the point of the limb that is nearest to it.
    """
    satellite_km = satellite_position_km(satellite_longitude_deg)
    nadir = -unit(satellite_km)
    downward = np.sum(directions * nadir, axis=-1, keepdims=True)
    sideways = directions - downward * nadir
    sine = np.linalg.norm(sideways, axis=-1, keepdims=True)
    off_nadir = np.minimum(np.arctan2(sine, downward), np.arcsin(EARTH_RADIUS_KM / ORBIT_RADIUS_KM))
    zenith_angle = np.arcsin(np.minimum(np.sin(off_nadir) * ORBIT_RADIUS_KM / EARTH_RADIUS_KM, 1.0))
    arc = zenith_angle - off_nadir
    return coordinates_deg(np.sin(arc) * sideways / np.maximum(sine, 1e-300) - np.cos(arc) * nadir)


def _east_and_north(axis: Floats) -> Floats:
    east = unit(np.cross(axis, [0.0, 0.0, 1.0]))
    return np.stack([east, np.cross(east, axis)])


def directions_around(axis: Floats, offsets_deg: Floats) -> Floats:
    """Unit vectors (N, 3) that lie the angles (N, 2) east and north of `axis`, as the satellite sees them."""
    offsets = np.radians(offsets_deg)
    angle = np.linalg.norm(offsets, axis=-1, keepdims=True)
    sideways = np.einsum("ni,ij->nj", offsets, _east_and_north(axis))
    return np.cos(angle) * axis + np.sinc(angle / np.pi) * sideways


def offsets_from_middle_deg(directions: Floats) -> Floats:
    """Angles (N, 2) east and north of the mean of some unit vectors: the inverse of `directions_around`."""
    axis = unit(directions.mean(axis=0))
    sideways = np.einsum("nj,ij->ni", directions, _east_and_north(axis))
    angle = np.arcsin(np.linalg.norm(sideways, axis=-1, keepdims=True))
    return np.degrees(sideways / np.sinc(angle / np.pi))


def checked_sites(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> tuple[Floats, Floats]:
    """The coordinates as two (N,) arrays, or a ValueError if they are not places on the Earth."""
    latitude = np.atleast_1d(np.asarray(latitude_deg, dtype=float))
    longitude = np.atleast_1d(np.asarray(longitude_deg, dtype=float))
    if latitude.ndim != 1 or latitude.shape != longitude.shape:
        raise ValueError(
            f"latitudes have shape {latitude.shape} and longitudes {longitude.shape}; "
            "give one of each for every site"
        )
    wrong = np.flatnonzero(~(np.abs(latitude) <= 90) | ~np.isfinite(longitude))
    if wrong.size:
        raise ValueError(
            f"{latitude[wrong[0]]:g}, {longitude[wrong[0]]:g} is not a place on the Earth; "
            "give a latitude from -90 to 90 degrees, then a longitude"
        )
    return latitude, longitude


def for_each_site(values: ArrayLike, plural: str, sites: int) -> Floats:
    """A number or (N,) as (N,), or a ValueError that calls the values `plural`."""
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (sites,)):
        raise ValueError(f"there are {array.size} {plural} for {sites} sites; give one for each")
    return np.broadcast_to(array, sites)
