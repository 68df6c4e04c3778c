"""A random table, written in a random form, reads back."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairbeam.traces import read_sites, read_traffic
from fairbeam.traces.readers.traffic import MIN_SPIKE_BPS

NAMES = ["Köln", "São Paulo", "eth0", "a, b", 'the "big" one', "x;y", "Zürich Süd", "17"]
TIME_FORMATS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d %b %Y %H:%M:%S",
    "s",
    "ms",
]
UNITS = {"bit/s": 1, "kbit/s": 1e3, "Mb/s": 1e6, "kB/s": 8e3}
FORMS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"]),
        "marks": st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")]),
        "title": st.sampled_from([[], [["Export"], []], [["# made on", "2026-02-01"]]]),
        "footer": st.sampled_from([[], [[], ["End of report"]]]),
        "packed": st.booleans(),
    }
)


def save(folder, rows, form):
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=form["delimiter"], quoting=form["quoting"], lineterminator=form["newline"]
    )
    writer.writerows(form["title"] + rows + form["footer"])
    content = text.getvalue().encode(form["encoding"])
    path = folder.getbasetemp() / "random.csv"
    path.write_bytes(gzip.compress(content) if form["packed"] else content)
    return path


def spell(number, form, decimals):
    return f"{number:,.{decimals}f}".translate(dict(zip(b",.", form["marks"], strict=True)))


@pytest.mark.slow
@settings(max_examples=60)
@given(form=FORMS, data=st.data())
def test_traffic(tmp_path_factory, form, data):
    names = data.draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    steps_s = data.draw(st.lists(st.integers(60, 300), min_size=2, max_size=8))
    times = pd.Timestamp("2026-01-20 23:50Z") + pd.to_timedelta(np.cumsum(steps_s), unit="s")
    unit, in_cells = data.draw(st.sampled_from(list(UNITS))), data.draw(st.booleans())
    most_cents = min(10**9, int(100 * MIN_SPIKE_BPS / UNITS[unit]))  # Above this, a lone value is a spike.
    cell = st.integers(0, most_cents).map(lambda cents: cents / 100)
    row = st.lists(cell | st.just(np.nan), min_size=len(names), max_size=len(names))
    values = np.array([data.draw(row) for _ in times])
    values[-1] = np.nan_to_num(values[-1])
    pattern, gap = (
        data.draw(st.sampled_from(TIME_FORMATS)),
        data.draw(st.sampled_from(["", "NaN", "null", "-"])),
    )

    stamps = times.as_unit(pattern).asi8.tolist() if pattern in ("s", "ms") else times.strftime(pattern)
    cells = [
        [gap if np.isnan(v) else spell(v, form, 2) + f" {unit}" * in_cells for v in row] for row in values
    ]
    timed = list(zip(stamps, cells, strict=True))[:: data.draw(st.sampled_from([1, -1]))]
    if data.draw(st.booleans()):
        rows = [["Time", *names], *([stamp, *row] for stamp, row in timed)]
    else:
        rows = [["Series", "Time", "Value"]]
        rows += [[name, stamp, row[at]] for at, name in enumerate(names) for stamp, row in timed]

    frame = read_traffic(save(tmp_path_factory, rows, form), None if in_cells else unit)
    assert list(frame.columns) == names
    assert frame.index.tolist() == times.tolist()
    np.testing.assert_allclose(frame, values * UNITS[unit], rtol=1e-12)


@given(form=FORMS, data=st.data())
@pytest.mark.slow
def test_sites(tmp_path_factory, form, data):
    names = data.draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5, unique=True))
    arcseconds = np.array(
        [[data.draw(st.integers(-top * 3600, top * 3600)) for top in (90, 179)] for _ in names]
    )
    sexagesimal = data.draw(st.booleans())

    def angle(size, letters):
        if not sexagesimal:
            return spell(size / 3600, form, 7)
        minutes, seconds = divmod(abs(size), 60)
        return f"{minutes // 60}°{minutes % 60:02}'{spell(seconds, form, 1)}\"{letters[int(size < 0)]}"

    rows = [["Name", "Latitude", "Longitude"]]
    rows += [[name, angle(y, "NS"), angle(x, "EW")] for name, (y, x) in zip(names, arcseconds, strict=True)]
    order = data.draw(st.permutations(range(3)))
    sites = read_sites(save(tmp_path_factory, [[row[at] for at in order] for row in rows], form))
    assert sites["name"].tolist() == names
    np.testing.assert_allclose(sites.iloc[:, 1:], arcseconds / 3600, atol=1e-7)
