"""Which of a trace's series each terminal gets."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers

# What a header may say beside a site's name.
_MEASURE = (
    r"(?:[kmgt]?i?(?:bps|bits?|bytes?|b)(?:[/_ ]s)?|db|fades?|att(?:enuation)?|rain|total|rate|traffic|load"
    r"|demand|throughput|rx|in|down(?:load|link)?|site|at)"
)
_AROUND_A_NAME = re.compile(rf"^(?:{_MEASURE}[\W_]+)+|(?:[\W_]+{_MEASURE})+[\W_]*$")
_PLACE = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)[ °]*([ns])[\W_]*(\d+(?:\.\d+)?)[ °]*([ew])(?![a-z])")
_EARTH_RADIUS_KM = 6371.0


class Placement(NamedTuple):
    """Where the terminals are, and the whole list of sites that they were taken from."""

    latitude_deg: Floats
    longitude_deg: Floats
    listed: Sequence[str]
    row: Integers  # of each terminal in `listed`


class Match(NamedTuple):
    column: Integers
    earlier_uses: Integers  # how often that series was given out before
    by_name: int
    by_place: int = 0
    furthest_km: float = 0.0  # from a terminal to the place of its series


def match_series(
    series: Sequence[str], terminals: Sequence[str], placement: Placement | None = None
) -> Match:
    """By name, then by the place in a series' name, and then in turn.

    The turn leaves out series that a site claims by name, even one that was dropped, unless no other is left.
    """
    listed = _by_name(series, placement.listed if placement else terminals)
    column = listed[placement.row] if placement else listed.copy()
    named = column >= 0
    free = np.setdiff1d(np.arange(len(series)), listed)
    places = {index: place for index in free if (place := _place_in(series[index]))}
    if placement and places and not named.all():
        nearest, distance_km = _nearest(np.array(list(places.values())), placement)
        column[~named] = np.array(list(places))[nearest[~named]]
        furthest_km = float(distance_km[~named].max())
        return Match(column, np.zeros_like(column), int(named.sum()), int((~named).sum()), furthest_km)

    if placement and len(free) == len(series) == len(
        listed
    ):  # A column for each listed site, in their order.
        column = placement.row.copy()
    else:
        pool = free if len(free) else np.unique(column[named]) if named.any() else np.arange(len(series))
        column[~named] = np.resize(pool, np.count_nonzero(~named))
    uses, earlier_uses = np.zeros(len(series), dtype=np.int64), np.zeros_like(column)
    for terminal in np.argsort(~named, kind="stable"):
        earlier_uses[terminal] = uses[column[terminal]]
        uses[column[terminal]] += 1
    return Match(column, earlier_uses, int(named.sum()))


def _by_name(series: Sequence[str], sites: Sequence[str]) -> Integers:
    column = np.full(len(sites), -1, dtype=np.int64)
    for of_series, of_site in ((str, str), (_loosely, _loosely), (_bare, _words)):
        first = {of_series(name): index for index, name in reversed(list(enumerate(series)))}
        found = np.array([first.get(of_site(site) or "\0", -1) for site in sites], dtype=np.int64)
        column = np.where(column >= 0, column, found)
    return column


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _loosely(name)))


def _bare(header: str) -> str:
    return _words(_AROUND_A_NAME.sub("", _loosely(header)))


def _place_in(header: str) -> tuple[float, float] | None:
    found = _PLACE.search(_loosely(header))
    if not found or float(found[1]) > 90:
        return None
    return float(found[1]) * (1 if found[2] == "n" else -1), float(found[3]) * (1 if found[4] == "e" else -1)


def _nearest(places_deg: Floats, placement: Placement) -> tuple[Integers, Floats]:
    from scipy.spatial import KDTree

    def on_sphere(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        north, east = np.radians(latitude_deg), np.radians(longitude_deg)
        return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    chord, nearest = KDTree(on_sphere(*places_deg.T)).query(on_sphere(*placement[:2]))
    return nearest, 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
