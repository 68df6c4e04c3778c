"""Units of traffic, as arguments, headers and cells spell them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from fairbeam.traces.tables.cells import UNIT_SECONDS
from fairbeam.traces.tables.qualifiers import plain_digits, stated_scale

CHOICES = (
    "bit/s, kbit/s, Mbit/s, Gbit/s or bytes/s; bits or bytes (in each interval); or counter (bytes so far)"
)
UNIT_START = r"(?:[kmgt]|kilo|mega|giga)?i?(?:bits?|bytes?|octets?|b)(?:ps|/s)?"
POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}

SPAN_SECONDS = UNIT_SECONDS | {"week": 7 * 86400, "month": 30 * 86400}
_SPAN = "|".join(sorted(SPAN_SECONDS, key=len, reverse=True))
_UNIT = re.compile(
    r"(?:(?P<prefix>kilo|mega|giga|tera|[kmgt])(?P<binary>i)?[- ]?)?"
    r"(?P<base>bits?|bytes?|octets?|b|(?<=[kmgt])o)"
    r"(?P<direction>[ _.-](?:in|out|rx|tx|sent|recv|received|transmitted))?"
    rf"(?:(?P<ps>ps)|(?:\s*/\s*|[ _.-]?(?:per|pro|par|por)[ _.-]?)(?:(?P<count>\d+)[ _]?)?(?P<span>{_SPAN})"
    r"|[ _.-]?(?P<second>second|sec)|[ _](?P<s>s)|(?P<each>(?:/|[ _]per[ _])(?:interval|sample|period)))?"
    r"(?![^\W\d_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    """One of it is so many `bits`: each second, in the row's interval, or since a counter started.

    An "amount" is bits that may be either of the last two.
    """

    kind: Literal["rate", "volume", "counter", "amount"]
    bits: float
    spelling: str = ""

    def describe(self, *, packets: bool) -> str:
        if self.kind == "volume":
            return f"{self.spelling} in each {'packet' if packets else 'interval'}"
        return self.spelling + " as a counter" * (self.kind == "counter" != self.spelling)

    def agrees_with(self, other: "Unit") -> bool:
        if "amount" in (self.kind, other.kind):
            return "rate" not in (self.kind, other.kind) and (
                self.bits == other.bits or "counter" in (self.kind, other.kind)
            )
        return (self.kind, self.bits) == (other.kind, other.bits)


def parse_unit(text: str) -> Unit | None:
    """The unit that is the whole of `text`."""
    text = unicodedata.normalize("NFKC", text).strip()
    if text.lower() in ("counter", "counters"):
        return Unit("counter", 8, "counter")
    found = _UNIT.fullmatch(text)
    return _unit(found) if found and not _case_is_lost(found, text) else None


def unit_in_name(name: str) -> Unit | None:
    """The one unit that a column's name states beyond doubt, with any scale that the name gives it."""
    scale = stated_scale(name, UNIT_START)
    if not (scale and scale.certain):
        return _unit_in_name(name)
    unit = _unit_in_name(re.sub(re.escape(scale.text), "", plain_digits(name), flags=re.IGNORECASE))
    return unit and replace(unit, bits=unit.bits * scale.factor, spelling=f"{scale.factor:g} {unit.spelling}")


def _unit_in_name(name: str) -> Unit | None:
    name = unicodedata.normalize("NFKC", name)
    starts = [m.start() for m in re.finditer(r"(?<![^\W_])[^\W\d_]|(?<=[a-z\d])(?:kB|[A-Z])", name)]
    units, end = [], 0
    for start in starts:
        found = _UNIT.match(name, start) or _UNIT.match(re.sub(r"(?<=[a-z])[A-Z].*", "", name[start:]))
        if start < end or not found:
            continue
        end = start + len(found[0])
        unit, before, after = _unit(found), name[:start], name[end:]
        bracketed = bool(re.search(r"[(\[]\s*(in )?$", before) and re.match(r"\s*[)\]]", after))
        if re.search(r"(?<![^\W_])\d+([.,]\d+)? ?$", before) and not re.search(r"[/_-]\d+ $", before):
            continue  # "10 Gbit/s uplink" gives a port's speed, not the unit.
        if unit.kind == "amount" and not bracketed:
            # "Site B" is a name, and monitors call their rates "Bits received".
            abbreviated = len(found["base"]) == 1
            if found["base"].lower().startswith("bit") and found["base"] != name:
                continue
            if abbreviated and not (found["prefix"] and found["base"] == "B" and before and not after):
                continue
        # In "downlinkThroughputBps" the capital only starts a word.
        camel = before[-1:].islower() and not found["prefix"] and found["base"] == "B"
        if camel or _case_is_lost(found, name):
            return None
        units.append(unit)
    rates = [unit for unit in units if unit.kind == "rate"] or units
    return rates[0] if len({(unit.kind, unit.bits) for unit in rates}) == 1 else None


def _case_is_lost(found: re.Match[str], text: str) -> bool:
    """In "MBPS", all in capitals, B may be either."""
    return found["base"] == "B" and text.isupper() and len(found[0]) > 2 and not found["binary"]


def _unit(found: re.Match[str]) -> Unit:
    base = found["base"]
    size = 1 if base == "b" or base.lower().startswith("bit") else 8
    bits = size * (1024 if found["binary"] else 1000) ** POWERS[(found["prefix"] or "")[:1].lower()]
    if found["span"]:
        return Unit(
            "rate", bits / (max(int(found["count"] or 1), 1) * SPAN_SECONDS[found["span"].lower()]), found[0]
        )
    if found["ps"] or found["second"] or found["s"]:
        return Unit("rate", bits, found[0])
    return Unit("volume" if found["each"] else "amount", bits, found[0])
