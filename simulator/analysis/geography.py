"""What a map shows: the beams' outlines, the sites, and the coasts and borders around them."""

import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, QhullError

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.world.antenna import build_antenna

CREDIT = "Coasts and borders: Natural Earth."

_BEARINGS = np.linspace(0, 2 * np.pi, 41)
_FURTHEST_EDGE_DEG = 60.0
_MOST_BEAMS_TRACED = 150
_MOST_DROPPED_SITES = 2000
_LEAST_HALF_VIEW_DEG = 1.5
_TICK_STEPS_DEG = (1, 2, 5, 10, 20, 30, 60)
_UNITS_IN_A_DEGREE = 50


class Coverage:
    """Points are rows of (x, latitude), with NaN between lines.

    x is the longitude, but runs on across the date line, so that a coverage there stays in one piece.
    """

    def __init__(self, results: Results) -> None:
        centres = np.array(results.summary["beam_centres_deg"], dtype=float)
        self._middle_deg = (centres[0, 1] + 180) % 360 - 180
        self.centres = self._placed(centres)
        self.beams = _joined([self._placed(points) for points in self._outlines(results, centres)])
        low, high = _corners(np.vstack([self.centres, self.beams, self.points(results.sites)]))
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, _LEAST_HALF_VIEW_DEG)

        dropped = results.dropped_sites
        reach = np.abs((self.points(dropped) - middle) / half).max(axis=1, initial=0)
        order = np.argsort(reach, kind="stable")
        self.dropped_sites = dropped.iloc[order]  # the nearest first
        self.dropped_in_view = self.dropped_sites[reach[order] < 1.8][:_MOST_DROPPED_SITES]
        low, high = _corners(np.vstack([middle - half, middle + half, self.points(self.dropped_in_view)]))
        self.view = np.column_stack([low - 0.06 * half, high + 0.06 * half])  # the limits of x, then of y
        self.aspect = 1 / max(np.cos(np.radians(middle[1])), 0.1)  # a degree north over a degree east

        # A wide plot shows more than the view.
        around = np.minimum(6 * half.max(), [179, 90])
        self.coasts, self.borders = (self._around(kind, middle, around) for kind in ("coasts", "borders"))

    def points(self, sites: pd.DataFrame) -> Floats:
        return self._placed(sites[["latitude_deg", "longitude_deg"]].to_numpy(float))

    def ticks(self, axis: int, most: int) -> dict[int, str]:
        """Along x (0) or y (1), with at most so many in the view."""
        step = next((step for step in _TICK_STEPS_DEG if np.ptp(self.view[axis]) <= most * step), 90)
        if axis:
            return {value: _bearing(value, "SN") for value in range(-(90 // step) * step, 91, step)}
        return {value: _bearing((value + 180) % 360 - 180, "WE") for value in range(-360, 361, step)}

    def _placed(self, places_deg: Floats) -> Floats:
        x = (places_deg[:, 1] - self._middle_deg + 180) % 360 - 180 + self._middle_deg
        return np.column_stack([x, places_deg[:, 0]])

    def _around(self, kind: str, middle: Floats, half: Floats) -> Floats:
        points = self._placed(_natural_earth()[kind])
        inside = (np.abs(points - middle) / half).max(axis=1) < 1
        points[~inside] = np.nan
        return points[inside | np.r_[False, inside[:-1]]]

    def _outlines(self, results: Results, centres: Floats) -> list[Floats]:
        """Each beam's (latitude, longitude) outline. Measured beams get hulls, so that no file is opened."""
        is_measured = results.scenario.beams.file is not None or "channel" in (
            results.summary["inputs"] or {}
        )
        if is_measured or len(centres) > _MOST_BEAMS_TRACED:
            return [_hull(self.points(sites))[:, ::-1] for _, sites in results.sites.groupby("beam")]
        antenna, beams = build_antenna(results.scenario), np.arange(len(centres))
        directions = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])

        def points_at(reach_deg: Floats) -> Floats:
            points = centres[:, None] + reach_deg[..., None] * directions
            points[..., 0] = points[..., 0].clip(-90, 90)
            return points

        def gain_at(reach_deg: Floats) -> Floats:
            amplitude = antenna.amplitude(*points_at(reach_deg).reshape(-1, 2).T)
            return np.abs(amplitude.reshape(len(beams), -1, len(beams))[beams, :, beams])

        inside, outside = (
            np.full((len(beams), len(_BEARINGS)), reach) for reach in (1e-3, _FURTHEST_EDGE_DEG)
        )
        at_edge = gain_at(0 * inside) * 10 ** (-results.scenario.beams.edge_db / 20)
        for _ in range(12):
            middle = np.sqrt(inside * outside)
            covered = gain_at(middle) >= at_edge
            inside, outside = np.where(covered, middle, inside), np.where(covered, outside, middle)
        return list(points_at(outside))


@cache
def _natural_earth() -> dict[str, Floats]:
    """Rows of (latitude, longitude)."""
    stored: Any = json.loads(resources.files(__package__).joinpath("outlines.json").read_bytes())
    return {
        kind: _joined([np.reshape(line, (-1, 2)).cumsum(axis=0) for line in stored[kind]])[:, ::-1]
        / _UNITS_IN_A_DEGREE
        for kind in ("coasts", "borders")
    }


def _joined(lines: list[Floats]) -> Floats:
    return np.vstack([part for line in lines for part in (line, [np.nan, np.nan])])


def _corners(points: Floats) -> tuple[Floats, Floats]:
    return np.nanmin(points, axis=0), np.nanmax(points, axis=0)


def _hull(points: Floats) -> Floats:
    try:
        corners = ConvexHull(points).vertices
    except QhullError:  # Fewer than three terminals, or all in a line.
        return np.empty((0, 2))
    return points[[*corners, corners[0]]]


def _bearing(degrees: int, sides: str) -> str:
    return f"{abs(degrees)}°" + (f" {sides[degrees > 0]}" if degrees % 180 else "")
