"""From readings of a local clock to UTC."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairbeam.traces.tables.dates import DAY_S, SECOND_US
from fairbeam.traces.tables.table import Table
from fairbeam.traces.tables.times import Times


def to_utc(table: Table, times: Times, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """One series' times in UTC. The order of its rows tells the two passes of a repeated hour apart."""
    stamps, local = times.stamps_us[rows], ~times.absolute[rows]
    options, column = table.origin.options, times.columns[0]
    zone = options.zone()
    if zone is None and local.any() and not local.all():
        mend = f"Set {options.key('timezone')}."
        table.take(rows).refuse(local, column, f"has no offset from UTC, though other rows do. {mend}")
    if zone is None or not local.any():
        return stamps
    clock = pd.DatetimeIndex(stamps.astype("datetime64[us]"))
    summer, winter = (
        clock.tz_localize(zone, ambiguous=np.full(len(clock), flag), nonexistent="NaT")
        for flag in (True, False)
    )
    if (missing := local & summer.isna()).any():
        mend = f"Check {options.key('timezone')}."
        table.take(rows).refuse(
            missing, column, f"does not exist in {zone}, whose clocks skip that hour. {mend}"
        )
    early, late = np.minimum(summer.asi8, winter.asi8), np.maximum(summer.asi8, winter.asi8)
    twice = np.flatnonzero(local & (early != late))
    if stamps[0] > stamps[-1]:
        twice = twice[::-1]
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(stamps[twice])) > DAY_S * SECOND_US) + 1):
        steps = np.diff(stamps[night])
        turns = np.flatnonzero(steps <= 0)
        # Rows sorted by the clock hold both passes side by side, and the second of each pair is the later.
        second = night[turns + 1] if not (steps < 0).any() else night[np.argmax(steps < 0) + 1 :]
        early[second] = late[second]
    return np.where(local, early, stamps)
