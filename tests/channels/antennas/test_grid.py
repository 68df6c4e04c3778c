import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fairbeam.channels import BesselBeams, GridBeams, assign_beams, draw_terminals

LATITUDE, LONGITUDE = np.arange(36, 64.1, 0.25), np.arange(-8, 26.1, 0.25)


def sampled_dbi(beams, latitude=LATITUDE, longitude=LONGITUDE):
    grid = np.meshgrid(latitude, longitude, indexing="ij")
    field = np.abs(beams.amplitude(grid[0].ravel(), grid[1].ravel()))
    return 20 * np.log10(field.T.reshape(beams.count, *grid[0].shape))


@pytest.mark.parametrize("count", [1, 4, 7, 12])
def test_a_bessel_pattern_on_a_grid_is_the_same_antenna(count):
    bessel = BesselBeams(count)
    grid = GridBeams(LATITUDE, LONGITUDE, sampled_dbi(bessel))
    latitude, longitude, beam = draw_terminals(bessel, 200, 4.3, np.random.default_rng(1))
    exact, interpolated = bessel.amplitude(latitude, longitude), grid.amplitude(latitude, longitude)
    own = (np.arange(len(beam)), beam)
    assert np.abs(20 * np.log10(np.abs(interpolated[own] / exact[own]))).max() < 0.05
    assert np.abs(interpolated - exact).max() < 0.01 * 10 ** (51.6 / 20)
    assert np.mean(assign_beams(grid, latitude, longitude, 4.3) == beam) > 0.98
    assert_allclose(grid.centres_deg, bessel.centres_deg, atol=0.06)
    for colours in (1, 2, 3, 4):
        assert_array_equal(grid.colours(colours), bessel.colours(colours))


def test_the_order_and_the_turn_of_the_axes_do_not_matter():
    bessel = BesselBeams(4, (-17, 180), 170)
    latitude, longitude = np.arange(-22, -12, 0.25), np.arange(175, 185, 0.25)
    gain_dbi = sampled_dbi(bessel, latitude, longitude)
    plain = GridBeams(latitude, longitude, gain_dbi, satellite_longitude_deg=170)
    wrapped = (longitude + 180) % 360 - 180
    order = np.argsort(wrapped)
    other = GridBeams(latitude[::-1], wrapped[order], gain_dbi[:, ::-1, order], satellite_longitude_deg=170)
    sites = draw_terminals(other, 50, 4.3, np.random.default_rng(1))[:2]
    assert sites[1].min() < 0 < sites[1].max()
    assert_allclose(other.amplitude(*sites), plain.amplitude(*sites))


def test_gain_is_linear_in_db_and_phase_takes_the_short_way():
    grid = GridBeams([40, 41], [0, 2], [[[10, 30], [20, 40]]], [[[170, -170], [170, -170]]])
    field = grid.amplitude([40, 40.5, 41], [0, 1, 2])[:, 0]
    assert_allclose(20 * np.log10(np.abs(field)), [10, 25, 40])
    assert_allclose(np.angle(field, deg=True) % 360, [170, 180, 190])


def test_there_is_no_field_off_the_grid_or_beside_missing_points():
    grid = GridBeams([40, 41], [0, 1, 2], [[[20, 20, np.nan], [20, 20, -np.inf]]])
    field = grid.amplitude([40.5, 40.5, 40.5, 40.5, 39.9, 40.5], [1, 1.4, 1.6, 2, 0.5, -0.1])
    assert_allclose(field[:, 0], [10, 10, 0, 0, 0, 0])


def test_each_beam_ends_below_its_own_peak():
    gain_dbi = sampled_dbi(BesselBeams(2, spacing_deg=1)) - np.array([0, 10])[:, None, None]
    grid = GridBeams(LATITUDE, LONGITUDE, gain_dbi)
    assert assign_beams(grid, *grid.centres_deg.T, 4.3).tolist() == [0, 1]


def test_a_beam_that_is_nowhere_the_strongest_is_named():
    gain_dbi = sampled_dbi(BesselBeams(1))
    grid = GridBeams(LATITUDE, LONGITUDE, np.concatenate([gain_dbi, gain_dbi - 1]))
    with pytest.raises(ValueError, match="beam 1 has no ground"):
        draw_terminals(grid, 5, 4.3, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"latitude_deg": [40, 40]}, "none of them repeated"),
        ({"latitude_deg": [40, 140]}, "from -90 to 90"),
        ({"gain_dbi": np.zeros((2, 2))}, "has shape"),
        ({"gain_dbi": np.full((1, 2, 2), np.nan)}, "no gain anywhere"),
        ({"gain_dbi": np.full((1, 2, 2), 1e5)}, "not a ratio"),
        ({"phase_deg": np.full((1, 2, 2), np.nan)}, "lacks a phase"),
    ],
)
def test_bad_grids_are_refused(change, message):
    good = {"latitude_deg": [40, 41], "longitude_deg": [0, 1], "gain_dbi": np.zeros((1, 2, 2))}
    with pytest.raises(ValueError, match=message):
        GridBeams(**good | change)
