"""The standard metrics, their distributions and the notices after a run, against what the rows add up to."""

import numpy as np
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import Scenario, Simulation, simulate
from tests.simulator.helpers import small

CROWD = {
    "duration": "4s",
    "period": "20ms",
    "beams.count": 1,
    "terminals": {"per_beam": 300, "g_over_t_db": 18},
    "link": {"eirp_dbw": 60, "symbol_rate_baud": 2e8, "rate": "dvb-s2x", "slots": 3},
    "weather.model": "clear",
    "traffic": {"model": "uniform", "mean_bps": 1e6},
}


def test_the_summary_and_the_histograms_follow_from_the_rows():
    events = [{"at": "10min", "set": {"link.rate": "dvb-s2"}}]
    results = simulate(
        small({"link.rate": "dvb-s2x", "output.transmissions": ["0s", "20min"]}, events=events)
    )
    summary, served_bits, rows = results.summary, results.totals["served_bits"], results.transmissions
    assert summary["throughput_bps"] == pytest.approx(results.periods["served_bits"].mean() / 10)
    assert summary["spectral_efficiency"] == pytest.approx(summary["throughput_bps"] / 500e6 / 4)
    assert summary["mean_power_w"] == pytest.approx(results.periods["power_w"].mean())
    assert summary["throughput_jain"] == pytest.approx(served_bits.mean() ** 2 / (served_bits**2).mean())

    delays = results.delays
    assert np.average(delays["delay_s"], weights=delays["served_bits"]) == pytest.approx(
        summary["mean_delay_s"]
    )
    modcods = results.modcods.set_index("modcod").query("airtime_s > 0").sort_index()
    by_modcod = 10 * rows.query("airtime > 0").groupby("modcod")[["airtime", "rate_bps"]].sum()
    np.testing.assert_allclose(modcods, by_modcod)
    under_10_db = results.sinrs.query("sinr_db <= 10")["airtime_s"].sum()
    assert under_10_db == pytest.approx(10 * rows.query("sinr_db < 10")["airtime"].sum()) and under_10_db


@pytest.mark.parametrize("sampling", [{}, {"windows": 8}])
def test_the_hours_hold_each_beams_arrivals_exactly(sampling):
    keys = {"start": "2026-03-01T22:30Z", "duration": "26h", "period": "1min", "link.precoder": "none"}
    periods = simulate(small(keys)).beams
    hours = simulate(small(keys | {"sampling": sampling}), tables=False).hours.set_index(["hour", "beam"])
    expected = periods.groupby([periods["time"].dt.hour, "beam"])["arrived_bits"].agg(["sum", "size"])
    np.testing.assert_allclose(hours[["arrived_bits", "duration_s"]], expected * [1, 60])


def test_the_utilisation_is_the_inverse_of_the_octr_under_tdm():
    results = simulate(Scenario().with_overrides(CROWD | {"link.precoder": "none"}), "tdm")
    hour = results.hours.iloc[0]
    assert hour["airtime_s"] / hour["duration_s"] == pytest.approx((1 / results.periods["min_octr"]).mean())


@pytest.mark.slow
def test_a_sampled_run_weights_its_distributions():
    keys = {"duration": "12h", "period": "1s", "step": "60s", "link.rate": "dvb-s2", "traffic.mean_bps": 8e7}
    whole, sampled = (simulate(small(keys | {"sampling.windows": n}), tables=False) for n in (0, 300))
    for key in ("throughput_bps", "spectral_efficiency", "mean_power_w", "throughput_jain"):
        assert sampled.summary[key] == pytest.approx(whole.summary[key], rel=0.02)
    for table, column in (("delays", "served_bits"), ("sinrs", "airtime_s"), ("modcods", "delivered_bits")):
        ours, truth = (run.read(table)[column].cumsum() for run in (sampled, whole))
        np.testing.assert_allclose(ours, truth, atol=0.03 * truth.iloc[-1])


@pytest.mark.parametrize(
    ("scheduler", "keys", "is_for_slots"),
    [
        ("jopd", {}, True),
        ("oma", {}, True),
        ("jopd", {"link.slots": 30, "traffic.mean_bps": 4e6}, False),
        ("tdm", {"traffic.mean_bps": 4e6}, False),
        (
            "jopd",
            {"link.slots": 30, "weather.storms": {"centre": [48.5, 9], "radius_km": 60, "fade_db": 50}},
            False,
        ),
    ],
)
def test_a_run_says_when_it_lost_traffic_for_want_of_slots(scheduler, keys, is_for_slots, caplog):
    summary = simulate(Scenario().with_overrides(CROWD).with_overrides(keys), scheduler).summary
    notices = [text for text in caplog.messages if "for want of slots" in text]
    assert summary["unmet_fraction"] > 0.02 and len(notices) == is_for_slots
    assert all("link.slots" in text and "tdm" in text for text in notices)


def test_a_slot_that_is_too_short_for_a_frame_gets_a_notice(caplog):
    """The period holds 4 million symbols, and so 123 frames."""
    for slots, scheduler, expected in ((123, "jopd", False), (124, "tdm", False), (124, "jopd", True)):
        Scenario().with_overrides(CROWD).with_overrides(
            {"link.slots": slots, "scheduler.name": scheduler}
        ).check()
        assert ("DVB-S2 frame" in caplog.text) == expected


def test_a_scheduler_object_is_told_that_it_misses_the_scenarios_options(caplog):
    simulate(small({"scheduler.admission": "deadline"}, duration="10s"), create("jopd"))
    assert "[scheduler]" not in caplog.text
    simulate(small({"scheduler.admission": "random"}, duration="10s"), create("jopd"))
    assert "[scheduler] options: admission = 'random'" in caplog.text


class Gambler:
    draws = []  # noqa: RUF012 (shared by its copies on purpose)

    def __init__(self):
        self.state, self.jopd = {"rng": np.random.default_rng(0)}, create("jopd")

    def schedule(self, problem):
        self.draws.append((problem.time_s, self.state["rng"].random()))
        return self.jopd.schedule(problem)


def test_a_scheduler_object_draws_other_numbers_in_every_window():
    scenario, runs = small({"duration": "1d", "sampling.windows": 6, "sampling.warm_up": "1min"}), []
    for _ in range(2):
        Gambler.draws.clear()
        simulate(scenario, Gambler())
        runs.append(list(Gambler.draws))
    assert runs[0] == runs[1] and len({draw for _, draw in runs[0]}) == len(runs[0]) > 200


def test_your_own_channel_is_coloured_by_its_couplings_and_its_traps_are_named(caplog):
    def colours(channel, **keys):
        with Simulation(small({"beams.colours": 2} | keys), channel=channel) as run:
            return next(iter(run)).link.colour

    coupled = np.eye(4) + 0.5 * np.eye(4)[[2, 3, 0, 1]]  # The lattice would give beams 0 and 2 one colour.
    colour = colours(coupled)
    assert colour[0] != colour[2] and colour[1] != colour[3]
    assert "random sites" in caplog.text and "median SNR" not in caplog.text
    assert colours(1e-7 * coupled, **{"beams.colours": [5, 5, 5, 1]}) == (5, 5, 5, 1)
    assert "median SNR of -116 dB" in caplog.text
    with pytest.raises(ValueError, match="lists 3 colours for 4 beams"):
        colours(coupled, **{"beams.colours": [0, 1, 2]})
    with pytest.raises(ValueError, match="beams.surround needs the antenna"):
        colours(coupled, **{"beams.surround": 1})


def test_a_simulation_refuses_what_simulate_refuses(tmp_path):
    for start in (simulate, Simulation):
        with pytest.raises(ValueError, match="has all its tables"):
            start(small(), out=tmp_path, tables=False)
