"""Reading dates and times of day that are written out."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.traces.tables.cells import CLOCK, SPACE, YEAR_FIRST
from fairbeam.traces.tables.options import DATE_ORDERS
from fairbeam.traces.tables.table import Table, distinct, flags, is_filled, matches, words

SECOND_US = 1_000_000
DAY_S = 86400
EPOCH = date(1970, 1, 1)
NOT_A_TIME = "is not a date and time. Write it like 2026-01-31 14:30:00, or remove the row."

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|maa|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug"),
    *("aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[cz]|dic"),
)
# Only abbreviations that have one meaning: CST, IST and BST have several.
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2},
    **{"eest": 3, "msk": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
STAMP = (
    r"^(?:(?P<date>.*?)(?:[\s,_@]+|t|:)(?:- |at |um |à )?)??"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?P<tail>.*)$"
)
RESPELLINGS = (
    (r"^\[(.*)\]$", r"\1"),
    (rf"^({CLOCK}),? (.*\d[-/. ].*\d)$", r"\2 \1"),
    (r"^(\d{8})(\d{6}z)$", r"\1t\2"),
    (r"^(\d\d?[-/.]\d\d?[-/.]\d+)[_ ](\d\d)[-.]?(\d\d)[-.]?(\d\d)?$", r"\1 \2:\3:\4"),
    (r"^(\S{8,10}[t_ -]\d\d)-(\d\d)-(\d\d)", r"\1:\2:\3"),
    (rf"^{YEAR_FIRST}", r"\1-\2-\3 \4:\5:\6"),
    (r"( \d\d:\d\d):(\D|$)", r"\1\2"),
    (r"( \d\d?:\d\d:\d\d)[:_](\d{3})", r"\1.\2"),
    (r"^(\S+ \d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
    (r"^(\S+ \d\d?)[.h](\d\d)$", r"\1:\2"),
    (r"^([^:]+ \d\d?)(\s*[ap]m)$", r"\1:00\2"),
    (r"^(\d{4}-\d\d-\d\d[t ]\d\d)$", r"\1:00"),
    (r"^([^:]+?)(\s+(-|–|to)\s+[^:]+)?$", r"\1 00:00"),
)
# What needs no respelling: a clock with colons, alone or after a date that is set off from it.
USUAL = r"(?:[^:\[]*[-/. ][^:]*[ t])?\d\d?:\d\d(?::\d\d)?(?:[.,+z-].*| [^\d].*)?"
RANGE_END = re.compile(r"\s*(?:[-–]\s|–|to\s|bis\s|/|-(?=\d\d?:\d\d:|\d\d?:\d\d\s*[ap]m|\d+[-/.]\d+[-/.])).*")
OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+])(\d\d?)(?::?(\d\d))?(?:\s*[(\[].*|\s+[a-z]+)?")

Stamps = tuple[Integers, Flags]


def read_dates(table: Table, column: int, cells: pa.Array) -> Stamps:
    """Microseconds from 1970, and whether each is UTC already or still a reading of the local clock."""
    may_be_range = matches(cells[:1], r".*[t ]\d\d:\d\d-\d\d:\d\d").any()
    for zone in () if may_be_range else (None, "UTC"):
        try:
            cells[:1].cast(pa.timestamp("us", zone))
            stamps = cells.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy()
            return stamps, np.full(len(cells), zone is not None)
        except pa.ArrowInvalid:
            continue

    cells = pc.utf8_lower(pc.replace_substring_regex(cells, f"{SPACE}+", " "))
    if not matches(cells, USUAL).all():
        for pattern, replacement in RESPELLINGS:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    parts = pc.extract_regex(cells, STAMP)
    table.refuse(flags(parts.is_null()), column, NOT_A_TIME)
    field = {name: parts.field(name) for name in ("date", "hour", "minute", "second", "half", "tail")}
    clock_s = _seconds_of_day(table, column, field)

    tails, tail = distinct(field["tail"])
    years = [re.search(r"(?:^|\s)((?:19|20)\d\d)$", RANGE_END.sub("", text)) for text in tails]
    if any(years):  # "Mon Jan 5 10:00:00 UTC 2026"
        year = pa.array([found[1] if found else "" for found in years]).take(tail)
        field["date"] = pc.binary_join_element_wise(field["date"], year, " ")
        tails = [text[: found.start()] if found else text for text, found in zip(tails, years, strict=True)]
    east_s = _offsets_s(table, column, tails, tail, clock_s)

    texts, which = distinct(field["date"])
    if texts == [""]:
        days = _days_passed(clock_s)
    elif any(_fields(text)[0] for text in texts):
        days = _days(table, column, texts, which)[which]
    else:
        days = _days_without_year(table, column, texts, which)
    within_us = np.round((clock_s - np.nan_to_num(east_s)) * SECOND_US).astype(np.int64)
    return days * (DAY_S * SECOND_US) + within_us, ~np.isnan(east_s)


def _seconds_of_day(table: Table, column: int, field: dict[str, pa.Array]) -> Floats:
    hour, minute = (field[name].cast(pa.float64()).to_numpy() for name in ("hour", "minute"))
    second = (
        pc.utf8_lpad(pc.replace_substring(field["second"], ",", "."), 1, "0").cast(pa.float64()).to_numpy()
    )
    morning, evening = flags(pc.equal(field["half"], "a")), flags(pc.equal(field["half"], "p"))
    dated = is_filled(field["date"])
    wrong = (minute > 59) | (second >= 61) | (morning & (hour > 12)) | (dated & (hour + minute / 60 > 24))
    table.refuse(wrong, column, NOT_A_TIME)
    hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
    return hour * 3600 + minute * 60 + second


def _offsets_s(table: Table, column: int, tails: list[str], tail: Integers, clock_s: Floats) -> Floats:
    """How far east of UTC each row's clock is, or NaN where it does not say."""
    east_s = np.full(len(tails), np.nan)
    for at, text in enumerate(RANGE_END.sub("", text).strip() for text in tails):
        if offset := OFFSET.fullmatch(text):
            east_s[at] = int(offset[1] + "1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
        elif text.strip("()") in ZONE_HOURS:
            east_s[at] = ZONE_HOURS[text.strip("()")] * 3600
        elif not re.fullmatch(r"[a-z/_() ]*", text):
            table.refuse(tail == at, column, NOT_A_TIME)
        elif text not in ("", "h", "uhr") and table.origin.options.timezone is None:
            remedy = f'Set {table.origin.options.key("timezone")} to a name such as "Europe/London".'
            table.refuse(tail == at, column, f"has an ambiguous time zone. {remedy}")
    # In "10:00-10:05" the second part moves with the clock, which an offset does not.
    if len(tails) > 1 and (east_s <= 0).all():
        length_s = (-east_s[tail] - clock_s // 60 * 60) % DAY_S
        if len(tails) > 4 or (length_s == length_s[0]).all():
            east_s[:] = np.nan
    return east_s[tail]


def _days_passed(clock_s: Floats) -> Integers:
    """For times without dates: a step of more than half a day has crossed midnight."""
    steps_s = np.diff(clock_s, prepend=clock_s[0])
    forward = np.sign((steps_s + DAY_S / 2) % DAY_S - DAY_S / 2).sum() >= 0
    days = np.cumsum(
        np.where(steps_s < -DAY_S / 2, 1, 0) if forward else np.where(steps_s > DAY_S / 2, -1, 0)
    )
    return days - days.min()


def _days(table: Table, column: int, texts: list[str], which: Integers) -> Integers:
    """Days from 1970 of each different date, in the one order of fields that fits them all."""
    options = table.origin.options
    fields = [_fields(text) for text in texts]
    given = options.order()
    orders = [given] if given else ["dmy", "mdy"]
    short = [parts for parts, order in fields if order is None and len(parts[2]) <= 2]
    # With two-digit years, a "year" that changes more often than the "day" gives 26-01-31 away.
    if not given and short and len({p[2] for p in short}) > max(len({p[at] for p in short}) for at in (0, 1)):
        orders.append("ymd")
    readings = {
        order: np.array([_day(parts, own or order) for parts, own in fields], dtype=float) for order in orders
    }
    fitting = [days for days in readings.values() if not np.isnan(days).any()]
    choices = " or ".join(f'"{name}"' for name, order in DATE_ORDERS.items() if order in orders)
    if not fitting:
        best = min(readings.values(), key=lambda days: np.isnan(days)[which].sum())
        at = int(np.isnan(best).argmax())
        if any(not np.isnan(_day(fields[at][0], fields[at][1] or order)) for order in DATE_ORDERS.values()):
            remedy = f"Write all dates in one order, and give it as {options.key('date_order')}."
            table.refuse(which == at, column, f"does not fit the order of day and month in use. {remedy}")
        table.refuse(which == at, column, NOT_A_TIME)
    differs = np.any([days != fitting[0] for days in fitting], axis=0)
    table.refuse(
        differs[which],
        column,
        "could have the day or the month first, and no other row shows which. "
        f"Set {options.key('date_order')} to {choices}.",
    )
    return fitting[0].astype(np.int64)


def _days_without_year(table: Table, column: int, texts: list[str], which: Integers) -> Integers:
    """Days from 1970, or from the leap year 1972 if need be. A step back of half a year is a new year."""
    year = (
        1972 if any(re.search(r"29\D+0?2\b|\b0?2\D+29|29\W*fe|fe\w+\W*29", text) for text in texts) else 1970
    )
    if table.origin.options.order() == "ymd":
        dated = [f"{year} {text}" for text in texts]
    else:
        dated = [f"{text} {year}" for text in texts]
    days = _days(table, column, dated, which)[which]
    years = np.cumsum(-np.round(np.diff(days, prepend=days[0]) / 365)).astype(np.int64)
    table.origin.notice(f"the dates have no year, and are placed in {year}")
    return days + (years - years.min()) * (366 if year == 1972 else 365)


def _fields(text: str) -> tuple[list[str], str | None]:
    """A date's three numbers, and their order if the date itself shows it."""
    if elapsed := re.fullmatch(r"(\d+) days?", text):
        return [elapsed[1]], "elapsed"
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return list(compact.groups()), "ymd"
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 3:
        return numbers, "ymd" if len(numbers[0]) == 4 else None
    # The last such word, since Tuesday is "mar" in three languages.
    names = re.findall(r"[a-z]+", " ".join(words(text)))
    months = [number for name in names for number, start in enumerate(MONTHS, 1) if re.match(start, name)]
    if len(numbers) != 2 or not months:
        return [], "dmy"
    return [numbers[0], str(months[-1]), numbers[1]], "ymd" if len(numbers[0]) == 4 else "dmy"


def _day(parts: list[str], order: str) -> float:
    if order == "elapsed":
        return int(parts[0])
    try:
        year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
        if len(parts[order.index("y")]) == 2:
            year += 2000 if year < 70 else 1900
        return (date(year, month, day) - EPOCH).days if year >= 1900 else np.nan
    except (ValueError, IndexError, OverflowError):
        return np.nan
