import csv
import os
import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

from fairbeam.simulator import capacity, compare, simulate, sweep, write_report
from fairbeam.simulator.analysis.palette import BUILT_IN_COLOURS
from tests.simulator.studies.helpers import AWKWARD_NAMES, quick, write_sites

pytestmark = pytest.mark.slow

STORM = {"centre": [48.5, 9.0], "radius_km": 300, "fade_db": 15}
EVENTS = [{"at": "30min", "set": {"weather.storms": [STORM]}}, {"at": "40min", "set": {"weather.storms": []}}]
TOOLBARS_OVER_PLOTS = """[...document.querySelectorAll(".plot")].filter(plot =>
    plot.querySelector(".modebar").getBoundingClientRect().bottom >
    (plot.querySelector(".legend") ?? plot.querySelector(".nsewdrag")).getBoundingClientRect().top).length"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def opened(browser, folder, width=1200):
    """The drawn report. Whatever is done with it, it must fetch nothing, log no error, and fit the screen."""
    viewport, faults = {"width": width, "height": 900}, []
    page = browser.new_page(viewport=viewport, timezone_id="Asia/Tokyo", offline=True)
    address = (folder / "report.html").as_uri()
    page.on("request", lambda request: request.url == address or faults.append(request.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(address)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    marks = page.eval_on_selector_all(
        ".plot", "plots => plots.map(p => p.querySelectorAll('.js-line, .point').length)"
    )
    assert marks and all(marks)
    titles = page.eval_on_selector_all(
        ".plot", "plots => plots.map(p => ['.xtitle', '.ytitle'].map(t => p.querySelector(t)?.textContent))"
    )
    assert all(x and y for x, y in titles)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(TOOLBARS_OVER_PLOTS) == 0
    yield page
    page.close()
    assert faults == []


def test_a_runs_page_zooms_marks_events_and_keeps_names_as_text(browser, tmp_path):
    sites = write_sites(tmp_path / "sites.csv")
    scenario = quick({"terminals.file": sites, "traffic.mean_bps": 1e9}, duration="3h", events=EVENTS)
    results = simulate(scenario, out=tmp_path / "a")
    write_report(tmp_path / "a")
    with opened(browser, tmp_path / "a") as page:
        timeline = page.locator(".plot").first
        assert {"E1", "E2"} <= set(timeline.locator(".annotation-text").all_text_contents())
        assert timeline.evaluate("p => p.layout.shapes[0].x0") == "2026-01-01T00:30:00"
        fade = "p => p.data.at(-1).x.map((time, i) => [time, p.data.at(-1).y[i]])"
        assert len(timeline.evaluate(fade)) < len(results.periods)

        timeline.scroll_into_view_if_needed()
        box = timeline.locator(".nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 30)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 30, steps=4)
        page.mouse.up()
        page.wait_for_selector("figure:first-of-type .xtick text:text('00:25')")
        zoomed = dict(timeline.evaluate(fade))
        assert zoomed["2026-01-01T00:29:50.000"] == 0
        assert zoomed["2026-01-01T00:30:00.000"] == pytest.approx(results.summary["max_fade_db"])

        assert set(AWKWARD_NAMES) <= set(page.locator("td").all_text_contents())
        dots, labels = page.locator(".plot").last, []
        for point in range(len(AWKWARD_NAMES)):
            dots.evaluate(f"p => Plotly.Fx.hover(p, [{{curveNumber: 4, pointNumber: {point}}}])")
            page.wait_for_timeout(80)  # plotly.js spaces its hovers 50 ms apart.
            labels.append(dots.locator(".hovertext tspan.line").first.text_content())
        assert sorted(labels) == sorted(AWKWARD_NAMES)

        with page.expect_download() as download:
            page.click("#save-terminals")
        with download.value.path().open(encoding="utf-8-sig") as file:
            names = {row["name"] for row in csv.DictReader(file)}
        assert names == set(AWKWARD_NAMES) - {"=1+1"} | {"'=1+1"}


def test_a_comparison_fits_a_phone_and_each_scheduler_keeps_its_colour(browser, tmp_path):
    label = "<i>$x$</i>"
    compare(quick(duration="1h", events=EVENTS), {"jopd": "jopd", label: "oma"}, seeds=2, out=tmp_path)
    with opened(browser, tmp_path, width=375) as page:
        assert "95" in page.locator("header").text_content()
        assert label in page.locator(".legendtext").all_text_contents()
        colours = page.eval_on_selector_all(
            ".plot",
            "plots => plots.flatMap(p => p.data).filter(t => t.name == 'jopd').map(t => t.line.color)",
        )
        assert {colour[:7] for colour in colours} == {BUILT_IN_COLOURS["jopd"]}


def test_a_sampled_runs_page_has_its_windows_its_gateways_and_a_map_across_the_date_line(browser, tmp_path):
    sites = pd.DataFrame({"name": ["Suva", "Lakeba", "Nukualofa"], "latitude_deg": [-18.1, -18.2, -21.1]})
    sites["longitude_deg"] = [178.4, -178.8, -175.2]
    changes = {"beams.centre": [-18, 179.5], "satellite.longitude_deg": -178, "link.lit_beams": 2}
    changes |= {"feeder.gateways": [[-18, 178]], "sampling.windows": 12, "duration": "1d"}
    results = simulate(quick(changes), sites=sites, out=tmp_path)
    write_report(tmp_path)
    with opened(browser, tmp_path, width=375) as page:
        assert {"Gateways", "Beam hopping"} <= set(page.locator("h2, h3").all_text_contents())
        times = page.locator(".plot").first.evaluate("p => p.data.at(-1).x")
        assert list(pd.to_datetime(times, utc=True)) == list(results.windows["time"])
        chart = page.locator(".plot").last
        assert {"178° E", "180°", "178° W"} <= set(chart.locator(".xtick").all_text_contents())
        assert chart.locator(".js-line").count() > 4 + 5  # Fiji's islands, beside the beams
        assert chart.evaluate("p => p.data[3].text") == ["Nukualofa: outside the coverage"]
        assert (
            page.locator("tr", has_text="Nukualofa").locator("td").nth(1).text_content()
            == "outside the coverage"
        )


def test_a_sweep_plots_each_measure_with_intervals_for_the_chosen_values(browser, tmp_path):
    runs = sweep(quick(), {"link.slots": [1, 2], "link.precoder": ["mmse", "none"]}, seeds=2, out=tmp_path)
    with opened(browser, tmp_path) as page:
        figure = page.locator("figure").first
        assert (
            page.locator("#section-1 figure").count() == 12 and figure.locator(".errorbar path").count() == 2
        )
        figure.locator("select").select_option("link.precoder = none")
        shown = figure.locator(".plot").evaluate("p => p.calcdata[0].map(point => point.y)")
        losses = runs[runs["link.precoder"] == "none"].groupby("link.slots")["unmet_fraction"].mean()
        assert shown == pytest.approx(list(100 * losses))


def test_a_capacity_page_plots_loss_against_load(browser, tmp_path):
    found = capacity(quick(), "jopd", vary={"beams.failed": [[], [0]]}, out=tmp_path)
    with opened(browser, tmp_path) as page:
        assert "No load meets the target" in page.locator("header").text_content()
        assert (
            page.locator(".plot").first.locator(".scatterlayer .point").count()
            == found.by_seed["runs"][0] + 1
        )
