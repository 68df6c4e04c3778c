"""Small files that would take gigabytes or minutes if they were read as they declare."""

import io
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest

from fairbeam.traces import read_antenna, read_sites, read_traffic
from tests.traces.helpers import lines, workbook

ROWS = 50_000
REPEATED = pa.DictionaryArray.from_arrays([0] * ROWS, ["x" * 10**6])


def parquet(cells, **settings):
    content = io.BytesIO()
    table = pa.table({"time": range(len(cells)), "note": cells})
    pyarrow.parquet.write_table(table, content, dictionary_pagesize_limit=1 << 24, **settings)
    return content.getvalue()


def with_sheet(rows, text="x"):
    """A workbook whose rows are given as XML, and whose one shared string is this text."""
    content = io.BytesIO()
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    parts = {
        "xl/worksheets/sheet1.xml": f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst {main}><si><t>{text}</t></si></sst>",
    }
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    with zipfile.ZipFile(io.BytesIO(workbook(a=[["x"]]))) as old, zipfile.ZipFile(content, "w") as new:
        kept = {name: old.read(name).decode() for name in old.namelist()}
        parts["[Content_Types].xml"] = kept["[Content_Types].xml"].replace("</Types>", listed)
        for name, part in (kept | parts).items():
            new.writestr(name, part)
    return content.getvalue()


FILES = {
    "parquet": lambda: parquet(REPEATED),
    "parquet without its schema": lambda: parquet(REPEATED, store_schema=False),
    "parquet list": lambda: parquet(pa.ListArray.from_arrays([0, ROWS], REPEATED), store_schema=False),
    "far column": lambda: with_sheet('<row><c><v>1</v></c><c r="XFD1"/></row>' * 200_000),
    "shared text": lambda: with_sheet('<row><c t="s"><v>0</v></c></row>' * ROWS, "x" * 10**6),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FILES)
def test_what_expands_is_refused_with_the_limit(saved, form):
    with pytest.raises(ValueError, match="too large.*the limit"):
        read_traffic(saved(FILES[form]()), "bit/s")


def test_nested_placemarks_are_each_read_once(saved):
    mark = "<Placemark><name>s{}</name><Point><coordinates>9,48</coordinates></Point>"
    sites = read_sites(saved(f"<kml>{''.join(map(mark.format, range(6000)))}{'</Placemark>' * 6000}</kml>"))
    assert sites["name"].tolist() == [f"s{number}" for number in range(6000)]


def test_many_points_with_many_fields_are_refused(saved):
    fields = "".join(f'<Data name="f{number}"/>' for number in range(6000))
    points = "<Point><coordinates>9,48</coordinates></Point>" * 6000
    with pytest.raises(ValueError, match="too large.*the limit"):
        read_sites(saved(f"<kml><Placemark>{fields}{points}</Placemark></kml>"))


def test_a_huge_grid_of_empty_rows_is_refused(saved):
    text = lines("++++", "1", "1 3 2 1", "0 0", "-0.1 -0.1 0.1 0.1", "5400 5400 1", *["1 0"] * 5400)
    with pytest.raises(ValueError, match="too large.*1,000,000 points"):
        read_antenna(saved(text), satellite_longitude_deg=13, pointing_deg=(48, 9))
