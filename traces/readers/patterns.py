"""The beams in one table of an antenna's gain at points of a grid."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.traces.readers.coordinates import AXES, axis_columns, read_places
from fairbeam.traces.tables.cells import Kind
from fairbeam.traces.tables.numbers import read_measures
from fairbeam.traces.tables.series import column_kinds
from fairbeam.traces.tables.table import Table, distinct, matches, numbered, tidy, words
from fairbeam.traces.wording import quote, some

MAX_GAIN_DBI = 100.0
MAX_POINTS_PER_ROW = 20
AXIS_DECIMALS = 6
BEAM_COLUMN = re.compile(r"(beam|feed|spot)( ?(id|name|no|nr|number|index))?|id|name")
GAIN_WORDS = frozenset(["gain", "dbi", "db", "directivity", "gewinn"])


@dataclass
class Pattern:
    name: str
    latitude_deg: Floats
    longitude_deg: Floats
    gain_dbi: Floats
    phase_deg: Floats | None


def read_patterns(table: Table, *, one_beam: bool = False) -> list[Pattern]:
    """A beam for each column of gain, or for each value in a column that names the beam."""
    axes, label, gains, phases = _roles(table, one_beam)
    latitude, longitude = read_places(table, axes)
    longitude = _unbroken(longitude)
    gain_dbi = [_gain_dbi(table, at) for at in gains]
    phase_deg: list[Floats | None] = [_phase_deg(table, at) for at in phases] or [None] * len(gains)

    if label is None:
        every = np.arange(len(table))
        names = numbered(table.names[at] or "beam 1" for at in gains)
        beams = [
            (name, every, gain, phase) for name, gain, phase in zip(names, gain_dbi, phase_deg, strict=True)
        ]
    else:
        texts, which = distinct(table.columns[label])
        groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        beams = [
            (tidy(text), rows, gain_dbi[0], phase_deg[0]) for text, rows in zip(texts, groups, strict=True)
        ]
        if all(text.isdecimal() for text in texts):
            beams.sort(key=lambda beam: int(beam[0]))

    patterns = []
    placed = None
    for name, rows, gain, phase in beams:
        if placed is None or label is not None:
            placed = _place(table, rows, latitude[rows], longitude[rows], gain[rows])
        rising_latitude, rising_longitude, points = placed
        shape = len(rising_latitude), len(rising_longitude)
        phases_deg = None if phase is None else _on_grid(phase[rows], points, shape)
        patterns.append(
            Pattern(name, rising_latitude, rising_longitude, _on_grid(gain[rows], points, shape), phases_deg)
        )
    return patterns


def _roles(table: Table, one_beam: bool) -> tuple[list[int], int | None, list[int], list[int]]:
    """The columns of latitude and longitude, of the beam's name, of gains and of phases."""
    origin, width = table.origin, len(table.columns)
    header = (
        'Add a header such as "latitude longitude gain_dbi phase_deg", or a column of gain for each beam.'
    )
    if not any(table.names):
        if width != 3 and not (width == 4 and one_beam):
            raise origin.error(
                f"without a header, {width} columns are not latitude, longitude and gain. {header}"
            )
        return [0, 1], None, [2], [3][: width - 3]
    named = [axis_columns(table, axis) for axis in AXES]
    if not all(named):
        raise origin.error(
            f"no latitude and longitude were found among {some(map(quote, table.names))}. {header}"
        )
    axes = [next(iter(found)) for found in named]
    usual = column_kinds(table)
    parts = {at: words(table.heading(at)) for at in range(width) if at not in axes and table.names[at]}
    labels = [at for at in parts if BEAM_COLUMN.fullmatch(" ".join(parts[at]))]
    # Alone beside the coordinates, "beam" is that beam's gain, unless it only counts.
    label = next((at for at in labels if len(parts) > 1 or matches(table.sample(at), r"\d").all()), None)
    values = [at for at in parts if at != label and usual[at] != Kind.EMPTY]
    phases = [at for at in values if any(word.startswith("phas") for word in parts[at])]
    gains = [at for at in values if at not in phases]
    gains = [at for at in gains if not GAIN_WORDS.isdisjoint(parts[at])] or [
        at for at in gains if usual[at] != Kind.TEXT
    ]
    if not gains or (label is not None and len(gains) > 1) or len(phases) not in (0, len(gains)):
        raise origin.error(
            f"the gain and phase of each beam are not clear from {some(map(quote, table.names))}. {header}"
        )
    if unused := [quote(table.name(at)) for at in values if at not in gains + phases]:
        origin.notice(f"left out {some(unused)} as not a gain or a phase")
    # Phases go with gains by the numbers in their names where those match, and else in order.
    number = {at: re.findall(r"\d+", table.names[at]) for at in gains + phases}
    if sorted(number[at] for at in gains) == sorted(number[at] for at in phases):
        phases.sort(key=lambda at: [number[gain] for gain in gains].index(number[at]))
    return axes, label, gains, phases


def _gain_dbi(table: Table, column: int) -> Floats:
    gain = read_measures(table, column, ("db", "dbi"), infinite=True)
    table.refuse(
        gain > MAX_GAIN_DBI, column, "is too large for a gain in dBi. Give 10 log10 of the power ratio."
    )
    return np.where(np.isinf(gain), np.nan, gain)


def _phase_deg(table: Table, column: int) -> Floats:
    phase = read_measures(table, column, ("deg", "°"))
    return np.degrees(phase) if {"rad", "radians"} & set(words(table.heading(column))) else phase


def _unbroken(longitude: Floats) -> Floats:
    """Longitudes from -180 to 180, or from 0 to 360 for a grid that crosses the date line."""
    if longitude.max() <= 180 and np.ptp(longitude) <= 180:
        return longitude
    signed, eastward = np.where(longitude > 180, longitude - 360, longitude), longitude % 360
    return eastward if np.ptp(eastward) < np.ptp(signed) - 10 else signed


def _place(
    table: Table,
    rows: Integers,
    latitude: Floats,
    longitude: Floats,
    gain: Floats,
) -> tuple[Floats, Floats, Integers]:
    """The grid's two axes, and each row's flat position on it."""
    y, latitudes = pd.factorize(latitude.round(AXIS_DECIMALS) + 0.0, sort=True)
    x, longitudes = pd.factorize(longitude.round(AXIS_DECIMALS) + 0.0, sort=True)
    size = len(latitudes) * len(longitudes)
    scattered = size > MAX_POINTS_PER_ROW * len(rows) or len(rows) == len(latitudes) == len(longitudes)
    if scattered or min(len(latitudes), len(longitudes)) < 2:
        raise table.origin.error(
            f"{len(rows):,} points at {len(latitudes):,} latitudes and {len(longitudes):,} longitudes "
            "are not a grid. Resample the pattern to a grid of at least 2 by 2 points."
        )
    points = y * len(longitudes) + x
    kept = _on_grid(gain, points, (size, 1))[points, 0]
    clash = (kept != gain) & ~np.isnan(gain)
    if clash.any():
        line = int(table.lines[rows[clash.argmax()]])
        raise table.origin.error(
            'this point comes again with another gain. Tell beams apart in a column "beam".', line
        )
    return latitudes, longitudes, points


def _on_grid(values: Floats, points: Integers, shape: tuple[int, int]) -> Floats:
    grid = np.full(shape[0] * shape[1], np.nan)
    grid[points] = values
    return grid.reshape(shape)
