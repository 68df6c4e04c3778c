"""TICRA's GRASP files: a field on a grid of directions (.grd), as text."""

import re
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.traces.tables.table import Origin, matches
from fairbeam.traces.tables.unpacking import check_cells
from fairbeam.traces.wording import quote

HEAD_BYTES = 100_000
MAX_SPARSE_POINTS = 1_000_000
GHZ = {"hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1.0, "thz": 1e3}
GRID = re.compile(rb"^[ \t]*\+{4}.*\n(?=\s*\d+\s*\n\s*\d+(?:[ \t,]+-?\d+){3}[ \t]*\n)", re.MULTILINE)
REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A line of text, a line of seven numbers about the cut, and a line of two or three complex numbers.
CUT = re.compile(
    rf".*\n *(?:{REAL} +){{2}}\d+ +{REAL} +-?\d+ +[12] +[23] *\n"
    rf" *{REAL}(?: +{REAL}){{3}}(?: +{REAL} +{REAL})? *\n".encode()
)


@dataclass
class FieldSet:
    """One beam at one frequency: `field` is (component, y, x), NaN where a row stops short.

    `basis` and `grid` are the format's ICOMP and IGRID. `start` and `step` are (x, y).
    """

    name: str
    basis: int
    grid: int
    start: Floats
    step: Floats
    field: Complexes
    origin: Origin
    frequency_ghz: float | None = None


@dataclass
class GraspFile:
    origin: Origin
    sets: list[FieldSet]
    frequencies_ghz: list[float]


class _Numbers:
    """The numbers after the header, in turn. Fortran may break its records over lines anywhere."""

    def __init__(self, text: str, first_line: int, origin: Origin) -> None:
        self.origin = origin
        lines = pc.ascii_split_whitespace(pa.array(text.replace(",", " ").split("\n")))
        filled = pc.not_equal(lines.flatten(), "")
        tokens = lines.flatten().filter(filled)
        self.lines = pc.list_parent_indices(lines).filter(filled).to_numpy() + first_line
        try:
            self.values = tokens.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            # Fortran writes 1.5D-3, and drops the letter from 1.5E-100.
            tokens = pc.replace_substring_regex(tokens, r"(\d)[dD]?([-+]\d+)$", r"\1e\2")
            if (wrong := ~matches(tokens, f"{REAL}|nan")).any():
                at = int(wrong.argmax())
                raise origin.error(f"{quote(tokens[at])} is not a number.", int(self.lines[at])) from None
            self.values = tokens.cast(pa.float64()).to_numpy()
        self.at = 0

    def take(self, count: int) -> Floats:
        if self.at + count > len(self.values):
            raise self.origin.error("the GRASP grid is cut short. Copy it again.", int(self.lines[-1]))
        self.at += count
        return self.values[self.at - count : self.at]

    def whole(self, count: int) -> list[int]:
        values = self.take(count)
        self.require(bool(np.isfinite(values).all() and not (values % 1).any()), "whole numbers")
        return [int(value) for value in values]

    def require(self, holds: bool, wanted: str) -> None:
        if not holds:
            problem = f"a GRASP grid has {wanted} here. Export it again."
            raise self.origin.error(problem, int(self.lines[self.at - 1]))


def read_grasp(data: bytes, origin: Origin) -> GraspFile | None:
    """The file's field sets, or None if it is not from GRASP."""
    if CUT.match(data[:HEAD_BYTES]):
        raise origin.error(
            "this is a GRASP .cut file: the field along single cuts, which does not cover an area. "
            "Export a spherical grid (.grd), in u-v or in azimuth and elevation."
        )
    if b"++++" not in data[:HEAD_BYTES] or not (end := GRID.search(data[:HEAD_BYTES])):
        return None
    origin.format = "GRASP grid"
    header = data[: end.end()].decode()
    numbers = _Numbers(data[end.end() :].decode(), header.count("\n") + 1, origin)
    numbers.require(numbers.whole(1) == [1], "the type 1")
    count, basis, components, grid = numbers.whole(4)
    numbers.require(count > 0 and components in (2, 3), "at least one set, of two or three components,")
    centres = np.reshape(numbers.whole(2 * count), (count, 2))
    sets = []
    for number, centre in enumerate(centres, start=1):
        first, last = numbers.take(4).reshape(2, 2)
        numbers.require(bool((np.abs(last - first) > 0).all()), "limits that span an area")
        field = _read_field(numbers, components, count)
        step = (last - first) / (np.array(field.shape[:0:-1]) - 1)
        sets.append(FieldSet(f"beam {number}", basis, grid, first + centre * step, step, field, origin))
    numbers.require(numbers.at == len(numbers.values), "its last value, with no more after it,")
    frequencies_ghz = _frequencies_ghz(header)
    if len(frequencies_ghz) in (1, count):  # Otherwise the file does not say which set has which.
        for one, frequency_ghz in zip(sets, cycle(frequencies_ghz)):
            one.frequency_ghz = frequency_ghz
    return GraspFile(origin, sets, list(dict.fromkeys(frequencies_ghz)))


def _frequencies_ghz(header: str) -> list[float]:
    listed = re.search(
        rf"(?i)FREQUENC(?:Y|IES) *(?:\[([kmgt]?hz)\])? *:((?:\s*{REAL}(?: *\w?Hz)?,?)+)", header
    )
    found = re.findall(rf"({REAL}) *([kmgt]?hz)?", listed[2].lower()) if listed else []
    default = (listed and listed[1]) or "ghz"
    return [float(number) * GHZ[unit or default.lower()] for number, unit in found]


def _read_field(numbers: _Numbers, components: int, sets: int) -> Complexes:
    width, height, limited = numbers.whole(3)
    numbers.require(min(width, height) >= 2 and limited in (0, 1), "a size of at least 2 by 2, then 0 or 1,")
    check_cells(numbers.origin, width * height * sets, components)
    if width * height * sets > max(MAX_SPARSE_POINTS, len(numbers.values)):
        raise numbers.origin.error(
            f"too large: it declares {width:,} by {height:,} points but holds few of them, and the limit "
            f"for such a grid is {MAX_SPARSE_POINTS:,} points. Copy the whole file, or export a smaller one."
        )
    field = np.full((height, width, components), np.nan, dtype=complex)
    for row in field:
        first, length = numbers.whole(2) if limited else (1, width)
        numbers.require(length == 0 or 1 <= first <= first + length - 1 <= width, "a row within its width")
        points = numbers.take(2 * components * length).view(complex)
        row[first - 1 : first - 1 + length] = points.reshape(length, components)
    return np.moveaxis(field, -1, 0)
