"""Folders as each format's release wrote them. They are never regenerated."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.lib.recfunctions import drop_fields

from fairbeam.simulator import Scenario, analysis, load, replay, simulate, write_report
from fairbeam.simulator.results.checkpoint import read_checkpoint, write_checkpoint
from tests.simulator.helpers import TABLES

FORMAT_1, FORMAT_2, FORMAT_3 = (Path(__file__).parents[1] / f"format_{number}" for number in (1, 2, 3))


def test_format_1_still_opens():
    results = load(FORMAT_1)
    assert [len(results.read(table)) for table in (*TABLES, "transmissions")] == [6, 12, 8, 4, 4, 4]
    assert results.periods["arrived_bits"].sum() == pytest.approx(results.summary["arrived_bits"])
    assert "1min in 6 periods of 10s" in repr(results)

    again = simulate(Scenario.from_file(FORMAT_1 / "scenario.toml"))
    assert results.summary.keys() <= again.summary.keys()
    for table in (*TABLES, "transmissions"):
        assert set(results.read(table).dtypes.items()) <= set(again.read(table).dtypes.items())


def test_a_stopped_run_of_format_1_resumes_as_its_release_would_have(tmp_path, cli):
    """The release wrote the folder, and in unbroken.parquet the periods of the same run left alone."""
    stopped = FORMAT_1.with_name("format_1_stopped")
    settings = Scenario.from_file(stopped / "scenario.toml").to_dict()
    del settings["format_version"], settings["scheduler"]  # as its user would have written it
    for scenario in (None, Scenario(**settings)):
        folder = shutil.copytree(stopped, tmp_path / str(bool(scenario)))
        results = simulate(scenario, out=folder, resume=True)
        pd.testing.assert_frame_equal(
            results.periods, pd.read_parquet(stopped / "unbroken.parquet"), rtol=1e-6
        )
        assert len(results.beams) == 48 and results.summary["p99_delay_s"] is None
        assert results.totals["link_availability"].tolist() == [1, 1, 21 / 24, 21 / 24]


@pytest.mark.parametrize("name", ["sampled", "stopped"])
@pytest.mark.slow
@pytest.mark.parametrize("release", [FORMAT_2, FORMAT_3], ids=["2", "3"])
def test_a_folder_opens_whole_and_its_scenario_still_gives_every_column(release, name, tmp_path):
    folder = release / name
    results, again = load(folder), simulate(Scenario.from_file(folder / "scenario.toml"))
    assert results.summary.keys() <= again.summary.keys()
    for path in folder.glob("*.parquet"):
        stored = pd.read_parquet(path)
        pd.testing.assert_frame_equal(results.read(path.stem)[stored.columns], stored)
        assert set(stored.dtypes.items()) <= set(again.read(path.stem).dtypes.items())
    assert list(analysis.by_class(results)["class"]) == ["home", "office"]
    assert "Gateways" in write_report(folder, tmp_path / "report.html").read_text("utf-8")


def test_a_sampled_run_of_format_2_has_its_weights_and_replays():
    """A storm takes two links of four for 10 s of 600."""
    results = load(FORMAT_2 / "sampled")
    assert results.periods["weight"].sum() == pytest.approx(600)
    assert results.totals["link_availability"].mean() == pytest.approx(1 - 10 / 600 / 2)
    assert replay(results, at="12s", duration="4s").summary["link_availability"] == 0.5


@pytest.mark.parametrize("release", [FORMAT_2, FORMAT_3], ids=["2", "3"])
def test_a_stopped_run_resumes(release, tmp_path):
    results = simulate(out=shutil.copytree(release / "stopped", tmp_path / "run"), resume=True)
    before, totals = load(release / "stopped").periods, results.totals
    pd.testing.assert_frame_equal(results.periods[before.columns][:15], before)
    assert len(results.periods) == 30 and results.summary["link_availability"] == pytest.approx(
        1 - 10 / 30 / 2
    )
    accounted = totals["served_bits"] + totals["dropped_bits"] + totals["backlog_bits"]
    assert list(accounted) == pytest.approx(list(totals["arrived_bits"]))


def test_a_study_of_format_2_reports(tmp_path):
    page = write_report(FORMAT_2 / "capacity", tmp_path / "report.html").read_text("utf-8")
    assert "450 Mbit/s" in page


@pytest.mark.slow
def test_a_stopped_sampled_run_of_format_2_resumes_as_it_began(tmp_path):
    """The release wrote the folder, and in unbroken.parquet the windows of the same run left alone."""
    stopped = FORMAT_2.with_name("format_2_stopped_sampled")
    as_its_user_wrote_it = Scenario(
        duration="2h",
        period="1s",
        step="10s",
        sampling={"windows": 12},
        beams={"count": 2},
        terminals={"per_beam": 3, "noise_temperature_k": 235},
        link={"slots": 1, "rate": "dvb-s2x"},
        traffic={"mean_bps": 3e8, "max_wait": "2s"},
        scheduler="drain",
    )
    unbroken = pd.read_parquet(stopped / "unbroken.parquet")
    for scenario in (None, as_its_user_wrote_it):
        results = simulate(
            scenario, out=shutil.copytree(stopped, tmp_path / str(bool(scenario))), resume=True
        )
        pd.testing.assert_frame_equal(results.windows[unbroken.columns], unbroken, rtol=1e-6)
        assert results.summary["mean_power_w"] is None and not results.has("sinrs")
        assert results.has("hours") and results.has("delays")


@pytest.mark.slow
def test_format_3_resumes_a_sampled_run_and_reports_a_study(tmp_path):
    results = simulate(out=shutil.copytree(FORMAT_3 / "stopped_sampled", tmp_path / "run"), resume=True)
    unbroken = load(FORMAT_3 / "sampled")
    for table in ("windows", "totals", "hours", "delays", "sinrs", "modcods"):
        stored = pd.read_parquet(unbroken.folder / f"{table}.parquet")
        pd.testing.assert_frame_equal(results.read(table)[stored.columns], stored, rtol=1e-6)
    assert "Two beams" in write_report(FORMAT_3 / "capacity", tmp_path / "report.html").read_text("utf-8")


def test_windows_that_lack_a_column_resume_with_that_column_unknown(tmp_path):
    folder = shutil.copytree(FORMAT_3 / "stopped_sampled", tmp_path / "run")
    paths = list((folder / ".windows").glob("*.npz"))
    for path in paths:
        window = read_checkpoint(path)
        window["tables"]["periods"] = drop_fields(window["tables"]["periods"], ["scheduled", "power_w"])
        write_checkpoint(path, window)
    periods = simulate(out=folder, resume=True).periods
    unknown = periods[["scheduled", "power_w"]].isna().groupby(periods["window"]).all()
    assert unknown.sum().tolist() == [len(paths)] * 2 and 0 < len(paths) < len(unknown)
