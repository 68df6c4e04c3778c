"""Quantities as people write them, such as "500MHz". The end of a key's name says which unit it keeps."""

import re
from decimal import Decimal
from typing import Any

_QUANTITY = re.compile(r"([-+]?(?:\d+,\d{1,2}|\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,].*)")
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_BINARY_PREFIXES = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}

Units = dict[str, float]


def _prefixed(spellings: str, size: float = 1, prefixes: dict[str, int] = _PREFIXES) -> Units:
    return {prefix + unit: size * factor for prefix, factor in prefixes.items() for unit in spellings.split()}


_HERTZ = _prefixed("Hz")
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1, "km": 1000, "in": 0.0254, "ft": 0.3048}
_BYTES = _prefixed("B byte bytes", 1, _PREFIXES | _BINARY_PREFIXES) | _prefixed("b bit bits", 0.125)
_SECONDS = {"min": 60, "minute": 60, "h": 3600, "hour": 3600, "d": 86400, "day": 86400, "week": 7 * 86400}
_SECONDS |= {"mo": 30 * 86400, "month": 30 * 86400, "y": 365 * 86400, "year": 365 * 86400}
_RATES = _prefixed("bps b/s bit/s bits/s") | _prefixed("Bps B/s byte/s bytes/s", 8)
_RATES |= {
    f"{volume}{per}{time}": 8 * size / seconds
    for volume, size in _BYTES.items()
    for time, seconds in _SECONDS.items()
    for per in ("/", "per", "a")
}

# By the end of a key: what it measures, an example, its spellings, and the one in which it is kept.
_KINDS: dict[str, tuple[str, str, Units, str]] = {
    "hz": ("frequency", "500 MHz", _HERTZ, "Hz"),
    "ghz": ("frequency", "20 GHz", _HERTZ, "GHz"),
    "bps": ("rate", '30 Mbit/s" or "150 GB/month', _RATES, "bps"),
    "baud": ("symbol rate", "200 Msym/s", _prefixed("Bd baud sym/s symbol/s symbols/s sps"), "Bd"),
    "bytes": ("size", "150 kB", _BYTES, "B"),
    "w": ("power", "120 W", {"mW": 0.001, "W": 1, "kW": 1000, "watt": 1, "watts": 1}, "W"),
    "m": ("length", "74 cm", _METRES, "m"),
    "km": ("length", "80 km", _METRES, "km"),
    "k": ("temperature", "235 K", {"K": 1, "kelvin": 1}, "K"),
    "db": ("ratio in dB", "3 dB", {"dB": 1, "dB/K": 1, "dBi/K": 1, "dBc": 1}, "dB"),
    "dbi": ("gain", "42 dBi", {"dBi": 1, "dB": 1}, "dBi"),
    "dbw": ("power in dBW", "-126 dBW", {"dBW": 1}, "dBW"),
    "deg": ("number of degrees", "13 deg", {"deg": 1, "degree": 1, "degrees": 1, "°": 1}, "deg"),
}
_KINDS |= dict.fromkeys(
    ("share", "precision", "error", "off", "overhead"), ("fraction", "10 %", {"%": 0.01, "": 1}, "")
)


def in_own_unit(key: str, value: Any) -> Any:
    """The number that a quantity is in the unit of `key`. Any other value comes back as it is."""
    kind = _KINDS.get(re.split("[._]", key)[-1])
    quantity = kind and isinstance(value, str) and _QUANTITY.fullmatch(value.strip())
    if not kind or not quantity or re.fullmatch(r"[eE][-+]?\d+|_[\d_]+", quantity[2]):
        return value
    measure, example, units, own = kind
    number, unit = Decimal(quantity[1].replace(",", ".")), quantity[2].replace(" ", "")
    if own == "W" and unit.lower() in ("dbw", "dbm") and abs(number) < 1000:
        return 10 ** (float(number) / 10 - 3 * (unit.lower() == "dbm"))
    sizes = {size for spelling, size in units.items() if _could_be(unit, spelling)}
    size = units.get(unit) or (sizes.pop() if len(sizes) == 1 else None)
    if size is None:
        raise ValueError(f'must be a {measure} such as "{example}", not {value!r}')
    return float(number * Decimal(str(size)) / Decimal(str(units[own])))


def _could_be(typed: str, spelling: str) -> bool:
    """Case may be sloppy, but a small b is never a B, and MW is not mW."""
    if typed.lower() != spelling.lower() or typed == "MW":
        return False
    return not (re.search(r"B(ps|/s|$)", spelling) and "d" not in spelling and "B" not in typed)
