"""Sampled runs against runs of every period, and against what is known without any run."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import Scenario, capacity, compare, load, replay, simulate
from fairbeam.simulator.engine.sampling import sampler
from fairbeam.simulator.engine.sampling.tiling import Tiling
from fairbeam.simulator.results import parts
from fairbeam.simulator.scenario.clocks import Clocks
from tests.benchmarks.sampling import Trial, scores
from tests.simulator.helpers import STORM, TABLES, assert_same, small

ALL_TABLES = (*TABLES, "windows", "steps", "outages", "months")
# A wet day across the end of a month, on a link that its evening overloads.
DAY = {
    "start": "2026-01-31T12:00Z",
    "seed": 3,
    "duration": "1d",
    "period": "4s",
    "step": "8min",
    "beams.centre": [6.5, 6.5],
    "terminals.per_beam": 6,
    "terminals.noise_temperature_k": 400,
    "traffic.mean_bps": 8e7,
    "traffic.max_wait_periods": 3,
}
SAMPLED = small(DAY | {"sampling.windows": 80})


@pytest.fixture(scope="module")
def whole():
    return simulate(small(DAY))


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    return simulate(SAMPLED, out=tmp_path_factory.mktemp("sampled"))


@pytest.mark.slow
def test_what_the_pass_knows_is_exact(whole, sampled):
    assert sampled.outages.equals(whole.outages) and len(whole.outages)
    exact = ["link_availability", "arrived_bits", "fade_db", "max_fade_db", "periods"]
    pd.testing.assert_frame_equal(sampled.totals[exact], whole.totals[exact])
    pd.testing.assert_frame_equal(*(run.months.drop(columns="dropped_bits") for run in (sampled, whole)))
    by_step = whole.periods.resample("8min", on="time").agg({"arrived_bits": "sum", "max_fade_db": "first"})
    pd.testing.assert_frame_equal(sampled.steps.set_index("time")[list(by_step)], by_step, check_freq=False)
    assert 1 - sampled.steps["links_down"].mean() / 24 == pytest.approx(whole.summary["link_availability"])


def test_the_weights_repeat_the_figures_in_pandas(whole, sampled):
    summary, periods = sampled.summary, sampled.periods
    assert summary["sampled"] and summary["windows"] == len(sampled.windows) == 80
    assert summary["unmet_fraction_low"] < whole.summary["unmet_fraction"] < summary["unmet_fraction_high"]
    assert periods["weight"].min() > 0 and periods["weight"].sum() == pytest.approx(21_600)
    for table in (periods, sampled.beams, sampled.terminals, sampled.windows):
        for column in ("arrived_bits", "dropped_bits"):
            assert (table[column] * table["weight"]).sum() == pytest.approx(summary[column])
    assert sampled.totals["dropped_bits"].sum() == pytest.approx(
        summary["unmet_fraction"] * summary["arrived_bits"]
    )
    for figure in ("mean_delay_s", "mean_min_octr", "p99_delay_s"):
        assert summary[figure] == pytest.approx(whole.summary[figure], rel=0.15)


@pytest.mark.slow
def test_the_interval_holds_the_truth_and_the_mean_error_is_within_chance():
    trial = Trial(small(DAY).to_dict())
    for sampling in ({"windows": 120}, {"precision": 0.2}):
        bias, error, coverage = scores(trial.estimates(sampling, seeds=100))
        assert abs(bias) < 3 * error < 0.05 and coverage >= 0.9


def test_the_storm_is_lost_in_full_at_a_real_frames_length():
    keys = {
        "period": "20ms",
        "step": "60s",
        "traffic.max_wait": "200ms",
        "link.rate": "dvb-s2x",
        "sampling.windows": 40,
    }
    results = simulate(
        Scenario().with_overrides(STORM | keys | {"traffic.model": "uniform", "traffic.mean_bps": 1e6})
    )
    hit = results.totals.query("max_fade_db == 40")
    assert hit["link_availability"].to_numpy() == pytest.approx(5 / 6)
    assert hit["dropped_bits"].sum() / hit["arrived_bits"].sum() == pytest.approx(1 / 6, rel=0.05)
    assert results.totals.drop(hit.index)["dropped_bits"].sum() == 0


def test_no_loss_is_a_bound_and_a_missed_precision_is_said(caplog):
    light = simulate(small(DAY | {"weather.model": "clear", "traffic.mean_bps": 1e6, "sampling.windows": 30}))
    assert light.summary["unmet_fraction"] == 0 and 0.05 < light.summary["unmet_fraction_high"] < 0.5
    assert "does not show it to be zero" in caplog.text and "under " in repr(light)
    simulate(small(DAY | {"sampling": {"windows": 20, "precision": 0.01}}))
    assert "short of sampling.precision" in caplog.text


@pytest.mark.parametrize("bursts", [1, 4])
@pytest.mark.slow
def test_a_loss_that_is_all_in_one_event_is_noticed(caplog, bursts):
    """Bursts of eight minutes, an hour apart, in a run that loses nothing else."""
    events = [
        {"at": f"{64 * burst + minutes}min", "set": {"traffic.scale": scale}}
        for burst in range(1, bursts + 1)
        for minutes, scale in ((0, 1000), (8, 1))
    ]
    keys = {"weather.model": "clear", "traffic.model": "uniform", "traffic.mean_bps": 1e6, "events": events}
    scenario = small(DAY | keys | {"duration": "5h"})
    dropped_bits = simulate(scenario).periods.set_index("time")["dropped_bits"]
    summary = simulate(scenario.with_overrides({"sampling.windows": 150})).summary  # every window
    truth = dropped_bits.rolling("15min").sum().max() / dropped_bits.sum()
    assert summary["event_share"] == pytest.approx(truth, rel=0.01)
    assert ("within a quarter of an hour" in caplog.text) == (bursts == 1)


def test_a_warm_up_that_is_too_short_is_noticed(caplog):
    keys = {"traffic.max_wait_periods": 30, "sampling": {"windows": 12, "warm_up": "0s"}}
    keys |= {"traffic.model": "uniform", "traffic.mean_bps": 1.2e8, "weather.model": "clear"}
    summary = simulate(small(DAY | keys)).summary
    assert summary["sustained_loss"] > 1.1 * summary["unmet_fraction"] and "sampling.warm_up" in caplog.text


@pytest.mark.slow
def test_a_stopped_run_keeps_its_windows_and_ends_as_an_unbroken_one(sampled, tmp_path, monkeypatch, cli):
    ran, run_window = [], sampler.run_window

    def stop_once(*arguments):
        ran.append(arguments)
        if len(ran) == 50:
            raise KeyboardInterrupt
        return run_window(*arguments)

    monkeypatch.setattr(sampler, "run_window", stop_once)
    with pytest.raises(KeyboardInterrupt):
        simulate(SAMPLED, out=tmp_path / "a")
    assert not load(tmp_path / "a").summary["complete"] and load(tmp_path / "a").periods.empty
    with pytest.raises(ValueError, match="resume=True"):
        simulate(SAMPLED, out=tmp_path / "a")
    assert cli("run", tmp_path / "a", "--resume", "--workers", 1).code == 0
    assert_same(load(tmp_path / "a"), sampled, ALL_TABLES)
    assert len(ran) == 81 and not (tmp_path / "a" / ".windows").exists()


@pytest.mark.slow
def test_a_study_shares_its_pass_and_its_windows_on_any_workers(sampled, tmp_path, monkeypatch):
    passes, prescan = [], sampler.PreScan
    monkeypatch.setattr(sampler, "PreScan", lambda *arguments: passes.append(1) or prescan(*arguments))
    compare(SAMPLED, ["oma", "jopd"], workers=2, out=tmp_path)
    assert_same(load(tmp_path / "jopd_seed-3"), sampled, ALL_TABLES)
    assert load(tmp_path / "oma_seed-3").windows["time"].isin(sampled.windows["time"]).mean() > 0.7
    found = capacity(SAMPLED.with_overrides({"sampling.windows": 24}), "jopd", loss=0.1)
    assert len(passes) == 2 and len(found.runs) > 2
    last = found.runs.iloc[-1]
    alone = simulate(SAMPLED.with_overrides({"sampling.windows": 24, "traffic.mean_bps": last["setting"]}))
    assert alone.summary["unmet_fraction"] == pytest.approx(last["unmet_fraction"], rel=1e-9)


def test_a_replay_of_a_window_is_that_window_with_its_transmissions(sampled, cli, tmp_path):
    window = sampled.windows.loc[sampled.windows["dropped_bits"].idxmax()]
    done = cli("replay", sampled.folder, "--at", window["time"], "--duration", "2min", "--out", "again")
    again = load(tmp_path / "again")
    assert done.code == 0 and (tmp_path / "again" / "report.html").exists() and not again.summary["sampled"]
    expected = sampled.periods[sampled.periods["window"] == window["window"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        again.periods, expected.drop(columns=["window", "weight"]), check_exact=True
    )
    assert again.transmissions["rate_bps"].sum() == pytest.approx(again.periods["offered_bps"].sum())
    assert len(again.terminals) == 30 * 24


def test_a_replay_of_an_unsampled_run_is_that_stretch_of_it(whole):
    again = replay(whole, at="2026-01-31 12:30", duration="1min")
    assert again.periods.equals(whole.read("periods", start="30min", end="31min"))
    assert replay(whole, "30min", scheduler="oma").summary["scheduler"] == "oma"


@pytest.mark.parametrize(
    ("at", "duration"), [("2026-01-31 11:59", "1min"), ("1d", "4s"), ("23h59min30s", "1min")]
)
def test_a_replay_outside_the_run_is_refused(sampled, at, duration):
    with pytest.raises(
        ValueError, match="outside the run, which goes from 2026-01-31 12:00:00 to 2026-02-01"
    ):
        replay(sampled.folder, at, duration)


@pytest.mark.parametrize(
    ("periods", "step", "wait"), [(1000, 1, 3), (9001, 3001, 30), (6300, 3000, 30), (95, 7, 1)]
)
@pytest.mark.parametrize("adaptive", [False, True])
def test_tiles_cover_each_period_once(periods, step, wait, adaptive):
    tiling = Tiling(Clocks(periods, step, wait, None, adaptive))
    spans = [tiling.span(tile) for tile in range(tiling.count)]
    assert all(spans) and np.concatenate(spans).tolist() == list(range(periods))


def test_a_rare_deep_fade_gets_windows_although_it_adds_little_load():
    """18 dB over a few terminals for 1 % of the day, which is short of an outage."""
    storm = [{"centre": [48.5, 9.0], "radius_km": 120, "fade_db": 18}]
    events = [{"at": at, "set": {"weather.storms": storms}} for at, storms in (("4h", storm), ("256min", []))]
    keys = {"beams.centre": [48.5, 9.0], "weather.model": "clear", "events": events, "sampling.windows": 40}
    results = simulate(small(DAY | keys | {"traffic.mean_bps": 1e6, "terminals.noise_temperature_k": 235}))
    faded = results.windows.query("max_fade_db == 18 and stratum >= 0")
    assert results.summary["link_availability"] == 1 and len(faded) >= 2
    assert not set(faded["stratum"]) & set(results.windows.query("max_fade_db == 0")["stratum"])


@pytest.mark.slow
def test_tables_of_many_parts_are_the_same_when_threads_write_them(sampled, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 500)
    assert_same(simulate(SAMPLED, out=tmp_path, workers=2), sampled, ALL_TABLES)
    assert len(list((tmp_path / "beams.parquet").iterdir())) > 10
