"""The link budget of docs/link-budget.md, worked without fairbeam, against the page and against a run."""

import re

import numpy as np
import pytest
from scipy.special import jv

from fairbeam.simulator import simulate
from tests.simulator.helpers import DOCS, by_terminal, rows, small

PAGE = "link-budget.md"


def position_km(latitude_deg, longitude_deg, radius_km=6371.0):
    north, east = np.radians([latitude_deg, longitude_deg])
    return radius_km * np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def by_hand(beam_centres_deg):
    satellite = position_km(0, 13, 42164.17)
    path = position_km(50.11, 8.68) - satellite
    range_km = np.linalg.norm(path)
    loss_db = 20 * np.log10(4 * np.pi * range_km * 1e3 * 20e9 / 299_792_458)
    dish_dbi = 10 * np.log10(0.65 * (np.pi * 0.74 * 20e9 / 299_792_458) ** 2)
    noise_dbw = 10 * np.log10(1.380649e-23 * 235 * 500e6)
    sky_db = 10 * np.log10(1 + 275 * (1 - 10**-0.3) / 235)
    steps = {"Range": range_km, "Free-space loss": loss_db, "Gain of its dish": dish_dbi}
    steps |= {"Noise under a clear sky": noise_dbw}
    snr = {}
    for name, centre in zip(("the other beam", "its own beam"), beam_centres_deg, strict=True):
        axis = position_km(*centre) - satellite
        angle = np.arccos(path @ axis / range_km / np.linalg.norm(axis))
        u = 2.07123 * np.sin(angle) / np.sin(np.radians(0.234))
        gain_dbi = 51.6 + 20 * np.log10(jv(1, u) / (2 * u) + 36 * jv(3, u) / u**3)
        snr[name] = 10 ** ((gain_dbi + dish_dbi - loss_db - 3 - noise_dbw - sky_db) / 10)
        steps[f"Angle off {name}"], steps[f"Gain of {name}"] = np.degrees(angle), gain_dbi
        steps[f"SNR of a watt from {name}"] = snr[name]
    signal, group, beams = 100 * snr["its own beam"], 20 * snr["its own beam"], 120 * snr["the other beam"]
    distortion, feeder_noise = (signal + group) * 10**-2.7, (signal + group) * 10**-2.3
    return steps, {
        "sky_noise_db": sky_db,
        "distortion": distortion,
        "feeder_noise": feeder_noise,
        "signal": signal,
        "interference_group": group,
        "interference_beams": beams,
        "noise": 1 / 1.2,
        "decoding_order": 0,
        "sinr_db": 10 * np.log10(signal / (group + beams + 1 / 1.2 + distortion + feeder_noise)),
        "modcod": "QPSK 1/2",
        "rate_bps": 0.988858 * 500e6 / 1.2 / 2,
    }


def test_the_table_and_the_page_match_the_budget_worked_by_hand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / PAGE).read_text("utf-8"), re.DOTALL)[1], example)
    steps, columns = by_hand(example["results"].summary["beam_centres_deg"])
    for column, value in columns.items():
        assert example["frankfurt"][column] == (value if column == "modcod" else pytest.approx(value)), column

    printed = rows(PAGE, "From watts to the channel")[1:] + rows(PAGE, "From the channel to bit/s")[1:]
    assert len(printed) == len(steps) + len(columns)
    for label, _, shown in printed:
        value = (steps | columns)[label.strip("`")]
        if isinstance(value, str):
            assert shown == value
        else:
            number = shown.split()[0]
            assert number == f"{value:.{len(number.partition('.')[2])}f}", label


@pytest.mark.parametrize("scheduler", ["jopd", "oma"])
def test_the_logged_span_adds_up_to_the_offered_rates(scheduler):
    results = simulate(small({"output.transmissions": ["55s", "2min"], "link.sic_error": 0.02}), scheduler)
    log = results.transmissions
    assert list(log["time"].unique()) == list(results.periods["time"][6:12])
    offered = log.pivot_table("rate_bps", "time", "terminal", "sum").reindex(columns=range(32)).fillna(0)
    np.testing.assert_allclose(offered, by_terminal(results, "offered_bps")[6:12])
    sinr = log["signal"] / (log["interference_beams"] + log["interference_group"] + log["noise"])
    np.testing.assert_allclose(10 ** (log["sinr_db"] / 10), sinr)
    np.testing.assert_allclose(log["rate_bps"], log["slot_share"] * 500e6 * log["noise"] * np.log2(1 + sinr))
