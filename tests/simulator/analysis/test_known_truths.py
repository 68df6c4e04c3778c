from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import analysis, compare, load, replay, simulate
from fairbeam.simulator.analysis import reading
from tests.simulator.analysis import known
from tests.simulator.analysis.known import INPUTS, STORM_FROM, STORM_TO, WET
from tests.simulator.helpers import small

FORMAT_1 = Path(__file__).parents[1] / "format_1"
NEAR = {"rtol": 0.01, "atol": 1e-9}  # What waits as the storm ends is still sent.


@pytest.fixture(params=[False, True], ids=["every period", "sampled"])
def results(request, monkeypatch):
    monkeypatch.setattr(reading, "ROWS_AT_A_TIME", 170 if request.param else 12 * 1300)
    return known.run(request.param)


def test_each_terminals_availability_and_outages(results):
    frame = analysis.availability(results)
    np.testing.assert_allclose(frame["link_availability"], np.where(WET, 5 / 6, 1))
    np.testing.assert_allclose(frame["availability"], np.where(WET, 5 / 6, 1), **NEAR)
    np.testing.assert_allclose(frame["unmet_fraction"], np.where(WET, 1 / 6, 0), **NEAR)
    down = analysis.link_outages(results)
    assert down[["name", "start", "end", "down_s"]].to_numpy().tolist() == [
        [f"S{index}", STORM_FROM, STORM_TO, 600] for index in range(4)
    ]
    assert list(analysis.link_outages(results, terminals=["S1", "S9"])["terminal"]) == [1]
    np.testing.assert_allclose(analysis.outages(results)["loss_s"], [600] * 4, **NEAR)


def test_the_storm_is_one_event_and_one_band_of_fade(results):
    (rain,) = analysis.rain_events(results).to_dict("records")
    assert (rain["start"], rain["end"]) == (STORM_FROM, STORM_TO)
    assert rain["max_fade_db"] == pytest.approx(60, abs=0.5)
    expected = np.nan if results.summary["sampled"] else 7e6 * 600
    np.testing.assert_allclose(rain["dropped_bits"], expected, **NEAR)
    (event,) = analysis.link_events(results).to_dict("records")
    assert (event["start"], event["end"], event["links_down"], event["down_s"]) == (
        STORM_FROM,
        STORM_TO,
        4,
        2400,
    )
    bands = analysis.unmet_by_fade(results, step_db=40)
    np.testing.assert_allclose(bands["time_fraction"], [17 / 18, 1 / 18], **NEAR)
    np.testing.assert_allclose(bands["dropped_bits"], [0, 7e6 * 600], **NEAR)


def test_february_is_worst_for_the_system_and_for_those_in_the_storm(results):
    months = analysis.worst_month(results)
    assert list(months["month"]) == ["2026-02", "2026-01"]
    np.testing.assert_allclose(
        months[["days", "unmet_fraction", "link_availability"]],
        [[40 / 1440, 7 / 24 / 4, 11 / 12], [20 / 1440, 0, 1]],
        **NEAR,
    )
    own = analysis.worst_month(results, by="terminal")
    assert list(own["month"]) == ["2026-02"] * 4 + ["2026-01"] * 8
    np.testing.assert_allclose(own["link_availability"], np.where(WET, 0.75, 1))
    np.testing.assert_allclose(own["unmet_fraction"], np.where(WET, 0.25, 0), **NEAR)


def test_each_class_has_its_share_of_the_storm(results):
    classes = analysis.by_class(results, availability=0.8).set_index("class")
    expected = {
        "terminals": [4, 8],
        "unmet_fraction": [1 / 4 / 6, 3 / 8 / 6],
        "committed_unmet_fraction": [1 / 4 / 6, np.nan],
        "link_availability": [1 - 1 / 4 / 6, 1 - 3 / 8 / 6],
        "below_target": [0, 0],
        "below_target_worst_month": [1, 3],
    }
    np.testing.assert_allclose(
        classes.loc[["gold", "home"], list(expected)].T, list(expected.values()), **NEAR
    )
    assert list(analysis.by_class(results)["below_target"]) == [1, 3]
    with pytest.raises(ValueError, match="a share from 0 to 1"):
        analysis.by_class(results, availability=99.5)


def test_a_replay_is_analysed_over_its_own_stretch():
    stretch = replay(known.run(True), STORM_TO - pd.Timedelta("15s"), "1min", **INPUTS)
    np.testing.assert_allclose(analysis.availability(stretch)["link_availability"], np.where(WET, 0.75, 1))
    assert list(analysis.rain_events(stretch)["duration_s"]) == [15]
    assert list(analysis.link_outages(stretch)["down_s"]) == [15] * 4
    assert analysis.worst_month(stretch)[["month", "days"]].to_numpy().tolist() == [["2026-02", 1 / 1440]]
    np.testing.assert_allclose(
        analysis.unmet_by_fade(stretch, step_db=40)["time_fraction"], [11 / 12, 1 / 12]
    )


def test_format_1_gives_what_it_measured_and_no_more():
    old = load(FORMAT_1)
    (everyone,) = analysis.by_class(old).to_dict("records")
    assert everyone["unmet_fraction"] == pytest.approx(old.summary["unmet_fraction"])
    assert everyone["mean_delay_s"] == pytest.approx(old.summary["mean_delay_s"])
    assert np.isnan([everyone["link_availability"], everyone["below_target_worst_month"]]).all()
    own = analysis.worst_month(old, by="terminal")
    np.testing.assert_allclose(own["unmet_fraction"], analysis.availability(old)["unmet_fraction"])
    assert analysis.worst_month(old)["dropped_bits"].sum() == pytest.approx(old.summary["dropped_bits"])
    assert analysis.by_beam(old)["time_share"].isna().all()
    with pytest.raises(ValueError, match="format 1 has no outages"):
        analysis.link_outages(old)


@pytest.mark.parametrize("windows", [0, 12])
@pytest.mark.slow
def test_beams_are_lit_as_their_pattern_says(windows):
    hopping = {"link.lit_beams": 1, "link.hopping": [[0], [0], [0], [1]], "link.slots": 4, "beams.count": 2}
    changes = {"duration": "10min", "events": [], "terminals.classes": [], "terminals.per_beam": 3}
    changes |= {"sampling.windows": windows}
    beams = analysis.by_beam(
        simulate(known.scenario(hopping | changes), traffic=INPUTS["traffic"].iloc[:, :1])
    )
    np.testing.assert_allclose(
        beams[["demand_share", "time_share", "lit_share"]].T, [[0.5, 0.5], *[[0.75, 0.25]] * 2]
    )


@pytest.mark.slow
def test_a_spare_gateway_takes_over_once():
    feeder = {
        "feeder.gateways": [[48.5, 8.0], [41.9, 12.5]],
        "feeder.spares": 1,
        "feeder.switch_delay": "20s",
    }
    results = simulate(known.scenario(feeder | {"sampling.windows": 12}), **INPUTS)
    gateways = analysis.by_gateway(results)
    assert list(gateways["takeovers"]) == [0, 1] and list(gateways["spare"]) == [False, True]
    np.testing.assert_allclose(gateways["faded_fraction"], [1 / 6, 0])
    np.testing.assert_allclose(gateways["active_fraction"], [1820 / 3600, 1780 / 3600])


@pytest.mark.slow
def test_a_studys_table_has_each_class_and_the_interval_of_its_loss():
    runs = compare(known.scenario({"sampling.windows": 20}), ["oma"], **INPUTS)
    assert runs["class.gold.unmet_fraction"][0] == pytest.approx(1 / 24, rel=0.01)
    assert runs["class.home.below_target"][0] == 3
    (loss,) = analysis.means(runs, "unmet_fraction").to_dict("records")
    assert (loss["low"], loss["high"]) == pytest.approx(
        tuple(runs.iloc[0][["unmet_fraction_low", "unmet_fraction_high"]])
    )
    assert loss["low"] < known.LOSS < loss["high"]


def test_sampled_runs_bring_their_intervals_to_means_and_differences():
    losses = {"unmet_fraction": [10, 20], "unmet_fraction_low": [9, 16], "unmet_fraction_high": [13, 25]}
    runs = pd.DataFrame({"scheduler": ["a", "b"], "seed": 1} | losses)
    (gap,) = analysis.paired_differences(runs).to_dict("records")
    assert (gap["low"], gap["high"]) == pytest.approx((10 - np.hypot(3, 4), 10 + np.hypot(1, 5)))
    bounds = {"unmet_fraction": 0.0, "unmet_fraction_low": 0.0, "unmet_fraction_high": 0.1}
    (lossless,) = analysis.means(pd.DataFrame({"scheduler": "a", "seed": range(4)} | bounds)).to_dict(
        "records"
    )
    assert (lossless["mean"], lossless["low"], lossless["high"]) == pytest.approx((0, 0, 0.05))


@pytest.mark.parametrize("windows", [0, 12])
@pytest.mark.slow
def test_a_beams_busy_hour_is_that_of_its_most_traffic(windows):
    """Each terminal reaches 32APSK 9/10. The traffic doubles for the 40 minutes after midnight."""
    changes = {"events": [{"at": "20min", "set": {"traffic.scale": 2}}], "sampling.windows": windows}
    (beam,) = analysis.by_beam(simulate(known.scenario(changes), **INPUTS)).to_dict("records")
    assert (beam["busy_hour"], beam["busy_hour_bps"]) == (0, pytest.approx(48e6))
    assert beam["throughput_bps"] == pytest.approx(40e6)
    assert beam["busy_hour_utilisation"] == pytest.approx(48e6 / (4.453027 * 500e6 / 1.2))


def test_no_band_of_fade_loses_more_than_its_traffic():
    """Queues fill under 60 dB, and are still being dropped in the ten seconds of 50 dB that follow."""
    storms = [[{"centre": [48.5, 8.0], "radius_km": 30, "fade_db": fade_db}] for fade_db in (60, 50)]
    changes = [{"weather.storms": storms[0]}, {"weather.storms": storms[1], "traffic.scale": 0.1}]
    events = [{"at": at, "set": change} for at, change in zip(("0s", "50s"), changes, strict=True)]
    scenario = known.scenario({"duration": "1min", "events": events, "traffic.max_wait_periods": 10})
    bands = analysis.unmet_by_fade(simulate(scenario, **INPUTS), step_db=9)
    np.testing.assert_allclose(bands["unmet_fraction"], [0, 1, 41 / 50])


def test_the_distributions_are_those_of_the_logged_transmissions():
    results = simulate(small({"link.rate": "dvb-s2x", "output.transmissions": ["0s", "20min"]}))
    sent = results.transmissions
    sinr = analysis.sinr_distribution(results).set_index("sinr_db")["fraction"]
    assert sinr.iloc[-1] == 1 and sinr.is_monotonic_increasing
    assert sinr.index[sinr.searchsorted(0.5)] == pytest.approx(sent["sinr_db"].median(), abs=0.3)
    shares = analysis.modcod_shares(results).set_index("modcod")
    airtime = sent.groupby("modcod")["slot_share"].sum()
    np.testing.assert_allclose(shares["time_fraction"], airtime[shares.index] / airtime[shares.index].sum())
    delay = analysis.delay_distribution(results)
    mean_s = (delay["delay_s"] * np.diff(delay["fraction"], prepend=0)).sum()
    assert mean_s == pytest.approx(results.summary["mean_delay_s"]) and mean_s > 0
