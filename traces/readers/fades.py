"""Reading measured fades."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers import summaries, timing
from fairbeam.traces.readers.fade_columns import (
    CLEAR_BELOW_DB,
    choose_fades,
    choose_levels,
    drop_parts,
    levels_remedy,
    looks_like_a_distribution,
    looks_like_levels,
    meaning_of,
)
from fairbeam.traces.readers.reading import Reading, TimedTable, announce
from fairbeam.traces.readers.signal_levels import (
    LOST_LOCK_DB,
    dry_level_db,
    given_clear_sky,
    mark_lost_lock,
    read_levels,
)
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.numbers import is_fill, read_measures
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import Series, has_series
from fairbeam.traces.tables.table import Table
from fairbeam.traces.tables.times import DISTRIBUTION
from fairbeam.traces.wording import quote

# Scintillation lifts a signal above its clear-sky level now and then, but not by this much.
MIN_FADE_DB = -3.0
GAIN_BELOW_DB = -1.0
MAX_FADE_DB = 500.0


def read_fades(
    path: Source,
    columns: str | Sequence[str] | None = None,
    *,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    clear_sky_db: float | str | None = None,
) -> pd.DataFrame:
    """Read measured attenuation, or derive it from a modem's log of signal levels.

    Parameters
    ----------
    path, columns, date_order, timezone, decimal, sheet, encoding
        As for `read_traffic`.
    clear_sky_db : float or "auto", optional
        The clear-sky level in dB, if the file holds levels such as Es/N0. The fade is then the distance
        below that level. "auto" follows the slowly changing level in dry weather.

    Returns
    -------
    pandas.DataFrame
        Attenuation in dB, positive in rain, with a column for each site, a sorted UTC index and NaN in gaps.
        `attrs["summary"]` says in one line what was read.
    """
    options = Options("weather", date_order, timezone, decimal, sheet, encoding)
    clear_sky_db = given_clear_sky(clear_sky_db, options)
    reading = fades_from(load_table(path, options, has_series), columns, clear_sky_db)
    return announce(reading)


def fades_from(
    table: Table, columns: str | Sequence[str] | None, clear_sky_db: float | str | None
) -> Reading:
    timed = TimedTable(table, columns)
    if not timed.chosen:
        (choose_fades if clear_sky_db is None else choose_levels)(timed)
    fades = []
    for series in timed.series:
        clock = timed.clock(series)
        with timed.rows(series) as own:
            if clear_sky_db is None:
                fades.append(timing.levels(clock, _read_fade_db(timed, series, own)))
            else:
                fades.append(_fades_from_levels(timed, series, own, clear_sky_db))
    timed.report_repeated_times()
    frame = timing.to_frame([series.name for series in timed.series], fades, table.origin, hold=False)
    if looks_like_a_distribution(frame):
        raise table.origin.error(f"the times look like percentages of time. {DISTRIBUTION}")
    if not timed.chosen and clear_sky_db is None:
        frame = drop_parts(timed, frame)
    unit = "dB of attenuation"
    if clear_sky_db is not None:
        mark_lost_lock(frame, table.origin)
        unit = "dB under " + ("the dry-weather level" if clear_sky_db == "auto" else f"{clear_sky_db} dB")
    elif (frame < 0).any(axis=None) and not (frame > 0).any(axis=None):
        series = timed.series[int((frame < 0).any().argmax())]
        with timed.rows(series) as own:
            negative = _read_fade_db(timed, series, own) < 0
            own.refuse(negative, series.column, f"is negative, and no value is positive. {_gains(own)}")
    summary = summaries.of_series(frame, "fades", unit, "{:.3g} dB".format)
    return Reading(frame, table.origin, {"Time": timed.describe_time(), "Unit": unit}, summary)


def _gains(table: Table) -> str:
    remedy = levels_remedy(table.origin.options)
    return f"A fade is a loss, positive in rain. Does the file hold gains or signal levels? {remedy}"


def _read_fade_db(timed: TimedTable, series: Series, own: Table) -> Floats:
    origin, column = own.origin, series.column
    fade_db = read_measures(own, column, ("db",))
    if (fill := is_fill(fade_db)).any():
        origin.notice("fill values are taken as gaps", f"{fade_db[fill][0]:g} in {quote(series.name)}")
        fade_db = np.where(fill, np.nan, fade_db)
    known = fade_db[~np.isnan(fade_db)]
    if not len(known):
        return fade_db
    _check_meaning(timed, series, known)
    if known.mean() < 0:
        own.refuse(
            fade_db < GAIN_BELOW_DB, column, f"is negative, as its column is on average. {_gains(own)}"
        )
    own.refuse(fade_db <= MIN_FADE_DB, column, f"is too far below 0 dB for scintillation. {_gains(own)}")
    own.refuse(fade_db > MAX_FADE_DB, column, "is too large for a fade in dB. Empty the cell to mark a gap.")
    return fade_db


def _check_meaning(timed: TimedTable, series: Series, known_db: Floats) -> None:
    """Refuse a series whose name and values show something else; where they disagree, say so."""
    origin, name = timed.table.origin, quote(series.name)
    meaning = meaning_of(timed.wording(series))
    remedy = levels_remedy(origin.options)
    if meaning == "rain rate":
        raise origin.error(f"{name} is a rain rate, not a fade. Give the attenuation in dB.")
    if meaning in ("ratio", "level") and np.median(known_db) > CLEAR_BELOW_DB:
        raise origin.error(f"{name} is a signal level, not a fade. {remedy}")
    dips = looks_like_levels(known_db)
    if dips and meaning != "fade" and not timed.chosen:
        raise timed.ask(
            [series],
            f"is usually high and sometimes dips, as a signal level does. {remedy} If it is a fade, name it",
        )
    if dips or (known_db.min() > CLEAR_BELOW_DB and meaning != "fade" and np.ptp(known_db)):
        key = origin.options.key("clear_sky_db")
        origin.notice(
            f"a series that is not usually near 0 dB is read as a fade; for a signal level set {key}", name
        )


def _fades_from_levels(
    timed: TimedTable, series: Series, own: Table, clear_sky_db: float | str
) -> timing.Samples:
    values = {one.column for one in timed.series}
    others = [at for at in timed.beside_time if at not in values]
    level_db = read_levels(
        own, series.column, others, f"{timed.wording(series)} {timed.suffix(series).lower()}"
    )
    samples = timing.levels(timed.clock(series), level_db)
    if isinstance(clear_sky_db, str):
        fade_db = dry_level_db(timed.clock(series), samples.values) - samples.values
    else:
        fade_db = clear_sky_db - samples.values
        key = own.origin.options.key("clear_sky_db")
        known = level_db[np.isfinite(level_db)]
        usual_db = np.quantile(known, 0.75) if len(known) else clear_sky_db
        above = usual_db > clear_sky_db - MIN_FADE_DB
        if above or (len(known) and known.max() < clear_sky_db - LOST_LOCK_DB):
            raise own.origin.error(
                f"{quote(series.name)} is often at {usual_db:.3g} dB, well {'above' if above else 'below'} "
                f'the clear sky\'s {clear_sky_db:g} dB. Correct {key}, or set it to "auto".'
            )
        if len(known) and known.max() < clear_sky_db - CLEAR_BELOW_DB:
            own.origin.notice(f"the level never comes near the clear sky's; check {key}", quote(series.name))
    samples.values = np.maximum(fade_db, 0)
    return samples
