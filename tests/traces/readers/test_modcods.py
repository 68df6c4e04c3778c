"""A modem's MODCOD table, as data sheets write it."""

import numpy as np
import pytest

from fairbeam.traces import read_modcods
from tests.traces.helpers import CASES, lines, workbook

TWO = [["QPSK 1/2", 1.3, 0.97], ["16APSK 3/4", 10.6, 2.9]]
HEADER = "MODCOD;Es/N0 (dB);bit/symbol"


def test_a_data_sheet_keeps_its_own_names(caplog):
    table = read_modcods(CASES / "modem_modcods.csv")
    assert table.to_dict("list") == {
        "name": ["QPSK 1/2", "8-QAM 0.642", "16-ARY 0.586", "16APSK 3/4", "32APSK 5/6"],
        "esn0_db": [1.3, 6.4, 7.9, 10.6, 14.8],
        "bits_per_symbol": [0.97, 1.86, 2.26, 2.9, 4.03],
    }
    assert "5 MODCODs, read as Es/N0 and bits per symbol, from 'QPSK 1/2' (0.97" in table.attrs["summary"]
    assert not caplog.text


@pytest.mark.parametrize(
    "content",
    [
        lines("EsNo,bits per symbol,Mode", "10.6,2.900,16APSK 3/4", "1.3,0.970,QPSK 1/2"),
        lines("Modem 9", "", HEADER, "QPSK 1/2;1,3 dB;0,970", "16APSK 3/4;10,6 dB;2,900", "* at 1e-5 PER"),
        lines(
            "MODCOD Efficiency (bit/symbol) Required Es/N0 (dB)", "QPSK 1/2 0,97 1,3", "16APSK 3/4 2,9 10,6"
        ),
        lines("MODCOD     Es/N0   b/sym", "QPSK 1/2     1.3    0.97", "16APSK 3/4  10.6    2.90"),
        lines(
            "No\tModulation\tFEC\tEb/N0\tEs/N0\tb/sym",
            "1\tQPSK\t1/2\t1.4\t1.3\t0.97",
            "2\t16APSK\t3/4\t6\t10.6\t2.9",
        ),
        lines("name;Es/N0;efficiency", ";dB;[bit/symbol]", "QPSK 1/2;1.3;0.97", "16APSK 3/4;10.6;2.9"),
        lines(
            "| MODCOD | Es/N0 | bit/symbol |",
            "|---|---|---|",
            "| QPSK 1/2 | 1.3 | 0.97 |",
            "| 16APSK 3/4 | 10.6 | 2.9 |",
        ),
        workbook(Prices=[["item", "EUR"], ["modem", 300]], Table=[HEADER.split(";"), *TWO]),
    ],
    ids=["reordered", "titled", "pdf", "aligned", "both", "units", "markdown", "workbook"],
)
def test_forms(saved, content):
    assert read_modcods(saved(content)).to_numpy().tolist() == TWO


def test_merged_cells_and_the_order_of_the_modulation(saved):
    path = saved(
        lines("Modulation;Code rate;Bits/symbol;Efficiency;Es/N0", "QPSK;1/2;2;0.97;1.3", ";3/4;2;1.45;4.2")
    )
    table = read_modcods(path, efficiency="per-symbol")
    assert table.to_numpy().tolist() == [TWO[0], ["QPSK 3/4", 4.2, 1.45]]


def test_eb_n0_and_efficiency_per_hertz_are_converted(saved):
    path = saved(lines("MODCOD;Eb/N0;bit/s/Hz", "8PSK 2/3;3.6;1.6"))
    table = read_modcods(path, efficiency="per-hertz", roll_off=0.25)
    np.testing.assert_allclose(table.iloc[0, 1:].to_numpy(float), [3.6 + 3.0103, 2], atol=1e-4)
    with pytest.raises(ValueError, match="needs roll_off"):
        read_modcods(path, efficiency="per-hertz")


@pytest.mark.parametrize(
    ("header", "setting"),
    [
        *((f"MODCOD;{name};bit/symbol", "threshold") for name in ("Threshold (dB)", "C/N", "Es/N0 or Eb/N0")),
        *((f"MODCOD;Es/N0;{name}", "efficiency") for name in ("Spectral efficiency", "bit/s/Hz")),
    ],
)
def test_an_ambiguous_heading_is_asked_about(saved, header, setting):
    path = saved(lines(header, "QPSK 1/2;1,3;0,97", "16APSK 3/4;10,6;2,9"))
    with pytest.raises(ValueError, match=f"could be .*link.modcod_{setting}"):
        read_modcods(path)
    assert read_modcods(path, threshold="Es/N0", efficiency="per-symbol").to_numpy().tolist() == TWO


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize(
    "cells", ["tbd;1,9", ";1,9", "64;1,9", "6,4;0", "6,4;19", "6,4;3", "tbd;tbd", "6,4", ";"]
)
def test_a_bad_row_is_refused_by_its_line(saved, cells, line):
    rows = [HEADER, "QPSK 1/2;1,3;0,97", "16APSK 3/4;10,6;2,9"]
    rows.insert(line - 1, f"8PSK 2/3;{cells}")
    with pytest.raises(ValueError, match=f"line {line}[,:]"):
        read_modcods(saved(lines(*rows)))


@pytest.mark.parametrize(
    ("header", "settings", "message"),
    [
        (HEADER + ";x", {"threshold": "eb/n0"}, "contradicts link.modcod_threshold"),
        (HEADER + ";x", {"efficiency": "high"}, '"per-symbol" or "per-hertz"'),
        (HEADER + ";Es/N0 short", {}, "Keep only the column"),
        ("a;b;c;d", {}, "no column of the threshold"),
    ],
)
def test_refusals(saved, header, settings, message):
    with pytest.raises(ValueError, match=message):
        read_modcods(saved(lines(header, "QPSK 1/2;1,3;0,97;1,5")), **settings)
