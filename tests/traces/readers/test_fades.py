import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_fades
from tests.traces.helpers import seconds, timed

SERIES = pd.DataFrame(
    {
        "time": pd.date_range("2026-01-01", periods=3, freq="min", tz="UTC"),
        "48.5,9": [0.4, -0.3, 12.125],
        "b": 0.0,
    }
)


@pytest.mark.parametrize("content", [SERIES.to_parquet(), SERIES.to_csv(index=False)], ids=["parquet", "csv"])
def test_a_column_a_site_with_scintillation_below_zero(saved, content):
    frame = read_fades(saved(content))
    assert frame.reset_index().to_dict("list") == SERIES.to_dict("list")


@pytest.mark.parametrize(
    "text",
    [
        "0 0.5\n0.5 1.250\n",
        "% time fade\n0.0\t0.5\n0.5\t1.25\n",
        "Zeit;Dämpfung\n0;0,5 dB\n0,5;1,250 dB\n",
        "time,rain rate (mm/h),attenuation_db,snr_db,count\n0,3,0.5,9,1\n0.5,4,1.25,8,1\n",
    ],
)
def test_one_fade_for_all(saved, text):
    frame = read_fades(saved(text))
    assert frame.to_numpy().tolist() == [[0.5], [1.25]]
    assert seconds(frame) == [0, 0.5]


def test_long_form_is_interpolated_between_a_site_s_rows(saved):
    frame = read_fades(saved("site,time,dB\na,0,0\na,20,4\nb,0,1\nb,10,\nb,20,1\n"))
    np.testing.assert_array_equal(frame[["a", "b"]].T, [[0, 2, 4], [1, np.nan, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,-0.2\n2,-0.1\n", "line 2.*gains"),
        ("time,a\n0,0.2\n1,-2.5\n2,0.1\n", "line 3, column 'a'.*gains"),
        ("time,a\n0,20\n1,-9\n", "line 3.*gains"),
        ("time,a\n0,2\n1,1234\n", "line 3.*too large"),
        ("time,a\n0,2 dB\n1,3 dBm\n", "line 3.*not a number"),
        ("time,snr_db\n0,12\n1,9\n", "weather.columns"),
        ("time,a\n01/02/2026,1\n02/02/2026,1\n", "weather.date_order"),
    ],
)
def test_what_is_not_a_fade_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_fades(saved(text))


@pytest.mark.parametrize(
    "name",
    [
        "Es/No (dB)",
        "EbN0",
        "C/N0 [dBHz]",
        "MER",
        "Fade margin (dB)",
        "rxSnr",
        "RX Level",
        "Beacon",
        "value",
        "dB",
    ],
)
def test_a_level_is_told_by_its_name_or_its_shape(saved, name):
    path = saved(timed(name, 14, 14, 6, 14))
    with pytest.raises(ValueError, match="signal level.*clear_sky_db"):
        read_fades(path)
    assert read_fades(path, clear_sky_db="auto")[name].tolist() == [0, 0, 8, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((timed(name, 0, 12), "rain rate") for name in ("R (mm/h)", "precip", "Rain", "rain_mmph")),
        (timed("temp,humidity,uv", "1,2,3"), "does not name a fade"),
        (timed("esno,offset_db", "12,1"), "signal level"),
        (timed("gas_db,rain_db", "1,2"), "parts of one fade.*weather.columns"),
        (timed("att_20GHz,att_40GHz", "1,3"), "different frequencies"),
        (timed("att_min,att_max", "1,3"), "none is its mean"),
        ("p,A\n0.01,14\n0.1,5\n", "distribution"),
        ("0.001 30\n0.01 14\n0.1 5\n1 1\n", "distribution"),
    ],
)
def test_other_quantities_are_not_taken_for_fades(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_fades(saved(text))


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        ("att_min,att_mean,att_max,n", ["0,1,2,60", "1,2,3,59"], ["att_mean"]),
        ("Ag,Ac,Ar,At", ["0.5,0.2,1,1.7", "0.5,0.3,2,2.8"], ["At"]),
        (
            "Ulm_rain_db,Ulm_total_db,Bern_rain_db,Bern_total_db",
            ["1,2,1,2"],
            ["Ulm_total_db", "Bern_total_db"],
        ),
        ("Ulm,Bern,Mean", ["1,3,2"], ["Ulm", "Bern"]),
        ("Madrid,Attendorn,Boulogne-sur-Mer,Dewsbury", ["1,2,3,4"], None),
    ],
)
def test_only_series_of_their_own_are_kept(saved, header, rows, names):
    assert list(read_fades(saved(timed(header, *rows)))) == (names or header.split(","))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        *(("esno", [12, 4, lost, 12]) for lost in ("", "No Lock", "0", "-99.9", "-100", "-inf")),
        ("level (dBm)", [-60, -68, 0, -60]),
        ("esno,lock", ["12,1", "4,1", "3,0", "12,1"]),
        ("esno,Rx power (dBm),state", ["12,-60,Locked", "4,-62,Locked", "3,-62,Unlocked", "12,-60,Locked"]),
    ],
)
def test_loss_of_lock_is_a_deep_fade(saved, caplog, header, rows):
    frame = read_fades(saved(timed(header, *rows)), clear_sky_db="auto")
    assert frame.T.to_numpy().tolist() == [[0, 8, 40, 0]]
    assert "loss of lock" in caplog.text


def test_a_missed_reading_in_clear_sky_stays_a_gap(saved):
    frame = read_fades(saved(timed("esno", 12, "", 12)), clear_sky_db=12)
    np.testing.assert_array_equal(frame["esno"], [0, np.nan, 0])


@pytest.mark.parametrize(("clear_sky_db", "message"), [(5, "well above"), ("dry", 'or "auto"')])
def test_a_wrong_clear_sky_is_refused(saved, clear_sky_db, message):
    with pytest.raises(ValueError, match=message):
        read_fades(saved(timed("esno", 12, 12, 6)), clear_sky_db=clear_sky_db)


def test_the_dry_level_follows_a_drift_but_not_a_storm():
    hours = np.arange(0, 96, 1 / 60)
    fade_db = 9 * np.exp(-(((hours - 40) / 1.5) ** 2))
    noise_db = np.random.default_rng(0).normal(0, 0.1, len(hours))
    level_db = 12 - hours / 48 + 0.4 * np.sin(hours * np.pi / 12) - fade_db + noise_db
    found = read_fades(pd.DataFrame({"time_h": hours, "esno": level_db}), clear_sky_db="auto")["esno"]
    assert np.abs(found - np.maximum(fade_db - noise_db, 0)).max() < 0.3
