"""Reading measured fades."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fairbeam.traces.readers import sampling
from fairbeam.traces.readers.reading import Reading, TimedTable, announce
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.numbers import read_measures
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import Series, has_series
from fairbeam.traces.tables.table import Table, words
from fairbeam.traces.wording import quote, some

# Scintillation lifts a signal above its clear-sky level now and then, but not by this much.
LEAST_FADE_DB = -3.0
GAIN_BELOW_DB = -1.0
MOST_FADE_DB = 500.0
OTHER_MEASURES = frozenset(
    """gain level power snr sinr cnr esno rssi dbm dbw dbi mm temperature temp humidity pressure wind
    elevation azimuth frequency ghz flag""".split()  # noqa: SIM905
)
GAINS = (
    "A fade is a loss, positive in rain: if the file holds gains, change their sign, and if it holds signal "
    "levels, subtract them from the clear-sky level."
)


def read_fades(
    path: Source,
    columns: str | Sequence[str] | None = None,
    *,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A frame of attenuation in dB: a column a site, a sorted UTC index, NaN in gaps.

    The arguments are those of `read_traffic`. A file of gains, negative in rain, is refused.
    """
    options = Options("weather", date_order, timezone, decimal, sheet, encoding)
    reading = fades_from(load_table(path, options, has_series), columns)
    announce(reading.origin)
    return reading.frame


def fades_from(table: Table, columns: str | Sequence[str] | None) -> Reading:
    timed = TimedTable(table, columns)
    if not timed.chosen:
        _choose_fades(timed)
    fades, lifted = [], []
    for series in timed.series:
        own = table if len(series.rows) == len(table) else table.take(series.rows)
        fade_db = read_measures(own, series.column, ("db",))
        known = fade_db[~np.isnan(fade_db)]
        if len(known) and known.mean() < 0:
            own.refuse(
                fade_db < GAIN_BELOW_DB, series.column, f"is negative, as its column is on average. {GAINS}"
            )
            lifted.append((own, series.column, fade_db))
        own.refuse(
            fade_db <= LEAST_FADE_DB, series.column, f"is too far below 0 dB for scintillation. {GAINS}"
        )
        own.refuse(
            fade_db > MOST_FADE_DB,
            series.column,
            "is too large for a fade in dB. Empty the cell to mark a gap.",
        )
        fades.append(sampling.levels(timed.clock(series), fade_db))
    frame = sampling.to_frame([series.name for series in timed.series], fades, table.origin, hold=False)
    if frame.isna().all(axis=None):
        raise table.origin.error(f"there is no value in {some(map(quote, frame.columns))}, only gaps.")
    if lifted and not (frame > 0).any(axis=None):
        own, column, fade_db = lifted[0]
        own.refuse(fade_db < 0, column, f"is negative, and no value is positive. {GAINS}")
    return Reading(frame, table.origin, {"Time": timed.describe_time(), "Unit": "dB of attenuation"})


def _choose_fades(timed: TimedTable) -> None:
    def parts(series: Series) -> tuple[str, ...]:
        return words(f"{timed.table.heading(series.column)} {series.label}")

    fades = [series for series in timed.series if OTHER_MEASURES.isdisjoint(parts(series))]
    if not fades:
        origin = timed.table.origin
        raise origin.error(
            f"{some(quote(series.name) for series in timed.series)} does not name a fade in dB. {GAINS} "
            f"To use a column as it is, name it in {origin.options.key('columns')}."
        )
    timed.keep([series for series in fades if "db" in parts(series)] or fades, "as not known to be fades")
