"""What a heading says beside its quantity and unit: a scale, a hemisphere or a time zone."""

import re
from typing import NamedTuple

_POWER = r"(?:10 ?(?:\^|\*\*) ?|1e)[-+]?\d\d?"
_WORDS = {
    "tenth": 0.1,
    "hundredth": 0.01,
    "thousandth": 1e-3,
    "thousand": 1e3,
    "million": 1e6,
    "billion": 1e9,
}
_PREFIXES = {"deci": 0.1, "centi": 0.01, "milli": 1e-3, "micro": 1e-6}
_SMALL_DECIBELS = {"cb": "0.1 db", "cdb": "0.01 db", "mdb": "0.001 db"}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–,", "-0123456789--.")
_SIZE_OF_A_STEP = re.compile(r"(?:[±<>≥≤]|\+/-|resolution|accuracy|precision)\W*$")
_DIRECTIONS = {
    "latitude": (r"n|north(ern)?|nord(lich)?e?|norte", r"s|south(ern)?|su[dlr]|s(ü|ue)d(liche?)?|zuid\w*"),
    "longitude": (
        r"e|east(ern)?|l?este?|(o|ö|oe|oo)st(liche?)?|ooster\w+",
        r"w|west(ern|liche?)?|wester\w+|ouest|oeste|ovest",
    ),
}
# Its group matches a minus sign, which is not a hyphen between words.
_SIGN = r"\+|\bpos(?:itive?|itif)?\b|(\bneg(?:ative?|atif)?\b|(?<![\w ])-|(?<= )-(?! )|-(?![\w ]))"
# An offset, a name in the IANA database, an abbreviation such as CET, or a word such as "local".
_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?i:(?:utc|gmt)(?:[ _]?(?:[-+]|plus|minus)?[ _]?\d\d?(?::?\d\d)?(?:\.\d+)?)?)"
    r"|[-+]\d\d:?\d\d\b|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
    r"|(?!DT|AT|LAST|SENT|TEST|UNIT|HOST|PKT)[A-Z]{1,3}T|MES?Z|MSK|WIB|Z|(?<=[_(\[])(?:cest?|[a-z][sde]t)$"
    r"|(?i:local|lokal\w*|ortszeit|locale|eastern|central|mountain|pacific))(?![a-z]|[A-Z](?![a-z]))"
)


class Scale(NamedTuple):
    """A factor in a heading. It is not `certain` if it may have been applied already, as in "rate x10"."""

    factor: float
    certain: bool
    text: str


def stated_scale(heading: str, unit: str) -> Scale | None:
    """The scale of "Es/N0 (0.1 dB)" or "traffic in thousands", where `unit` is a pattern for the unit."""
    text = re.sub(
        r"(?<=[(\[])(cb|[cm]db)(?=[)\]])",
        lambda unit: _SMALL_DECIBELS[unit[0]],
        plain_digits(heading).lower(),
    )
    start, before_unit = r"(?<![^\W_])(?<![./^])", rf"(?=[ _]?(?:{unit})(?![a-z]))"
    if found := re.search(rf"(?:(?<=[(\[_])|\bin |(?<= )(?=\w+ths))({'|'.join(_WORDS)})s?(?: of)?\b", text):
        return Scale(_WORDS[found[1]], True, found[0])
    if found := re.search(rf"{start}({'|'.join(_PREFIXES)})-?{before_unit}", text):
        return Scale(_PREFIXES[found[1]], True, found[0])
    for pattern in (
        rf"{start}(?:[x×*] ?)?({_POWER}|0?\.0*1){before_unit}",  # 0.1 dB
        rf"{start}[x×*] ?(10+){before_unit}",  # x1000 bit/s
        rf"(?:(?<=[(\[])|(?<=\bin ))(0?\.\d+|1/[1-9]\d*){before_unit}",  # (1/4 dB), but not "port 1/4 bps"
        rf"(?<=[(\[])(?:[x×*] ?)?({_POWER}|0\.0*1|1/10+)(?=[)\]])",  # (1e6)
        r"(?<=[(\[])(10+)(?= ?(?:bit|byte|bps|db))",  # (1000 bit/s), but not a port's (10 Gbit/s)
    ):
        if (found := re.search(pattern, text)) and not _SIZE_OF_A_STEP.search(text[: found.start()]):
            return Scale(_number(found[1]), True, found[0]) if _number(found[1]) else None
    # "snr_x10", "dB/10" and "latitudeE7" do not say which way the factor goes.
    loose = rf"(?:(?:{start}|(?<=db))x|[×*]|(?:{unit})\)? ?/) ?({_POWER}|10+)(?![\d.]| ?(?:s|m|h|d)\w*)"
    found = re.search(loose, text) or re.search(r"(?:lat|lon|lng|long|itude|deg)_?(e[5-7])$", text)
    return Scale(_number(found[1]), False, found[0]) if found else None


def plain_digits(heading: str) -> str:
    return re.sub(r"10(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^", heading).translate(_SUPERSCRIPTS)


def _number(text: str) -> float:
    top, _, bottom = re.sub(r"^(10 ?[*^]+ ?|e)", "1e", text).partition("/")
    return float(top) / float(bottom or 1)


def divisor(heading: str, unit: str) -> float:
    """What to divide by, for a quantity such as dB or degrees that is only ever stored in smaller steps."""
    scale = stated_scale(heading, unit)
    return max(scale.factor, 1 / scale.factor) if scale else 1.0


def stated_hemisphere(heading: str, axis: str) -> tuple[int, bool]:
    """-1 if positive values are south or west, else 1; and whether the heading says so with a sign."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_|['’]s\b", " ", heading).lower()
    forward, backward = _DIRECTIONS[axis]
    named = [-1 if found[1] else 1 for found in re.finditer(rf"\b(?:({backward})|{forward})\b", text)]
    if named and (sign := re.search(_SIGN, text)):
        return named[0] * (-1 if sign[1] else 1), True
    return max(named, default=1), False


def stated_zones(heading: str) -> list[str]:
    """Each time zone that the heading names. "Local" only counts where it names no other."""
    zones = list(dict.fromkeys(found[0] for found in _ZONE.finditer(plain_digits(heading))))
    offsets = [zone for zone in zones if re.search(r"[-+] ?\d", zone)]
    return offsets or [zone for zone in zones if not re.match("(?i)lo[ck]al|orts", zone)] or zones
