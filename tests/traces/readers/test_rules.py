"""The rules that hold for every file: qualifiers, identifiers, conserved volumes and impossible values."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import TraceTraffic, read_fades, read_sites, read_traffic
from tests.traces.helpers import CASES, lines, timed

NAN = np.nan


def played_bits(frame):
    """What a run receives in one pass of the trace."""
    times_s = (frame.index - frame.index[0]).total_seconds()
    span_s = 2 * times_s[-1] - times_s[-2]
    return TraceTraffic(frame, list(frame), period_s=span_s / 7, duration_s=span_s).advance(7).sum()


def first(frame):
    return frame.iloc[:, 0].to_numpy()


def test_a_hemisphere_in_words():
    sites = read_sites(CASES / "hemisphere_in_words.csv")
    assert sites.iloc[:, 1:].to_numpy().tolist() == [[-12.1, -77.0], [-33.4, -70.6]]


@pytest.mark.parametrize(
    ("header", "row", "place"),
    [
        *(
            (header, "12;77", [-12, -77])
            for header in (
                *("Latitude (°S);Longitude (°W)", "S Lat;W Long", "lat_south_deg;lon_west_deg", "South;West"),
                *("Latitud Sur;Longitud Oeste", "Südliche Breite;Westliche Länge", "LatSouth;LonWest"),
                *("Lat (+S/-N);Lon (east negative)", "Latitude Sud;Longitude Ouest", "Lat-S;Lon-W"),
            )
        ),
        *(
            (header, "12;77", [12, 77])
            for header in (
                *("Site's latitude;Site's longitude", "Lat (N/S);Lon (E/W)", "Lat (S negative);Lon (-W)"),
                *("Lat (+N, -S);Lon (E+ W-)", "North Latitude;East Longitude", "Breite (N);Länge (O)"),
            )
        ),
        ("South Latitude;West Longitude", "-12;-77", [-12, -77]),
        ("South Latitude;West Longitude", "12 N;77 E", [12, 77]),
        ("South Latitude;West Longitude", "12°30';77°30'", [-12.5, -77.5]),
        ("lat;lon (west positive)", "12;-77", [12, 77]),
        ("latitudeE7;longitudeE7", "120000000;-770000000", [12, -77]),
        ("lat (0.01 deg);lon (deg x 10)", "50;77", [0.5, 7.7]),
    ],
)
def test_qualifiers_of_coordinates(saved, header, row, place):
    assert read_sites(saved(lines(f"name;{header}", f"a;{row}"))).iloc[0, 1:].tolist() == pytest.approx(place)


def test_a_map_s_height_counts_only_if_it_is_absolute():
    heights_m = read_sites(CASES / "clamped_height.kml", extras=True)["height_m"]
    np.testing.assert_array_equal(heights_m, [NAN, 1035])


def test_zones_in_real_forms():
    assert read_traffic(CASES / "zone_in_header.csv").index[0] == pd.Timestamp("2026-03-14 13:00Z")
    iperf = read_traffic(CASES / "iperf2_offset.csv", timezone="Europe/Berlin")
    assert iperf.index[0] == pd.Timestamp("2026-03-14 02:30Z")


@pytest.mark.parametrize(
    ("header", "utc"),
    [
        *(
            (name, "07:00")
            for name in ("Zeit (MEZ)", "time_cet", "Time [Europe/Berlin]", "Local time (GMT+1)")
        ),
        *((name, "08:00") for name in ("time_utc", "START TIME", "Test time", "Time (Z)", "DATE TIME")),
        *((name, "13:00") for name in ("Time (EST)", "Time UTC-05:00", "Time (UTC−5)", "time (-0500)")),
        ("Time (IST UTC+5:30)", "02:30"),
        ("Time zone: UTC+2\ntime", "06:00"),
        ("# All times are in America/Lima\ntime", "13:00"),
    ],
)
def test_a_zone_in_the_header_is_applied(saved, header, utc):
    frame = read_traffic(saved(lines(f"{header},mbps", "2026-03-14 08:00,1", "2026-03-14 08:05,2")))
    assert frame.index[0] == pd.Timestamp(f"2026-03-14 {utc}Z")


@pytest.mark.parametrize(
    "header",
    [
        "Time (IST)",
        "time_cst",
        "Time (Berlin)",
        "time_utc_minus_5",
        "Time (UTC+5.5)",
        "Local time",
        "Time (CET/CEST)",
        "localTime",
    ],
)
def test_an_unclear_zone_is_asked_about(saved, header):
    path = saved(lines(f"{header},mbps", "2026-03-14 08:00,1", "2026-03-14 08:05,2"))
    with pytest.raises(ValueError, match="time zone.*traffic.timezone"):
        read_traffic(path)
    assert read_traffic(path, timezone="+02:00").index[0].hour == 6


def test_a_zone_in_a_column_and_one_that_the_setting_overrides(saved, caplog):
    path = saved(lines("time,tz,mbps", "2026-03-14 08:00,+01:00,1", "2026-03-14 08:05,+01:00,2"))
    assert read_traffic(path).index[0].hour == read_traffic(path, timezone="Europe/Berlin").index[0].hour == 7
    assert "but the setting" not in caplog.text
    assert read_traffic(CASES / "zone_in_header.csv", timezone="UTC").index[0].hour == 8
    assert "'UTC-5', but the setting" in caplog.text


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *(
            (name, 10)
            for name in (
                "EsNo (0.1 dB)",
                "EsNo [1/10 dB]",
                "esno_x10",
                "SNR (dB*10)",
                "SNR (cB)",
                "EsNo (dB/10)",
            )
        ),
        *((name, 10) for name in ("C/N (tenths of a dB)", "esno_0.1dB", "EsNo (0,1 dB)", "MER (dBx10)")),
        *((name, 100) for name in ("SNR (centi-dB)", "EsNo (0.01 dB)", "snr (dB x 100)", "SNR (10⁻² dB)")),
        *((name, 1) for name in ("EsNo (±0.1 dB)", "EsNo 10", "Rx10 EsNo (dB)", "C/N0 (dB)", "EsNo (2)")),
    ],
)
def test_a_scale_of_decibels_is_applied(saved, header, factor):
    path = saved(timed(f'"{header}"', *(level * factor for level in (12, 12, 7, 12))))
    assert first(read_fades(path, clear_sky_db="auto")).tolist() == [0, 0, 5, 0]


def test_scaled_fades_keep_their_fill_values(saved):
    assert first(read_fades(CASES / "tenths_of_db.csv", clear_sky_db="auto")).tolist() == [0, 0, 5, 0]
    frame = read_fades(saved(timed("attenuation (0.1 dB)", 3, -32768, 99)))
    np.testing.assert_array_equal(first(frame), [0.3, NAN, 9.9])


@pytest.mark.parametrize(
    ("header", "unit", "rate_bps"),
    [
        *((name, None, 1e3) for name in ("rx (1000 bit/s)", "rx (x1000 bps)", "rx (thousands of bits/s)")),
        *((name, None, 1e6) for name in ("rx (10^6 bit/s)", "rx [1e6 bps]", "rx (10⁶ bit/s)")),
        ("rx (0.1 Mbit/s)", None, 1e5),
        ("rx (1000 bit/s)", "kbit/s", 1e3),
        ("Traffic in thousands", "bit/s", 1e3),
        ("rx_mbps_x10", "0.1 Mbit/s", 1e5),
        ("port 1/2 rate (bps)", None, 1),
        ("port 1/2 bps", "bit/s", 1),
        ("Thousand Oaks", "bit/s", 1),
        ("eth0 (10 Gbit/s)", "bit/s", 1),
        ("Gi0/10 bytes/10s", None, 0.8),
    ],
)
def test_a_scale_of_traffic_is_applied(saved, header, unit, rate_bps):
    assert first(read_traffic(saved(timed(header, 1, 1)), unit)) == pytest.approx([rate_bps] * 2)


@pytest.mark.parametrize("header", ["rx_mbps_x10", "rate (kbit/s / 100)", "rx (x1000)"])
def test_a_scale_that_may_go_either_way_is_asked_about(saved, header):
    with pytest.raises(ValueError, match="multiply or divide.*traffic.unit"):
        read_traffic(saved(timed(header, 1, 1)))


def test_a_scale_of_time_is_applied(saved):
    assert first(read_traffic(saved("time (0.1 s),bits\n0,5\n10,5\n"))).tolist() == [5, 5]


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("address_as_traffic.csv", 13_600),
        ("address_refused.csv", 13_600),
        ("packets_averaged.csv", 21_600),
        ("silence_between_packets.csv", 64_000),
    ],
)
def test_packets_add_up(name, bits):
    frame = read_traffic(CASES / name, "bytes")
    assert list(frame) == ["Length"] and played_bits(frame) == pytest.approx(bits)


@pytest.mark.parametrize(
    "address",
    ["10.100.200.250", "10.0.0.1:443", "0011.2233.4455", "00:11:22:33:44:55", "00-11-22-33-44-55", "2001::1"],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_an_address_is_no_number(saved, address, delimiter):
    text = lines("time,peer,a", *(f"{time},{address},5" for time in range(4))).replace(",", delimiter)
    assert list(read_traffic(saved(text), "bit/s")) == ["a"]


@pytest.mark.parametrize("header", ["Time,Protocol,Length", "time,host,bytes", "t,kind,volume"])
@pytest.mark.parametrize("gap_s", [0.001, 30])
def test_random_packets_add_up(saved, header, gap_s):
    rng = np.random.default_rng(3)
    steps_s = rng.exponential(gap_s, 300) * rng.choice([0, 1, 1000], 300, p=[0.2, 0.78, 0.02])
    sizes = rng.choice([60, 1500], 300)
    rows = (
        f"{t:.6f},{rng.choice(['a', 'b'])},{size}" for t, size in zip(steps_s.cumsum(), sizes, strict=True)
    )
    assert played_bits(read_traffic(saved(lines(header, *rows)), "bytes")) == pytest.approx(8 * sizes.sum())


def test_only_the_length_of_a_capture_is_traffic(saved):
    path = saved(
        lines("frame.time_relative,ip.src,ip.ttl,frame.len", *(f"{t},10.0.0.1,64,{t + 1}" for t in (0, 1, 9)))
    )
    assert played_bits(read_traffic(path, "bytes")) == pytest.approx(8 * 13)
    with pytest.raises(ValueError, match="network addresses"):
        read_traffic(path, "bytes", "ip.src")


def test_qualifiers_in_a_row_of_units(saved):
    levels = saved(
        lines("time,esno", "UTC-5,0.1 dB", *(f"2026-03-14 08:0{at},{x}" for at, x in enumerate((30, 10, 30))))
    )
    fades = read_fades(levels, clear_sky_db=3)
    assert (fades["esno"].tolist(), fades.index[0].hour) == ([0, 2, 0], 13)
    sites = read_sites(saved(lines("Name,Latitude,Longitude", ",°S,deg W", "Lima,12.1,77.0")))
    assert sites.iloc[0].tolist() == ["Lima", -12.1, -77]
    with pytest.raises(ValueError, match="linear. Convert it to dB"):
        read_fades(saved(timed("snr (linear)", 16, 4, 16)), clear_sky_db="auto")


def test_in_a_log_new_volumes_at_one_time_add_but_a_copied_row_does_not(saved):
    frame = read_traffic(saved("time,bits\n0,60\n60,60\n60,60\n120,60\n120,120\n180,60\n"))
    assert first(frame).tolist() == [1, 1, 3, 1]


@pytest.mark.parametrize(
    ("name", "rates_bps", "notice"),
    [
        ("absurd_spike.csv", [[2e4, 3e4, NAN, 2e4, 2.5e4]], "line 4"),
        ("counter_reads_zero.csv", [[1e7] * 6], "failed poll"),
        ("reboot_as_wrap.csv", [[1e7, 1e7, NAN, 1e7, 1e7]], "reset"),
        ("row_without_time.csv", [[40.5e6, 38e6, 39.5e6]], "without a time (line 4)"),
        ("iperf2_full_duplex.txt", [[1e6] * 3, [1e8] * 3], ""),
        ("iperf3_server_output.txt", [[10.5e6, 10.5e6, 9.44e6]], ""),
    ],
)
def test_traffic_cases(caplog, name, rates_bps, notice):
    np.testing.assert_allclose(read_traffic(CASES / name).T, rates_bps)
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize(
    ("header", "values", "rates_bps"),
    [
        ("bps", [2e4, 2**32 - 1, 3e4, 1e19, 2e4], [2e4, NAN, 3e4, NAN, 2e4]),
        ("bps", [100, 200, 9e8, 100], [100, 200, 9e8, 100]),
        ("bps", [1e3, 4e10, 5e10, 4e10], [1e3, 4e10, 5e10, 4e10]),
        ("ifInOctets", [3e9, 3e9 + 60, 0, 0, 3e9 + 240], [8] * 4),
        ("ifHCInOctets", [0, 9e11, 9e11 + 60, 9e11 + 120], [NAN, 8, 8]),
        ("ifHCInOctets", [9e11, 9e11 + 60, 7, 9e11 + 180, 9e11 + 240], [8, NAN, NAN, 8]),
        ("ifInOctets", [3e9, 3e9 + 60, 0, 60, 120], [8, NAN, 8, 8]),
        ("ifHCInOctets", [3e9, 3.6e9, 4.2e9, 5e8, 1.1e9], [8e7, 8e7, NAN, 8e7]),
    ],
)
def test_only_impossible_rates_become_gaps(saved, header, values, rates_bps):
    frame = read_traffic(
        saved(timed(header, *(f"{value:.0f}" for value in values))), "counter" * ("if" in header) or None
    )
    np.testing.assert_allclose(first(frame), rates_bps)


def test_a_speed_test_s_size_is_not_its_rate():
    with pytest.raises(ValueError, match="traffic.unit.*traffic.columns"):
        read_traffic(CASES / "test_size_as_rate.csv")
    assert first(read_traffic(CASES / "test_size_as_rate.csv", "bit/s", "download"))[0] == 2.5e6


def test_a_value_may_fill_its_aligned_column(saved):
    frame = read_traffic(CASES / "aligned_column_fills.txt")
    assert frame.shape == (20, 2) and frame.iloc[2].tolist() == pytest.approx([1002e3, 31234567.891])
    rows = (f"2026-03-14 08:{at:02}  {7:<9} {1234567.5 if at == 9 else 7:<9} {5}" for at in range(30))
    frame = read_traffic(saved(lines("time              a         b         c", *rows)), "bit/s")
    assert frame.iloc[9].tolist() == [7, 1234567.5, 5]


def test_a_floor_is_loss_of_lock(saved, caplog):
    frame = read_fades(CASES / "no_lock_floor.csv", clear_sky_db=9.5)
    np.testing.assert_allclose(first(frame)[5:11], [9, 11.2, 40, 40, 11.6, 6.5])
    assert "2 rows" in caplog.text
    power = read_fades(saved(timed("rx (dBm)", -60, -65, -120, -120, -60)), clear_sky_db=-60)
    assert first(power).tolist() == [0, 5, 40, 40, 0]
    assert first(read_fades(saved(timed("esno", 12, 4, 4, 12)), clear_sky_db=12)).tolist() == [0, 8, 8, 0]


def test_a_power_beside_a_ratio_is_left_out(saved):
    frame = read_fades(CASES / "power_beside_ratio.txt", clear_sky_db=12)
    assert frame.to_dict("list") == {"C/N": [0, 0, 5, 0]}
    bare = saved(lines("0,-60 dBm,12 dB", "60,-63 dBm,7 dB", "120,-60 dBm,12 dB"))
    assert read_fades(bare, clear_sky_db="auto").T.to_numpy().tolist() == [[0, 5, 0]]
    with pytest.raises(ValueError, match="well below.*clear_sky_db"):
        read_fades(CASES / "power_beside_ratio.txt", "Signal", clear_sky_db=12)


@pytest.mark.parametrize(
    ("header", "level"), [("EsNo", 141), ("Es/N0 (dB)", 55), ("value", 1200), ("rssi", -600)]
)
def test_an_impossible_clear_sky_is_refused(saved, header, level):
    with pytest.raises(ValueError, match="line 2.*no signal level.*scale"):
        read_fades(saved(timed(header, level, level, level - 5)), clear_sky_db="auto")


def test_one_impossible_level_is_a_gap(saved, caplog):
    frame = read_fades(saved(timed("esno", 12, 141, 12, 12)), clear_sky_db="auto")
    np.testing.assert_array_equal(first(frame), [0, NAN, 0, 0])
    assert "line 3" in caplog.text


def test_each_reader_says_what_it_took(saved):
    path = saved(lines("time,a (Mbit/s),b (Mbit/s)", *(f"2026-03-14 08:0{at},{at},8" for at in (0, 1, 4))))
    assert read_traffic(path).attrs["summary"] == (  # 'a' has 0 for 1 min, 1 for 3 min, and 4 for 3 min.
        f"{path}: 2 series of traffic ('a (Mbit/s)', 'b (Mbit/s)'), read as Mbit/s, from 2026-03-14 08:00:00 "
        f"to 2026-03-14 08:04:00 UTC; mean {(15 / 7 + 8) / 2:.4g} Mbit/s per series, peak 8 Mbit/s."
    )
    fades = read_fades(saved(timed("fade", 0, 3, "", 0))).attrs["summary"]
    assert fades.endswith("for 4 min without dates; mean 1 dB, peak 3 dB.")
    sites = read_sites(CASES / "clamped_height.kml", extras=True).attrs["summary"]
    assert "2 sites ('Zermatt', 'Chamonix') at latitudes 45.92 to 46.02" in sites and "height_m 1035" in sites


@pytest.mark.parametrize("header", ["G/T", "G/T (dB/K)", "gt_dbk", "g_over_t_db", "Figure of merit [dB/K]"])
def test_a_site_s_g_over_t(saved, header):
    sites = read_sites(saved(lines(f"name,lat,lon,{header}", "a,48.1,9.1,17.5", "b,48.2,9.2,")), extras=True)
    np.testing.assert_array_equal(sites["g_over_t_db"], [17.5, NAN])


def test_an_impossible_g_over_t_is_refused(saved):
    with pytest.raises(ValueError, match="line 2.*from -30 to 50"):
        read_sites(saved(lines("name,lat,lon,G/T (dB/K)", "a,48.1,9.1,175")), extras=True)


@pytest.mark.parametrize(("header", "cell"), [("Usage (GB/month)", "162"), ("mean_bps", "162 GB/month")])
def test_a_site_s_rate_may_be_a_monthly_volume(saved, header, cell):
    sites = read_sites(saved(lines(f"name,lat,lon,{header}", f"a,48.1,9.1,{cell}")), extras=True)
    assert sites["mean_bps"][0] == pytest.approx(500e3)
