"""Lengths of time as people write them."""

import re
from datetime import time, timedelta
from fractions import Fraction

MICROSECOND = timedelta(microseconds=1)
_SECOND_US = 10**6
_DAY_US = 86_400 * _SECOND_US
_UNITS_US = {
    "y": 365 * _DAY_US,
    "d": _DAY_US,
    "h": 3600 * _SECOND_US,
    "min": 60 * _SECOND_US,
    "s": _SECOND_US,
    "ms": 1000,
    "us": 1,
}
_SPELLINGS = {
    "y": "yr yrs year years",
    "d": "day days",
    "h": "hr hrs hour hours",
    "min": "m mins minute minutes",
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "µs microsecond microseconds",
}
_WORDS_US = {word: _UNITS_US[unit] for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_WORDS_US |= dict.fromkeys(("w", "wk", "week", "weeks"), 7 * _DAY_US)

# A comma before three digits may mark thousands, so it is not taken for a decimal comma.
_TERM = re.compile(r"(\d+,\d{1,2}|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-zµ]+)(?:[\s,]|and)*")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_LONGEST_US = 10_000 * _UNITS_US["y"]


def parse_duration(value: object) -> timedelta:
    """Read "10s", "1h30min", "2 days" or "01:30:00". A bare number has no unit, so only 0 is taken."""
    if isinstance(value, timedelta):
        if value < timedelta(0):
            raise ValueError("a length of time cannot be negative")
        return timedelta(microseconds=value // MICROSECOND)
    text = (value.isoformat() if isinstance(value, time) else str(value)).strip()
    if text.startswith("-"):
        raise ValueError(f"a length of time cannot be negative, as {text!r} is")
    if re.fullmatch(r"\d+\.?\d*", text):
        if float(text):
            raise ValueError(f'{text} has no unit; write it as "{text}s", or with ms, min, h, d or y')
        return timedelta(0)
    if clock := _CLOCK.fullmatch(text):
        text = "{}h{}min{}s".format(*clock.groups())
    terms = _TERM.findall(text.lower())
    may_mean_months = re.search(r"\d\s*M(?![A-Za-z])", text)
    if (
        may_mean_months
        or not terms
        or _TERM.sub("", text.lower())
        or any(w not in _WORDS_US for _, w in terms)
    ):
        raise ValueError(
            f'{text!r} is not a length of time; write it like "10s", "1h30min" or "2 days" '
            "(units: ms, s, min, h, d, y)"
        )
    total_us = sum(Fraction(number.replace(",", ".")) * _WORDS_US[word] for number, word in terms)
    if total_us > _LONGEST_US:
        raise ValueError(f"{text!r} is past the limit of {format_duration(_LONGEST_US * MICROSECOND)}")
    return round(total_us) * MICROSECOND


def format_duration(duration: timedelta) -> str:
    """The exact text, such as "1h30min", that `parse_duration` reads back."""
    left_us = duration // MICROSECOND
    text = ""
    for unit, unit_us in _UNITS_US.items():
        count, left_us = divmod(left_us, unit_us)
        if count:
            text += f"{count}{unit}"
    return text or "0s"


def periods_until(moment: timedelta, period: timedelta) -> int:
    """The index of the first period that starts at or after `moment`."""
    return -(-moment // period)
