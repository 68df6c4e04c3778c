"""Sets dotted keys in a scenario's tables."""

import logging
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

logger = logging.getLogger(__name__)


def apply_overrides(settings: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each dotted key in place. None gives a key its default back."""
    if "scheduler.name" in overrides and isinstance(settings.get("scheduler"), dict):
        _drop_foreign_options(settings["scheduler"], overrides["scheduler.name"])
    for key, value in overrides.items():
        *tables, name = key.split(".")
        table = settings
        for depth, part in enumerate(tables, start=1):
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise ValueError(f"cannot set {key}: {'.'.join(tables[:depth])} is not a table")
        if value is None and name in table:
            del table[name]
        else:
            table[name] = deepcopy(value)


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
