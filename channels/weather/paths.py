"""The paths to the satellite that the weather is asked about: checked, and shared where they may be."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.geometry import MIN_ELEVATION_DEG, for_each_site

logger = logging.getLogger(__name__)

FREQUENCY_RANGE_GHZ = (1.0, 55.0)  # P.618's
LOWEST_SERIES_GHZ = 4.0  # P.1853's
HEIGHT_RANGE_M = (-500.0, 9000.0)
MOST_SITES = 20_000  # their correlation matrix takes 12 bytes for each pair


class Paths(NamedTuple):
    angles_deg: Floats  # (3, N): latitude, longitude and elevation
    height_m: Floats  # NaN where the map's is to be used
    dish_m: Floats

    def distinct(self) -> tuple["Paths", Integers]:
        """The paths that differ, and each path's place among them."""
        first, place = _distinct(
            np.vstack([self.angles_deg, np.nan_to_num(self.height_m, nan=1e6), self.dish_m])
        )
        return Paths(self.angles_deg[:, first], self.height_m[first], self.dish_m[first]), place


def checked_paths(
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    elevation_deg: ArrayLike,
    height_m: ArrayLike | None = None,
    dish_diameter_m: ArrayLike = 1.0,
    kind: str = "site",
) -> Paths:
    latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
    elevation = for_each_site(elevation_deg, "elevations", len(latitude))
    height = for_each_site(np.nan if height_m is None else height_m, "heights", len(latitude))
    dish = for_each_site(dish_diameter_m, "dishes", len(latitude))

    def refuse(wrong: np.ndarray, values: Floats, complaint: str) -> None:
        if wrong.any():
            site = wrong.argmax()
            raise ValueError(
                f"the {kind} at {latitude[site]:g}, {longitude[site]:g} {complaint.format(values[site])}"
            )

    refuse(
        ~((elevation >= MIN_ELEVATION_DEG) & (elevation <= 90)),
        elevation,
        f"sees the satellite at an elevation of {{:.1f}} degrees, and the weather needs "
        f"{MIN_ELEVATION_DEG:g} to 90; leave the {kind} out or move the satellite",
    )
    lowest_m, highest_m = HEIGHT_RANGE_M
    refuse(
        (height < lowest_m) | (height > highest_m),
        height,
        f"has a height of {{:g}}; give metres above the sea, from {lowest_m:g} to {highest_m:g}",
    )
    refuse(~((dish > 0) & (dish < np.inf)), dish, "has a dish_diameter_m of {:g}; give a length above 0")
    return Paths(np.stack([latitude, (longitude + 180) % 360 - 180, elevation]), height, dish)


def check_frequency(frequency_ghz: float) -> None:
    lowest_ghz, highest_ghz = FREQUENCY_RANGE_GHZ
    if not lowest_ghz <= frequency_ghz <= highest_ghz:
        raise ValueError(
            f"the ITU-R weather holds from {lowest_ghz:g} to {highest_ghz:g} GHz, not at {frequency_ghz:g}; "
            "change the frequency, or use clear sky or measured fades"
        )
    if frequency_ghz < LOWEST_SERIES_GHZ:
        logger.warning(
            "ITU-R P.1853's fade series hold from %g GHz. At %g GHz they are an extrapolation, and leave out "
            "the ionosphere, which can matter more than rain there.",
            LOWEST_SERIES_GHZ,
            frequency_ghz,
        )


def question_heights(paths: Paths, map_height_m: Floats) -> None:
    """The map smooths valleys and peaks away, so only a height that looks like another unit is doubted."""
    like_km = (
        (np.abs(paths.height_m) < 9) & (map_height_m > 100) & (1000 * paths.height_m < map_height_m + 1500)
    )
    like_feet = paths.height_m > map_height_m + np.maximum(1.5 * map_height_m, 700)
    doubted = np.flatnonzero(like_km | like_feet)
    if doubted.size:
        site = doubted[0]
        logger.warning(
            "The site at %g, %g has a height of %g m, where the map has %.0f m (%d site(s) in doubt). "
            "Is it in %s? Give metres above the sea, or no height to use the map's.",
            *paths.angles_deg[:2, site],
            paths.height_m[site],
            map_height_m[site],
            doubted.size,
            "kilometres" if like_km[site] else "feet",
        )


def field_sites(angles_deg: Floats, most_sites: int | None) -> tuple[Floats, Integers, float]:
    """Where (2, S) the rain's field is drawn, each path's place there, and the furthest that is in km."""
    if most_sites is not None and not (most_sites >= 1 and most_sites % 1 == 0):
        raise ValueError(f"most_sites is {most_sites!r}; give a whole number from 1 up")
    first, place = _distinct(angles_deg)
    count = len(first) if most_sites is None else min(len(first), int(most_sites))
    if count > MOST_SITES:
        raise ValueError(
            f"the weather covers at most {MOST_SITES:,} distinct sites, not {count:,}; "
            "use fewer terminals, or clear sky or measured fades"
        )
    if count == len(first):
        return angles_deg[:2, first], place, 0.0
    kept, nearest = _spread_out(geometry.ground_position_km(*angles_deg[:2]), count)
    sites_deg = angles_deg[:2, kept]
    return sites_deg, nearest, float(geometry.distance_km(*angles_deg[:2], *sites_deg[:, nearest]).max())


def _distinct(rows: Floats) -> tuple[Integers, Integers]:
    """The distinct columns in order of first appearance, and each column's place among them."""
    _, first, index = np.unique(rows.round(9) + 0.0, axis=1, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[index.ravel()]


def _spread_out(positions_km: Floats, count: int) -> tuple[list[int], Integers]:
    """Keep the position that is furthest from all those kept, `count` times; and each position's nearest."""
    axes_km, kept = np.ascontiguousarray(positions_km.T), []
    nearest, least = np.zeros(len(positions_km), dtype=np.int64), np.full(len(positions_km), np.inf)
    for index in range(count):
        kept.append(int(least.argmax()))
        squared = ((axes_km - axes_km[:, kept[-1], None]) ** 2).sum(axis=0)
        nearest[squared < least] = index
        np.minimum(least, squared, out=least)
    return kept, nearest
