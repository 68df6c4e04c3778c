"""The weather beside its authorities. `python -m tests.channels.weather.accuracy [ITU_DIR]` prints it."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from fairbeam.channels import distance_km, elevation_deg
from fairbeam.channels.weather.attenuation import Attenuation
from fairbeam.channels.weather.scintillation import deepen_fades
from fairbeam.channels.weather.site_statistics import site_statistics
from tests.channels.helpers import PATHS, SITES, YEAR_S, weather

PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5])
WET = slice(0, 4)  # Milan, Bergen, Lagos and Louvain-la-Neuve


def ask_itur(*calls):
    """The answers of itur_reference.py, from another process because `itur` is so large."""
    script, request = (
        Path(__file__).with_name("itur_reference.py"),
        json.dumps(calls, default=np.ndarray.tolist),
    )
    printed = subprocess.check_output([sys.executable, "-P", script], input=request, text=True)
    return [{name: np.array(values) for name, values in answer.items()} for answer in json.loads(printed)]


def world_grid(step_deg):
    """Paths (3, N) up to 67.5 degrees from the equator, with the satellite 0 to 60 degrees east in turn."""
    latitude, longitude = np.mgrid[-67.5:68:step_deg, -176.25:180:step_deg].reshape(2, -1)
    elevation = elevation_deg(latitude, longitude, longitude + np.resize([0, 15, 30, 45, 60], len(latitude)))
    return np.stack([latitude, longitude, elevation])[:, elevation >= 5]


def rain_law_db(sites, p618=True, percents=PERCENTS):
    """What the rain exceeds (percent, site), free of sampling error."""
    deviate = np.repeat(stats.norm.isf(percents / 100)[:, None], sites.rain.shape[1], axis=1)
    return Attenuation(replace(sites, cloud=np.empty(0)), p618).terms_db(None, deviate)[0]


def total_law_db(sites, p618=True, term=0):
    """What the total (or with `term` 1, its slow part) exceeds (percent, site), by importance sampling."""
    widths = np.array([[2.0], [1.3], [1.8]])
    draws = widths * stats.norm.ppf(stats.qmc.Sobol(3, seed=1).random(2**14).T)
    weights = np.exp(-(draws**2 * (1 - widths**-2)).sum(axis=0) / 2)
    rain, other, scintillation = np.repeat(draws[..., None], sites.rain.shape[1], axis=2)
    rates = np.array([9.0186e-4, 5.0990e-5])
    shared = np.dot([0.3746, 0.7738], 2 * np.sqrt(rates * 3.65e-6) / (rates + 3.65e-6))  # by their one noise
    vapour = shared * rain + np.sqrt(1 - shared**2) * other
    terms_db = Attenuation(sites, p618).terms_db(
        None, rain, vapour, deepen_fades(scintillation) if p618 else scintillation
    )
    return np.quantile(terms_db[term], 1 - PERCENTS / 100, axis=0, weights=weights, method="inverted_cdf")


def alone(sites, field):
    """The statistics with every other term of the fade switched off."""
    terms = {
        "rain",
        "rain_p618",
        "cloud",
        "cloud_curve_db",
        "vapour_scale_db",
        "oxygen_db",
        "scintillation_db",
    }
    return replace(sites, **{name: 0 * getattr(sites, name) for name in terms - {field}})


def site_correlation(apart_km):
    return 0.59 * np.exp(-apart_km / 31) + 0.41 * np.exp(-apart_km / 800)


def chance_of_both(chances, rho):
    """Of two Gaussian variables passing the levels that each passes with its own chance."""
    return stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf(chances))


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
    rows = total.merge(rain[["lat", "f", "p", "P_rain"]]).query("f == @frequency_ghz and tau == 0")
    paths, site = np.unique(rows[["lat", "lon", "el"]], axis=0, return_inverse=True)
    sites = site_statistics(paths.T, frequency_ghz, tilt_deg=0, total=True, dish_diameter_m=1)
    level = np.searchsorted(PERCENTS, rows.p)
    return rows.assign(
        our_P_rain=100 * sites.rain[0, site],
        our_sigma=sites.scintillation_db[site],
        our_rain=rain_law_db(sites)[level, site],
        our_total=total_law_db(sites)[level, site],
    )


def print_errors(title, ours_db, theirs_db, bound=10):
    errors = pd.DataFrame(100 * (ours_db / theirs_db - 1), PERCENTS).T
    table = errors.agg(["count", "min", "median", "max"]).round(1)
    table.loc[f"over {bound} %"] = (errors.abs() > bound).sum()
    table.loc["by at most, dB"] = (
        np.where(errors.T.abs() > bound, np.abs(ours_db - theirs_db), 0).max(axis=1).round(2)
    )
    print(f"\n{title}: error in %\n{table}")


def print_grid():
    paths, frequencies_ghz = world_grid(7.5), (12, 20, 30, 50)
    answers = ask_itur(*(["terms", *paths, PERCENTS, f] for f in frequencies_ghz))
    for frequency_ghz, theirs in zip(frequencies_ghz, answers, strict=True):
        sites = site_statistics(paths, frequency_ghz, total=True)
        rain_db = np.where(theirs["rain"] > 0.5, theirs["rain"], np.nan)
        for p618 in (True, False)[: 1 + (frequency_ghz == 20)]:
            title = f"{frequency_ghz} GHz, {'p618' if p618 else 'lognormal'}"
            print_errors(f"Rain over 0.5 dB, {title}", rain_law_db(sites, p618), rain_db, bound=3)
            print_errors(f"Total, {title}", total_law_db(sites, p618), theirs["total"])
            if frequency_ghz == 20:
                flicker_db = total_law_db(alone(sites, "scintillation_db"), p618)
                print_errors(f"Scintillation, {title}", flicker_db, theirs["scintillation"])


def print_two_site_outage():
    fades_db, apart_km, percents = [3, 6, 10], [10, 20, 50, 100], np.geomspace(20, 1e-3, 2000)
    for name, (latitude, longitude) in list(SITES.items())[WET]:
        latitudes = latitude + np.array([0, *apart_km]) / distance_km(0, 0, 1, 0)
        paths = np.stack([latitudes, np.full(5, longitude), elevation_deg(latitudes, longitude, 13)])
        law_db = rain_law_db(site_statistics(paths, 20), percents=percents)
        chances = np.array([np.interp(fades_db, site_db, percents / 100) for site_db in law_db.T])
        ours = [
            [100 * chance_of_both(chances[[0, 1 + i], j], site_correlation(km)) for j in range(3)]
            for i, km in enumerate(apart_km)
        ]
        theirs = [
            a["percent"] for a in ask_itur(*(["both_faded", paths[:, 0], p, fades_db] for p in paths.T[1:]))
        ]
        print(f"\n{name}: time with both sites faded, over P.618's; km down, dB across")
        print(pd.DataFrame(np.divide(ours, theirs), apart_km, fades_db).round(2))


def print_durations(step_s, years):
    durations_s, series = np.array([60, 300, 1800, 3600]), weather(step_s=step_s, sites=WET)
    lengths_s = {(name, fade_db): [] for name in list(SITES)[WET] for fade_db in (3, 10)}
    for _ in range(years):
        year_db = dict(zip(SITES, series.advance(YEAR_S // step_s)[0].T, strict=False))
        for (name, fade_db), found in lengths_s.items():
            edges = np.flatnonzero(np.diff(year_db[name] > fade_db, prepend=False, append=False))
            found.extend(step_s * (edges[1::2] - edges[::2]))
    elevation = dict(zip(SITES, PATHS[2], strict=True))
    calls = [
        ["long_fades", durations_s, db, elevation[name], float(sum(s))] for (name, db), s in lengths_s.items()
    ]
    # A fade of n samples lasts about n steps, so half of those that tie with a duration are longer.
    ours = [
        (np.sign(np.subtract.outer(found, durations_s)) + 1).sum(axis=0) / 2 for found in lengths_s.values()
    ]
    ratios = np.divide(ours, [answer["count"] for answer in ask_itur(*calls)])
    print(f"\nFades longer than so many seconds, over P.1623's: {years} years at steps of {step_s} s")
    print(pd.DataFrame(ratios, list(lengths_s), durations_s).round(2))


def print_measurements(folder):
    path = np.array([[50.67], [4.61], [elevation_deg(50.67, 4.61, 25)]])
    sites = site_statistics(path, 19.7, total=True)
    without_gas = replace(sites, vapour_scale_db=np.zeros(1), oxygen_db=np.zeros(1))
    ours_db = {"rain": rain_law_db(sites), "rain and cloud": total_law_db(without_gas, term=1)}
    ours_db["lognormal rain"] = rain_law_db(sites, p618=False)
    columns = {"measured": alphasat_db(folder)} | {name: values[:, 0] for name, values in ours_db.items()}
    print(f"\nAlphasat at Louvain-la-Neuve, dB\n{pd.DataFrame(columns, PERCENTS).round(2)}")
    rows = pd.concat([itu_examples(folder, frequency_ghz) for frequency_ghz in (14.25, 29)])
    errors = {name: 100 * (rows[f"our_{name}"] / rows[f"A_{name}"] - 1) for name in ("rain", "total")}
    print("\nError in % against the ITU examples")
    print(pd.DataFrame(errors).groupby(rows.p.to_numpy()).agg(["count", "min", "median", "max"]).round(2))
    print("Probability of rain:", (rows.our_P_rain / rows.P_rain - 1).abs().max())


if __name__ == "__main__":
    print_grid()
    print_two_site_outage()
    print_durations(step_s=10, years=30)
    for folder in sys.argv[1:]:
        print_measurements(Path(folder))
