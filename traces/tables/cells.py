"""What a cell looks like: a gap, a number, a date, a time of day, or text."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fairbeam.traces.tables.table import matches, words

GAP = r"[-+]?nan|null|none|nil|undefined|unknown|missing|no data|<?n/?a>?|n\.a\.|#n/?[av]|nat|u|\\n|\?|[-–—]+"
GROUPING = "[ '’\xa0\u202f\u2009]"
DIGITS = rf"(?:\d{{1,3}}(?:{GROUPING}\d{{3}})+|\d+)"
NUMBER = rf"[-+−]?(?:{DIGITS}(?:[.,]\d+)*[.,]?|[.,]\d+)(?:e[-+−]?\d+)?"
UNIT = r"[kmgt]?i?(?:b|o|bits?|bytes?|octets?)(?:ps|/\w+)?|[kmgt]|%|[mµun]?s|db[imw]?|deg|min|h|pps|p/s"
DEGREES = r"[nsewo]?\s*[-+−]?\d[\d.,]*(?:\s*[°º˚d][\d.,\s'′’´\"″”ms]*[nsewolz]?|[\d.,\s:-]*[nsewo])|[nsew]\s*\d[\d.,\s:]*"
POINT = r"point\s*z?\s*\(.*\)|[(\[]?-?\d+\.\d+\s*[,; ]\s*-?\d+\.\d+[)\]]?"
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?"
MONTH = r"(?:j[aāu]n|f[eé][bv]|m[aä][ryig]|m[ra][zt]|me[ie]|a[pbv]r|ju[li]|a[ugo][gsoû]|se[pt]|o[ckut]t|nov|d[eéi][cz]|ene|gen|giu|lug)\pL*\.?"
DATE = (
    r"(?:\pL{2,10}\.?,?\s+)?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|\d{8}t\d{4,6}|\d+ days?"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ](?:de )?{MONTH}[-/, ]+(?:de )?\d{{2,4}}|{MONTH}[-/ ]+\d\d?(?:st|nd|rd|th)?,?[-/ ]+\d+)"
    r"(?:[tz]|[t_:,.]?\s*\d\d?[:.h]\d\d[\w\s:.,+/()–-]*|:\d\d[\w\s:.+-]*|[\s,]+(?:[-–@]|at|to|um|à)\s[\w\s:.,+/()–-]*|\s\d\d?\s*[ap]m|[t ]\d\d|\.)?"
)
TIME_OF_DAY = rf"{CLOCK}(?:\s*(?:[-–+]|to)\s*{CLOCK}|\s*[a-z]{{1,4}})?"

TIME_WORDS = frozenset(
    """time times timestamp datetime date ts epoch unixtime unix elapsed clock utc zeit zeitstempel zeitpunkt
    uhrzeit datum heure temps horodatage horodate fecha hora tiempo tempo ora orario tijd tijdstip czas tid
    aika cas ido время дата""".split()  # noqa: SIM905
)
# These name a time only when they are the whole name: "rate per second" does not.
BARE_TIME_WORDS = frozenset(
    """t s sec secs second seconds sekunden ms min minute minutes h hour hours day days interval period start
    end from to offset""".split()  # noqa: SIM905
)


class Kind(IntEnum):
    EMPTY = 0
    GAP = 1
    TEXT = 2
    NUMBER = 3
    CLOCK = 4
    DATE = 5


PATTERNS = {
    Kind.NUMBER: rf"{NUMBER}(?:[\s\pZ]*(?:{UNIT}))?|{DEGREES}|{POINT}",
    Kind.CLOCK: TIME_OF_DAY,
    Kind.DATE: DATE,
    Kind.GAP: GAP,
    Kind.EMPTY: "",
}


def kinds(cells: pa.Array) -> NDArray[np.int8]:
    found = np.full(len(cells), Kind.TEXT, dtype=np.int8)
    for kind, pattern in PATTERNS.items():
        found[matches(cells, pattern)] = kind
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
