"""Sets dotted keys in a scenario's tables."""

import logging
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from fairbeam.simulator.scenario import sections
from fairbeam.simulator.scenario.fields import Section
from fairbeam.simulator.scenario.formats import FORMAT_VERSION, check_format, corrected_between, upgraded

logger = logging.getLogger(__name__)

_SECTIONS: dict[str, type[Section]] = {
    "link": sections.LinkSection,
    "terminals": sections.TerminalsSection,
    "traffic": sections.TrafficSection,
}
# A table may hold both keys of these pairs, and the second then wins. So setting the first removes it.
_OUTRANKED_BY = {"terminals.gain_dbi": "dish_m", "terminals.noise_dbw": "noise_temperature_k"}


def apply_overrides(settings: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each dotted key in place. None gives a key its default back."""
    if "scheduler.name" in overrides and isinstance(settings.get("scheduler"), dict):
        _drop_foreign_options(settings, overrides["scheduler.name"])
    if "format_version" in overrides:
        check_format(version := overrides["format_version"] or FORMAT_VERSION, "the scenario")
        for key in corrected_between(*sorted((version, settings.get("format_version", FORMAT_VERSION)))):
            _table_of(settings, key).pop(key.rpartition(".")[2], None)
    for key, value in overrides.items():
        table, (prefix, _, name) = _table_of(settings, key), key.rpartition(".")
        for rival in _rivals(key) if value is not None else ():
            if f"{prefix}.{rival}" not in overrides:
                table.pop(rival, None)
        if value is None and name in table:
            del table[name]
        else:
            table[name] = deepcopy(value)


def _rivals(key: str) -> list[str]:
    """The names in the same table that say what `key` says in other terms."""
    prefix, _, name = key.rpartition(".")
    section = sections.TerminalClass if prefix.startswith("terminals.classes.") else _SECTIONS.get(prefix)
    replacements = section.replacements if section else {}
    replacing = [other for other, replaced in replacements.items() if name in replaced]
    return [*replacements.get(name, ()), *replacing, *filter(None, [_OUTRANKED_BY.get(key)])]


def _table_of(settings: dict[str, Any], key: str) -> Any:
    *tables, _ = key.split(".")
    table: Any = settings
    for depth, part in enumerate(tables, start=1):
        table = _inner(table, part, key)
        is_list_of_classes = part == "classes" and depth < len(tables) and isinstance(table, list)
        if not isinstance(table, dict) and not is_list_of_classes:
            raise ValueError(f"cannot set {key}: {'.'.join(tables[:depth])} is not a table")
    return table


def _inner(table: Any, part: str, key: str) -> Any:
    """A class is picked from the list by its name, as in terminals.classes.home.dish_m."""
    if isinstance(table, dict):
        return table.setdefault(part, {})
    for each in table:
        if isinstance(each, dict) and each.get("name") == part:
            return each
    raise ValueError(f"cannot set {key}: no class is named {part!r}")


def _drop_foreign_options(settings: dict[str, Any], new_name: object) -> None:
    """A new scheduler keeps the options that were chosen for the old one, where it takes them too."""
    scheduler = settings["scheduler"]
    old_name = scheduler.get("name", "jopd")
    options = [key for key in scheduler if key != "name"]
    if not options or not isinstance(new_name, str) or new_name == old_name:
        return
    from fairbeam.schedulers.registry import option_defaults, takes_option

    try:
        old_defaults = option_defaults(old_name)
    except ValueError:
        old_defaults = {}  # The scheduler that is being replaced need not be installed.
    old_defaults = old_defaults | upgraded(settings | {"scheduler": {"name": old_name}})["scheduler"]
    for option in options:
        if scheduler[option] == old_defaults.get(option):
            del scheduler[option]
        elif not takes_option(new_name, option):
            del scheduler[option]
            logger.warning("%s has no option %s, so scheduler.%s is left out.", new_name, option, option)
