from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from fairbeam.simulator import analysis, simulate, sweep
from tests.simulator.analysis import known
from tests.simulator.studies.helpers import quick

SHEETS = ["Summary", "Link budget", "Beams", "Classes", "Terminals", "Months", "Outages", "Notes"]
NAMES = ["=1+1", "#N/A", "007", "-1"]


@pytest.mark.slow
def test_a_runs_workbook_has_units_dates_and_text(cli):
    known.SITES.assign(name=[*NAMES, *known.SITES["name"][4:]]).to_parquet("sites.parquet")
    simulate(known.scenario({"terminals.file": "sites.parquet", "sampling.windows": 12}), out="a")
    assert cli("export", "a", "--out", "a.xlsx").code == 0
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == SHEETS
    outages = {heading.value: cells for heading, *cells in book["Outages"].columns}
    assert [cell.value for cell in outages["Name"]] == NAMES
    assert {cell.data_type for cell in outages["Name"]} == {"s"}
    assert (outages["Start (UTC)"][0].value, outages["Down (s)"][0].value) == (
        datetime(2026, 2, 1, 0, 10),
        600,
    )
    sheets = pd.read_excel("a.xlsx", sheet_name=None)
    assert list(sheets["Terminals"]["Class"]) == list(known.SITES["class"])
    assert sheets["Terminals"]["Link availability (%)"][0] == pytest.approx(500 / 6)
    assert list(sheets["Months"]["Month (UTC)"]) == [datetime(2026, 1, 1), datetime(2026, 2, 1)]
    assert sheets["Beams"]["Throughput (Mbit/s)"][0] == pytest.approx(
        sheets["Summary"]["Throughput (Mbit/s)"][0]
    )
    assert sheets["Link budget"]["C/N (dB)"].notna().all()

    assert "--force" in cli("export", "a", "--out", "a.xlsx").err
    assert "takes an .xlsx file" in cli("export", "a", "--out", "a.ods").err
    Path("sites.parquet").unlink()
    assert "There is no link budget" in cli("export", "a", "--out", "tables").err
    assert pd.read_csv("tables/terminals.csv")["Name"][0] == "'=1+1"


@pytest.mark.slow
def test_a_studys_rows_are_labelled_and_its_plugin_is_not_imported(cli, fragile):
    sweep(quick(), {"link.slots": [1, 2]}, ["oma", fragile], out="a")
    Path("fragile.py").write_text("open('imported', 'w')")
    assert cli("export", "a", "--out", "a.xlsx").code == 0 and not Path("imported").exists()
    sheets = pd.read_excel("a.xlsx", sheet_name=None)
    assert list(sheets["Beams"].groupby(["link.slots", "Scheduler"]).size()) == [4] * 4
    assert len(sheets["Summary"]) == 4 and len(sheets["Link budget"]) == len(sheets["Terminals"]) // 2


def test_any_analysis_can_go_to_excel(tmp_path):
    analysis.write_excel(analysis.link_outages(known.run(False)), tmp_path / "a.xlsx")
    assert list(pd.read_excel(tmp_path / "a.xlsx")["end"]) == [known.STORM_TO.tz_localize(None)] * 4
    analysis.write_excel(pd.DataFrame({"=a": ["a\x07b", float("inf")]}), tmp_path / "a.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]] == [
        "=a",
        "a\ufffdb",
        "inf",
    ]
    with pytest.raises(ValueError, match="a sheet holds 1,048,575"):
        analysis.write_excel(pd.DataFrame({"a": range(2**20)}), tmp_path / "b.xlsx")
