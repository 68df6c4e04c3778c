"""Whole scenarios drawn at random, and what must hold in all of them."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import load, replay, simulate, sweep
from fairbeam.simulator.engine import stepwise
from fairbeam.simulator.results.tables import SCHEMAS
from tests.simulator.helpers import assert_same, small

SCHEDULERS = ["jopd", "oma", "drain", "jopdt", "least-squares", "joint", "tdm", "pf", "rsma"]
STORM = {"centre": [48.5, 9.0], "radius_km": 220, "fade_db": 35}
CLASSES = [
    {"name": "a", "share": 0.5, "committed_bps": 4e7, "peak_bps": 2e8, "weight": 2, "dish_m": 1.2},
    {"name": "b", "share": 0.5, "mean_bps": 1e8, "noise_temperature_k": 300},
]
FEATURES = [
    {"link.rate": "dvb-s2x", "link.margin_db": 0.5},
    {"beams.colours": 2},
    {"link.csi_delay": "1500ms"},
    {"link.sic_error": 0.01, "link.group_size": 3},
    {"weather.model": "total", "weather.seasons": True},
    {"step": "7s"},
    {"traffic.burst_bytes": 2e6},
    {"terminals.noise_temperature_k": 235, "link.c_im_db": 22},
    {"link.phase_error_deg": 4},
    {"link.lit_beams": 2},
    {"feeder": {"gateways": [[48.5, 9.0], [41.9, 12.5]], "spares": 1, "switch_delay": "3s"}},
    {"terminals.classes": CLASSES},
    {"beams.pattern": "reflector", "beams.surround": 1, "link.c_i_db": 18},
    {"link.csi_error_db": -25, "link.overhead": 0.04},
    {"terminals.g_over_t_db": 24, "link.symbol_rate_baud": 3e8, "traffic.spread": 1.2},
    {
        "events": [
            {"at": "20s", "set": {"weather.storms": [STORM], "traffic.beam_scale.1": 2}},
            {"at": "33s", "set": {"scheduler.name": "oma", "beams.failed": [2]}},
            {"at": "61s", "set": {"weather.storms": [], "beams.failed": [], "link.beam_power_w": 80}},
        ]
    },
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    times = pd.date_range("2026-01-31 23:58", periods=300, freq="2500ms", name="time")
    pd.DataFrame(rng.gamma(1, 2e8, (300, 3)), times, ["a", "b", "c"]).to_csv(folder / "traffic.csv")
    pd.DataFrame(rng.gamma(0.2, 25, (298, 2)), times[2:], ["a_db", "b_db"]).to_csv(folder / "fades.csv")
    traffic = {"traffic.file": folder / "traffic.csv", "traffic.unit": "bit/s", "start": "file"}
    return [traffic, {"weather.file": folder / "fades.csv"}]


def drawn(number, files):
    rng = np.random.default_rng(number)
    keys = {
        "period": "1s",
        "start": "2026-01-31T23:59Z",
        "terminals.per_beam": 5,
        "traffic.max_wait_periods": 3,
    }
    keys |= {"scheduler.name": (name := SCHEDULERS[number % 9])} | (
        {"scheduler.effort": 0.02} if name == "joint" else {}
    )
    for feature in (*FEATURES, *files):
        keys |= feature if rng.random() < 0.45 else {}
    is_sampled = number // 9 % 2
    return small(keys | ({"duration": "10min", "sampling.windows": 6} if is_sampled else {"duration": "90s"}))


def assert_sound(results):
    scenario, totals, beams = results.scenario, results.totals, results.beams
    kept = totals[["served_bits", "dropped_bits", "backlog_bits"]]
    np.testing.assert_allclose(kept.sum(axis=1), totals["arrived_bits"], rtol=1e-9)
    assert (kept >= 0).all(axis=None) and totals["link_availability"].between(0, 1).all()
    assert (
        totals["committed_dropped_bits"] <= totals[["dropped_bits", "committed_bits"]].min(axis=1) * 1.000001
    ).all()
    assert results.months["dropped_bits"].sum() == pytest.approx(results.summary["dropped_bits"])
    assert beams["feed_power_w"].max() <= scenario.link.beam_power_w * (1 + 1e-6)
    assert results.periods["power_w"].max() <= scenario.link.total_power_w * (1 + 1e-6)
    assert beams.groupby("time")["lit_share"].sum().max() <= (scenario.link.lit_beams or 4) + 1e-5
    assert (
        results.summary["unmet_fraction_low"]
        <= results.summary["unmet_fraction"]
        <= results.summary["unmet_fraction_high"]
    )


def tables_of(results):
    return [name for name in SCHEMAS if results.has(name)]


@pytest.mark.parametrize("number", range(27))
@pytest.mark.slow
def test_bits_and_limits_hold_and_a_resumed_run_gives_the_same_tables(number, files, tmp_path, monkeypatch):
    scenario = drawn(number, files)
    unbroken = simulate(scenario)
    assert_sound(unbroken)

    def stop(done, total):
        if done > total * (0.2 + number / 40):
            raise KeyboardInterrupt

    monkeypatch.setattr(stepwise, "_MOST_PERIODS_UNWATCHED", 16)
    monkeypatch.setattr(stepwise, "CHECKPOINT_INTERVAL_S", 0)
    with suppress(KeyboardInterrupt):
        simulate(scenario, out=tmp_path, progress=stop)
    assert not load(tmp_path).summary["complete"]
    assert_same(simulate(out=tmp_path, resume=True), unbroken, tables_of(unbroken))
    rows = unbroken.periods.head(10)
    again = replay(tmp_path, rows["time"][0], "10s").periods
    pd.testing.assert_frame_equal(again, rows[list(again)], check_exact=True)


@pytest.mark.parametrize("number", [2, 10])
@pytest.mark.slow
def test_other_workers_give_the_same_tables(number, files, tmp_path):
    scenario = drawn(number, files)
    runs = sweep(scenario, {"seed": [1]}, workers=2, out=tmp_path)
    here = simulate(scenario)
    assert_same(load(tmp_path / runs["folder"][0]), here, tables_of(here))
