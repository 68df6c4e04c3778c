import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_sites
from tests.traces.helpers import lines


@pytest.fixture
def extras(saved):
    def read(header, *rows, **options):
        text = lines(f"name,lat,lon,{header}", *(f"s{n},48,9,{row}" for n, row in enumerate(rows)))
        return read_sites(saved(text), extras=True, **options).iloc[:, 3:-1]

    return read


@pytest.mark.parametrize(
    ("header", "cells", "key", "values"),
    [
        ("elevation_ft", [1000, ""], "height_m", [304.8, np.nan]),
        ("Höhe ü. NN", [478, -2], "height_m", [478, -2]),
        ("altitude", ["1.5 km", "100 ft"], "height_m", [1500, 30.48]),
        ("elevation,dem", [",480", "600,-9999", ",99"], "height_m", [480, np.nan, 99]),
        ("Dish", ["74 cm", "1.2"], "dish_m", [0.74, 1.2]),
        ("Antenna size (in)", [30], "dish_m", [0.762]),
        ("Rx gain (dBi)", [42], "gain_dbi", [42]),
        ("Tsys [K]", [235], "noise_temperature_k", [235]),
        ("Average rate (Mbps)", [1.5], "mean_bps", [1.5e6]),
        ("CIR", ["256 kbit/s", "0", ""], "committed_bps", [256e3, 0, np.nan]),
        ("MIR down (kB/s),MIR up (kB/s)", ["100,10"], "peak_bps", [8e5]),
        ("peak_bps", [2e7], "peak_bps", [2e7]),
        ("Weight", [2, 0.5], "weight", [2, 0.5]),
    ],
)
def test_everyday_names_and_units(extras, header, cells, key, values):
    found = extras(header, *cells)
    assert list(found) == [key]
    np.testing.assert_allclose(found[key], values)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("feature class", "P"),
        ("MMSI,weight", "211000001,45"),
        ("weight", "52000"),
        ("weight (kg)", "12"),
        ("rate", "49.90"),
        ("peak rate (EUR)", "49.90"),
        ("CIR", "256"),
        ("antenna height (m)", "30"),
        ("elevation", "34.2"),
        ("height", "0.478"),
        ("altitude", "35000"),
        ("Altitude (m)", "unclear"),
        ("antenna", "2"),
        ("diameter", "74"),
        ("Reflector (m),Diameter (m)", "1,2"),
    ],
)
def test_a_doubtful_column_is_left_with_a_notice(extras, caplog, header, row):
    assert extras(header, row).columns.empty
    assert len(caplog.records) == 1
    assert repr(header.split(",")[-1]) in caplog.text


@pytest.mark.parametrize(
    ("header", "rows", "columns", "message"),
    [
        ("cir_mbps,mir_mbps", ["1,20", "30,20"], None, "line 3.*above the peak"),
        ("height_m", [478, 47800], None, "line 3.*cannot be height_m"),
        ("CIR (kbit/s)", [256, "25G6"], None, "line 3.*terminals.columns"),
        ("Garantie", [256], {"committed_bps": "Garantie"}, "line 2.*no clear unit"),
        ("Tarif", ["Gold"], {"class": "Tariff"}, "Did you mean 'Tarif'"),
        ("Tarif", ["Gold"], {"klasse": "Tarif"}, "'klasse', which is none of"),
    ],
)
def test_a_fault_in_a_sure_column_is_refused(extras, header, rows, columns, message):
    with pytest.raises(ValueError, match=message):
        extras(header, *rows, columns=columns)


def test_columns_are_given_units_and_switched_off(extras):
    columns = {"class": "tarif", "committed_bps": "CIR (kbit/s)", "height_m": ""}
    found = extras("Tarif,CIR,height_m", "Gold,256,47800", ",64,1", columns=columns)
    assert found.fillna("-").to_dict("list") == {"class": ["Gold", "-"], "committed_bps": [256e3, 64e3]}


def test_heights_that_may_be_kilometres_are_questioned(extras, caplog):
    assert extras("height_m", 0.478, 1.608)["height_m"].tolist() == [0.478, 1.608]
    assert "if they are in km" in caplog.text


def test_a_result_reads_back_as_itself(saved):
    text = "name,lat,lon,plan,dish_m,weight\n\nplanned,,,a,1,1\nUlm,48,9,Gold,0.74,2\nBern,47,7,,,\n"
    sites = read_sites(saved(text), extras=True)
    assert sites["line"].tolist() == [4, 5]
    pd.testing.assert_frame_equal(read_sites(sites, extras=True), sites.assign(line=[1, 2]))
