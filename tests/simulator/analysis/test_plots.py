from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from fairbeam.simulator import analysis, capacity, plots, simulate, sweep
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.labels import short_names
from fairbeam.simulator.report.gathering import gather
from tests.simulator.analysis import known
from tests.simulator.studies.helpers import quick

FORMAT_1 = Path(__file__).parents[1] / "format_1"


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.slow
def test_the_figures_of_a_run_show_its_known_storm(sampled):
    results, (traffic, lost, links, spread, fades, chart) = known.run(sampled), Figure().subplots(6)
    assert plots.timeline(results, traffic) is traffic and traffic.get_ylabel() == "Traffic (Mbit/s)"
    np.testing.assert_allclose(traffic.lines[0].get_ydata(), 24)
    plots.timeline(results, lost, show="lost", start="31min", end="39min")
    assert list(lost.lines[0].get_ydata()) and np.allclose(lost.lines[0].get_ydata(), 7)
    down = plots.numbers(plots.timeline(results, links, show="links"))
    assert (down["mean"] * (down["end"] - down["time"]).dt.total_seconds()).sum() == pytest.approx(4 * 600)

    x, y = plots.distribution(results, spread, measure="link_availability").lines[0].get_data()
    np.testing.assert_allclose([x[4], y[4], x[5], y[-1]], [500 / 6, 100 / 3, 100, 100])
    curves = plots.numbers(plots.fade_exceedance(results, fades)).query("fade_db > 50")
    np.testing.assert_allclose(curves["time_fraction"], [1 / 6] if sampled else [1 / 6, 1 / 18])
    dots = plots.coverage_map(results, chart).collections[0]
    np.testing.assert_allclose(dots.get_array()[dots.get_offsets()[:, 0] == 8], [100 / 6] * 4, rtol=0.01)


def test_the_outlines_pass_known_places():
    coverage = Coverage(known.run(False))
    for lines, place in ((coverage.borders, (7.59, 47.59)), (coverage.coasts, (8.9, 44.4))):  # Basel, Genoa
        assert np.nanmin(np.hypot(*(lines - place).T)) < 0.2
    assert np.nanmin(np.hypot(*(coverage.coasts - (7.59, 47.59)).T)) > 2


def test_labels_stay_text_and_lines_differ_in_grey(ax):
    labels = ["$\\no$", "_mine", "jopd"]
    plots.distribution(dict.fromkeys(labels, known.run(False)), ax).figure.draw_without_rendering()
    shown = [text.get_text().strip().replace("\\$", "$") for text in ax.get_legend().get_texts()]
    assert shown == labels
    assert len({str(line._dash_pattern) for line in ax.lines}) == 3


def test_a_sweep_is_drawn_with_students_intervals(ax):
    runs = pd.DataFrame({"link.slots": [1, 1, 2, 2], "scheduler": "a", "seed": [1, 2, 1, 2]})
    plots.sweep(runs.assign(unmet_fraction=[0.3, 0.32, 0.2, 0.2]), ax)
    np.testing.assert_allclose(ax.lines[0].get_data(), [[1, 2], [31, 20]])
    np.testing.assert_allclose(
        ax.collections[0].get_segments(), [[[1, 31 - 12.706], [1, 31 + 12.706]]], rtol=1e-4
    )


def test_a_lossless_sampled_run_is_drawn_at_its_bound(ax):
    losses = {
        "unmet_fraction": [0, 0.02],
        "unmet_fraction_low": [0, 0.01],
        "unmet_fraction_high": [0.001, 0.04],
    }
    runs = pd.DataFrame(
        {"traffic.mean_bps": [1e7, 2e7], "scheduler": "a", "seed": 1, "complete": True} | losses
    )
    (bound,) = (line for line in plots.loss_against_load(runs, ax).lines if line.get_marker() == "v")
    np.testing.assert_allclose(bound.get_data(), [[10], [0.1]])
    np.testing.assert_allclose(ax.collections[0].get_segments(), [[[20, 1], [20, 4]]])


@pytest.mark.slow
def test_a_search_for_a_key_is_drawn_against_that_key(ax, cli):
    found = capacity(quick({"traffic.mean_bps": 5e7}), "oma", find="terminals.per_beam", out="a")
    assert plots.loss_against_load(found, ax).get_xlabel() == "terminals.per_beam"
    assert list(ax.lines[0].get_xdata()) == sorted(found.runs["setting"])
    assert cli("report", "a", "--figures", "svg").code == 0
    assert cli("export", "a", "--out", "tables").code == 0
    assert list(pd.read_csv("tables/capacity.csv")["Outcome"]) == list(found.table["outcome"])
    assert len(pd.read_csv("a/figures/lost-against-terminals-per_beam.csv")) == len(found.runs)


@pytest.mark.slow
def test_the_command_writes_each_figure_with_its_numbers(cli):
    runs = sweep(quick(), {"link.precoder": ["mmse", "none"]}, out="a")
    assert "takes pdf, svg or png" in cli("report", "a", "--figures", "eps").err
    assert cli("report", "a", "--figures", "pdf").code == 0
    figures = {path.stem: path for path in Path("a/figures").glob("*.pdf")}
    assert {"timeline", "terminals-lost", "fade-exceedance", "map"} < set(figures)
    for path in figures.values():
        assert b"/MediaBox [ 0 0 252 " in path.read_bytes() and b"/Type3" not in path.read_bytes()
        assert len(pd.read_csv(path.with_suffix(".csv")))
    np.testing.assert_allclose(
        pd.read_csv("a/figures/lost-against-link-precoder.csv")["mean"], runs["unmet_fraction"]
    )


def test_format_1_is_drawn_and_mistakes_get_a_message(ax):
    for draw in (plots.timeline, plots.distribution, plots.fade_exceedance, plots.coverage_map):
        assert len(plots.numbers(draw(FORMAT_1, Figure().subplots())))
    for message, mistake in {
        "did not record its links": lambda: plots.timeline(FORMAT_1, ax, show="links"),
        "did not record": lambda: plots.coverage_map(FORMAT_1, ax, measure="link_availability"),
        "hold none of the run": lambda: plots.timeline(FORMAT_1, ax, start="9y"),
        "measure is one of": lambda: plots.distribution(FORMAT_1, ax, measure="loss"),
        "one pair of Matplotlib axes": lambda: plots.timeline(FORMAT_1, Figure().subplots(2)),
        "same scheduler": lambda: plots.timeline([FORMAT_1, FORMAT_1], ax),
    }.items():
        with pytest.raises(ValueError, match=message):
            mistake()


@pytest.mark.slow
def test_a_plugin_is_drawn_beside_a_built_in_scheduler_under_its_class_name(fragile):
    runs = [simulate(quick({"link.rate": "dvb-s2x"}), name) for name in (fragile, "oma")]
    for draw in (plots.sinr_distribution, plots.delay_distribution, plots.modcod_shares):
        ax = draw(runs, Figure().subplots())
        assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Fragile", "oma"]
    assert sum(bar.get_height() for bar in ax.containers[1]) == pytest.approx(100)
    x, y = plots.sinr_distribution(runs, Figure().subplots()).lines[1].get_data()
    np.testing.assert_allclose(np.c_[x, y / 100][1:], analysis.sinr_distribution(runs[1]))
    assert list(short_names(["a.py:PF", "b.py:PF", "c.d:E", "PF: mine"]).values()) == [
        "a.py:PF",
        "b.py:PF",
        "E",
        "PF: mine",
    ]


@pytest.mark.parametrize(
    ("model", "label"), [("rain", "Link availability, rain alone (%)"), ("clear", "Link availability (%)")]
)
@pytest.mark.slow
def test_availability_from_rain_alone_says_so(ax, model, label):
    results = simulate(quick({"weather.model": model}))
    assert plots.distribution(results, ax, measure="link_availability").get_xlabel() == label
    assert any("counts rain alone" in text for text in gather(results).cautions) == (model == "rain")


def test_keys_that_move_together_make_one_curve(ax):
    runs = pd.DataFrame(
        {"link.beam_power_w": [1, 2], "link.total_power_w": [4, 8], "scheduler": "a", "seed": 1}
    )
    (line,) = plots.sweep(runs.assign(unmet_fraction=[0.3, 0.2]), ax).lines
    np.testing.assert_allclose(line.get_data(), [[1, 2], [30, 20]])
