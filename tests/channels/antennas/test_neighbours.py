import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fairbeam.channels import BesselBeams, GridBeams


@pytest.mark.parametrize(("count", "pairs"), [(1, 0), (2, 1), (4, 5), (7, 12), (19, 42)])
def test_a_hexagonal_cluster_has_its_lattices_edges(count, pairs):
    beams = BesselBeams(count)
    adjacent, colour = beams.neighbours(), beams.colours(3)
    assert_array_equal(adjacent, adjacent.T)
    assert adjacent.sum() == 2 * pairs
    assert not adjacent[colour[:, None] == colour].any()


def test_measured_beams_in_a_square_touch_along_its_sides_and_a_far_one_touches_none():
    axis = np.arange(-4, 13, 0.25)
    latitude, longitude = np.meshgrid(axis, axis, indexing="ij")
    centres = [(0, 0), (0, 2), (2, 0), (2, 2), (9, 9)]
    gain_dbi = [50 - 3 * ((latitude - north) ** 2 + (longitude - east) ** 2) for north, east in centres]
    adjacent = GridBeams(axis, axis, gain_dbi, satellite_longitude_deg=0).neighbours()
    assert np.argwhere(np.triu(adjacent)).tolist() == [[0, 1], [0, 2], [1, 3], [2, 3]]
