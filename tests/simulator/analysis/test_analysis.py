import csv
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fairbeam.simulator import analysis, simulate
from fairbeam.simulator.analysis import reading
from fairbeam.simulator.analysis.statistics import ratio_with_interval
from tests.simulator.helpers import by_terminal
from tests.simulator.studies.helpers import quick


def storm(at, fade_db):
    storms = [{"centre": [48.5, 9.0], "radius_km": 1e6, "fade_db": fade_db}] if fade_db else []
    return {"at": at, "set": {"weather.storms": storms}}


@pytest.fixture(scope="module")
def stormy():
    """Twenty minutes around the end of January, with a light storm before midnight and a heavy one after."""
    events = [storm("2min", 5.5), storm("3min", 0), storm("14min", 30.5), storm("17min", 0)]
    return simulate(
        quick({"traffic.mean_bps": 1e8}, start="2026-01-31T23:50:00Z", duration="20min", events=events)
    )


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(reading, "ROWS_AT_A_TIME", 32 * 45)


def test_availability_counts_the_periods_in_which_demand_was_met(stormy):
    frame = analysis.availability(stormy)
    cleared = by_terminal(stormy, "offered_bps") >= by_terminal(stormy, "demand_bps") * (1 - 1e-10)
    np.testing.assert_allclose(frame["availability"], (by_terminal(stormy, "dropped_bits") == 0).mean(axis=0))
    np.testing.assert_allclose(frame["cleared_fraction"], cleared.mean(axis=0))
    assert frame["availability"].min() < 1 and list(frame["name"]) == list(stormy.sites["name"])


def test_outages_match_a_plain_scan(stormy):
    dropped, fade_db, expected = by_terminal(stormy, "dropped_bits"), by_terminal(stormy, "fade_db"), []
    for terminal in range(dropped.shape[1]):
        for is_lossy, stretch in groupby(range(len(dropped)), key=(dropped[:, terminal] > 0).__getitem__):
            if is_lossy:
                rows = list(stretch)
                depth = dropped[rows, terminal].sum(), fade_db[rows, terminal].max()
                expected.append((rows[0], terminal, 10.0 * len(rows), *depth))
    found = analysis.outages(stormy)
    found["first"] = (found["start"] - stormy.periods["time"][0]).dt.total_seconds() / 10
    columns = ["first", "terminal", "duration_s", "dropped_bits", "max_fade_db"]
    np.testing.assert_allclose(found[columns], sorted(expected))
    joined = analysis.outages(stormy, gap="1h", terminals=["T3"])
    assert list(joined["loss_s"]) == [10 * (dropped[:, 3] > 0).sum()] and joined["name"][0] == "T3"


def test_unmet_demand_is_banded_by_each_terminals_fade(stormy):
    bands, rows = analysis.unmet_by_fade(stormy, step_db=5), stormy.terminals
    deep = rows[rows["fade_db"] >= 30]
    assert list(bands["fade_db"]) == [0, 5, 30]
    np.testing.assert_allclose(bands["time_fraction"], [0.8, 0.05, 0.15])
    assert bands["unmet_bps"][2] == pytest.approx(deep["unmet_bps"].mean())
    assert bands["unmet_fraction"][2] == pytest.approx(
        deep["dropped_bits"].sum() / deep["arrived_bits"].sum()
    )


def test_rain_events_and_months_come_worst_first(stormy, monkeypatch):
    monkeypatch.setattr(reading, "ROWS_AT_A_TIME", 45)
    events = analysis.rain_events(stormy)
    np.testing.assert_allclose(events[["duration_s", "max_fade_db"]], [[180, 30.5], [60, 5.5]], rtol=1e-4)
    assert events["start"][0] == pd.Timestamp("2026-02-01 00:04Z")
    assert list(analysis.rain_events(stormy, gap="11min")["duration_s"]) == [900]
    months, february = analysis.worst_month(stormy), stormy.periods[60:].sum(numeric_only=True)
    assert list(months["month"]) == ["2026-02", "2026-01"]
    assert months["unmet_fraction"][0] == pytest.approx(february["dropped_bits"] / february["arrived_bits"])
    assert months["days"][0] == pytest.approx(10 / 1440)


def test_a_calm_run_has_no_events_and_a_folder_serves_as_results(tmp_path):
    simulate(quick({"traffic.mean_bps": 0}), out=tmp_path)
    assert analysis.outages(tmp_path).empty and analysis.rain_events(str(tmp_path)).empty
    assert analysis.availability(tmp_path)["availability"].eq(1).all()
    assert list(analysis.worst_month(tmp_path)["unmet_fraction"]) == [0]


def test_differences_are_paired_by_seed_as_in_students_test():
    rng = np.random.default_rng(0)
    a = rng.normal(10, 5, 6)
    b = a + rng.normal(1, 0.1, 6)
    runs = pd.DataFrame({"link.slots": 5, "scheduler": ["a"] * 6 + ["b"] * 6, "seed": [*range(6)] * 2})
    runs = runs.assign(mean_delay_s=[*a, *b], complete=[False] + [True] * 11).sample(frac=1, random_state=0)
    (row,) = analysis.paired_differences(runs, "a").to_dict("records")
    assert (row["link.slots"], row["scheduler"], row["seeds"]) == (5, "b", 5)
    assert (row["low"], row["high"]) == pytest.approx(stats.ttest_rel(b[1:], a[1:]).confidence_interval())
    own = analysis.means(runs).set_index("scheduler").loc["b"]
    assert (own["low"], own["high"]) == pytest.approx(stats.ttest_1samp(b, 0).confidence_interval())
    (alone,) = analysis.paired_differences(runs[runs["seed"] == 2], "a").to_dict("records")
    assert alone["difference"] == pytest.approx(b[2] - a[2]) and np.isnan(alone["low"])
    with pytest.raises(ValueError, match="choose a baseline"):
        analysis.paired_differences(runs, "c")


def test_the_interval_of_a_ratio_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    below = rng.normal(30, 2, (2000, 5))
    intervals = np.array([ratio_with_interval(1.3 * row + rng.normal(0, 1, 5), row) for row in below])
    assert ((intervals[:, 1] < 1.3) & (intervals[:, 2] > 1.3)).mean() == pytest.approx(0.95, abs=0.015)


def test_exported_text_is_no_formula_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", " +1", "@a", "-b", 'Zürich, "Alt"\n=2']
    analysis.write_csv(pd.DataFrame({"name": names, "=x": -1.5}).set_index("name"), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["name", "'=x"]
    assert rows == [[name, "-1.5"] for name in ("'=1+1", "' +1", "'@a", "'-b", names[-1])]
