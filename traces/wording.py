"""Phrases that messages and notices share."""

from collections.abc import Iterable


def quote(text: object, width: int = 60) -> str:
    """A user's text, shortened, with its control codes escaped."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def some(items: Iterable[object], most: int = 8) -> str:
    """The first few of `items`, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 or noun.endswith("s") else "s")


def bit_rate(rate_bps: float) -> str:
    power = sum(rate_bps >= 1000**power for power in range(1, 5))
    return f"{rate_bps / 1000**power:.4g} {('', 'k', 'M', 'G', 'T')[power]}bit/s"


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size or seconds == size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
