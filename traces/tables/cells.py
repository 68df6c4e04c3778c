"""What a cell looks like: a gap, a number, a date, a time of day, or text."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fairbeam.traces.tables.table import matches, words

# Patterns for Arrow's RE2, which compiles one at each call: Unicode classes would cost milliseconds.
LETTER = "[a-zà-ÿ]"
SPACE = "[\\s\xa0\u202f\u2009]"
GAP = r"[-+]?nan|null|none|nil|undefined|unknown|missing|no data|<?n/?a>?|n\.a\.|#n/?[av]|nat|u|\\n|\?|[-–—]+"
GROUPING = "[ '’\xa0\u202f\u2009]"
DIGITS = rf"(?:\d{{1,3}}(?:{GROUPING}\d{{3}})+|\d+)"
NUMBER = rf"[-+−]?(?:{DIGITS}(?:[.,]\d+)*[.,]?|[.,]\d+)(?:e[-+−]?\d+)?"
UNIT = (
    r"(?:[kmgt]|kilo|mega|giga)?i?(?:b|o|bits?|bytes?|octets?)(?:ps|/\w+)?"
    r"|[kmgt]|%|[mµun]?s|db(?:[imw]|hz)?|deg|min|h|pps|p/s"
)
DEGREES = (
    rf"[nsewo]?\s*[-+−]?\d[\d.,]*(?:{SPACE}*[°º˚d](?:[\d.,'′’´\"″”ms]|{SPACE})*[a-z]*|[\d.,\s:-]*[nsewo])"
    r"|[nsew]\s*\d[\d.,\s:]*|-?\d{1,3} \d\d?(?: \d\d?(?:[.,]\d+)?|\.\d+)"
)
POINT = r"point\s*z?\s*\(.*\)|[(\[]?-?\d+\.\d+\s*[,; ]\s*-?\d+\.\d+[)\]]?"
CLOCK = rf"\d{{1,2}}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{SPACE}*[ap]\.?m\.?)?"
MONTH = (
    r"(?:jan|f[eé][bv]|m[aä][ryig]|m[ra][zta]|mei|a[pbv]r|ju[nli]|a[ugo][goûu]|se[pt]|o[ckut]t|nov|d[eéi][cz]"
    rf"|ene|gen|giu|lug){LETTER}*\.?"
)
DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|\d{8}t\d{4,6}|\d+ days?"
    r"|\d{4}年\d\d?月\d\d?日|\d{14}z"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{MONTH}[-/, ]*(?:de )?\d{{2,4}}"
    rf"|{MONTH}[-/ ]+\d\d?(?:st|nd|rd|th)?,?[-/ ]+\d+"
)
AFTER_DAY = (
    rf"(?:[t_:,.]?{SPACE}*\d\d?[:.h]\d\d|:\d\d|[\s,]+(?:[-–@]|at|to|um|à)\s)(?:[\w:.,+/()–-]|{SPACE})*"
    r"|[tz.]|\s\d\d?\s*[ap]m|[t ]\d\d|[_ ](?:[01]\d|2[0-3])-?[0-5]\d(?:-?[0-5]\d)?"
)
# Year first, the order is beyond doubt, so any marks may stand between the fields, or none.
YEAR_FIRST = (
    r"(?P<year>(?:19|20)\d\d)[-_/.: ]?(?P<month>[01]\d)[-_/.: ]?(?P<day>[0-3]\d)[-_t: ]+"
    r"(?P<hour>[0-2]\d)[-_.:h ]?(?P<minute>[0-5]\d)(?:[_.:m]?(?P<second>[0-6]\d)s?)?"
)
NO_YEAR = rf"(?:\d\d?[-/]\d\d?|\d\d?\.\d\d?\.|\d\d?\.?[-/ ]?{MONTH}|{MONTH}[-/ ]+\d\d?),?\s+{CLOCK}"
DATE = (
    rf"\[?(?:(?:{LETTER}+\.?,?\s+)?(?:(?:{DAY})(?:{AFTER_DAY})?|{NO_YEAR})|{CLOCK},?\s+(?:{DAY})"
    rf"|{YEAR_FIRST}(?:[-_.,:]\d+)*(?:z| ?utc|[-+]\d\d:?\d\d)?)\]?"
)
_OCTET = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
# IPv4 with any port or prefix length, MAC, and IPv6.
ADDRESS = (
    rf"{_OCTET}(?:\.{_OCTET}){{3}}(?:[:/]\d+|\.\d{{4,5}})?|[\da-f]{{2}}(?::[\da-f]{{2}}){{5}}"
    r"|[\da-f]{2}(?:-[\da-f]{2}){5}|[\da-f]{4}(?:\.[\da-f]{4}){2}|[\da-f:]*::[\da-f:]*|(?:[\da-f]+:){7}[\da-f]+"
)
TIME_OF_DAY = rf"{CLOCK}(?:\s*(?:[-–+]|to)\s*{CLOCK}|\s*[a-z]{{1,4}})?"

TIME_WORDS = frozenset(
    """time times timestamp datetime date ts epoch unixtime unix elapsed clock utc zeit zeitstempel zeitpunkt
    uhrzeit datum heure temps horodatage horodate fecha hora tiempo tempo ora orario tijd tijdstip czas tid
    timestamps tstamp mjd jd datenum hhmm hhmmss aika cas ido время дата""".split()  # noqa: SIM905
)
# These name a time only when they are the whole name: "rate per second" does not.
BARE_TIME_WORDS = frozenset(
    """t s sec secs second seconds sekunden ms min minute minutes h hour hours day days interval period start
    end from to offset when dt""".split()  # noqa: SIM905
)
UNIT_SECONDS = {
    word: seconds
    for seconds, spellings in {
        1e-9: "ns nanoseconds",
        1e-6: "us μs microseconds",
        1e-3: "ms msec millis milliseconds",
        1: "s sec secs second seconds sekunden",
        60: "min mins minute minutes minuten",
        3600: "h hr hrs hour hours stunde stunden",
        86400: "d day days tage",
    }.items()
    for word in spellings.split()
}


class Kind(IntEnum):
    EMPTY = 0
    GAP = 1
    TEXT = 2
    NUMBER = 3
    CLOCK = 4
    DATE = 5


# The first that fits decides. The plain forms come first, since they settle most columns cheaply.
TESTS = (
    (Kind.NUMBER, r"-?\d+(?:\.\d+)?"),
    (Kind.EMPTY, ""),
    (Kind.DATE, r"\d{4}-\d\d-\d\d[ t]\d\d:\d\d[\d:.+z-]*"),
    (Kind.GAP, GAP),
    (Kind.TEXT, rf"\D*|{ADDRESS}"),
    (Kind.DATE, DATE),
    (Kind.CLOCK, TIME_OF_DAY),
    (Kind.NUMBER, rf"{NUMBER}(?:{SPACE}*(?:{UNIT}))?|{DEGREES}|{POINT}"),
)


def kinds(cells: pa.Array) -> NDArray[np.int8]:
    found = np.full(len(cells), Kind.TEXT, dtype=np.int8)
    open_rows = np.arange(len(cells))
    for kind, pattern in TESTS:
        if len(open_rows):
            fits = matches(cells, pattern)
            found[open_rows[fits]] = kind
            if fits.any():
                cells, open_rows = cells.filter(~fits), open_rows[~fits]
    return found


def usual_kind(found: NDArray[np.int8]) -> Kind:
    """A column's kind. A third of its filled cells are enough, so that a short column can hold a mistake."""
    counts = np.bincount(found, minlength=len(Kind))
    best = max((Kind.DATE, Kind.CLOCK, Kind.NUMBER), key=lambda kind: counts[kind])
    if counts[best] and 2 * counts[best] >= counts[Kind.TEXT]:
        return best
    return Kind.TEXT if counts[Kind.TEXT] else Kind.GAP if counts[Kind.GAP] else Kind.EMPTY


def names_a_time(name: str) -> bool:
    parts = words(name)
    return bool(parts) and (not TIME_WORDS.isdisjoint(parts) or BARE_TIME_WORDS.issuperset(parts))


def named_unit_s(name: str) -> float | None:
    return next((UNIT_SECONDS[word] for word in reversed(words(name)) if word in UNIT_SECONDS), None)
