import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from fairbeam.channels import (
    BesselBeams,
    assign_beams,
    clear_sky_channel,
    draw_terminals,
    elevation_deg,
    geometry,
)
from fairbeam.channels.antennas.colours import colour_beams
from fairbeam.channels.antennas.patterns import bessel_pattern


def axes(beams):
    return geometry.unit(geometry.line_of_sight_km(*beams.centres_deg.T, beams.satellite_longitude_deg))


def spacings_apart(beams):
    apart = np.degrees(np.linalg.norm(axes(beams)[:, None] - axes(beams), axis=-1)) / 0.43
    return apart + np.diag(np.full(beams.count, np.inf))


def test_pattern_equals_its_formula_and_is_3_db_down_at_the_half_width():
    u = np.geomspace(1e-6, 200, 500)
    assert_allclose(bessel_pattern(u), np.abs(special.jv(1, u) / (2 * u) + 36 * special.jv(3, u) / u**3))
    beam = BesselBeams(1)
    directions = geometry.directions_around(axes(beam)[0], np.array([[0, 0], [0.234, 0], [0, -0.234]]))
    gain_dbi = 20 * np.log10(np.abs(beam.amplitude(*geometry.footprint_deg(directions, 13).T)))
    assert_allclose(gain_dbi[:, 0], [51.6, 48.59, 48.59], atol=0.005)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 7, 9, 16, 19, 50, 72])
def test_the_lattice_is_compact_and_its_middle_is_the_centre(count):
    beams = BesselBeams(count)
    assert beams.count == count
    assert_allclose(spacings_apart(beams).min(axis=1), 1, atol=2e-3)
    assert_allclose(geometry.footprint_deg(geometry.unit(axes(beams).mean(axis=0)), 13), [48.5, 9], atol=1e-3)
    assert (
        np.linalg.norm(geometry.offsets_from_middle_deg(axes(beams)), axis=1).max() < 0.43 * 0.65 * count**0.5
    )
    assert elevation_deg(*beams.centres_deg.T, 13).min() >= 5


def test_four_beams_are_a_rhombus_with_striped_colours():
    beams = BesselBeams()
    assert spacings_apart(beams)[0, 3] == pytest.approx(np.sqrt(3), rel=1e-3)
    patterns = [beams.colours(count).tolist() for count in (1, 2, 3, 4)]
    assert patterns == [[0, 0, 0, 0], [0, 1, 0, 1], [0, 1, 2, 0], [0, 1, 2, 3]]


@pytest.mark.parametrize("count", [7, 19, 72, 200])
@pytest.mark.parametrize(("colours", "reuse_distance"), [(2, 1), (3, np.sqrt(3)), (4, 2)])
def test_colours_keep_the_reuse_distance(count, colours, reuse_distance):
    beams = BesselBeams(count)
    colour = beams.colours(colours)
    assert set(colour) == set(range(colours))
    assert spacings_apart(beams)[colour[:, None] == colour].min() == pytest.approx(reuse_distance, rel=5e-3)


@pytest.mark.parametrize(("colours", "reuse_distance"), [(2, np.sqrt(2)), (4, 2)])
def test_a_square_layout_is_coloured_as_well_as_it_can_be(colours, reuse_distance):
    points = np.argwhere(np.ones((4, 5))).astype(float)
    colour = colour_beams(points, colours)
    apart = np.linalg.norm(points[:, None] - points, axis=-1) + 99 * np.eye(20)
    assert apart[colour[:, None] == colour].min() == pytest.approx(reuse_distance)


def test_beams_that_coincide_get_different_colours():
    assert colour_beams(np.zeros((2, 2)), 2).tolist() == [0, 1]


def test_beams_that_cannot_be_centred_lie_to_one_side_with_a_notice(caplog):
    beams = BesselBeams(30, (74, 13))
    assert elevation_deg(*beams.centres_deg.T, 13).min() >= 5
    assert "to one side" in caplog.text


@pytest.mark.parametrize(
    "beams",
    [
        BesselBeams(),
        BesselBeams(72),
        BesselBeams(7, (-17, 179.9), 170),
        BesselBeams(1, (0, 13), half_width_deg=9),
    ],
    ids=["default", "to the horizon", "antimeridian", "global"],
)
def test_drawn_terminals_are_served_by_their_beam(beams):
    latitude, longitude, beam = draw_terminals(beams, 30, 4.3, np.random.default_rng(1))
    assert_array_equal(np.bincount(beam), np.full(beams.count, 30))
    gain_dbi = 20 * np.log10(np.abs(beams.amplitude(latitude, longitude)))
    assert_array_equal(gain_dbi.argmax(axis=1), beam)
    assert gain_dbi.max(axis=1).min() >= 51.6 - 4.3
    assert elevation_deg(latitude, longitude, beams.satellite_longitude_deg).min() >= 5
    assert np.abs(longitude).max() <= 180


def test_terminals_fill_the_coverage_evenly():
    beam = BesselBeams(1, (0, 13))
    latitude, longitude, _ = draw_terminals(beam, 4000, 3.0103, np.random.default_rng(1))
    area = (geometry.distance_km(0, 13, latitude, longitude) / (35793 * np.radians(0.234))) ** 2
    assert_allclose(np.percentile(area, [25, 50, 75, 100]), [0.25, 0.5, 0.75, 1], atol=0.025)


def test_more_terminals_keep_the_first_ones():
    few, many = (draw_terminals(BesselBeams(), count, 4.3, np.random.default_rng(1))[0] for count in (5, 50))
    assert_array_equal(few.reshape(4, 5), many.reshape(4, 50)[:, :5])


def test_sites_off_the_coverage_or_behind_the_earth_have_no_beam():
    beam = BesselBeams(1, (0, 13))
    assert assign_beams(beam, [0, 10, 0], [13, 13, -167], 4.3).tolist() == [0, -1, -1]
    assert assign_beams(beam, [], [], 4.3).size == 0


def test_link_budget_by_hand():
    beams = BesselBeams(1, (0, 13))
    channel = clear_sky_channel(beams, [0], [13], rng=np.random.default_rng(1))
    loss_db = 92.448 + 20 * np.log10(20 * 35793.17)
    assert 20 * np.log10(np.abs(channel.item())) == pytest.approx(51.6 + 42.1 - loss_db + 126.47, abs=1e-3)


def test_a_terminal_has_one_phase_for_all_feeds():
    rng, beams = np.random.default_rng(1), BesselBeams()
    channel = clear_sky_channel(beams, *draw_terminals(beams, 500, 4.3, rng)[:2], rng=rng)
    phasor = channel / np.abs(channel)
    assert_allclose(phasor / phasor[:, :1], 1)
    assert abs(phasor.mean()) < 0.06
    assert np.abs(channel).max() == pytest.approx(3.18, abs=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BesselBeams(0), "whole number"),
        (lambda: BesselBeams(spacing_deg=0), "spacing_deg"),
        (lambda: BesselBeams(centre_deg=(-33.9, 151.2)), "move the centre"),
        (lambda: BesselBeams(2000), "of 2000 beams fit"),
        (lambda: BesselBeams().colours(5), "1, 2, 3 or 4"),
        (lambda: assign_beams(BesselBeams(), [48], [9], -3), "positive dB"),
        (lambda: BesselBeams().amplitude([48, 49], [9]), "one of each"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
