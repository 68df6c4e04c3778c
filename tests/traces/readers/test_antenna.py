import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_antenna
from tests.traces.helpers import lines

LATITUDES, LONGITUDES = [47.75, 48.0], [-0.25, 0.0, 0.25]
GAIN = np.arange(18.0).reshape(3, 2, 3) + 30.5
GAIN[:, 0, 0] = np.nan
POINTS = pd.MultiIndex.from_product([LATITUDES, LONGITUDES], names=["lat", "lon"]).to_frame(index=False)
LONG = pd.concat(
    POINTS.assign(beam=beam + 1, gain_dbi=GAIN[beam].ravel(), phase_deg=beam) for beam in range(3)
)
WIDE = POINTS.assign(**{f"gain_{b + 1}": GAIN[b].ravel() for b in range(3)}, phase_3=2, phase_1=0, phase_2=1)


def sns3(gain, longitudes=LONGITUDES):
    points = ((north, east) for north in LATITUDES for east in longitudes)
    rows = (
        f"{north:.4f} {east:.4f} {value:.4f}"
        for (north, east), value in zip(points, gain.ravel(), strict=True)
    )
    return lines(*rows).replace("nan", "NaN")


@pytest.fixture
def folder(saved):
    saved("45.0 33.0 35786000\n", "beams/GeoPos.in")
    saved("Three beams\n", "beams/README.txt")
    paths = [
        saved(sns3(gain), f"beams/Gain72Beams_{n}.txt") for n, gain in zip((1, 2, 10), GAIN, strict=True)
    ]
    return paths[0].parent


def assert_grid(grid, beams=(0, 1, 2)):
    assert (grid.latitude_deg.tolist(), grid.longitude_deg.tolist()) == (LATITUDES, LONGITUDES)
    np.testing.assert_array_equal(grid.gain_dbi, GAIN[list(beams)])


def test_a_folder_in_the_form_of_sns3(folder, caplog):
    grid = read_antenna(folder)
    assert_grid(grid)
    assert grid.names == ["Gain72Beams_1", "Gain72Beams_2", "Gain72Beams_10"]
    assert grid.phase_deg is None
    assert "left out 'GeoPos.in', 'README.txt'" in caplog.text


def test_picking_reads_only_those_files(folder):
    (folder / "Gain72Beams_2.txt").write_text("broken")
    assert_grid(read_antenna(folder, [10, "gain72beams_1"]), (2, 0))
    for pick, message in (([3], "no beam '3'.*beams.pick"), ([1, 1], "twice"), (2, "Gain72Beams_2.txt")):
        with pytest.raises(ValueError, match=message):
            read_antenna(folder, pick)


@pytest.mark.parametrize(
    "content",
    [
        LONG.to_csv(index=False),
        LONG[::-1].dropna().to_csv(index=False, sep=";", decimal=","),
        LONG.assign(lon=LONG.lon % 360).to_parquet(index=False),
        LONG.assign(phase_rad=np.radians(LONG.phase_deg)).drop(columns="phase_deg").to_csv(index=False),
        WIDE.to_csv(index=False),
    ],
    ids=["long", "reversed without NaN", "0 to 360", "radians", "wide"],
)
def test_one_table(saved, content):
    grid = read_antenna(saved(content))
    assert_grid(grid)
    np.testing.assert_allclose(grid.phase_deg[:, 1, 1], [0, 1, 2])
    assert_grid(read_antenna(saved(content), 2), [1])


def test_beams_may_cover_different_parts_of_the_grid(saved):
    saved(sns3(GAIN[0]), "beams/a.txt")
    grid = read_antenna(saved(sns3(GAIN[1], [0.25, 0.5, 0.75]), "beams/b.txt").parent)
    np.testing.assert_array_equal(
        grid.gain_dbi[:, 1], [[*GAIN[0, 1], np.nan, np.nan], [np.nan, np.nan, *GAIN[1, 1]]]
    )
    with pytest.raises(ValueError, match="not on the same grid"):
        read_antenna(saved(sns3(GAIN[1], [0.1, 0.35, 0.6]), "beams/b.txt").parent)


def test_a_grid_across_the_date_line_stays_whole(saved):
    assert read_antenna(saved(sns3(GAIN[0], [179, 180, -179]))).longitude_deg.tolist() == [179, 180, 181]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (sns3(GAIN[0]) + sns3(GAIN[1]), "line 2: this point comes again"),
        (sns3(GAIN[0] * 1000), "line 2, column 3.*dBi"),
        (sns3(GAIN[0] * np.nan), "no gain anywhere"),
        (sns3(GAIN[0]).replace("32.5000", "x"), "line 3, column 3"),
        (POINTS.assign(beam=1).to_csv(index=False), "gain and phase of each beam are not clear"),
        ("48 9 1\n49 10 2\n50 11 3\n", "not a grid"),
        (WIDE.to_csv(index=False, header=False), "without a header"),
    ],
)
def test_what_is_not_a_pattern_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_antenna(saved(content))
