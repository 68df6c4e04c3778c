"""Noise, dishes, phase errors, the feeder link and hopping, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import simulate
from tests.simulator.helpers import Spy, small

CLEAR = {"weather.model": "clear", "duration": "20s"}
GATEWAYS = [[50.0, 20.0], [41.9, 12.5], [40.4, -3.7]]  # None is near the beams.


def storm(centre, fade_db, radius_km=50):
    return {"centre": centre, "radius_km": radius_km, "fade_db": fade_db}


def problems(keys, **top_level):
    spy = Spy()
    return simulate(small(CLEAR | keys, **top_level), spy), spy.problems


def snr_db(keys):
    return 20 * np.log10(np.abs(problems(keys)[1][0].channel[0, 0]))


def test_noise_from_a_temperature_follows_the_bandwidth_and_the_sky():
    real = {"terminals.noise_temperature_k": "235 K"}
    # k T B is -117.90 dBW, against the paper's -126.47.
    assert snr_db({}) - snr_db(real) == pytest.approx(8.57, abs=0.005)
    assert snr_db(real | {"link.bandwidth_hz": "250MHz"}) - snr_db(real) == pytest.approx(3.0103, abs=1e-4)
    assert snr_db(real) - snr_db(real | {"weather.storms": [storm([48, 9], 10, 2000)]}) == pytest.approx(
        13.12, abs=0.005
    )
    before, after = problems(real, events=[{"at": "10s", "set": {"link.bandwidth_hz": 125e6}}])[1]
    np.testing.assert_allclose(after.channel, 2 * before.channel)


def test_a_dish_gains_with_the_frequency_what_the_path_loses():
    dish = {"terminals.dish_m": "74cm"}
    assert problems(dish)[0].sites["gain_dbi"][0] == pytest.approx(41.94, abs=0.005)
    assert snr_db(dish | {"satellite.frequency_ghz": 10}) == pytest.approx(snr_db(dish))


def test_transmissions_show_each_term():
    keys = {"link.c_im_db": 20, "feeder.gateways": GATEWAYS[:1], "terminals.noise_temperature_k": 235}
    keys |= {"weather.storms": [storm(GATEWAYS[0], 15), storm([48, 7], 10, 800)], "link.group_size": 1}
    rows = problems(keys | {"output.transmissions": ["0s", "10s"]})[0].transmissions
    assert (rows["distortion"] / rows["signal"]).to_numpy() == pytest.approx(0.01)
    assert (rows["feeder_noise"] / rows["signal"]).to_numpy() == pytest.approx(0.01)  # 25 - (15 - 10) dB
    assert rows["sky_noise_db"].to_numpy() == pytest.approx(3.12, abs=0.005)
    heard = rows[["interference_beams", "interference_group", "noise", "distortion", "feeder_noise"]].sum(
        axis=1
    )
    assert rows["sinr_db"].to_numpy() == pytest.approx(10 * np.log10(rows["signal"] / heard))


def test_a_phase_error_fills_the_nulls_and_does_nothing_without_a_precoder():
    """Zero forcing on [[1, a], [a, 1]] leaks a^2 |e^jd - 1|^2 / (1 - a^2)^2 of the signal."""
    keys = CLEAR | {"duration": "3h", "link.slots": 1, "link.regulariser": 0, "link.phase_error_deg": 5}
    keys |= {"output.transmissions": ["0s", "3h"], "traffic.model": "uniform"}
    channel = np.array([[1, 0.5], [0.5, 1]])
    rows = simulate(small(keys), channel=channel).transmissions
    leak = rows["interference_beams"].sum() / rows["signal"].sum()
    assert leak == pytest.approx(0.25 * 2 * np.radians(5) ** 2 / 0.75**2, rel=0.12)
    plain = keys | {"link.precoder": "none", "duration": "2min"}
    served = [
        simulate(small(plain | {"link.phase_error_deg": deg}), channel=channel).periods for deg in (0, 30)
    ]
    pd.testing.assert_series_equal(served[0]["served_bits"], served[1]["served_bits"], rtol=1e-6)


def stormy(gateways, spares, storms):
    """`storms` are (from, gateway, dB), each replacing the one before."""
    events = [{"at": at, "set": {"weather.storms": [storm(GATEWAYS[g], db)]}} for at, g, db in storms]
    feeder = {"gateways": GATEWAYS[:gateways], "spares": spares}
    return problems(
        {"feeder": feeder, "period": "1s", "duration": "100s", "traffic.mean_bps": 1e6}, events=events
    )


def test_a_gateway_in_a_storm_takes_its_beams_down():
    results, seen = stormy(2, 0, [("20s", 1, 50), ("60s", 1, 0)])
    assert results.totals.groupby("beam")["link_availability"].mean().tolist() == pytest.approx(
        [1, 1, 0.6, 0.6]
    )
    assert 10 * np.log10(seen[30].self_noise) == pytest.approx([-25, -25, 15, 15])
    assert results.summary["feeder_switches"] == 0


def test_a_spare_takes_over_after_the_delay_and_the_old_gateway_stands_by():
    results, _ = stormy(3, 1, [("20s", 1, 50), ("40s", 0, 9), ("60s", 0, 50)])
    carried = results.gateways.pivot(index="time", columns="gateway", values="beams").to_numpy()
    assert carried.tolist() == 25 * [[2, 2, 0]] + 40 * [[2, 0, 2]] + 35 * [[0, 2, 2]]
    assert results.totals["link_availability"].to_numpy() == pytest.approx(0.95)
    assert results.summary["feeder_switches"] == 2


def test_one_spare_cannot_take_over_from_two():
    storms = [storm(GATEWAYS[0], 45), storm(GATEWAYS[1], 50)]
    results, _ = problems(
        {"feeder": {"gateways": GATEWAYS, "spares": 1}, "weather.storms": storms, "period": "1s"}
    )
    assert results.gateways["beams"].tail(3).tolist() == [2, 0, 2]
    assert results.summary["feeder_switches"] == 1


def test_a_pattern_lights_its_beams_in_turn():
    results, seen = problems({"link.hopping": [[0, 3], [1], [0, 2]], "duration": "30s"})
    lit = [np.flatnonzero(slot).tolist() for problem in seen for slot in problem.lit]
    assert lit == 2 * [[0, 3], [1], [0, 2]]
    assert results.scenario.link.total_power_w == 200
    assert results.beams.groupby("beam")["lit_share"].mean().tolist() == pytest.approx(
        [2 / 3, 1 / 3, 1 / 3, 1 / 3]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link.lit_beams": 5}, "only 4 beams"),
        ({"link.hopping": [[0, 1]], "link.lit_beams": 1}, "lights 2 beams in a slot"),
        ({"link.hopping": [[4]]}, "link.hopping names beam 4"),
        ({"feeder": {"gateways": GATEWAYS[:1], "spares": 1}}, "leaves none"),
        ({"feeder.gateways": [[-33.9, 151.2]]}, "gateway 0"),
        ({"feeder.gateways": GATEWAYS, "beams.count": 2}, "3 gateways are to carry 2 beams"),
    ],
)
def test_a_link_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        small(keys).check()


@pytest.mark.parametrize(
    ("keys", "mend", "mended"),
    [
        (
            {"link.bandwidth_hz": 250e6},
            "terminals.noise_temperature_k",
            {"terminals.noise_temperature_k": 235},
        ),
        ({"satellite.frequency_ghz": 12}, "terminals.dish_m", {"terminals.dish_m": 1}),
        ({"beams.half_width_deg": 0.468}, "beams.peak_gain_dbi = 45.6", {"beams.peak_gain_dbi": 45.6}),
        ({"terminals.per_beam": 17}, "is lost at any load. Raise link.slots to 5", {"link.slots": 5}),
        ({"terminals.per_beam": 9}, "may be lost at any load. Raise link.slots to 3", {"link.slots": 3}),
        ({"period": "2s"}, "traffic.max_wait", {"period": "1s"}),
        ({"format_version": 1}, "lognormal", {"format_version": 2}),
    ],
)
def test_a_notice_names_the_key_that_mends_it(keys, mend, mended, caplog):
    small({"period": "1s"} | keys).check()
    assert [mend in message for message in caplog.messages] == [True]
    small({"period": "1s"} | keys | mended).check()
    assert len(caplog.messages) == 1
