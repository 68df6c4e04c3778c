"""Frequency reuse: which beams share a part of the band."""

from collections.abc import Sequence

import numpy as np

from fairbeam.channels.antennas.lattice import BASIS
from fairbeam.channels.arrays import Complexes, Floats, Integers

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
    colour = next(iter(_lattice_patterns(offsets_deg, apart, colours)), None)
    if colour is None or len(np.unique(colour)) < min(colours, count):
        colour = _least_leaking_pattern(_leak(apart), colours)
    return _in_order_of_use(colour)


def colour_by_coupling(channel: Complexes, beam: Integers, colours: int) -> Integers:
    """Colours (B,) that separate the beams which a channel (N, B) couples most strongly."""
    gain = np.abs(channel) ** 2
    leak = np.zeros((gain.shape[1],) * 2)
    np.add.at(leak, beam, gain / gain[np.arange(len(beam)), beam, None] / np.bincount(beam)[beam, None])
    leak = leak + leak.T + 1e-9  # Beams that do not couple at all still use every colour.
    np.fill_diagonal(leak, 0)
    return _in_order_of_use(_least_leaking_pattern(leak, colours))


def continue_colours(offsets_deg: Floats, known: Integers) -> Integers:
    """The colours of the beams that follow the `known` ones among those that point at the angles (B, 2)."""
    labels, known = np.unique(known, return_inverse=True)
    apart, colours = angles_apart(offsets_deg), len(labels)
    for pattern in _lattice_patterns(offsets_deg, apart, colours):
        pairs = set(zip(pattern.tolist(), known.tolist(), strict=False))
        if len(pairs) == len(dict(pairs)) == colours:  # The known colours are this pattern's, renamed.
            return labels[[dict(pairs)[colour] for colour in pattern[len(known) :]]]
    return labels[_grow_pattern(_leak(apart), colours, len(known), known)[len(known) :]]


def _in_order_of_use(colour: Integers) -> Integers:
    _, first_use, index = np.unique(colour, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_use))[index]


def _leak(apart: Floats) -> Floats:
    return (apart.min() / apart) ** _LEAK_EXPONENT


def _lattice_patterns(offsets_deg: Floats, apart: Floats, colours: int) -> list[Integers]:
    """The regular reuse patterns, the usual one first, or none for beams off a hexagonal lattice."""
    points = offsets_deg[:, 0] + 1j * offsets_deg[:, 1]
    first, second = np.nonzero(apart <= NEIGHBOUR_SPACINGS * np.median(apart.min(axis=1)))
    edges = points[first] - points[second]
    # The six directions of a hexagonal lattice coincide in the sixth power.
    east = np.abs(edges).mean() * np.exp(1j * np.angle(np.sum(edges**6)) / 6)
    if east == 0:
        return []
    upright = (points - points[np.argmin(np.abs(points))]) / east
    position = np.column_stack([upright.real, upright.imag])
    cells = np.rint(position @ np.linalg.inv(BASIS)).astype(np.int64)
    missed_by = np.linalg.norm(position - cells @ BASIS, axis=1)
    if missed_by.max() > _LATTICE_TOLERANCE or len(np.unique(cells, axis=0)) < len(cells):
        return []
    column, row = cells.T
    return {
        2: [column % 2, row % 2, (column + row) % 2],
        3: [(column - row) % 3],
        4: [column % 2 + 2 * (row % 2)],
        7: [(column + 3 * row) % 7, (column + 5 * row) % 7],
    }.get(colours, [])


def _least_leaking_pattern(leak: Floats, colours: int) -> Integers:
    starts = np.argsort(-leak.sum(axis=1), kind="stable")[:16]
    patterns = [_grow_pattern(leak, colours, start) for start in starts]
    return min(patterns, key=lambda colour: leak[colour[:, None] == colour].sum())


def _grow_pattern(leak: Floats, colours: int, start: int, fixed: Sequence[int] | Integers = ()) -> Integers:
    """Colour the most hemmed-in beam next, then recolour single beams for as long as that helps.

    The first beams keep the colours `fixed`.
    """
    beams = np.arange(len(leak))
    colour = np.full(len(leak), -1)
    suffered = np.zeros((len(leak), colours))  # what each beam would receive, were it of each colour
    for beam, own in enumerate(fixed):
        colour[beam] = own
        suffered[:, own] += leak[beam]
    beam = start
    for _ in beams[len(fixed) :]:
        colour[beam] = np.argmin(suffered[beam])
        suffered[:, colour[beam]] += leak[beam]
        beam = int(np.argmax(np.where(colour < 0, np.sqrt(suffered).sum(axis=1), -1)))
    while True:
        relief = (suffered[beams, colour] - suffered.min(axis=1)) * (beams >= len(fixed))
        beam = int(np.argmax(relief))
        if relief[beam] <= 1e-12:
            return colour
        suffered[:, colour[beam]] -= leak[beam]
        colour[beam] = np.argmin(suffered[beam])
        suffered[:, colour[beam]] += leak[beam]
