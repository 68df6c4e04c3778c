"""The settings that settle what a file leaves open."""

import codecs
import re
import zoneinfo
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from fairbeam.traces.wording import quote

DATE_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class Options:
    """`section` is the scenario's table that holds these keys, for messages; empty if not yet known."""

    section: str
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        self.order()
        self.zone()
        self.mark()
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError:
                raise self._unknown("encoding", "a name such as utf-8, cp1252 or cp850") from None

    def key(self, argument: str) -> str:
        """How each kind of user spells a setting."""
        flag = "column" if argument == "columns" else argument.replace("_", "-")
        if not self.section:
            return f"--{flag}"
        if self.section == "link":  # A scenario has no such keys for its MODCOD file.
            return f"{argument}= of read_modcods (or save the table alone, as CSV in UTF-8)"
        return f"{self.section}.{argument} ({argument}= in Python, --{flag} for inspect)"

    def order(self) -> str | None:
        """The date's fields as letters, such as "dmy"."""
        if self.date_order is None:
            return None
        spelt = re.sub("[-_ ]?first$", "-first", str(self.date_order).lower())
        order = DATE_ORDERS.get(spelt, spelt)
        if order not in DATE_ORDERS.values():
            raise self._unknown("date_order", '"day-first", "month-first" or "year-first"')
        return order

    def mark(self) -> str | None:
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise self._unknown("decimal", '"." or ","')
        return DECIMAL_MARKS.get(self.decimal or "")

    def zone(self) -> tzinfo | None:
        if self.timezone is None:
            return None
        if zone := zone_named(str(self.timezone).strip()):
            return zone
        raise self._unknown("timezone", 'a name such as "Europe/Berlin", or an offset such as "+01:00"')

    def _unknown(self, argument: str, wanted: str) -> ValueError:
        return ValueError(f"{self.key(argument)} is {quote(getattr(self, argument))}; it must be {wanted}.")


def zone_named(name: str) -> tzinfo | None:
    """The zone of an offset such as "UTC-5", or of a name in the IANA database."""
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([-+]) ?([01]?\d)(?::?([0-5]\d))?", name, re.IGNORECASE):
        east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(east if offset[1] == "+" else -east)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {known.lower(): known for known in zoneinfo.available_timezones()}.get(name.lower())
        return zoneinfo.ZoneInfo(known) if known else None
