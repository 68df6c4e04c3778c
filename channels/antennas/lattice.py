"""A compact cluster of beams on a hexagonal lattice whose rows run west to east."""

import logging
from collections.abc import Callable

import numpy as np

from fairbeam.channels.arrays import Flags, Floats

logger = logging.getLogger(__name__)

# Cell (column, row) lies at `cell @ BASIS`, east and north, in units of the spacing.
BASIS = np.array([[1.0, 0.0], [0.5, np.sqrt(3) / 2]])
# The lattice's centres of symmetry: a cell, the middle of an edge, the middle of a triangle.
_MIDDLES = np.array([[0, 0], [1 / 2, 1 / 2], [1 / 3, 1 / 3]])
_NEIGHBOURS = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))


def hexagonal_cluster(count: int, usable: Callable[[Floats], Flags]) -> Floats:
    """Positions (count, 2) east and north of the cluster's middle, in spacings, row by row from the south.

    `usable` says which positions a beam may take. Where the horizon cuts into the cluster it is flattened
    on both sides, so that its middle stays put.
    """
    reach = 2 * int(np.sqrt(count)) + 3
    rows, columns = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    cells = np.column_stack([columns.ravel(), rows.ravel()])
    lattices = [(cells - middle) @ BASIS for middle in _MIDDLES]

    balanced = [points[usable(points) & usable(-points)] for points in lattices]
    clusters = [_nearest(points, count) for points in balanced if len(points) >= count]
    if clusters:
        cluster = min(clusters, key=lambda points: round(points.var(axis=0).sum(), 9))
        centred = cluster - cluster.mean(axis=0)
        return centred if usable(centred).all() else cluster

    points = lattices[0][usable(lattices[0])]
    if len(points) < count:
        raise ValueError(
            f"only {len(points)} of {count} beams fit on the part of the Earth that the satellite sees "
            "around that centre; use fewer beams, a smaller spacing, or a centre nearer the satellite"
        )
    logger.warning("The horizon leaves no room for %d beams around the centre: they lie to one side.", count)
    return _nearest(points, count)


def rings_around(positions: Floats, rings: int) -> Floats:
    """The positions of the other cells within so many steps of a cluster's."""
    cluster = {tuple(cell) for cell in np.rint((positions - positions[0]) @ np.linalg.inv(BASIS)).tolist()}
    reached = set(cluster)
    for _ in range(rings):
        reached |= {(column + east, row + north) for column, row in reached for east, north in _NEIGHBOURS}
    return positions[0] + np.reshape(sorted(reached - cluster), (-1, 2)) @ BASIS


def _nearest(points: Floats, count: int) -> Floats:
    # Within a ring, going round in order keeps the outermost beams next to each other.
    radius = np.hypot(*points.T).round(9)
    bearing = np.arctan2(points[:, 1].round(9) + 0.0, points[:, 0])
    return points[np.sort(np.lexsort((bearing, radius))[:count])]
