"""iperf's reports, and maps."""

import io
import zipfile

import numpy as np
import pytest

from fairbeam.traces import read_sites, read_traffic
from tests.traces.helpers import CASES, lines, seconds

KML = (CASES / "places.kml").read_text(encoding="utf-8")


def report(*rows):
    return lines(*(f"[{stream:>3}] {span} sec  1.00 MBytes  {rest}" for stream, span, rest in rows))


@pytest.mark.parametrize(
    "text",
    [
        report(
            *((stream, "0.00-1.00", "4.00 Mbits/sec") for stream in (5, 7)),
            ("SUM", "0.00-1.00", "8.00 Mbits/sec"),
            *((stream, "1.00-2.00", "8.00 Mbits/sec") for stream in (5, 7)),
            ("SUM", "1.00-2.00", "16.0 Mbits/sec"),
            ("SUM", "0.00-2.00", "12.0 Mbits/sec  sender"),
        ),
        report(
            (3, " 0.0- 1.0", "8000 Kbits/sec"),
            (3, " 1.0- 2.0", "0.016 Gbits/sec"),
            (3, " 0.0- 2.0", "12 Mbits/sec"),
        ),
        report(
            (5, "0.00-1.00", "1.00 Mbits/sec  (omitted)"),
            (5, "0.00-1.00", "976.5625 KBytes/sec  0.1 ms  0/690 (0%)"),
            (5, "1.00-2.00", "16.0 Mbits/sec"),
            (5, "2.00-2.04", "3.00 Mbits/sec"),
        ),
        lines(
            *(
                f"2026030110000{end},a,{port},b,5001,{stream},{start}.0-{end}.0,1,{rate * share}"
                for start, end, rate in ((0, 1, 4_000_000), (1, 2, 8_000_000), (0, 2, 6_000_000))
                for port, stream, share in ((50000, 3, 1), (50001, 4, 1), (0, -1, 2))
            )
        ),
    ],
    ids=["parallel", "version 2", "receiver", "parallel CSV"],
)
def test_iperf_counts_each_bit_once(saved, text):
    frame = read_traffic(saved(text))
    assert (frame.to_dict("list"), seconds(frame)) == ({"bitrate": [8e6, 16e6]}, [0, 1])


def test_a_log_of_several_iperf_tests_is_refused(saved):
    with pytest.raises(ValueError, match="several tests"):
        read_traffic(saved((CASES / "iperf3.txt").read_bytes() * 2))


def test_iperf_s_csv_may_be_saved_again_but_not_damaged(saved):
    text = (CASES / "iperf2.csv").read_text(encoding="utf-8")
    assert read_traffic(saved(text.replace(",", ";")))["bitrate"].tolist() == [8e6, 16e6, 24e6]
    with pytest.raises(ValueError, match="line 3.*whole row"):
        read_traffic(saved(text.replace("24000000", "")))


def test_a_map_s_declared_encoding_is_used(saved):
    text = KML.replace("UTF-8", "Shift_JIS").replace("Ulm", "東京")
    assert read_sites(saved(text.encode("shift_jis")))["name"][0] == "東京"


def kmz():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("files/icon.png", b"\x89PNG")
        archive.writestr("doc.kml", KML)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        kmz(),
        KML.replace("UTF-8", "UTF-16").encode("utf-16"),
        KML.replace("<Folder>", "<Folder><Placemark><name>road</name><LineString/></Placemark>"),
        KML.replace(
            "46.95,0</coordinates>", "46.95,30\n</coordinates><altitudeMode>relativeToGround</altitudeMode>"
        ),
        '<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="48.4" lon="9.99"><ele>478</ele>'
        '<name>Ulm</name></wpt><wpt lat="46.95" lon="7.45"><name>Bern</name></wpt></gpx>',
    ],
    ids=["KMZ", "UTF-16", "a line", "a mast", "GPX"],
)
def test_maps(saved, content):
    sites = read_sites(saved(content), extras=True)
    assert sites.iloc[:, :3].to_numpy().tolist() == [["Ulm", 48.4, 9.99], ["Bern", 46.95, 7.45]]
    np.testing.assert_array_equal(sites["height_m"], [478, np.nan])


def test_a_placemark_s_own_fields_are_columns(saved):
    data = '<ExtendedData><Data name="class"><value>Gold</value></Data></ExtendedData><Point>'
    assert read_sites(saved(KML.replace("<Point>", data)), extras=True)["class"].tolist() == ["Gold"] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KML.replace("<kml", '<!DOCTYPE kml [<!ENTITY town "Ulm">]><kml', 1), "declares entities"),
        (KML[:200], "XML is broken"),
        (KML.replace("48.40", "98.40"), "placemark 1.*not a latitude"),
    ],
)
def test_faulty_maps_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_sites(saved(text))
