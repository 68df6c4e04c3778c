"""Numbers, units, counters, and which columns are traffic."""

import numpy as np
import pytest

from fairbeam.traces import read_traffic
from tests.traces.helpers import lines, seconds, timed

NAN = np.nan


def rates(saved, cells, header="value", unit=None, times=None, delimiter=";", **options):
    times = times or range(0, 10 * len(cells), 10)
    rows = (f'{time}{delimiter}"{cell}"' for time, cell in zip(times, cells, strict=True))
    return (
        read_traffic(saved(lines(f"time{delimiter}{header}", *rows)), unit, **options).iloc[:, 0].to_numpy()
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234.567", "2.000"], [1234567, 2000]),
        (["12,34,567", "2,000"], [1234567, 2000]),
        (["1 234,5", "2\xa0000"], [1234.5, 2000]),
        (["1'234.5", "2’000"], [1234.5, 2000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1234.567", "1.250"], [1234.567, 1.25]),
        (["1,5E+3", "2e-1"], [1500, 0.2]),
        (["+1", "１２"], [1, 12]),
        (["1.5k", "2 M"], [1500, 2e6]),
        (["", "NaN", "null", "undefined", "-", "N/A", "#N/A", "7"], [NAN] * 7 + [7]),
    ],
)
def test_numbers(saved, cells, expected):
    np.testing.assert_array_equal(rates(saved, cells, unit="bit/s"), expected)


@pytest.mark.parametrize(("mark", "other", "delimiter"), [(",", ".", ";"), (".", ",", ";"), (",", ".", ",")])
def test_a_mark_before_three_digits_is_asked_for(saved, mark, other, delimiter):
    cells, options = [f"1{mark}234", f"2{mark}500"], {"unit": "bit/s", "delimiter": delimiter}
    with pytest.raises(ValueError, match="line 2.*traffic.decimal"):
        rates(saved, cells, **options)
    assert rates(saved, cells, decimal=mark, **options).tolist() == [1.234, 2.5]
    assert rates(saved, cells, decimal=other, **options).tolist() == [1234, 2500]


def test_other_columns_and_the_delimiter_settle_the_mark(saved):
    assert read_traffic(saved("t\ta\tb\n0\t1.234\t0,5\n"), "bit/s")["a"].tolist() == [1234]
    assert rates(saved, ["1.234", "2.500"], unit="bit/s", delimiter=",").tolist() == [1.234, 2.5]
    assert rates(saved, ["1,234", "950"], unit="bit/s", delimiter=",").tolist() == [1234, 950]
    with pytest.raises(ValueError, match="line 3.*'2,5' does not fit"):
        rates(saved, ["1.5", "2,5", "3.5"], unit="bit/s")


@pytest.mark.parametrize(
    ("header", "rate_bps"),
    [
        *[
            (name, 1e6)
            for name in ("Rate (Mbit/s)", "RATE [MBIT/S]", "rx_mbps", "rxMbps", "Mb/s", "Megabits per second")
        ],
        *[
            (name, 8)
            for name in ("B/s", "rate (Bps)", "net_in_bytes_sec", "BytesPerSec", "Bytes Received/sec")
        ],
        *[(name, 1) for name in ("bps", "10 Gbit/s uplink (bit/s)", "Site B (bits/sec)", "eth0 bps")],
        *[(name, 8e6) for name in ("MB/s", "Débit (Mo/s)")],
        ("KiB/s", 8192),
        ("rxkB/s", 8000),
        ("kB/min", 8000 / 60),
        ("bytes_per_10min", 8 / 600),
        ("Volume (MB)", 8e5),
        ("bytes", 0.8),
        ("data (in bits)", 0.1),
    ],
)
def test_units_in_the_header(saved, header, rate_bps):
    assert rates(saved, [1, 1], header) == pytest.approx([rate_bps] * 2)


@pytest.mark.parametrize(
    "header", ["value", "Site B", "RATE (MBPS)", "throughputBps", "Bits received", "1 Gbps link"]
)
def test_a_unit_is_never_guessed(saved, header):
    with pytest.raises(ValueError, match=r"traffic\.unit \(unit="):
        rates(saved, [2, 1], header)


@pytest.mark.parametrize(
    "text",
    [
        "time,a\ns,kbit/s\n0,1\n10,2\n",
        "time,a\n,[kbit/s]\n0,1\n10,2\n",
        "# Unit: kbit/s\ntime,a\n0,1\n10,2\n",
        "Vertical Label:,kilobits per second\n\ntime,a\n0,1\n10,2\n",
        "time,a,unit\n0,1,kbit/s\n10,250,B/s\n",
        "time,a\n0,1000 bps\n10,0.002Mb/s\n",
        "time a\n0 1 kbit/s\n10 2 kbit/s\n",
    ],
)
def test_units_elsewhere_in_the_file(saved, text):
    assert read_traffic(saved(text)).to_dict("list") == {"a": [1000, 2000]}


def test_the_argument_outranks_the_header_and_cells_outrank_both(saved, caplog):
    assert rates(saved, [1, 2], "rate (Bps)", "bit/s").tolist() == [1, 2]
    assert "the header says Bps" in caplog.text
    assert rates(saved, ["1 kB/s", "2", "0"], unit="bit/s").tolist() == [8000, 2, 0]
    for cells, message in ((["1 kB/s", "2"], "line 3.*no unit"), (["1 kB/s", "2 kB"], "line 3.*mixes")):
        with pytest.raises(ValueError, match=message):
            rates(saved, cells)


def test_rising_bytes_are_a_counter_only_if_named_so(saved):
    assert rates(saved, [10, 20, 40], "ifHCInOctets").tolist() == [8, 16]
    with pytest.raises(ValueError, match="running count"):
        rates(saved, [10, 20, 40], "rx_bytes")


def test_volumes_take_their_own_interval_but_not_a_hole(saved):
    assert rates(saved, [10, 30, 20, 5], unit="bits", times=[0, 10, 40, 60]).tolist()[:3] == [1, 1, 1]
    holed = rates(saved, [10] * 6, unit="bytes", times=[0, 10, 20, 50, 60, 70])
    np.testing.assert_array_equal(holed, [8, 8, 8, NAN, 8, 8, 8])
    assert rates(saved, [1, 2, 3, 4], unit="bits", times=[0, 0, 1, 1]).tolist() == [3, 7]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([2**32 - 150, 2**32 - 50, 50, 250], [80, 80, 160]),
        ([2**64 - 150, 2**64 - 50, 50, 250], [80, 80, 160]),
        ([2**60 + 1, 2**60 + 11, 2**60 + 31], [8, 16]),
        ([10**9, 3 * 10**9, 5 * 10**9 - 2**32], [1.6e9, 1.6e9]),
        ([3 * 10**9, 3 * 10**9 + 100, 20, 120], [80, NAN, 80]),
        ([10**12, 10**12 + 100, 20, 120], [80, NAN, 80]),
        (["", 0, "", 200, 300], [NAN, 80, 80, 80]),
    ],
)
def test_counters(saved, readings, expected):
    np.testing.assert_array_equal(rates(saved, readings, unit="counter"), expected)


MIXED = lines(
    "time,host,cpu %,latency_ms,in (kbit/s),out (kbit/s),mem_mb,state",
    "0,a,5,20,1,2,9,up",
    "10,a,6,21,3,4,9,down",
)


def test_other_columns_are_left_out_with_a_notice(saved, caplog):
    assert read_traffic(saved(MIXED)).to_dict("list") == {
        "in (kbit/s)": [1e3, 3e3],
        "out (kbit/s)": [2e3, 4e3],
    }
    assert "left out 'cpu %', 'latency_ms', 'mem_mb'" in caplog.text


def test_no_column_is_left_out_in_silence(saved, caplog):
    text = "time,Time Warner,broken,unused\n0,1,x,\n1,2,y,\n2,3,z,\n3,4,1,\n"
    assert read_traffic(saved(text), "bit/s").to_dict("list") == {"Time Warner": [1, 2, 3, 4]}
    assert "left out 'broken', 'unused'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,time,b\n0,1,0,2\n60,2,90,3\n", "line 3.*long form"),
        ("site,time,v\na,0,1\n,10,2\nb,0,3\n,10,4\n", "line 3.*names no series"),
        ("time,a\n1.7E+12,1\n1.7E+12,2\n", "lost its last digits"),
        ("time,a\n0,1\n1,1e308\n", "line 3.*too large"),
    ],
)
def test_tables_that_would_be_misread_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_traffic(saved(text), "Gbit/s")


def test_columns_are_chosen_by_name(saved):
    assert read_traffic(saved(MIXED), columns=["OUT", "in (kbit/s)"]).iloc[0].tolist() == [2e3, 1e3]
    with pytest.raises(ValueError, match="Did you mean 'latency_ms'"):
        read_traffic(saved(MIXED), columns="latncy_ms")
    with pytest.raises(ValueError, match="line 2, column 'state'"):
        read_traffic(saved(MIXED), "bit/s", "state")
    with pytest.raises(ValueError, match="different units.*traffic.columns"):
        read_traffic(saved("time,rx,rx_kbps\n0,1,2\n1,2,3\n"), "counter")


@pytest.mark.parametrize(
    "text",
    [
        "series,time,value\n7,0,1\n7,10,2\n9,0,3\n9,10,4\n",
        "time,terminal_id,value,ok\n0,7,1,y\n0,9,3,n\n10,7,2,y\n10,9,4,y\n",
        "itemid,clock,value,ns\n7,0,1,51\n7,10,2,52\n9,0,3,53\n9,10,4,54\n",
        "time,which,value\n0,7,1\n0,9,3\n10,7,2\n10,9,4\n",
        "1700000000,7,1\n1700000000,9,3\n1700000010,7,2\n1700000010,9,4\n",
    ],
)
def test_long_form(saved, text):
    assert read_traffic(saved(text), "bit/s").to_dict("list") == {"7": [1, 2], "9": [3, 4]}
    assert read_traffic(saved(text), "bit/s", ["9"]).to_dict("list") == {"9": [3, 4]}


def test_long_form_with_several_labels_and_values(saved):
    rows = [f"{t},{host},{port},{t + 1},{t + 2}" for t in (0, 10) for host in "ab" for port in "xy"]
    frame = read_traffic(saved(lines("time,host,port,rx,tx", *rows)), "bit/s", "tx")
    assert frame.to_dict("list") == {name: [2, 12] for name in ("a x", "a y", "b x", "b y")}


def test_long_form_holds_a_slower_series_and_keeps_a_missing_row_as_a_gap(saved):
    fast = [f"fast,{time},1" for time in (0, 10, 20, 40, 50, 60)]
    frame = read_traffic(saved(lines("name,time,v", *fast, "slow,0,5", "slow,30,6")), "bit/s")
    np.testing.assert_array_equal(frame.T, [[1, 1, 1, NAN, 1, 1, 1], [5, 5, 5, 6, 6, 6, NAN]])


def test_series_polled_in_turn_share_one_clock(saved):
    rows = [f"{60 * minute + host},h{host},{minute}" for minute in range(4) for host in range(30)]
    frame = read_traffic(saved(lines("time,host,v", *rows)), "bit/s")
    assert seconds(frame) == [0, 60, 120, 180]
    assert frame.T.to_numpy().tolist() == [[0, 1, 2, 3]] * 30


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        ("In,Out,Total", ["1,2,3", "2,2,4"], ["Total"]),
        ("Ulm,Bern,Total", ["1,2,3", "2,2,4"], ["Ulm", "Bern"]),
        ("Average,Sum,SampleCount,Maximum", ["1,5,5,3"], ["Average"]),
        ("rx_avg,rx_peak,tx_avg,tx_peak", ["1,5,1,5"], ["rx_avg", "tx_avg"]),
        ("id,n,rate", ["1007,60,5", "1019,58,6"], ["rate"]),
        ("Speed,RSRP,NRxRSRP,DL_bitrate", ["30,-99,-90,5"], ["DL_bitrate"]),
        ("Server ID,Download", ["1,5", "1,5", "2,6", "1,5", "3,7", "1,5"], ["Download"]),
        ("Port Said,Port 7,Max,Madrid", ["1,2,3,4"], ["Port Said", "Port 7", "Max", "Madrid"]),
    ],
)
def test_only_series_of_their_own_are_traffic(saved, header, rows, names):
    assert list(read_traffic(saved(timed(header, *rows)), "bit/s")) == names


def test_another_measure_is_traffic_only_when_named(saved):
    path = saved(timed("latency", 5, 6))
    with pytest.raises(ValueError, match="does not name traffic.*traffic.columns"):
        read_traffic(path, "bit/s")
    assert read_traffic(path, "bit/s", "latency")["latency"].tolist() == [5, 6]


@pytest.mark.parametrize("label", ["ifIndex", "customer no", "which"])
def test_numbers_that_are_polled_in_turn_name_series(saved, label):
    polls = ((0, 7, 1), (2, 8, 5), (299, 7, 2), (303, 8, 6), (601, 7, 3), (602, 8, 7))
    frame = read_traffic(saved(lines(f"time,{label},bps", *(",".join(map(str, row)) for row in polls))))
    assert frame.to_dict("list") == {"7": [1, 2, 3], "8": [5, 6, 7]}


def test_labels_that_differ_in_case_alone_stay_apart_if_they_share_a_time(saved):
    assert list(read_traffic(saved("time,port,bps\n0,a,1\n0,A,2\n9,a,1\n9,A,2\n"))) == ["a", "A"]


def test_a_slow_series_keeps_its_last_interval(saved):
    text = lines("time,host,bps", "0,slow,1", "100,slow,2", *(f"{t},fast,3" for t in range(0, 120, 10)))
    *_, before, last = seconds(read_traffic(saved(text)))
    assert last + (last - before) == 200


def test_one_cause_gives_one_notice(saved, caplog):
    rows = (",".join([str(count)] * 40) for count in (5000, 6000, 10, -1, 2010))
    frame = read_traffic(saved(timed(",".join(f"p{n}" for n in range(40)), *rows)), "counter")
    assert frame.shape == (4, 40)
    assert [record.message.count("37 more") for record in caplog.records] == [1, 1]


def test_the_refusal_of_one_series_names_the_way_to_the_others(saved):
    with pytest.raises(ValueError, match="line 3, column 'tx'.*negative.*traffic.columns"):
        read_traffic(saved(timed("rx,tx", "1,5", "2,-6")), "bit/s")
