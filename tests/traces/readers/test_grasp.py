"""GRASP grids of a beam whose gain and phase on the ground are known in closed form."""

import numpy as np
import pytest

from fairbeam.channels import geometry
from fairbeam.traces import read_antenna, read_traffic
from tests.traces.helpers import lines

VIEW = {"satellite_longitude_deg": 13.0, "pointing_deg": (45.0, 5.0)}
PEAK = (0.004, 0.002)  # In u and v: west and north of the axis.
TURN = 1500  # About 100 degrees of phase from point to point.


def field(u, v, peak, turn):
    """50 dBi at the peak, with a phase that turns so many radians for a unit of u."""
    return 10**2.5 * np.exp(-((u - peak[0]) ** 2 + (v - peak[1]) ** 2) / 0.005**2 + 1j * turn * u)


def cosines(grid, x, y):
    """u and v as the format defines each grid."""
    if grid == 1:
        return x, y
    x, y = np.radians(x), np.radians(y)
    theta, phi = (y, x) if grid == 7 else (np.hypot(x, y), np.arctan2(y, -x))
    return {
        4: (-np.sin(x) * np.cos(y), np.sin(y)),
        6: (-np.sin(x), np.cos(x) * np.sin(y)),
        9: (np.sin(x) * np.cos(y), np.sin(y)),
        10: (np.sin(x), np.cos(x) * np.sin(y)),
    }.get(grid, (np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)))


def components(basis, co, phi):
    return {
        "linear": (3, co, 0.01 * co),
        "second": (3, 0.01 * co, co),
        "left-hand": (2, 0 * co, co),
        "circular as linear": (3, co / 2**0.5, 1j * co / 2**0.5),
        "theta-phi": (1, co * np.cos(phi), -co * np.sin(phi)),
        "axes": (4, abs(co) * 0.8, abs(co) * 0.6),
        "power": (9, abs(co), 0 * co + 1),
    }[basis]


def grd(grid=1, basis="linear", peaks=(PEAK,), centre=(0, 0), limited=False, frequencies="20.0", turn=TURN):
    half = 0.014 if grid == 1 else 0.8
    low, high = ((0, 0), (350, half)) if grid == 7 else ((-half, -half), (half, half))
    x, y = (np.linspace(low[at], high[at], size) for at, size in enumerate((36 if grid == 7 else 25, 21)))
    u, v = cosines(grid, *np.meshgrid(x + centre[0] * (x[1] - x[0]), y + centre[1] * (y[1] - y[0])))
    phi = np.where(np.hypot(u, v) > 1e-12, np.arctan2(v, u), 0)
    phi = np.radians(x) if grid == 7 else phi
    body = []
    for peak in peaks:
        code, *pair = components(basis, field(u, v, peak, turn), phi)
        body += [" ".join(map(str, (*low, *high))), f"{len(x)} {len(y)} {limited:d}"]
        for number, row in enumerate(np.stack(pair, axis=-1).astype(complex)):
            first, length = (4, 0 if number == 0 else 19) if limited else (1, len(x))
            body += [f"{first} {length}"] * limited
            body += [" ".join(f"{n:.8E}" for n in p.view(float)) for p in row[first - 1 : first - 1 + length]]
    head = ["Field data in grid", "FREQUENCIES [GHz]:", f" {frequencies}", "++++", "1"]
    return lines(*head, f"{len(peaks)} {code} 2 {grid}", *[f"{centre[0]} {centre[1]}"] * len(peaks), *body)


def assert_beam(antenna, beam=0, peak=PEAK, view=VIEW, turn=TURN):
    """Against the simulator's own geometry, down to 20 dB under the peak."""
    satellite_deg = view["satellite_longitude_deg"]
    axis = geometry.unit(geometry.line_of_sight_km(*view["pointing_deg"], satellite_deg))
    north, east = np.meshgrid(antenna.latitude_deg, antenna.longitude_deg, indexing="ij")
    sight = geometry.unit(geometry.line_of_sight_km(north, east, satellite_deg))
    eastward, northward = geometry.unit(geometry.directions_around(axis, np.eye(2) * 90))
    true = field(-sight @ eastward, sight @ northward, peak, turn)
    lobe = abs(true) > 10**1.5
    assert lobe.sum() > 1000
    np.testing.assert_allclose(antenna.gain_dbi[beam][lobe], 20 * np.log10(abs(true[lobe])), atol=0.03)
    if antenna.phase_deg is not None:
        assert (
            abs(np.angle(np.exp(1j * np.radians(antenna.phase_deg[beam])) / true, deg=True)[lobe]).max() < 0.3
        )


@pytest.mark.parametrize(
    "form",
    [
        *({"grid": grid} for grid in (1, 4, 5, 6, 9, 10)),
        *({"basis": basis} for basis in ("second", "left-hand", "circular as linear", "axes", "power")),
        *({"basis": "theta-phi", "grid": grid} for grid in (1, 5)),
        {"centre": (3, 2)},
    ],
    ids=str,
)
def test_grids_and_bases(saved, form):
    antenna = read_antenna(saved(grd(**form)), **VIEW)
    assert_beam(antenna)
    assert (antenna.phase_deg is None) == (form.get("basis") in ("axes", "power"))


def test_a_theta_phi_grid_closes_round_its_axis(saved):
    antenna = read_antenna(saved(grd(7, "theta-phi", turn=300)), **VIEW)
    assert_beam(antenna, turn=300)


def test_positive_u_is_west_and_positive_v_north(saved):
    antenna = read_antenna(saved(grd()), **VIEW)
    row, column = np.unravel_index(np.nanargmax(antenna.gain_dbi), antenna.gain_dbi.shape[1:])
    assert antenna.latitude_deg[row] > 45.5
    assert antenna.longitude_deg[column] < 4


def test_rows_that_stop_short_leave_the_rest_outside_the_field(saved):
    whole, limited = (
        read_antenna(saved(grd(peaks=[(0, 0)], limited=flag)), **VIEW) for flag in (False, True)
    )
    assert_beam(limited, peak=(0, 0))
    assert np.isfinite(limited.gain_dbi).sum() / np.isfinite(whole.gain_dbi).sum() == pytest.approx(
        19 / 24, abs=0.04
    )


def test_several_sets_and_a_folder(saved):
    peaks = [PEAK, (-0.003, 0)]
    assert_beam(read_antenna(saved(grd(peaks=peaks)), **VIEW), 1, peaks[1])
    saved(grd(), "beams/feed_10.grd")
    antenna = read_antenna(saved(grd(5, peaks=peaks[1:]), "beams/feed_9.grd").parent, **VIEW)
    assert antenna.names == ["feed_9", "feed_10"]
    assert_beam(antenna, 0, peaks[1])
    assert_beam(antenna, 1)


def test_frequencies_are_not_taken_for_beams(saved):
    path = saved(grd(peaks=[(0, 0), PEAK], frequencies="0.197E+02 0.202E+02"))
    with pytest.raises(ValueError, match="19.7 GHz, 20.2 GHz.*beams.pick"):
        read_antenna(path, **VIEW)
    second = read_antenna(path, 2, **VIEW)
    assert_beam(second)
    assert second.frequencies_ghz == (20.2,) and "1 beam ('beam 2') with phase" in second.summary


@pytest.mark.parametrize(
    ("header", "frequencies_ghz"),
    [("FREQUENCIES [MHz]:\n 11700", (11.7,)), ("FREQUENCY: 11700 MHz,", (11.7,)), ("no word of it", ())],
)
def test_the_stated_frequency_is_given_in_ghz(saved, header, frequencies_ghz):
    antenna = read_antenna(saved(grd().replace("FREQUENCIES [GHz]:\n 20.0", header)), **VIEW)
    assert antenna.frequencies_ghz == pytest.approx(frequencies_ghz)


def test_across_the_date_line_with_fortran_s_exponents(saved):
    view = {"satellite_longitude_deg": 172.0, "pointing_deg": (-20.0, -179.0)}
    assert_beam(read_antenna(saved(grd().replace("E+", "D+").replace("E-", "-")), **view), view=view)


@pytest.mark.parametrize(
    ("change", "view", "message"),
    [
        (lambda text: text, {}, "satellite.longitude_deg and beams.centre"),
        (lambda text: text, {**VIEW, "pointing_deg": (45, 150)}, "that the satellite sees"),
        (lambda text: text[: len(text) // 2].rpartition("\n")[0], VIEW, "cut short"),
        (lambda text: text + "1 2 3 4\n", VIEW, "no more after it"),
        (
            lambda text: text.replace("25 21 0\n", "25 21 0\n*****\n"),
            VIEW,
            "line 10: '.....' is not a number",
        ),
        (lambda text: text.replace("25 21 0", "90000 90000 0"), VIEW, "too large"),
        (lambda text: text.replace("1 3 2 1", "1 7 2 1"), VIEW, "ratios"),
        (lambda text: text.replace("1 3 2 1", "1 3 2 3"), VIEW, "near field"),
        (lambda text: text.replace("\n0 0\n", "\n500 0\n"), VIEW, "misses the Earth"),
        (
            lambda _: "Field data in cuts\n -1.0 1.0 3 0.0 3 1 2\n" + "1.0 0.0 0.0 0.0\n" * 3,
            VIEW,
            r"\.cut file",
        ),
    ],
)
def test_refusals(saved, change, view, message):
    with pytest.raises(ValueError, match=message):
        read_antenna(saved(change(grd())), **view)


def test_a_grid_is_no_traffic(saved):
    with pytest.raises(ValueError, match="GRASP grid"):
        read_traffic(saved(grd()))
