import numpy as np
import pytest
from numpy.testing import assert_allclose

from fairbeam.channels import distance_km, elevation_deg, geometry


def test_elevation_equals_the_textbook_formula():
    latitude, longitude = np.random.default_rng(1).uniform([-90, -180], [90, 180], (500, 2)).T
    cosine = np.cos(np.radians(latitude)) * np.cos(np.radians(longitude - 13))
    expected = np.degrees(np.arctan((cosine - 6371 / 42164.17) / np.sqrt(1 - cosine**2)))
    assert_allclose(elevation_deg(latitude, longitude, 13), expected, atol=1e-9)


def test_the_satellite_is_overhead_beneath_it_and_under_sydneys_horizon():
    assert elevation_deg(0, 13, 13) == pytest.approx(90)
    assert elevation_deg(-33.87, 151.21, 13) < -40


def test_distances_long_short_and_across_the_antimeridian():
    degree_km = 6371 * np.pi / 180
    apart_km = distance_km(0, [0, 179.5, 0], [90, 0, 1e-6], [0, -179.5, 0])
    assert_allclose(apart_km, degree_km * np.array([90, 1, 1e-6]))


def test_a_footprint_is_where_the_line_of_sight_ends():
    sites = np.array([[48.5, 9], [-60, 50], [0, 13], [10, -60]])
    directions = geometry.unit(geometry.line_of_sight_km(*sites.T, 13))
    assert_allclose(geometry.footprint_deg(directions, 13), sites, atol=1e-9)
