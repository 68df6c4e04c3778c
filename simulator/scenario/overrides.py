"""Sets dotted keys in a scenario's tables."""

import logging
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from fairbeam.simulator.scenario.formats import FORMAT_1_RAIN_CURVE

logger = logging.getLogger(__name__)


# Two keys that say one thing: setting the first takes the second away.
_RIVALS = (
    ("traffic.max_wait", "traffic.max_wait_periods"),
    ("traffic.max_wait_periods", "traffic.max_wait"),
    ("terminals.gain_dbi", "terminals.dish_m"),
    ("terminals.noise_dbw", "terminals.noise_temperature_k"),
)


def apply_overrides(settings: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each dotted key in place. None gives a key its default back."""
    if "scheduler.name" in overrides and isinstance(settings.get("scheduler"), dict):
        _drop_foreign_options(settings["scheduler"], overrides["scheduler.name"])
    for key, rival in _RIVALS:
        section, name = rival.split(".")
        if (
            overrides.get(key) is not None
            and rival not in overrides
            and isinstance(settings.get(section), dict)
        ):
            settings[section].pop(name, None)
    if overrides.get("format_version") == 1 != settings.get("format_version"):
        apply_overrides(settings, {"weather.rain_curve": FORMAT_1_RAIN_CURVE})
    for key, value in overrides.items():
        *tables, name = key.split(".")
        table: Any = settings
        for depth, part in enumerate(tables, start=1):
            table = _inner(table, part, key)
            is_list_of_classes = part == "classes" and depth < len(tables) and isinstance(table, list)
            if not isinstance(table, dict) and not is_list_of_classes:
                raise ValueError(f"cannot set {key}: {'.'.join(tables[:depth])} is not a table")
        if value is None and name in table:
            del table[name]
        else:
            table[name] = deepcopy(value)


def _inner(table: Any, part: str, key: str) -> Any:
    """A class is picked from the list by its name, as in terminals.classes.home.dish_m."""
    if isinstance(table, dict):
        return table.setdefault(part, {})
    for each in table:
        if isinstance(each, dict) and each.get("name") == part:
            return each
    raise ValueError(f"cannot set {key}: no class is named {part!r}")


def _drop_foreign_options(scheduler: dict[str, Any], new_name: object) -> None:
    """A new scheduler keeps the options that were chosen for the old one, where it takes them too."""
    old_name = scheduler.get("name", "jopd")
    options = [key for key in scheduler if key != "name"]
    if not options or not isinstance(new_name, str) or new_name == old_name:
        return
    from fairbeam.schedulers.registry import option_defaults, takes_option

    try:
        old_defaults = option_defaults(old_name)
    except ValueError:
        old_defaults = {}  # The scheduler that is being replaced need not be installed.
    for option in options:
        if scheduler[option] == old_defaults.get(option):
            del scheduler[option]
        elif not takes_option(new_name, option):
            del scheduler[option]
            logger.warning("%s has no option %s, so scheduler.%s is left out.", new_name, option, option)
