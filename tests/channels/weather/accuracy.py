"""The weather beside its authorities. `python -m tests.channels.weather.accuracy [ITU_DIR]` prints it."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from fairbeam.channels.weather.attenuation import Attenuation
from fairbeam.channels.weather.site_statistics import site_statistics
from tests.channels.helpers import (
    ELEVATION,
    LATITUDE,
    LONGITUDE,
    SITES,
    YEAR_S,
    exceeded,
    statistics,
    weather,
)

PERCENTS = [0.01, 0.1, 1, 5]
WET = slice(0, 4)  # Milan, Bergen, Lagos and Louvain-la-Neuve


@cache
def predicted_db():
    """`itur`'s value of each term (percent, site), from another process because it is so large."""
    request = json.dumps([LATITUDE[WET].tolist(), LONGITUDE[WET].tolist(), ELEVATION[WET].tolist(), PERCENTS])
    script = Path(__file__).with_name("itur_reference.py")
    printed = subprocess.run([sys.executable, "-P", script, request], capture_output=True, check=True).stdout
    return {name: np.array(values) for name, values in json.loads(printed).items()}


@cache
def series_db(model):
    """What 150 years of hourly samples exceed (percent, site)."""
    fade_db, _ = weather(model, step_s=3600).advance(150 * YEAR_S // 3600)
    return exceeded(fade_db[:, WET], PERCENTS)


def draw_total_db(sites, samples=200_000):
    """Independent draws of the total, with rain and vapour as correlated as one noise makes them."""
    rates = np.array([9.0186e-4, 5.0990e-5])
    shared = np.dot([0.3746, 0.7738], 2 * np.sqrt(rates * 3.65e-6) / (rates + 3.65e-6))
    draws = np.random.default_rng(1).standard_normal((3, samples, 1))
    rain, other, scintillation = np.repeat(draws, len(sites.oxygen_db), axis=2)
    return Attenuation(sites, p618=False).terms_db(
        None, rain, shared * rain + np.sqrt(1 - shared**2) * other, scintillation
    )[0]


@cache
def term_db(name):
    """What one term exceeds (percent, site) with the others switched off."""
    sites = statistics()
    field_of = {"cloud": "cloud", "vapour": "vapour_scale_db", "scintillation": "scintillation_db"}
    off = {"rain", "oxygen_db", *field_of.values()} - {field_of[name]}
    alone = replace(sites, **{field: 0 * getattr(sites, field) for field in off})
    return exceeded(draw_total_db(alone)[:, WET], PERCENTS)


def alphasat_db(folder):
    """The attenuation measured at Louvain-la-Neuve for each percentage."""
    table = pd.read_csv(folder / "alphasat_19.7GHz_2018-2020.csv").dropna().query("CCDF > 0")[::-1]
    return np.interp(np.log(PERCENTS), np.log(table.CCDF), table.ATTENUATION)


def itu_examples(folder, frequency_ghz):
    """The horizontally polarised examples of P.618-13, with our value beside each."""
    total, rain = (
        pd.read_csv(folder / f"ITURP618-13_A_{name}.csv", encoding="latin-1", skiprows=[1])
        for name in ("total", "rain")
    )
    rows = total.merge(rain[["lat", "f", "p", "P_rain"]]).query(
        "f == @frequency_ghz and tau == 0 and p >= 0.01"
    )
    paths, site = np.unique(rows[["lat", "lon", "el"]], axis=0, return_inverse=True)
    sites = site_statistics(paths.T, frequency_ghz, tilt_deg=0, total=True, dish_diameter_m=1)
    draws_db = draw_total_db(sites)
    only_rain = replace(sites, **{f: 0 * v for f, v in vars(sites).items() if f != "rain"})
    rain_db = draw_total_db(only_rain)
    return rows.assign(
        our_P_rain=100 * sites.rain[0, site],
        our_sigma=sites.scintillation_db[site],
        our_rain=[exceeded(rain_db[:, index], p) for index, p in zip(site, rows.p, strict=True)],
        our_total=[exceeded(draws_db[:, index], p) for index, p in zip(site, rows.p, strict=True)],
    )


def main():
    predicted = predicted_db()
    ours = {name: series_db(name) for name in ("rain", "total")}
    ours |= {name: term_db(name) for name in ("cloud", "vapour", "scintillation")}
    for name, values_db in ours.items():
        table = pd.DataFrame(values_db, PERCENTS, list(SITES)[WET])
        error = (table / predicted[name] - 1).map("{:+.0%}".format)
        print(f"\n{name}: dB exceeded for each percentage, and the error against itur")
        print((table.map("{:.2f} ".format) + error)[np.isfinite(predicted[name][:, 0])])
    print("\nError of oxygen:", (statistics().oxygen_db[WET] / predicted["oxygen"] - 1).round(3))
    for folder in map(Path, sys.argv[1:]):
        print("\nMeasured at Louvain-la-Neuve:", alphasat_db(folder).round(2))
        rows = pd.concat([itu_examples(folder, frequency_ghz) for frequency_ghz in (14.25, 29)])
        errors = {name: rows[f"our_{name}"] / rows[f"A_{name}"] - 1 for name in ("rain", "total")}
        print("\nRelative error against the ITU examples")
        print(pd.DataFrame(errors).groupby(rows.p.to_numpy()).agg(["count", "min", "median", "max"]).round(3))
        print("Probability of rain:", (rows.our_P_rain / rows.P_rain - 1).abs().max())


if __name__ == "__main__":
    main()
