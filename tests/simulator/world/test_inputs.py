"""Runs that are driven by files, and the keys that make the link less ideal."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from fairbeam.channels import BesselBeams
from fairbeam.simulator import Scenario, simulate
from tests.simulator.helpers import Spy, by_terminal, small

SITES = """name,lat,lon
Bern,46.95,7.45
Sydney,-33.9,151.2
Frankfurt,50.11,8.68
Mainz,50.0,8.27
Chur,46.85,9.53
"""


def write(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def test_the_first_sites_of_each_beam_are_used_and_the_rest_counted(tmp_path, caplog):
    file = write(tmp_path, "s.csv", SITES)
    results = simulate(small({"terminals.file": file, "terminals.per_beam": 1, "weather.model": "clear"}))
    assert list(results.sites["name"]) == ["Bern", "Frankfurt", "Chur"]
    assert (
        "using 3 of 5 sites; 1 are outside" in caplog.text and "1 are past terminals.per_beam" in caplog.text
    )
    assert results.summary["input_hashes"] == {
        "terminals.file": hashlib.sha256(file.read_bytes()).hexdigest()
    }
    assert (results.beams.groupby("beam")["served_bits"].sum() > 0).sum() == 3


@pytest.mark.parametrize(
    ("row", "overrides", "message"),
    [
        ("Lisbon,38.7,-9.1", {}, "no site is in the coverage"),
        ("Alert,77.5,13", {"beams.centre": [72, 13]}, "below 5 degrees of elevation from Alert"),
    ],
)
def test_sites_that_cannot_be_served_are_refused(tmp_path, row, overrides, message):
    with pytest.raises(ValueError, match=message):
        small(overrides | {"terminals.file": write(tmp_path, "s.csv", f"name,lat,lon\n{row}\n")}).check()


def test_a_trace_reaches_terminals_by_name_through_the_readers_settings(tmp_path):
    trace = "Zeit;Chur;Bern;Köln\n01/02/2026 00:00;1,500;2,000;9\n02/02/2026 00:00;3,000;4,000;9\n"
    overrides = {
        "terminals.file": write(tmp_path, "s.csv", "name,lat,lon\nBern,46.95,7.45\nChur,46.85,9.53\n"),
        "weather.model": "clear",
        "traffic": {
            "file": write(tmp_path, "t.csv", trace, "cp850"),
            "unit": "Mbit/s",
            "columns": ["Bern", "Chur"],
            "decimal": ",",
            "date_order": "day-first",
            "timezone": "Europe/Zurich",
            "encoding": "cp850",
        },
    }
    results = simulate(small(overrides, duration="2d", period="1d"))
    np.testing.assert_allclose(by_terminal(results, "arrived_bits") / 86_400, [[2e6, 1.5e6], [4e6, 3e6]])


@pytest.mark.slow
def test_each_real_traffic_file_drives_a_run(shared_data):
    for case in json.loads((shared_data / "expected.json").read_text())["traffic"]:
        traffic = {
            "file": shared_data / "traffic" / case["file"],
            "unit": case["unit"],
            "columns": case["columns"],
        }
        scenario = small({"traffic": traffic, "weather.model": "clear"}, duration="800d", period="8d")
        summary = simulate(scenario, tables=False).summary
        assert summary["complete"] and summary["served_bits"] > 0, case["file"]


def test_the_scheduler_sees_measured_fades_as_they_were_a_delay_ago(tmp_path):
    spy = Spy()
    ramp = write(tmp_path, "fades.txt", "0 0\n1200 12\n")
    results = simulate(small({"weather.file": ramp, "link.csi_delay": "500ms"}), spy)
    true_db = np.arange(120) / 10
    np.testing.assert_allclose(by_terminal(results, "fade_db"), np.tile(true_db[:, None], 32))
    seen_db = [
        20 * np.log10(abs(spy.problems[0].channel[5, 0] / problem.channel[5, 0])) for problem in spy.problems
    ]
    np.testing.assert_allclose(seen_db[1:], true_db[1:] - 0.005)


def test_a_delay_leaves_the_true_weather_alone_and_lost_bits_stay_queued():
    real = {"weather.model": "total", "link.rate": "dvb-s2x", "output.transmissions": ["0s", "20min"]}
    fresh, stale = simulate(small(real)), simulate(small(real | {"link.csi_delay": "540ms"}))
    assert stale.terminals["fade_db"].equals(fresh.terminals["fade_db"])
    assert fresh.terminals["fade_db"].median() > 0.1
    assert fresh.summary["lost_transmissions"] == 0 < stale.summary["lost_transmissions"]
    assert stale.summary["lost_transmissions"] == stale.transmissions["lost"].sum()
    all_lost = stale.transmissions.groupby(["time", "terminal"], as_index=False)["lost"].all()
    lost = all_lost.query("lost").merge(stale.terminals, on=["time", "terminal"])
    assert len(lost) > 100 and not lost["served_bits"].any()
    np.testing.assert_allclose(lost["backlog_bits"] + lost["dropped_bits"], 10 * lost["demand_bps"])


def test_the_link_keys_reach_the_scheduler():
    spy = Spy()
    link = {"rate": "dvb-s2", "roll_off": 0.05, "margin_db": 1.5, "sic_error": 0.01, "regulariser": 0.0}
    simulate(
        small({"link": link, "beams.colours": 2, "beams.count": 7, "weather.model": "clear"}, duration="10s"),
        spy,
    )
    seen = spy.problems[0].link
    assert {key: getattr(seen, key) for key in link} == link
    assert (seen.total_power_w, len(set(seen.colour))) == (700, 2)


def test_a_bessel_pattern_in_a_file_gives_the_built_in_result(tmp_path):
    latitude, longitude = (
        axis.ravel() for axis in np.meshgrid(np.arange(45, 52, 0.125), np.arange(5, 12, 0.125), indexing="ij")
    )
    field = BesselBeams().amplitude(latitude, longitude)
    (tmp_path / "beams").mkdir()
    for beam in range(4):
        grid = {"latitude": latitude, "longitude": longitude, "gain_dbi": 20 * np.log10(abs(field[:, beam]))}
        grid["phase_deg"] = np.degrees(np.angle(field[:, beam]))
        pd.DataFrame(grid).to_csv(tmp_path / "beams" / f"beam{beam + 1}.csv", index=False)
    sites = {"terminals.file": write(tmp_path, "s.csv", SITES), "weather.model": "clear"}
    built_in, measured = simulate(small(sites)), simulate(small(sites | {"beams.file": tmp_path / "beams"}))
    assert measured.sites.equals(built_in.sites)
    assert measured.summary["mean_min_octr"] == pytest.approx(built_in.summary["mean_min_octr"], rel=0.01)

    picked = simulate(
        small({"beams.file": tmp_path / "beams", "beams.pick": [1, 3], "weather.model": "clear"})
    )
    assert (picked.scenario.beams.count, picked.scenario.link.total_power_w) == (2, 200)


def test_a_setting_without_its_file_is_noticed(caplog):
    Scenario(traffic={"unit": "bit/s"}).check()
    assert "traffic.unit does nothing without traffic.file" in caplog.text
