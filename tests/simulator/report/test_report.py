import base64
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import compare, load, simulate, write_report
from fairbeam.simulator.analysis import palette, reading, timelines
from fairbeam.simulator.analysis.palette import BUILT_IN_COLOURS
from fairbeam.simulator.report import timeline
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.gathering import gather
from fairbeam.simulator.report.wording import metric_text, number
from tests.simulator.studies.helpers import quick, write_sites


def unpack(array):
    return np.frombuffer(base64.b64decode(array["bdata"]), "<f4")


@pytest.mark.parametrize("rows_at_a_time", [7, 1000])
def test_thinning_keeps_each_groups_extremes(monkeypatch, rows_at_a_time):
    monkeypatch.setattr(reading, "ROWS_AT_A_TIME", rows_at_a_time)
    results = simulate(quick())
    frame, served_bps = timelines.timeline(results, rows=7), results.periods["served_bits"].to_numpy() / 10
    groups = [served_bps[start : start + 9] for start in range(0, 60, 9)]
    for column, reduce in (("served_bps", np.mean), ("served_bps_low", np.min), ("served_bps_high", np.max)):
        np.testing.assert_allclose(frame[column], [reduce(group) for group in groups])


def test_a_long_runs_plot_has_a_bounded_size_and_keeps_a_one_period_spike(monkeypatch):
    monkeypatch.setattr(timeline, "_NUMBERS_IN_A_PAGE", 300)
    monkeypatch.setattr(timeline, "_NUMBERS_IN_A_CLOSE_UP", 300)
    storm = {"centre": [48.5, 9], "radius_km": 1e6, "fade_db": 12}
    events = [
        {"at": "1000s", "set": {"weather.storms": [storm]}},
        {"at": "1010s", "set": {"weather.storms": []}},
    ]
    results = simulate(quick(duration="1h", events=events))
    series = timeline.whole_run(DetailedRuns({"jopd": results}, palette.colours(["jopd"]))).figures[""][
        "series"
    ]
    assert sum(len(unpack(line[key])) for line in series for key in ("mean", "low", "high")) <= 300
    assert unpack(series[-1]["high"]).max() == pytest.approx(12, rel=1e-4)
    assert unpack(series[1]["low"]).min() * 1e9 == pytest.approx(results.periods["served_bits"].min() / 10)


@pytest.mark.slow
def test_the_answer_names_the_best_scheduler_and_the_worst_terminal(tmp_path):
    runs = compare(quick(), ["oma", "jopd"], out=tmp_path).set_index("scheduler")
    best, worst = runs["unmet_fraction"].idxmin(), runs["unmet_fraction"].idxmax()
    totals = load(tmp_path / runs["folder"][worst]).totals
    answer = " ".join(gather(tmp_path).answer)
    assert answer.startswith(f"{best} lost the least traffic: {100 * runs['unmet_fraction'][best]:#.3g} %")
    assert f"fared worst, T{(totals['dropped_bits'] / totals['arrived_bits']).idxmax()}," in answer
    assert "95 %" not in answer


def test_figures_never_round_to_none_or_all():
    assert [number(value) for value in (0, 3e-9, 0.012345, 99.96, 12345.6)] == [
        "0",
        "<0.0001",
        "0.0123",
        "100",
        "12,346",
    ]
    assert [metric_text("availability", value) for value in (1, 1 - 1e-9, 0.5)] == [
        "100.000",
        ">99.999",
        "50.000",
    ]


def test_a_built_in_schedulers_colour_is_its_own_in_any_company():
    colours = palette.colours(["mine.py:A", *BUILT_IN_COLOURS, "b"])
    assert len(set(colours.values())) == len(BUILT_IN_COLOURS) + 2
    assert all(palette.colours([name])[name] == colours[name] for name in BUILT_IN_COLOURS)


@pytest.mark.slow
def test_a_strangers_folder_is_reported_without_its_plugin_or_its_inputs(cli, tmp_path, fragile):
    scenario = quick(
        {"terminals.file": write_sites(tmp_path / "sites.csv", ["[bold]x"]), "traffic.mean_bps": 1e11}
    )
    name = compare(scenario, fragile, out="study")["folder"][0]
    Path("sites.csv").unlink()
    Path("fragile.py").write_text("open('imported', 'w')")
    Path("study").rename("moved")
    for folder in ("moved", f"moved/{name}"):
        done = cli("report", folder)
        assert done.code == 0 and "fared worst, [bold]x," in done.out
    assert not Path("imported").exists()
    shutil.rmtree(f"moved/{name}")
    assert "own folders are not here" in cli("report", "moved").out


@pytest.mark.parametrize(
    "changes",
    [
        {"traffic.mean_bps": 0},
        {"duration": "10s"},
        {"beams.count": 1, "terminals.per_beam": 1},
        {"beams.failed": [0, 1, 2, 3]},
        {"beams.centre": [0, 179.5], "satellite.longitude_deg": -178},
    ],
    ids=str,
)
@pytest.mark.slow
def test_odd_runs_are_reported(tmp_path, changes):
    compare(quick(changes), ["oma", "jopd"], out=tmp_path)
    assert "<h2>Map</h2>" in write_report(tmp_path / "oma_seed-1").read_text("utf-8")


@pytest.mark.slow
def test_results_in_memory_give_the_same_page_as_their_folder(tmp_path):
    simulate(quick(), out=tmp_path / "a")
    page = write_report(simulate(quick()), tmp_path / "memory.html")
    assert page.read_bytes() == write_report(tmp_path / "a").read_bytes()


@pytest.mark.slow
def test_an_unfinished_run_says_so(tmp_path, fragile):
    with pytest.raises(ValueError, match="broke"):
        simulate(quick({"scheduler.name": fragile, "scheduler.fault": "raise"}), out=tmp_path / "a")
    assert "incomplete: it has 5 of its 60 periods" in write_report(tmp_path / "a").read_text("utf-8")


@pytest.mark.slow
def test_mistakes_get_a_message_and_cost_nothing(cli):
    assert "does not exist" in cli("report", "a").err
    compare(quick(), "oma", out="a")
    Path("mine.html").write_text("mine")
    assert cli("report", "a", "--out", "mine.html").code == 2 and Path("mine.html").read_text() == "mine"
    assert cli("report", "a", "--out", "mine.html", "--force").code == 0
    pd.DataFrame({"x": [1]}).to_parquet("a/runs.parquet")
    assert "is damaged" in cli("report", "a").err
    Path("a/runs.parquet").write_text("x")
    assert "is damaged" in cli("report", "a").err
