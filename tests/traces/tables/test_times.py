import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_traffic
from tests.traces.helpers import lines, seconds

# 13 January 2026 at 11:30 and 12:30 UTC.
SPELLINGS = [
    "2026-01-13T11:30:00Z|2026-01-13T12:30:00.000Z",
    "2026-01-13 12:30:00+01:00|2026-01-13 07:30:00-0500",
    "2026-01-13 06:30 -05:00|2026-01-13 07:30 -05:00",
    "2026/01/13 11:30|2026/1/13 12:30",
    "2026-01-13 12:30:00 CET|2026-01-13 12:30:00 UTC",
    "2026-01-13 11:30:00,000|2026-01-13 12:30:00,000",
    "2026-01-13T11:30:00.000000001Z|2026-01-13T12:30:00.000000001Z",
    "20260113T113000Z|20260113T123000Z",
    "202601131130|202601131230",
    "20260113113000|20260113123000",
    "13.01.2026 11:30|13.01.2026 12:30",
    "13.1.2026 11.30|13.1.2026 12.30",
    "13/01/26 11h30|13/01/26 12h30",
    "1/13/2026 11:30 AM|1/13/2026 12:30 PM",
    "1/13/2026, 11:30:00\u202fa.m.|1/13/2026, 12:30:00\u202fp.m.",
    "1/13/2026 11:30:00 AM - 12:30:00 PM|1/13/2026 12:30:00 PM - 1:30:00 PM",
    "13.01.2026 11:30 - 13.01.2026 12:30|13.01.2026 12:30 - 13.01.2026 13:30",
    "2026-01-13 11:30-12:30|2026-01-13 12:30-13:30",
    "2026-01-13T11:30:00Z/2026-01-13T12:30:00Z|2026-01-13T12:30:00Z/2026-01-13T13:30:00Z",
    "13-Jan-26 11:30|13-JAN-26 12:30",
    "Jan 13, 2026 @ 11:30:00.000|January 13, 2026 @ 12:30:00.000",
    "13. Januar 2026 11:30|13 janv. 2026 12:30",
    "Tue, 13 Jan 2026 11:30:00 GMT|Tue, 13 Jan 2026 13:30:00 +0100",
    "Tue Jan 13 11:30:00 UTC 2026|Tue Jan 13 12:30:00 2026",
    "Tue Jan 13 2026 12:30:00 GMT+0100 (CET)|Tue Jan 13 2026 13:30:00 GMT+0100 (CET)",
    "13/Jan/2026:11:30:00 +0000|13/Jan/2026:12:30:00 +0000",
    *(f"1768303800{zeros}|1768307400{zeros}" for zeros in ("", ".0", "000", "000000", "000000000")),
    "1.7683038E+12|1.7683074E+12",
    "1,768,303,800|1,768,307,400",
    *(
        f"{form.format(11)}|{form.format(12)}"
        for form in (
            *("2026-01-13_{}-30-00", "2026-01-13T{}-30-00Z", "20260113_{}3000", "20260113 {}30"),
            *("2026_01_13_{}_30", "2026:01:13 {}:30:00", "2026年1月13日 {}:30", "13JAN2026:{}:30:00"),
            *("[2026-01-13 {}:30:00]", "{}:30:00 13/01/2026", "2026-01-13 {}:30:00:000", "01/13/2026 {}30"),
            *("13.01.2026_{}.30.00", "20260113{}3000.000", "20260113{}3000Z"),
        )
    ),
    "739995.479167|739995.520833",
    "2461053.979167|2461054.020833",
    "46035.47917|46035.52083",
    "46035,4791666667|46035,5208333333",
]


def traffic(saved, times, header="time", **options):
    text = lines(f"{header};rate", *(f"{time};{row + 1}" for row, time in enumerate(times)))
    return read_traffic(saved(text), "bit/s", **options)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.slow
def test_spellings_of_one_time(saved, spelling):
    frame = traffic(saved, spelling.split("|"), timezone="UTC")
    assert frame.index.tolist() == [pd.Timestamp("2026-01-13 11:30Z"), pd.Timestamp("2026-01-13 12:30Z")]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date;Time", ["13.01.2026;23:00", "14.01.2026;00:00"]),
        ("Time;Date", ["11:00 PM;1/13/2026", "12:00 AM;1/14/2026"]),
        ("Date;Time", ["2026-01-13;23:00 - 24:00", "2026-01-14;00:00 - 01:00"]),
        ("Date;Time", ["2026-01-13;23:00", "2026-01-13;24:00"]),
        ("date;time", ["20260113;23:00", "20260114;00:00"]),
        ("date;time", ["20260113;2300", "20260114;0000"]),
        ("date;time", ["2026-01-13;2300", "2026-01-14;0"]),
        ("year;doy;hour", ["2026;13;23", "2026;14;0"]),
        ("mjd", ["61053.958333", "61054"]),
        ("date;hour", ["2026-01-13;23", "2026-01-14;0"]),
        ("year;month;day;hour", ["2026;1;13;23", "2026;1;14;0"]),
        ("start;end", ["2026-01-13 23:00;2026-01-14 00:00", "2026-01-14 00:00;2026-01-14 01:00"]),
        ("date;epoch", ["2026-01-13;1768345200", "2026-01-14;1768348800"]),
    ],
)
def test_times_in_several_columns(saved, header, times):
    frame = traffic(saved, times, header)
    assert frame["rate"].to_dict() == {
        pd.Timestamp("2026-01-13 23:00Z"): 1,
        pd.Timestamp("2026-01-14 00:00Z"): 2,
    }
    assert frame.shape == (2, 1)


@pytest.mark.parametrize(
    ("header", "times", "step_s"),
    [
        ("t", ["0", "0,5"], 0.5),
        ("time", ["0.000", "1.250"], 1.25),
        ("time_s", ["45000", "45000.5"], 0.5),
        ("time", ["45000", "45300"], 300),
        ("time (ms)", ["0", "250"], 0.25),
        ("time (hhmm)", ["0900", "1000"], 3600),
        ("time (s)", ["0900", "1000"], 100),
        ("time", ["900", "1000"], 100),
        ("time", ["Feb 28 23:00:00", "Feb 29 00:00:00"], 3600),
        ("time", ["12/31 23:55", "01/01 00:00"], 300),
        ("hour", ["0", "1"], 3600),
        ("time", ["0 min", "5 min"], 300),
        ("time", ["23:59:30", "00:00:30"], 60),
        ("time", ["0 days 23:00:00", "1 days 01:00:00"], 7200),
        ("date", ["2026-01-31", "2026-02-01"], 86400),
        ("date", ["31/01/2026", "01/02/2026"], 86400),
        ("date", ["46035", "46036"], 86400),
    ],
)
def test_steps(saved, header, times, step_s):
    assert seconds(traffic(saved, times, header)) == [0, step_s]


def test_the_whole_column_decides_the_date_order(saved):
    hours = pd.date_range("2026-03-01", "2026-03-13", freq="30min", tz="UTC")
    for pattern in ("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"):
        assert traffic(saved, hours.strftime(pattern)).index.tolist() == hours.tolist()


def test_an_open_date_order_is_asked_for(saved):
    times = ["01/02/2026 10:00", "01/02/2026 11:00"]
    with pytest.raises(ValueError, match="line 2.*traffic.date_order"):
        traffic(saved, times)
    assert traffic(saved, times, date_order="day-first").index[0].month == 2
    assert traffic(saved, times, date_order="month-first").index[0].month == 1
    with pytest.raises(ValueError, match="year-first"):
        traffic(saved, ["26-01-13", "26-01-14"])
    assert traffic(saved, ["26-01-13", "26-01-14"], date_order="year-first").index[1].day == 14


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["13/01/2026", "14/01/2026", "01/15/2026"], {}, "line 4.*date_order"),
        (["2026-02-28", "2026-02-30", "2026-03-01"], {}, "line 3.*not a date"),
        (["2026-01-13 10:00", "2026-01-13 25:00"], {}, "line 3.*not a date"),
        (["2026-01-13 10:00 IST", "2026-01-13 11:00 IST"], {}, "line 2.*traffic.timezone"),
        (["2026-01-13 10:00+01:00", "2026-01-13 11:00"], {}, "line 3.*traffic.timezone"),
        (["2026-03-29 01:30", "2026-03-29 02:30"], {"timezone": "Europe/Berlin"}, "line 3.*does not exist"),
        (["0900", "1000"], {}, "line 2.*time of day or seconds"),
        (["01-06 11:00", "01-06 12:00"], {}, "line 2.*date_order"),
        (["1768303800", "0", "1768307400"], {}, "line 3.*Unix"),
    ],
)
def test_doubtful_times_are_refused(saved, times, options, message):
    with pytest.raises(ValueError, match=message):
        traffic(saved, times, **options)


@pytest.mark.parametrize("start", ["2026-03-28 22:00Z", "2026-10-24 22:00Z"])
@pytest.mark.parametrize("step", ["20min", "1h"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_time_zone_undoes_clock_changes(saved, start, step, direction):
    true = pd.date_range(start, periods=14, freq=step)
    local = true.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    frame = traffic(saved, local[::direction], timezone="Europe/Berlin")
    assert frame.index.tolist() == true.tolist()
    assert frame["rate"].tolist() == list(range(1, 15))[::direction]


def test_repeated_times_are_averaged_with_a_notice(saved, caplog):
    assert traffic(saved, [0, 60, 60, 120])["rate"].tolist() == [1, 2.5, 4]
    assert "repeat a time were merged (line 4)" in caplog.text


def test_uneven_steps_stay_and_an_outage_is_a_gap(saved):
    assert seconds(traffic(saved, [0, 10, 45, 50, 110])) == [0, 10, 45, 50, 110]
    frame = traffic(saved, [0, 10, 20, 1000, 1010])
    assert seconds(frame) == [0, 10, 20, 30, 1000, 1010]
    np.testing.assert_array_equal(frame["rate"], [1, 2, 3, np.nan, 4, 5])
