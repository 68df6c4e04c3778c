"""Each series reaches its own terminal, at its own date."""

from pathlib import Path

import pandas as pd
import pytest

from fairbeam.simulator import simulate
from tests.simulator.helpers import by_terminal, small

CASES = Path(__file__).parents[2] / "traces" / "cases"
SITES = {"terminals.file": CASES / "fades_by_place_sites.csv", "duration": "20s"}  # Lisbon, Bern and Munich


def test_a_column_named_for_a_place_goes_to_the_terminals_nearest_to_it():
    results = simulate(small(SITES | {"weather.file": CASES / "fades_by_place.csv"}))
    assert results.totals["fade_db"].tolist() == [2, 3]
    assert results.sites["fade_series"].tolist() == ["46.95N_7.45E_db", "48.14N_11.58E_db"]
    assert results.dropped_sites[["name", "reason"]].to_numpy().tolist() == [
        ["Lisbon", "outside the coverage"]
    ]


@pytest.mark.parametrize(
    ("header", "fades_db"),
    [
        ("Munich,Lisbon,Bern", [3, 1]),
        ("Munich (dB),Lisbon (dB),Bern (dB)", [3, 1]),
        ("fade_munich_db,fade_lisbon_db,fade_bern_db", [3, 1]),
        ("Lisbon,a,b", [2, 3]),  # A dropped site keeps its series to itself.
        ("a,b,c", [2, 3]),  # One for each listed site, in their order.
        ('"48.1°N, 11.6°E","38.7°N, 9.1°W","47°N, 7.4°E"', [3, 1]),
    ],
)
def test_series_are_matched_before_any_site_is_dropped(tmp_path, header, fades_db):
    (tmp_path / "fades.csv").write_text(
        f"time,{header}\n2026-01-01 00:00,1,2,3\n2026-01-01 01:00,1,2,3\n", "utf-8"
    )
    assert (
        simulate(small(SITES | {"weather.file": tmp_path / "fades.csv"})).totals["fade_db"].tolist()
        == fades_db
    )


@pytest.fixture
def dated(tmp_path):
    """Traffic that grows by 1 Mbit/s an hour from 08:00, and a fade of 5 dB at 11:00."""
    hours = pd.date_range("2026-07-04 08:00", periods=8, freq="h")
    pd.DataFrame({"time": hours, "Bern (Mbit/s)": range(1, 9)}).to_csv(tmp_path / "traffic.csv", index=False)
    pd.DataFrame({"time": hours[2:6], "fade_db": [0, 5, 0, 0]}).to_csv(tmp_path / "fades.csv", index=False)
    files = {"traffic.file": tmp_path / "traffic.csv", "weather.file": tmp_path / "fades.csv"}
    return SITES | files | {"period": "1h", "duration": "3h", "traffic.mean_bps": None}


def test_start_from_the_files_aligns_them_by_date(dated):
    event = {"at": "2026-07-04T14:00:00+02:00", "set": {"traffic.scale": 2}}
    results = simulate(small(dated, start="file", events=[event]))
    assert results.periods["time"].dt.strftime("%m-%d %H").tolist() == ["07-04 10", "07-04 11", "07-04 12"]
    assert results.periods["max_fade_db"].tolist() == [0, 5, 0]
    assert (by_terminal(results, "arrived_bits")[:, 0] / 3600e6).tolist() == pytest.approx([3, 4, 10])
    assert simulate(results.scenario).periods.equals(results.periods)


def test_a_notice_says_when_the_files_dates_are_replaced(dated, caplog):
    small(dated).check()
    assert sum('start = "file"' in message for message in caplog.messages) == 1


def test_dates_that_cannot_be_kept_are_refused(dated, tmp_path):
    with pytest.raises(ValueError, match="before the run's start"):
        small(dated, start="file", events=[{"at": "2026-07-04 09:00", "set": {"traffic.scale": 2}}]).check()
    with pytest.raises(ValueError, match="needs a traffic.file or a weather.file with dates"):
        small(start="file").check()
    (tmp_path / "fades.csv").write_text("time,fade_db\n2026-08-01 00:00,1\n2026-08-01 01:00,2\n")
    with pytest.raises(ValueError, match="no time in both files"):
        small(dated, start="file").check()


def test_bare_coordinates_are_taken_in_the_order_that_lies_under_the_beams(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text("9.99,48.40\n7.45,46.95\n")
    sites = simulate(
        small(SITES | {"terminals.file": tmp_path / "sites.csv", "weather.model": "clear"})
    ).sites
    assert sites["latitude_deg"].tolist() == [48.40, 46.95] and "longitude first" in caplog.text
