import errno
import json
import shutil
import sys

import fastparquet
import pandas as pd
import pytest

from fairbeam.simulator import Scenario, load, simulate
from fairbeam.simulator.results import parts
from fairbeam.simulator.results.folder import locked
from fairbeam.simulator.results.tables import SCHEMAS
from tests.simulator.helpers import TABLES, assert_same, small, snapshot

SCENARIO = small({"output.transmissions": ["1min", "2min"]})


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "PART_ROWS", 480)
        simulate(SCENARIO, out=folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def test_a_folder_holds_what_a_run_in_memory_does(finished):
    in_memory = simulate(SCENARIO)
    assert_same(load(finished), in_memory, (*TABLES, "transmissions"))
    for table in (*TABLES, "transmissions"):
        assert pd.read_parquet(finished / f"{table}.parquet").equals(in_memory.read(table))
    assert len(list((finished / "terminals.parquet").iterdir())) == 8
    assert str(in_memory.periods["time"].dt.tz) == "UTC"


def test_the_written_scenario_has_every_default_and_gives_the_same_run(finished):
    scenario = Scenario.from_file(finished / "scenario.toml")
    assert (scenario.link.total_power_w, scenario.scheduler.options["grouping"]) == (400, "maxcc")
    assert scenario == load(finished).scenario
    assert_same(simulate(scenario), load(finished))


@pytest.mark.parametrize("on_disk", [True, False])
def test_a_span_or_some_terminals_are_read_alone(finished, on_disk):
    results = load(finished) if on_disk else simulate(SCENARIO)
    whole = results.terminals
    wanted = whole["time"].between("2026-01-01T00:05Z", "2026-01-01T00:09:50Z") & whole["terminal"].isin(
        [3, 9]
    )
    part = results.read("terminals", start="5min", end="2026-01-01 00:10", terminals=[3, "T9"])
    assert len(part) == 60 and part.equals(whole[wanted].reset_index(drop=True))
    last = results.read("periods", start=results.periods["time"].iloc[-1], columns=["jain"])
    assert last.shape == (1, 1)
    with pytest.raises(ValueError, match="no terminal 'Bern'"):
        results.read("terminals", terminals=["Bern"])
    with pytest.raises(ValueError, match="periods has no column 'terminal'"):
        results.read("periods", terminals=[1])


def test_a_table_is_not_read_until_it_is_asked_for(folder):
    shutil.rmtree(folder / "terminals.parquet")
    results = load(folder)
    assert len(results.periods) == 120
    with pytest.raises(ValueError, match="terminals.parquet is missing"):
        results.read("terminals")


def test_results_are_kept_without_force_and_resuming_them_changes_nothing(folder, caplog):
    before = snapshot(folder)
    with pytest.raises(ValueError, match="already holds results.*force=True"):
        simulate(SCENARIO, out=folder)
    assert simulate(SCENARIO, out=folder, resume=True).summary["complete"]
    assert "already complete" in caplog.text
    assert snapshot(folder) == before


def test_force_removes_only_what_fairbeam_wrote(folder):
    mine = [folder / "notes.txt", folder / "report.html", folder / "periods.parquet" / "_notes"]
    for path in mine:
        path.write_text("mine")
    shorter = small(duration="1min")
    assert_same(simulate(shorter, out=folder, force=True), simulate(shorter))
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not (folder / "transmissions.parquet").exists()

    (folder / "report.html").write_text('<meta name="generator" content="fairbeam 0.1">')
    simulate(shorter, out=folder, force=True)
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize("name", ["scenario.toml", "summary.json", "sites.parquet"])
def test_even_force_spares_a_users_file_with_one_of_our_names(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match=f"{name} is not part of a fairbeam run"):
        simulate(SCENARIO, out=tmp_path, force=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_run_is_written_on_a_file_system_without_flock(tmp_path, monkeypatch):
    def no_flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    with locked(tmp_path), pytest.raises(ValueError, match="another run is writing"):
        simulate(SCENARIO, out=tmp_path)
    assert simulate(SCENARIO, out=tmp_path).summary["complete"]


def test_a_locked_folder_takes_no_second_run(folder):
    with locked(folder), pytest.raises(ValueError, match="another run is writing"):
        simulate(SCENARIO, out=folder, force=True)
    assert len(load(folder).periods) == 120


def test_a_strangers_folder_runs_no_plugin_and_its_text_stays_text(folder, tmp_path, monkeypatch):
    (tmp_path / "stranger.py").write_text("class Plugin: pass")
    monkeypatch.syspath_prepend(tmp_path)
    for name, old, new in (
        ("scenario.toml", "jopd", "stranger:Plugin"),
        ("summary.json", "jopd", "<script>"),
    ):
        (folder / name).write_text((folder / name).read_text().replace(old, new))
    results = load(folder)
    assert results.scenario.scheduler.name == "stranger:Plugin" and "stranger" not in sys.modules
    assert "&lt;script&gt;" in results._repr_html_() and "<script>" not in results._repr_html_()


def test_a_newer_format_or_no_results_is_refused(folder):
    (folder / "summary.json").write_text(json.dumps({"format_version": 4}))
    with pytest.raises(ValueError, match="format_version 4.*upgrade"):
        load(folder)
    with pytest.raises(ValueError, match="holds no results"):
        load(folder.parent)


def test_a_finished_run_is_made_longer_from_its_folder_alone(cli, tmp_path):
    scenario = small({"output.terminal_interval": "70s"}, duration="100s")
    simulate(scenario, out=tmp_path / "a")
    done = cli("run", "--out", "a", "--resume", "--duration", "5min")
    assert done.code == 0 and "Resuming at period 10 of 30" in done.err
    assert_same(load(tmp_path / "a"), simulate(scenario.with_overrides({"duration": "5min"})))
    assert "duration was 5min and is now 1min" in cli("run", "a", "--resume", "--duration", "1min").err


def test_fastparquet_reads_every_table_as_pyarrow_does(tmp_path):
    keys = {"duration": "1d", "sampling.windows": 4, "link.rate": "dvb-s2", "feeder.gateways": [[48.5, 9]]}
    simulate(small(keys), out=tmp_path / "sampled")
    simulate(small({"output.transmissions": ["0s", "1min"]}), out=tmp_path / "whole")
    paths = list(tmp_path.glob("*/*.parquet"))
    assert {path.stem for path in paths} == set(SCHEMAS)
    for path in paths:
        theirs, ours = fastparquet.ParquetFile(str(path)).to_pandas(), pd.read_parquet(path)
        for name in theirs.select_dtypes("datetime"):  # fastparquet leaves the zone off its times.
            theirs[name] = theirs[name].dt.tz_localize("UTC")
        pd.testing.assert_frame_equal(
            *(frame.astype(object).fillna(-1) for frame in (theirs, ours)), obj=path.name
        )
