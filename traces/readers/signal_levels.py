"""From a receiver's signal levels to fades: the clear-sky level, and loss of lock."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers.timing import Clock
from fairbeam.traces.tables.numbers import is_fill, read_measures
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.table import Origin, Table, is_text, matches, words
from fairbeam.traces.wording import count, quote

LOST_LOCK_DB = 40.0  # The true fade is unknown; no link closes through this one.
FADING_DB = 1.5  # A level this far under the day's best is no longer dry weather.
WIDEST_RANGE_DB = 70.0  # No receiver measures over more.
LOCK_LIMIT_DB = 3.0  # No DVB-S2 MODCOD works this far under an Es/N0 of 0 dB.
LOCK_RANGE_DB = 30.0  # Nor does any work this far under clear sky.
MIN_LEVEL_DB = -200
# By the words of a series' name and unit. The first that fits decides: C/N0 is in dBHz.
MAX_LEVEL_DB = {
    r"hz|\bc ?n ?[0o]": 130,
    r"\b(e[sb] ?n[0o]|mer|margin)": 40,
    r"\b(c ?n|si?nr|cinr)": 70,
    "": 130,
}
LONGEST_LOSS = pd.Timedelta("6h")
NO_LOCK = (
    r"(no|not|un|out of|loss of|lost)[ _-]?(lock|sync|signal|carrier)(ed)?|(lock|sync|signal)[ _-]?lo(st|ss)"
    r"|los|searching|acquiring"
)
LOCK_NAME = re.compile(r"((rx|demod\w*|carrier|modem|is) )?(lock|sync)(ed)?( (state|status|flag))?")


def given_clear_sky(given: float | str | None, options: Options) -> float | str | None:
    if given is None:
        return None
    text = str(given).strip().lower().replace("−", "-")
    if text == "auto":
        return text
    if found := re.fullmatch(r"([-+]?\d{1,3}(?:\.\d*)?)\s*(db[mw]?)?", text):
        return float(found[1])
    raise ValueError(f'{options.key("clear_sky_db")} is {quote(given)}; it must be a level in dB, or "auto".')


def read_levels(table: Table, column: int, others: list[int], wording: str) -> Floats:
    """Levels in dB, and -inf where the cell, or one of the `others` in its row, says that lock was lost."""
    columns = list(table.columns)
    if is_text(cells := columns[column]):
        columns[column] = pc.if_else(pa.array(matches(cells, NO_LOCK)), "-inf", cells)
    level_db = read_measures(
        replace(table, columns=columns), column, ("db", "dbm", "dbw", "dbhz"), infinite=True
    )
    level_db = _without_impossible(table, column, level_db, wording)
    lost = np.isinf(level_db) | (np.abs(level_db) > -MIN_LEVEL_DB)
    for at in others:
        flag = LOCK_NAME.fullmatch(" ".join(words(table.names[at])))
        lost |= matches(table.text(at), rf"{NO_LOCK}|0(\.0)?|false|no?|off|down" if flag else NO_LOCK)
    # A receiver without a reading writes -99, 0 or its floor, which stand apart from all its true readings.
    marks = is_fill(level_db) | (level_db == 0)
    marks |= level_db == _floor_db(level_db[~lost & ~marks & ~np.isnan(level_db)])
    true_db = level_db[~lost & ~marks & ~np.isnan(level_db)]
    if len(true_db):
        lost |= np.abs(level_db - np.quantile(true_db, 0.75)) > WIDEST_RANGE_DB
        relative = -20 < true_db.max() < 3  # Levels from a clear sky of 0 dB.
        for mark in np.unique(level_db[marks]):
            if np.abs(true_db - mark).min() > 1 and not (mark == 0 and relative):
                lost |= level_db == mark
    return np.where(lost, -np.inf, level_db)


def _without_impossible(table: Table, column: int, level_db: Floats, wording: str) -> Floats:
    """Refuse a series of levels that no receiver measures, and make gaps of a few that are too high."""
    most_db = next(most_db for pattern, most_db in MAX_LEVEL_DB.items() if re.search(pattern, wording))
    read = np.isfinite(level_db) & ~is_fill(level_db) & (level_db != 0)
    too_high = read & (level_db > most_db)
    impossible = too_high | (read & (level_db < MIN_LEVEL_DB))
    if 2 * impossible.sum() > read.sum():
        table.refuse(
            impossible,
            column,
            'is no signal level in dB. Give its scale in the header, as in "Es/N0 (0.1 dB)", or name another '
            f"column in {table.origin.options.key('columns')}.",
        )
    if too_high.any():
        text = f"a level over {most_db} dB is impossible, and is taken as a missing reading"
        table.origin.notice(text, table.origin.at(table.lines[too_high]))
    return np.where(too_high, np.nan, level_db)


def _floor_db(level_db: Floats) -> float:
    """The lowest level if it repeats, or is very low, where no demodulator holds its lock; otherwise NaN."""
    lowest, highest = level_db.min(initial=np.inf), level_db.max(initial=-np.inf)
    if np.count_nonzero(level_db == lowest) > 1:
        unlocked = lowest <= -LOCK_LIMIT_DB < LOCK_LIMIT_DB < highest or highest - lowest >= LOCK_RANGE_DB
        return lowest if unlocked else np.nan
    return lowest if lowest <= -10 and lowest % 5 == 0 and highest > LOCK_LIMIT_DB else np.nan


def dry_level_db(clock: Clock, level_db: Floats) -> Floats:
    """The clear-sky level at each of the clock's times: a running median of the dry ones, bridged in rain."""
    levels = pd.Series(level_db, index=clock.times_us.astype("datetime64[us]"))[np.isfinite(level_db)]
    if levels.empty:
        return np.zeros(len(level_db))
    minutes = int(np.ptp(clock.times_us) // 60e6)
    levels = levels.iloc[:: max(len(levels) // max(minutes, 1000), 1)]
    best = levels.rolling("24h", center=True).quantile(0.9, interpolation="higher")
    dry = levels[levels > best - FADING_DB].rolling("6h", center=True).median()
    return np.interp(clock.times_us, dry.index.to_numpy().astype(np.int64), dry.to_numpy())


def mark_lost_lock(frame: pd.DataFrame, origin: Origin) -> None:
    """Make a deep fade of each infinite one, and of each gap that the signal faded into or out of."""
    for name, fade_db in frame.items():
        gap = fade_db.isna()
        fading = np.fmax(fade_db.ffill(), fade_db.bfill()) >= FADING_DB
        known = frame.index.to_series().mask(gap)
        lost = np.isinf(fade_db) | (gap & fading & ~(known.bfill() - known.ffill() > LONGEST_LOSS))
        if lost.any():
            frame[name] = fade_db.mask(lost, np.fmax(LOST_LOCK_DB, fade_db[~lost].max()))
            origin.notice(
                f"loss of lock is taken as a fade of {LOST_LOCK_DB:g} dB, or the deepest measured if more",
                f"{count(int(lost.sum()), 'row')} of {quote(name)}",
            )
