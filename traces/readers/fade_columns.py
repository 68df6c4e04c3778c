"""Which of a file's series are fades, or the signal levels that fades are made from."""

import re

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers.reading import IDENTIFIER, TimedTable
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import Series
from fairbeam.traces.tables.table import words
from fairbeam.traces.wording import quote, some

# What a series' name says it is. The first that fits decides, so "beacon attenuation" is a fade.
MEANINGS = {
    meaning: re.compile(rf"\b(?:{pattern})\d*\b")
    for meaning, pattern in {
        "other": r"db km|flag|status|valid|lock(ed)?|attenuator|threshold|required|target|tx|modcod"
        r"|errors?|count|percent\w*|probability|c?cdf|exceed\w*|duration|slope",
        "rain rate": r"mm(p?hr?)?|in hr?|rain(fall)? ?(rate|intensity|gauge)|regen(rate|menge|intensitat)",
        "ratio": r"c ?n ?[0or]?|c ni|e[sb] ?n[0o]|si?nr|s n|snir|cinr|(?<!sur )(?<!la )mer|margin|sqf",
        "fade": r"fad(e|es|ing)|att|att?enua\w*|atte?n|\w*da?e?mpfung|affaiblissement|loss|excess",
        "level": r"gain|level|power|pwr|signal|beacon|rs[sc][ip]|rsl|rsrp|agc|\w*pegel|db ?(m|w|hz|uv)",
        "weather": r"quality|temp|temperature?|humidity|pressure|wind|dew ?point"
        r"|elevation|azimuth|freq(uency)?|lat(itude)?|lon(gitude)?|voltage|hpa|deg|k$|xpd",
    }.items()
}
RAIN = re.compile(
    r"\b(rain(fall)?|precip\w*|prcp|intensity|regen|niederschlag\w*|pluie|lluvia|pioggia)\b|^rr?$"
)
PARTS = re.compile(r"\b(gas|cloud|rain|scint|oxygen|vapou?r)(?:s|es|eous|illation)?\b")
FADE_LIKE = ("fade", "decibels", "unknown")
CLEAR_BELOW_DB = 3.0


def meaning_of(name: str) -> str:
    """One of MEANINGS, or "rain", "decibels" or "unknown", from a name's words with spaces between."""
    if IDENTIFIER.search(name):
        return "other"
    meaning = next((meaning for meaning, pattern in MEANINGS.items() if pattern.search(name)), None)
    if "db" in name.split():
        return meaning or "decibels"
    return meaning or ("rain" if RAIN.search(name) else "unknown")


def meaning_with_unit(timed: TimedTable, series: Series) -> str:
    """What the series' name and the unit after its numbers say that it is."""
    suffix = timed.suffix(series)
    if "%" in timed.table.heading(series.column) + suffix:
        return "weather"
    return meaning_of(" ".join([timed.wording(series), *words(suffix.lower())]).strip())


def levels_remedy(options: Options) -> str:
    return f'Set {options.key("clear_sky_db")} to the level in clear sky, or to "auto".'


def looks_like_levels(values_db: Floats) -> bool:
    """A fade rests near 0 dB and rises; a level rests high and dips."""
    known = values_db[~np.isnan(values_db)]
    if len(known) < 3 or min(known[0], known[-1]) < CLEAR_BELOW_DB:
        return False
    middle = np.median(known)
    return bool(middle - known.min() > 2 * (known.max() - middle) + 1)


def choose_fades(timed: TimedTable) -> None:
    """Narrow the series to those that are fades, where the user named none."""
    origin = timed.table.origin
    found = _by_meaning(timed)
    levels = found["ratio"] + found["level"]
    # Among a modem's or a weather station's columns, only a name that says "fade" is evidence of one.
    foreign = len(levels + found["rain rate"] + found["rain"] + found["weather"])
    fades = found["fade"] + found["decibels"] * (not levels or len(found["decibels"]) > foreign)
    fades = fades or found["unknown"] * (len(found["unknown"]) > foreign)
    if not fades:
        if levels:
            problem = f"{_names(levels)} is a signal level, not a fade. {levels_remedy(origin.options)}"
        elif rain := found["rain rate"] + found["rain"]:
            problem = f"{_names(rain)} is taken for a rain rate, not a fade. Give the attenuation in dB."
        else:
            problem = f"{_names(timed.series)} does not name a fade in dB."
        raise origin.error(
            f"{problem} If a column does hold fades, name it in {origin.options.key('columns')}."
        )
    timed.keep(fades, "as not known to be fades")
    timed.drop_statistics()

    parts = {id(series): PARTS.findall(timed.wording(series)) for series in timed.series}
    whole = [series for series in timed.series if not parts[id(series)]]
    totals = [
        series for series in timed.series if re.search(r"\b(tot(al)?|sum|gesamt\w*)\b", timed.wording(series))
    ]
    several = len({part for named in parts.values() for part in named[:1]}) > 1
    if totals or (whole and several):
        timed.keep(whole + totals, "as parts of the total")
    elif several:
        raise timed.ask(
            timed.series, "are parts of one fade, not sites. Add a column of their total, or name one"
        )
    bands = {band for one in timed.series for band in re.findall(r"(\d[\d ]*?) ?ghz", timed.wording(one))}
    if len(bands) > 1:
        raise timed.ask(timed.series, "are fades at different frequencies. Name those of the link")


def drop_parts(timed: TimedTable, frame: pd.DataFrame) -> pd.DataFrame:
    """The last column alone, if under whatever name it is the sum of three or more others."""
    parts, total = frame.iloc[:, :-1], frame.iloc[:, -1]
    if (
        3 <= parts.shape[1] <= 6
        and total.nunique() > 1
        and np.allclose(parts.sum(axis=1), total, atol=0.02, rtol=0)
        and (parts != 0).any().sum() >= 3
    ):
        timed.keep(timed.series[-1:], "as parts of the total")
        return frame.iloc[:, -1:]
    return frame


def looks_like_a_distribution(frame: pd.DataFrame) -> bool:
    """Fades that only fall, against "seconds" up to 100 in ever longer steps, are percentiles."""
    if not 4 <= len(frame) <= 200:
        return False
    share = (frame.index - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    steps = np.diff(share)
    spread = 0 < 100 * share[0] <= share[-1] <= 100 and steps[-1] >= 10 * steps[0]
    return spread and bool((frame.diff().iloc[1:] < 0).all(axis=None))


def choose_levels(timed: TimedTable) -> None:
    """Narrow the series to one measure of the signal: a ratio to noise if there is one."""
    found = _by_meaning(timed)
    unnamed = [series for series in found["decibels"] if not timed.wording(series)]
    levels = found["ratio"] or unnamed or found["level"] or found["decibels"]
    levels = levels or found["unknown"] * (not found["fade"])
    if not levels:
        key = timed.table.origin.options.key("clear_sky_db")
        raise timed.ask(timed.series, f"does not name a signal level. Leave out {key}, or name the level")
    timed.keep(levels, "as not the signal's level")
    timed.drop_statistics()
    measures = {ratio[0] for one in timed.series if (ratio := MEANINGS["ratio"].search(timed.wording(one)))}
    if len({measure.rstrip("123456789") for measure in measures}) > 1:
        raise timed.ask(timed.series, "are different measures of a signal. Name one")


def _by_meaning(timed: TimedTable) -> dict[str, list[Series]]:
    found: dict[str, list[Series]] = {meaning: [] for meaning in (*MEANINGS, "rain", *FADE_LIKE)}
    for series in timed.series:
        found[meaning_with_unit(timed, series)].append(series)
    return found


def _names(series: list[Series]) -> str:
    return some(quote(one.name) for one in series)
