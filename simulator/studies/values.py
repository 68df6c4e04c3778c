"""The values of a study's varied keys: how they are checked, read from a scenario and written as text."""

import json
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import PurePath
from typing import Any

from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.scenario.errors import known_keys, unknown_key
from fairbeam.simulator.scenario.quantities import in_own_unit
from fairbeam.simulator.scenario.toml_files import parse_value


def value_in(scenario: Scenario, key: str) -> Any:
    """The value of a dotted key, or None if it is not set."""
    if key.startswith("scheduler."):
        return dict(scenario.scheduler).get(key.removeprefix("scheduler."))
    if key.startswith("traffic.beam_scale."):
        return scenario.to_dict()["traffic"]["beam_scale"].get(key.rpartition(".")[2], 1.0)
    if key.startswith("terminals.classes."):
        name, _, own = key.removeprefix("terminals.classes.").rpartition(".")
        classes = {each.name: dict(each) for each in scenario.terminals.classes}
        if own not in classes.get(name, ()):
            raise ValueError(f"{key} names no key of a class; write it as terminals.classes.NAME.dish_m")
        return classes[name][own]
    if key not in known_keys(Scenario):
        raise ValueError(unknown_key(key, Scenario))
    value: Any = scenario
    for part in key.split("."):
        value = getattr(value, part, ())
    return value


def checked_cases(vary: Any) -> list[dict[str, Any]]:
    given = list(vary) if isinstance(vary, Iterable) else []
    if not given or not all(isinstance(case, Mapping) for case in given):
        raise ValueError(
            f'vary must be a dict of lists, such as {{"link.slots": [5, 10]}}, or a list of dicts, '
            f"not {vary!r}"
        )
    if any(key in case for case in given for key in ("scheduler", "scheduler.name", "seed")):
        raise ValueError(
            "every case is run with each scheduler and each seed, so give those apart from the cases"
        )
    cases = [{key: distinct(key, [value])[0] for key, value in case.items()} for case in given]
    distinct("the list of cases", [describe(dict(sorted(case.items()))) for case in cases])
    return cases


def as_text(value: Any) -> str:
    """A value as tables, messages and folders' names show it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, default=as_text, ensure_ascii=False)
    return "default" if value is None else str(value)


def as_typed(value: Any, *, nested: bool = False) -> str:
    """A value that --vary reads back as it is."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{json.dumps(k)} = {as_typed(v, nested=True)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(as_typed(inner, nested=True) for inner in value) + "]"
    if isinstance(value, str) and (nested or re.search(r"[,\[\]{}]", value) or parse_value(value) != value):
        return json.dumps(value, ensure_ascii=False)
    return repr(value) if isinstance(value, float) else as_text(value)


def as_cell(value: Any, among: list[Any]) -> Any:
    """A column has one type, so values stay as they are only among others of their kind."""
    kinds = set(map(type, among))
    return value if kinds <= {int, float} or kinds == {bool} else as_text(value)


def describe(values: dict[str, Any], *more: str) -> str:
    return ", ".join([*(f"{key}={as_text(value)}" for key, value in values.items()), *more])


def distinct(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"the values of {key} must be a list, not {values!r}")
    try:
        listed = [in_own_unit(key, plain(value)) for value in values]
    except ValueError as error:
        raise ValueError(f"{key} {error}") from None
    if not listed:
        raise ValueError(f"{key} has no values; give one or more")
    seen: set[str] = set()
    for text in map(as_text, listed):
        if text in seen:
            raise ValueError(f"{key} lists {text} twice; give each value once")
        seen.add(text)
    return listed


def plain(value: Any) -> Any:
    if isinstance(value, timedelta):
        return format_duration(value)
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if type(value).__module__ == "numpy" else value
