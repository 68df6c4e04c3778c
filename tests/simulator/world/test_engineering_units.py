"""EIRP, G/T, symbol rate and a modem's MODCODs, against budgets that are worked here by hand."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.world.link_budget import link_budget

# One terminal at the sub-satellite point, on the axis of the only beam.
CARRIER = {
    "duration": "200ms",
    "period": "20ms",
    "satellite.longitude_deg": 0,
    "beams": {"count": 1, "centre": [0, 0]},
    "terminals.g_over_t_db": 16,
    "link": {"eirp_dbw": 60, "symbol_rate_baud": "200 Msym/s", "rate": "dvb-s2", "precoder": "none"},
    "weather.model": "clear",
    "traffic.mean_bps": 1e10,
    "scheduler.name": "tdm",
}
NADIR = pd.DataFrame({"name": ["Nadir"], "latitude_deg": [0.0], "longitude_deg": [0.0]})
PATH_LOSS_DB = 92.448 + 20 * np.log10(35_793.17 * 20)
C_N_DB = 60 - PATH_LOSS_DB + 16 + 228.599 - 10 * np.log10(200e6)  # 12.04 dB


def carrier(overrides=None):
    return Scenario().with_overrides(CARRIER).with_overrides(overrides or {})


def sent(scenario):
    results = simulate(scenario.with_overrides({"output.transmissions": ["0s", "20ms"]}), sites=NADIR)
    return results.transmissions.iloc[0], results.summary["throughput_bps"]


@pytest.mark.parametrize(
    ("keys", "c_n_db", "modcod", "bits_per_symbol"),
    [
        ({}, C_N_DB, "16APSK 5/6", 3.300184),
        ({"link.margin_db": 1.5}, C_N_DB, "16APSK 3/4", 2.966728),
        ({"link.overhead": "5 %", "link.roll_off": 0.05}, C_N_DB, "16APSK 5/6", 0.95 * 3.300184),
        ({"link.noise_bandwidth": "occupied"}, C_N_DB - 0.792, "16APSK 4/5", 3.165623),
        ({"format_version": 2}, C_N_DB - 0.792, "16APSK 4/5", 3.165623),
        ({"terminals.noise_temperature_k": 120, "beams.peak_gain_dbi": 45}, C_N_DB, "16APSK 5/6", 3.300184),
    ],
)
def test_the_budget_and_a_run_give_what_is_worked_by_hand(keys, c_n_db, modcod, bits_per_symbol):
    budget = link_budget(carrier(keys), sites=NADIR).iloc[0]
    assert budget[["eirp_dbw", "path_loss_db", "g_over_t_db", "c_n_db"]].tolist() == pytest.approx(
        [60, PATH_LOSS_DB, 16, c_n_db], abs=0.005
    )
    frame, throughput_bps = sent(carrier(keys))
    assert frame["sinr_db"] == pytest.approx(c_n_db, abs=0.005)
    assert budget["modcod"] == frame["modcod"] == modcod
    assert [budget["rate_bps"], throughput_bps] == pytest.approx([200e6 * bits_per_symbol] * 2)


def test_rain_raises_the_noise_of_a_235_k_receiver_and_the_link_ends_at_its_fade_margin():
    def in_a_storm(fade_db):
        return carrier({"weather.storms": {"centre": [0, 0], "radius_km": 50, "fade_db": fade_db}})

    rise_db = 10 * np.log10(1 + 275 * (1 - 10**-0.5) / 235)
    assert sent(in_a_storm(5))[0]["sinr_db"] == pytest.approx(C_N_DB - 5 - rise_db, abs=0.005)
    margin_db = link_budget(carrier(), sites=NADIR)["fade_margin_db"].item()
    above, below = (simulate(in_a_storm(margin_db + step), sites=NADIR).summary for step in (-0.01, 0.01))
    assert (above["link_availability"], below["link_availability"]) == (1, 0)
    assert (above["throughput_bps"], below["throughput_bps"]) == pytest.approx((200e6 * 0.490243, 0))


@pytest.mark.slow
def test_total_weather_puts_the_median_gas_into_the_budget():
    scenario = carrier({"weather.model": "total", "duration": "1y", "period": "6h", "traffic.max_wait": "6h"})
    budget = link_budget(scenario, sites=NADIR).iloc[0]
    assert budget["c_n_db"] + budget["atmosphere_db"] == pytest.approx(C_N_DB, abs=0.005)
    # P.676 gives about 0.6 dB at the zenith in humid tropical air, whose noise costs as much again.
    assert 0.8 < budget["atmosphere_db"] < 1.8


def test_a_modems_table_sets_the_rates_and_the_outage_threshold(tmp_path):
    (tmp_path / "modem.csv").write_text(
        "Name;Es/N0 (dB);bit/symbol\nfast;13,0;3,5\nslow;4,0;1,4\nmid;11,5;3,0\n"
    )
    scenario = carrier({"link.modcod_file": tmp_path / "modem.csv"})
    frame, throughput_bps = sent(scenario)
    assert frame["modcod"] == "mid" and throughput_bps == pytest.approx(600e6)
    for eirp_dbw, availability in ((60 - C_N_DB + 4.1, 1), (60 - C_N_DB + 3.9, 0)):
        weaker = simulate(scenario.with_overrides({"link.eirp_dbw": eirp_dbw}), sites=NADIR)
        assert weaker.summary["link_availability"] == availability
    assert "link.modcod_file" in weaker.summary["input_hashes"]


def test_a_site_beats_its_class_which_beats_the_scenario():
    classes = [{"name": "a"}, {"name": "b", "g_over_t_db": 20}, {"name": "c", "dish_m": 1.2}]
    sites = pd.concat([NADIR] * 4).assign(**{"class": list("abcb"), "g_over_t_db": [None, None, None, 25.0]})
    dish_dbi = 10 * np.log10(0.65 * (np.pi * 1.2 * 20e9 / 299_792_458) ** 2)
    budget = link_budget(carrier({"terminals.classes": classes}), sites=sites)
    assert budget["g_over_t_db"].tolist() == pytest.approx([16, 20, dish_dbi - 10 * np.log10(235), 25])


@pytest.mark.parametrize(
    ("key", "value", "rival", "rival_value"),
    [
        ("link.eirp_dbw", 60, "link.beam_power_w", 50),
        ("link.eirp_dbw", 60, "link.total_power_w", 50),
        ("link.symbol_rate_baud", 2e8, "link.bandwidth_hz", 1e8),
        ("link.modcod_file", "modem.csv", "link.rate", "dvb-s2"),
        ("terminals.g_over_t_db", 18, "terminals.dish_m", 1),
        ("terminals.g_over_t_db", 18, "terminals.gain_dbi", 40),
    ],
)
def test_a_key_and_the_one_that_it_replaces_never_stand_together(key, value, rival, rival_value):
    with pytest.raises(ValueError, match="keep only one"):
        Scenario().with_overrides({key: value, rival: rival_value})
    for first, second in (({key: value}, {rival: rival_value}), ({rival: rival_value}, {key: value})):
        scenario = Scenario().with_overrides(first).with_overrides(second)
        assert scenario == Scenario().with_overrides(second) == Scenario(**scenario.to_dict())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link.eirp_dbw": 90}, "about 60 dBW"),
        ({"terminals.g_over_t_db": 235}, "18 dB/K"),
        ({"link.symbol_rate_baud": 200}, "200 Msym/s"),
        ({"link.symbol_rate_baud": "200 MHz"}, "symbol rate such as"),
        ({"link.csi_error_db": 20}, "such as -20"),
        ({"link.csi_error": -20}, "did you mean link.csi_error_db"),
        ({"traffic.mean_bps": "150 gb/month"}, "150 GB/month"),
    ],
)
def test_impossible_equipment_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Scenario().with_overrides(keys)


@pytest.mark.parametrize("text", ["150 GB/month", "150GB per month", "5 GB/day", "1200 Gbit/month"])
def test_a_rate_may_be_a_volume_in_a_time(text):
    assert Scenario(traffic={"mean_bps": text}).traffic.mean_bps == pytest.approx(150e9 * 8 / (30 * 86400))


@pytest.mark.parametrize(
    "keys",
    [
        {"traffic.spread": 1.6},
        {"terminals.classes": [{"name": "all", "mean_bps": 1e6, "spread": 1.6}], "traffic.mean_bps": 5},
    ],
)
def test_a_spread_of_1_6_gives_the_heaviest_twentieth_half_of_the_traffic(keys):
    """That is Q(1.645 - 1.6) = 48 % for a log-normal."""
    day = {"duration": "1d", "period": "1d", "terminals.per_beam": 8000, "traffic.mean_bps": 1e6}
    rates_bps = np.sort(simulate(carrier(day | keys), tables=False).totals["arrived_bits"]) / 86400
    assert rates_bps.mean() == pytest.approx(1e6, rel=0.02)
    assert rates_bps[-400:].sum() / rates_bps.sum() == pytest.approx(0.48, abs=0.05)


def test_an_event_may_change_the_eirp_and_the_symbol_rate():
    change = {"link.eirp_dbw": 57, "link.symbol_rate_baud": 1e8}
    results = simulate(carrier({"events": [{"at": "100ms", "set": change}]}), sites=NADIR)
    assert results.periods["offered_bps"].tolist() == pytest.approx(
        [200e6 * 3.300184] * 5 + [100e6 * 3.300184] * 5
    )
    assert results.summary["spectral_efficiency"] == pytest.approx(3.300184 / 1.2)
