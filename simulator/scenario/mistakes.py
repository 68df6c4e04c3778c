"""Turns pydantic's findings into one message in the scenario's own terms."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST_SHOWN = 5
_PHRASES = {
    "Input should be": "must be",
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    "greater than": "above",
    "a valid integer": "a whole number",
    "a valid number": "a number",
    "a valid string": "text in quotes",
    "a valid tuple": "a list",
    "a valid dictionary": "a table",
}


def known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key, tables included."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
                yield from known_keys(kind, f"{prefix}{name}.")


def unknown_key(key: str, model: type[BaseModel]) -> str:
    typed = re.sub(r"\[\d+\]", "", key).lower()
    typed_table, _, typed_name = typed.rpartition(".")

    def likeness(known: str) -> float:
        table, _, name = known.rpartition(".")
        same_table = SequenceMatcher(None, typed_table, table).ratio()
        # The right name in the wrong table, or a name without its unit, is the likeliest slip.
        bonus = 0.5 * (name == typed_name) + 0.3 * name.startswith(typed_name)
        return SequenceMatcher(None, typed_name, name).ratio() + 0.4 * same_table + bonus

    return f"unknown key {key}; did you mean {max(known_keys(model), key=likeness)}?"


def describe(error: ValidationError, model: type[BaseModel]) -> str:
    findings: dict[str, str] = {}
    for finding in error.errors():
        key = _key(finding["loc"])
        findings.setdefault(key, _sentence(key, finding, model))
    return "\n".join(list(findings.values())[:_MOST_SHOWN])


def _key(location: tuple[int | str, ...]) -> str:
    # pydantic adds the member of a union that failed, such as "str", to the location.
    parts = [part for part in location if part not in ("str", "int", "[key]")]
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")


def _sentence(key: str, finding: Any, model: type[BaseModel]) -> str:
    kind, value = finding["type"], finding["input"]
    if kind == "extra_forbidden":
        is_table = isinstance(value, dict) and value and "." not in key
        return unknown_key(f"{key}.{next(iter(value))}" if is_table else key, model)
    if kind == "missing":
        return f"{key} is missing"
    if kind == "value_error":
        reason = str(finding["ctx"]["error"])
        return f"{key}{' ' if reason.startswith('must') else ': '}{reason}" if key else reason
    if kind == "model_type":
        inside = [known for known in known_keys(model) if known.startswith(f"{key}.")]
        example = f" of keys such as {inside[0]}" if inside else ""
        return f"{key} must be a table{example}, not {value!r}"
    if kind == "tuple_type" and key == "events":
        return "events is a list of tables; head each with [[events]], in double brackets"
    if kind in ("too_short", "string_too_short"):
        return f"{key} must not be empty"
    reason = finding["msg"].split(", unable")[0].split(", got")[0]
    for theirs, ours in _PHRASES.items():
        reason = reason.replace(theirs, ours)
    return f"{key} {reason}, not {value!r}"
