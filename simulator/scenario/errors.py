"""Turns pydantic's findings into one message in the scenario's own terms."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST_SHOWN = 5
_NEAR = 0.75
_UNIT = re.compile(r"_([kmg]?hz|[kmg]?bps|baud|db[iwm]?|deg|[ck]?m|k?w|k|m?s)$")
_PHRASES = {
    "Input should be": "must be",
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    "greater than": "above",
    "a valid integer": "a whole number",
    "a valid number": "a number",
    "a valid string": "text in quotes",
    "a valid boolean": "true or false",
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
    typed_table, _, typed_name = re.sub(r"\[\d+\]", "", key).lower().rpartition(".")
    tables: dict[str, list[str]] = {}
    likeness: dict[str, float] = {}
    for known in known_keys(model):
        table, _, name = known.rpartition(".")
        tables.setdefault(table, []).append(name)
        same_table = SequenceMatcher(None, typed_table, table).ratio()
        # A unit at the end says nothing of a key's meaning, so names are compared without it.
        same_name = SequenceMatcher(None, _UNIT.sub("", typed_name), _UNIT.sub("", name)).ratio()
        is_part = len(typed_name) > 2 and f"_{typed_name}_" in f"_{name}_"
        if same_name >= (0.9 if same_table < _NEAR else _NEAR) or (is_part and same_table >= _NEAR):
            likeness[known] = max(same_name, 0.8 * is_part) + 0.4 * same_table + 0.1 * (name == typed_name)
    if likeness:
        return f"unknown key {key}; did you mean {max(likeness, key=likeness.__getitem__)}?"
    table = next(iter(get_close_matches(typed_table, tables, 1, _NEAR)), "")
    where = f"[{table}]" if table else "a scenario"
    return f"unknown key {key}; the keys of {where} are {', '.join(tables[table])}"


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
    if kind == "tuple_type" and key in ("events", "terminals.classes"):
        return f"{key} is a list of tables; head each with [[{key}]], in double brackets"
    if kind in ("too_short", "string_too_short"):
        return f"{key} must not be empty"
    reason = finding["msg"].split(", unable")[0].split(", got")[0]
    for theirs, ours in _PHRASES.items():
        reason = reason.replace(theirs, ours)
    return f"{key} {reason}, not {value!r}"
