"""From readings of a local clock to UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Integers
from fairbeam.traces.tables.dates import DAY_S, SECOND_US, ZONE_HOURS
from fairbeam.traces.tables.options import zone_named
from fairbeam.traces.tables.qualifiers import stated_zones
from fairbeam.traces.tables.table import Table, distinct, words
from fairbeam.traces.tables.times import Times
from fairbeam.traces.wording import quote, some

ZONE_COLUMN = re.compile(r"time ?zone|tz|zeitzone|utc offset")
ZONE_TITLE = re.compile(
    r"(?i)(?:time ?zone|zeitzone|\b(?:times?|timestamps?) (?:are )?in\b|\((?=(?:utc|gmt)[-+]))(.*)"
)


def local_zone(table: Table, times: Times) -> tzinfo | None:
    """The zone of times without an offset: the setting, or else what the header, a title or a column says."""
    if times.absolute.all():
        return None
    texts = [table.heading(at) for at in times.columns]
    texts += [found[1] for title in table.titles if (found := ZONE_TITLE.search(title))]
    for at, name in enumerate(table.names):
        texts += distinct(table.columns[at])[0][:10] if ZONE_COLUMN.fullmatch(" ".join(words(name))) else []
    names = stated_zones(" ".join(texts))
    names = names or [
        word for word in re.findall(r"\b(?!Time|Date)[A-Z][a-z]+", texts[0]) if word in _cities()
    ]
    stated = {_stated_zone(name) for name in names}
    origin, said = table.origin, some(map(quote, names))
    if given := origin.options.zone():
        start = datetime(1970, 1, 1) + timedelta(microseconds=int(times.stamps_us[0]))
        if len(stated) == 1 and any(
            zone and zone.utcoffset(start) != given.utcoffset(start) for zone in stated
        ):
            origin.notice(f"the file gives its time zone as {said}, but the setting, {given}, is used")
        return given
    if len(stated) > 1 or None in stated:
        raise origin.error(
            f"the time zone is given as {said}, which is ambiguous. "
            f'Set {origin.options.key("timezone")} to a name such as "Europe/London", or to "UTC".'
        )
    return stated.pop() if stated else None


@cache
def _cities() -> set[str]:
    return {zone.rpartition("/")[2] for zone in available_timezones() if re.match("A|Europe", zone)}


def _stated_zone(name: str) -> tzinfo | None:
    if name.lower() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[name.lower()]))
    return None if name.isalpha() else zone_named(name)


def to_utc(table: Table, times: Times, zone: tzinfo | None, rows: Integers) -> Integers:
    """One series' times in UTC. The order of its rows tells the two passes of a repeated hour apart."""
    stamps, local = times.stamps_us[rows], ~times.absolute[rows]
    options, column = table.origin.options, times.columns[0]
    if zone is None and local.any() and not local.all():
        remedy = f"Set {options.key('timezone')}."
        table.take(rows).refuse(local, column, f"has no offset from UTC, though other rows do. {remedy}")
    if zone is None or not local.any():
        return stamps
    clock = pd.DatetimeIndex(stamps.astype("datetime64[us]"))
    summer, winter = (
        clock.tz_localize(zone, ambiguous=np.full(len(clock), flag), nonexistent="NaT")
        for flag in (True, False)
    )
    if (missing := local & summer.isna()).any():
        remedy = f"Check {options.key('timezone')}."
        table.take(rows).refuse(
            missing, column, f"does not exist in {zone}, whose clocks skip that hour. {remedy}"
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
