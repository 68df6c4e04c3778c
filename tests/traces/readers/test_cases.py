"""Small made-up files in the form of real exports, each standing for a kind that is easily misread."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_fades, read_sites, read_traffic
from tests.traces.helpers import CASES, seconds

IPERF = {"bitrate": [8e6, 16e6, 24e6]}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dish_cn.csv", "signal level.*weather.clear_sky_db"),
        ("modem_esno.csv", "signal level.*weather.clear_sky_db"),
        ("rain_gauge.csv", "rain rate"),
        ("fade_distribution.csv", "a distribution, not a series"),
    ],
)
def test_what_is_no_fade_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_fades(CASES / name)


@pytest.mark.parametrize(
    ("name", "clear_sky_db", "fades_db", "step_s", "notice"),
    [
        ("dish_cn.csv", 14.2, [0, 0, 8, 0], 60, ""),
        ("dish_cn.csv", "auto", [0, 0, 8, 0], 60, ""),
        ("modem_esno.csv", "auto", [0, 0.1, 3.9, 6, 0, 0, 0], 30, ""),
        ("fade_parts.csv", None, [0.8, 5, 10.3], 60, "parts of the total"),
        ("fade_fill.csv", None, [0.2, np.nan, 3], 60, "-999"),
        ("fade_datenum.csv", None, [0, 2, 4], 600, ""),
        ("fade_hhmm.csv", None, [0, 2, 4], 900, "time of day"),
    ],
)
def test_fades(caplog, name, clear_sky_db, fades_db, step_s, notice):
    frame = read_fades(CASES / name, clear_sky_db=clear_sky_db)
    np.testing.assert_allclose(frame.T, [fades_db], atol=1e-9)
    assert set(np.diff(seconds(frame))) == {step_s}
    assert frame.index[0] == pd.Timestamp("1970-01-01 09:30Z" if "hhmm" in name else "2026-03-01 10:00Z")
    assert notice in caplog.text if notice else not caplog.text


def test_names_of_places_survive():
    assert read_fades(CASES / "fades_by_place.csv").iloc[0].to_dict() == {
        "38.72N_9.14W_db": 1,
        "46.95N_7.45E_db": 2,
        "48.14N_11.58E_db": 3,
    }


@pytest.mark.parametrize(
    ("name", "unit", "rates_bps", "step_s", "notice"),
    [
        ("zabbix_trends.csv", "bit/s", {"value_avg": [2e6, 4e6]}, 3600, "'value_min', 'value_max'"),
        ("speedtest.csv", "bit/s", {"Download": [2e7, 3e7], "Upload": [3e6, 3.1e6]}, 3600.19, "'Distance'"),
        ("numeric_ids.csv", None, {"1": [1e6, 3e6], "2": [1e7, 3e7]}, 300, "steps of 5 min"),
        ("staggered_polls.csv", "bytes", {"a": [80] * 3, "b": [160] * 3}, 300, "steps of 5 min"),
        ("letter_case.csv", None, {"Ulm": [1e6, 3e6], "Bern": [1e7, 3e7]}, 300, ""),
        (
            "mirrored_upload.csv",
            None,
            {"down (Mbit/s)": [8e6, 12e6], "up (Mbit/s)": [1e6, 2e6]},
            300,
            "turned",
        ),
        ("phone_log.csv", "kbit/s", {"DL_bitrate": [1e6, 3e6]}, 1, ""),
        ("compact_times.csv", None, {"rate_mbps": [1e6, 3e6]}, 300, ""),
        ("no_year.csv", "bytes/s", {"recv": [8e3, 24e3], "send": [80, 80]}, 1, "no year"),
        ("iperf3.json", None, IPERF, 1, ""),
        ("iperf3.txt", None, IPERF, 1, ""),
        ("iperf2.csv", None, IPERF, 1, ""),
    ],
)
def test_traffic(caplog, name, unit, rates_bps, step_s, notice):
    frame = read_traffic(CASES / name, unit)
    assert frame.to_dict("list") == rates_bps
    assert set(np.diff(seconds(frame))) == {step_s}
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("two_places.csv", 2, ["Ulm", 48.4, 9.99]),
        ("pairs.json", 2, ["Ulm", 48.4, 9.99]),
        ("overpass.json", 1, ["Ulm", 48.4, 9.99]),
        ("colons.txt", 2, ["Ulm", 48.4, 9.99]),
        ("ships.csv", 2, ["211000001", 54.1, 8]),
        ("numbered_sites.csv", 3, ["site 1", 48.4, 9.99]),
        ("places.kml", 2, ["Ulm", 48.4, 9.99]),
        ("customers.csv", 2, ["Ulm", 48.4, 9.99]),
    ],
)
def test_sites(caplog, name, count, first):
    sites = read_sites(CASES / name)
    assert (len(sites), sites.iloc[0].tolist()) == (count, first)
    assert ("no position" in caplog.text) == (name == "ships.csv")
    assert sites.attrs.get("order_guessed", False) == (name in ("colons.txt", "numbered_sites.csv"))


def test_customers(caplog):
    ulm = read_sites(CASES / "customers.csv", extras=True).iloc[0, 3:].to_dict()
    assert ulm == {"height_m": 478, "dish_m": 0.74, "committed_bps": 256e3, "peak_bps": 20e6, "line": 2}
    assert "'Remark' unused" in caplog.text
