"""Frequency reuse: which beams share a part of the band."""

import numpy as np

from fairbeam.channels.antennas.lattice import BASIS
from fairbeam.channels.arrays import Floats, Integers

NEIGHBOUR_SPACINGS = 1.3  # short of a square's diagonal
_LATTICE_TOLERANCE = 0.3  # spacings by which a beam may miss its cell
_LEAK_EXPONENT = 6  # steep, so that one pair of neighbours outweighs many distant pairs


def angles_apart(offsets_deg: Floats) -> Floats:
    """The angle (B, B) between beams that point at the angles (B, 2), and infinity from a beam to itself."""
    points = offsets_deg[:, 0] + 1j * offsets_deg[:, 1]
    apart = np.maximum(np.abs(points[:, None] - points), 1e-6)
    np.fill_diagonal(apart, np.inf)
    return apart


def colour_beams(offsets_deg: Floats, colours: int) -> Integers:
    """The colour (B,) of beams that point at the angles (B, 2), numbered in order of first use.

    Beams on a hexagonal lattice get its regular pattern. Any other layout gets one found by local search.
    """
    if colours not in (1, 2, 3, 4):
        raise ValueError(f"there is no reuse pattern of {colours!r} colours; use 1, 2, 3 or 4")
    count = len(offsets_deg)
    if colours == 1 or count == 1:
        return np.zeros(count, dtype=np.int64)
    apart = angles_apart(offsets_deg)
    colour = _lattice_pattern(offsets_deg[:, 0] + 1j * offsets_deg[:, 1], apart, colours)
    if colour is None or len(np.unique(colour)) < min(colours, count):
        colour = _least_leaking_pattern(apart, colours)
    _, first_use, index = np.unique(colour, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_use))[index]


def _lattice_pattern(points: np.ndarray, apart: Floats, colours: int) -> Integers | None:
    first, second = np.nonzero(apart <= NEIGHBOUR_SPACINGS * np.median(apart.min(axis=1)))
    edges = points[first] - points[second]
    # The six directions of a hexagonal lattice coincide in the sixth power.
    east = np.abs(edges).mean() * np.exp(1j * np.angle(np.sum(edges**6)) / 6)
    if east == 0:
        return None
    upright = (points - points[np.argmin(np.abs(points))]) / east
    position = np.column_stack([upright.real, upright.imag])
    cells = np.rint(position @ np.linalg.inv(BASIS)).astype(np.int64)
    missed_by = np.linalg.norm(position - cells @ BASIS, axis=1)
    if missed_by.max() > _LATTICE_TOLERANCE or len(np.unique(cells, axis=0)) < len(cells):
        return None
    column, row = cells.T
    return {2: column % 2, 3: (column - row) % 3, 4: column % 2 + 2 * (row % 2)}[colours]


def _least_leaking_pattern(apart: Floats, colours: int) -> Integers:
    leak = (apart.min() / apart) ** _LEAK_EXPONENT
    starts = np.argsort(-leak.sum(axis=1), kind="stable")[:16]
    patterns = [_grow_pattern(leak, colours, start) for start in starts]
    return min(patterns, key=lambda colour: leak[colour[:, None] == colour].sum())


def _grow_pattern(leak: Floats, colours: int, start: int) -> Integers:
    """Colour the most hemmed-in beam next, then recolour single beams for as long as that helps."""
    beams = np.arange(len(leak))
    colour = np.full(len(leak), -1)
    suffered = np.zeros((len(leak), colours))  # what each beam would receive, were it of each colour
    beam = start
    for _ in beams:
        colour[beam] = np.argmin(suffered[beam])
        suffered[:, colour[beam]] += leak[beam]
        beam = int(np.argmax(np.where(colour < 0, np.sqrt(suffered).sum(axis=1), -1)))
    while True:
        relief = suffered[beams, colour] - suffered.min(axis=1)
        beam = int(np.argmax(relief))
        if relief[beam] <= 1e-12:
            return colour
        suffered[:, colour[beam]] -= leak[beam]
        colour[beam] = np.argmin(suffered[beam])
        suffered[:, colour[beam]] += leak[beam]
