"""What the tables and sentences claim, against runs whose truth is known."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import compare, load, simulate
from fairbeam.simulator.report import tables, verdicts
from fairbeam.simulator.report.gathering import gather
from fairbeam.simulator.studies.workers.jobs import METRICS
from tests.simulator.analysis import known
from tests.simulator.studies.helpers import QUICK_FLAGS, quick


def runs_of(**by_scheduler):
    """A study's table, from each scheduler's figures. A list gives one for each seed."""
    usual = dict.fromkeys(METRICS, 0.0) | {"link_availability": 1.0, "complete": True}
    frames = []
    for name, own in by_scheduler.items():
        lost = np.atleast_1d(own.pop("lost"))
        losses = dict.fromkeys(("unmet_fraction", "unmet_fraction_low", "unmet_fraction_high"), lost)
        frames.append(pd.DataFrame(usual | {"scheduler": name, "seed": range(len(lost))} | losses | own))
    return pd.concat(frames, ignore_index=True)


def sampled(lost, low, high):
    return {"lost": lost, "unmet_fraction_low": low, "unmet_fraction_high": high, "windows": 100}


def cell(table, row, heading):
    return table.rows[row][table.header.index(heading)]


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        (
            runs_of(starver={"lost": 0.93, "mean_min_octr": 9.0}, fair={"lost": 0.01, "mean_delay_s": 0.3}),
            "fair lost the least traffic: 1.00 %, against 93.0 % for starver.",
        ),
        (runs_of(a={"lost": 0, "mean_delay_s": 1.0}, b={"lost": 0}), "No scheduler lost any traffic."),
        (
            runs_of(idle={"lost": 0, "backlog_fraction": 1.0}, busy={"lost": 0.01}),
            "No scheduler has a clear lead in lost traffic: 0 % for idle and 1.00 % for busy. "
            "Still queued at the end: 0 % under busy and 100 % under idle.",
        ),
        (
            runs_of(a={"lost": [0.1, 0.2, 0.3]}, b={"lost": [0.13, 0.19, 0.31]}),
            "No scheduler has a clear lead",
        ),
        (runs_of(a={"lost": [0.1, 0.2, 0.3]}, b={"lost": [0.11, 0.211, 0.31]}), "a lost the least traffic: "),
        (
            runs_of(
                a=sampled(0.01, 0.008, 0.013), b=sampled(0.012, 0.01, 0.015), c=sampled(0.05, 0.04, 0.06)
            ),
            "a and b lost the least traffic, with no clear lead between them: 1.00 % (0.800 to 1.30) and",
        ),
        (runs_of(a=sampled(0, 0, 0.002)), "a lost under 0.20 % of the traffic."),
        (runs_of(a=sampled(0, 0, 0.002), b=sampled(0.001, 0.0005, 0.002)), "No scheduler has a clear lead"),
    ],
)
def test_only_a_clear_lead_in_loss_is_crowned(runs, verdict):
    assert verdicts.of_runs(runs)[0].startswith(verdict)


def test_a_sweep_counts_only_clear_leads():
    close = runs_of(a=sampled(0.01, 0.008, 0.013), b=sampled(0.012, 0.01, 0.015))
    clear = runs_of(a=sampled(0.05, 0.04, 0.06), b=sampled(0.012, 0.01, 0.015))
    runs = pd.concat(
        [close.assign(**{"link.slots": 1}), clear.assign(**{"link.slots": 2})], ignore_index=True
    )
    assert verdicts.of_runs(runs)[0] == "b lost the least traffic in 1 of 2 settings; 1 had no clear lead."


def test_a_sampled_table_has_no_false_zero():
    table = tables.runs_table(runs_of(a=sampled(0, 0, 0.002)))
    assert [cell(table, 0, name) for name in ("Lost (%)", "Worst terminal (%)")] == ["<0.20", "none seen"]


@pytest.mark.slow
def test_a_dead_link_behind_a_long_buffer_is_not_called_lossless(cli):
    flags = [*QUICK_FLAGS, "--set", "beams.failed=[0,1,2,3]", "--set", "traffic.max_wait_periods=100"]
    printed = cli("compare", *flags, "--scheduler", "oma", "--out", "a").out
    content = gather(load("a/oma_seed-1"))
    assert (cell(content.table, 0, "Queued (%)"), cell(content.table, 0, "Link availability (%)")) == (
        "100",
        "0.0000",
    )
    assert content.answer[0].endswith("still queued at the end: 100 %.") and content.answer[0] in printed
    assert "too short for its buffer" in printed
    assert ["too short for its" in content.cautions[0], "The buffer is" in content.cautions[1]] == [
        True,
        True,
    ]


@pytest.mark.slow
def test_the_sentences_quote_the_table(tmp_path):
    compare(quick(), ["oma", "jopd"], seeds=2, out=tmp_path)
    content = gather(tmp_path)
    for row, name in enumerate(["oma", "jopd"]):
        verdict, worst = (text.replace(" %", "") for text in content.answer[:2])
        assert cell(content.table, row, "Lost (%)") in verdict
        assert f"{cell(content.table, row, 'Worst terminal (%)')} under {name}" in worst


@pytest.mark.slow
def test_classes_and_links_are_reported_as_they_were():
    content = gather(known.run(True), availability=0.8)
    sections = {section.title: section for section in content.sections}
    classes = content.plans
    assert [row[:2] for row in classes.rows] == [["gold", "1 Mbit/s committed"], ["home", "best effort"]]
    assert [row[-2:] for row in classes.rows] == [["95.8333", "0"], ["93.7500", "0"]]
    assert not any("month" in heading for heading in classes.header)  # The run is an hour long.
    assert float(cell(classes, 0, "Committed lost (%)")) == pytest.approx(100 / 24, rel=0.01)
    (links,) = sections["The worst terminals"].tables
    assert [row[0] for row in links.rows[:4]] == ["S0", "S1", "S2", "S3"]
    assert links.rows[0][-4:] == ["83.3333", "1", "10min", "10min"]
    assert content.answer[1].startswith("No terminal is named as the worst")  # Four lost the same.
    assert "4 links went down; that of S0 the longest, for 10min in 1 outage." in content.answer[2]


@pytest.mark.slow
def test_a_study_holds_its_classes_to_the_availability_that_is_asked_for(cli, tmp_path):
    compare(known.scenario({"sampling.windows": 12}), "oma", out="a", **known.INPUTS)
    for target, under in ((0.995, ["1", "3"]), (0.8, ["0", "0"])):
        classes = gather(tmp_path / "a", target).plans
        assert [cell(classes, row, f"Links under {100 * target:g} %") for row in (0, 1)] == under
    assert "a share from 0 to 1" in cli("report", "a", "--availability", "99.5").err


@pytest.mark.slow
def test_the_command_of_a_worst_event_replays_it_after_the_folder_has_moved(cli, tmp_path, monkeypatch):
    simulate(
        known.scenario({"sampling.windows": 12, "terminals.per_beam": 40, "terminals.classes": []}), out="a b"
    )
    (events,) = next(each.tables for each in gather(load("a b")).sections if each.title == "The worst events")
    assert [row[0] for row in events.rows[:3]] == ["Outage", "Rain", "Loss"]
    assert events.rows[0][1] == "2026-02-01 00:10 UTC"
    monkeypatch.chdir((tmp_path / "a b").rename(tmp_path / "sent on"))
    assert cli(*shlex.split(events.commands[0])[1:], "--out", tmp_path / "b").code == 0
    assert load(tmp_path / "b").outages["start"].min() == known.STORM_FROM
    page = (tmp_path / "b" / "report.html").read_text("utf-8")
    assert re.search("A replay of jopd.*fairbeam replay run --at 2026-02-01T00:09:45", page, re.DOTALL)


def test_snapshots_without_a_queue_are_ranked_by_min_octr():
    octrs = {"oma": 1.0, "jopd": 1.2, "jopdt": 1.5}
    runs = runs_of(**{name: {"lost": octr / 2, "mean_min_octr": octr} for name, octr in octrs.items()})
    assert verdicts.of_runs(runs.assign(max_wait_periods=1)) == [
        "jopdt has the highest mean min OCTR: 1.50, which is 25.0 % above jopd and 50.0 % above oma."
    ]


@pytest.mark.slow
def test_the_page_opens_with_throughput_loss_availability_and_the_fullest_beam():
    content = gather(known.run(False))
    assert [(label, value[:4]) for label, value, _ in content.headlines] == [
        ("Throughput", f"{24 * (1 - known.LOSS):.2f}"[:4]),
        ("Lost traffic", "4.85"),
        ("Link availability", "94.4"),
        ("Fullest: beam 0", "1.29"),  # 24 of 1,855 Mbit/s
    ]
