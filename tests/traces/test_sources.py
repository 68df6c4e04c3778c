import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairbeam.traces import DiurnalTraffic, TraceFades, TraceTraffic, UniformTraffic, models

DAY = 86400
MIDNIGHT = datetime(2026, 1, 1, tzinfo=UTC)


def trace(times_s, **series):
    return pd.DataFrame(series, index=pd.to_datetime(times_s, unit="s", utc=True), dtype=float)


def diurnal(longitude_deg, period_s, start=MIDNIGHT):
    rng = np.random.default_rng(1)
    return DiurnalTraffic(longitude_deg, mean_bps=1e6, period_s=period_s, start=start, rng=rng)


UNEVEN = trace([0, 7, 30, 31, 95], a=[1, 5, 0, 2, 9], b=[3, np.nan, 1, 4, 4])
SOURCES = {
    "diurnal": lambda: diurnal(np.arange(5), 10),
    "uniform": lambda: UniformTraffic(5, mean_bps=1e6, period_s=10, rng=np.random.default_rng(1)),
    "traffic": lambda: TraceTraffic(UNEVEN, "vwxyz", period_s=3.3, duration_s=400),
    "fades": lambda: TraceFades(UNEVEN, "vwxyz", period_s=3.3, duration_s=400, report_delay_s=5),
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_blocks_and_resuming_change_nothing(make):
    parts, state = [], make().get_state()
    for periods in (1, 37, 0, 62):
        source = make()
        source.set_state(json.loads(json.dumps(state, default=np.ndarray.tolist)))
        parts.append(source.advance(periods))
        state = source.get_state()
    np.testing.assert_array_equal(np.concatenate(parts, axis=-2), make().advance(100))


@pytest.mark.parametrize("spread", [0, 0.5, 1.5])
def test_the_spread_is_the_sigma_of_the_terminals_means(spread):
    def bits(spread):
        settings = {"mean_bps": 1e6, "period_s": DAY, "start": MIDNIGHT, "spread": spread}
        return DiurnalTraffic(np.zeros(5000), rng=np.random.default_rng(1), **settings).advance(1)[0]

    weights = bits(spread) / bits(0)
    assert weights.mean() == pytest.approx(1) and np.log(weights).std() == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize("period_s", [10, 3600, 43200, DAY, 5 * DAY])
def test_diurnal_mean_holds_at_any_period(period_s):
    bits = diurnal(np.linspace(5, 12, 100), period_s).advance(DAY // 10)
    assert bits.mean() / period_s == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize(("longitude_deg", "start_h", "peak_h"), [(0, 0, 20), (90, 0, 14), (0, 6, 14)])
def test_diurnal_peaks_in_the_local_evening(longitude_deg, start_h, peak_h):
    bits = diurnal(np.full(300, longitude_deg), 3600, MIDNIGHT.replace(hour=start_h)).advance(24 * 30)
    day = bits.reshape(30, 24, -1).mean(axis=(0, 2))
    assert abs(day.argmax() - peak_h) <= 1
    assert day.max() / day.min() == pytest.approx(4.6, rel=0.1)


def test_diurnal_kernels_match_numpy():
    rng = np.random.default_rng(2)
    noise, level, mean = rng.normal(size=(20, 3)), rng.normal(size=3), rng.random(3)
    phasors = rng.random((2, 3)) + 1j * rng.random((2, 3))
    levels = [level.copy()]
    for row in noise:
        levels.append(0.8 * levels[-1] + 0.6 * row)
    models.autoregress(np.random.default_rng(2), noise, level, 0.8, 0.5)  # It draws the same noise again.
    np.testing.assert_allclose(noise, 0.5 * np.array(levels[1:]) - 0.125)
    turns = np.exp(2j * np.pi * np.outer((5 + np.arange(20)) * 7000 / DAY, [1, 2]))
    expected = noise * mean * (1 + (turns @ phasors).real)
    models.apply_day_curve(noise, mean, phasors, 5, 7000.0)
    np.testing.assert_allclose(noise, expected)


def test_uniform_spans_half_to_one_and_a_half_means():
    rate = SOURCES["uniform"]().advance(4000) / 10e6
    assert np.quantile(rate, [0, 0.25, 0.5, 1]) == pytest.approx([0.5, 0.75, 1, 1.5], abs=0.01)


@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(0, 10**9)), min_size=2, max_size=12),
    st.integers(1, 700),
)
def test_resampling_equals_summing_second_by_second(samples, period_s):
    steps, rates = map(list, zip(*samples, strict=True))
    steps[-1] = steps[-2]
    frame = trace(np.cumsum(steps) - steps, a=rates)
    bits = TraceTraffic(frame, "xy", period_s=period_s, duration_s=1e5).advance(30)
    seconds = np.repeat(rates, steps)
    for terminal in (0, 1):
        expected = np.resize(np.roll(seconds, -terminal * DAY), (30, period_s)).sum(axis=1)
        np.testing.assert_allclose(bits[:, terminal], expected, rtol=1e-12, atol=1e-3)


def test_names_first_then_in_turn_shifted_by_days():
    frame = trace(np.arange(3) * DAY, a=[1, 2, 3], Ulm=[10, 20, 30], c=[100, 200, 300])
    bits = TraceTraffic(frame, ["x", "y", " ULM", "z"], period_s=DAY, duration_s=3 * DAY).advance(3)
    assert (bits.T / DAY).tolist() == [[1, 2, 3], [100, 200, 300], [10, 20, 30], [2, 3, 1]]


def test_rescaling_weighs_by_time_and_leaves_idle_series(caplog):
    frame = trace([0, 30, 40], a=[1, 3, 4], idle=[0, 0, 0])
    bits = TraceTraffic(frame, ["a", "idle"], period_s=10, duration_s=50, mean_bps=20).advance(5)
    assert bits.T.tolist() == [[100, 100, 100, 300, 400], [0] * 5]
    assert "stay zero: 'idle'" in caplog.text


def test_gaps_and_repeats_are_filled_with_notices(caplog):
    frame = trace([0, 1, 2, 3], a=[np.nan, 2, np.nan, 6], empty=[np.nan] * 4)
    assert TraceTraffic(frame, "a", period_s=1, duration_s=6).advance(6).ravel().tolist() == [
        2,
        2,
        4,
        6,
        2,
        2,
    ]
    for notice in ("repeats", "2 samples, 50 %", "left out: 'empty'"):
        assert notice in caplog.text


def test_one_fade_column_is_for_all_and_reports_lag_exactly():
    frame = trace([0, 40, 100], db=[0, 8, 2])
    fade, report = TraceFades(frame, "xyz", period_s=10, duration_s=160, report_delay_s=0.5).advance(16)
    times_s = np.arange(16) * 10
    for terminal in range(3):
        np.testing.assert_allclose(fade[:, terminal], np.interp(times_s, [0, 40, 100], [0, 8, 2]))
        np.testing.assert_allclose(report[:, terminal], np.interp(times_s - 0.5, [0, 40, 100], [0, 8, 2]))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (trace([0, 1], a=[1, -1]), "negative"),
        (trace([0, 1], a=[1, np.inf]), "infinite"),
        (trace([1, 0], a=[1, 1]), "increase"),
        (trace([0, 1], a=[np.nan] * 2), "only gaps"),
        (trace([0, 1], a=[0, 0]), "traffic.columns"),
    ],
)
def test_unusable_frames_are_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        TraceTraffic(frame, "a", period_s=1, duration_s=2, mean_bps=1)
