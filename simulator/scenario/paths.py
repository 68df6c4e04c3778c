"""The files that a scenario names, and where they are."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_FILE_KEYS = ("beams.file", "terminals.file", "weather.file", "traffic.file", "link.modcod_file")
# What TOML makes of "data\traffic.csv" and its like. No real file name holds these characters.
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"})


def locate(path: str | Path, folder: Path) -> Path:
    """The absolute form of a path written on any system, taken from `folder` if it is relative."""
    text = str(path).translate(_ESCAPES).strip()
    if os.name != "nt" and "\\" in text and not (folder / text).exists():
        text = text.replace("\\", "/")
    if on_foreign_drive(text):
        return Path(text)
    found = folder / os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises on "~name")
    # A link keeps its own name, whose extension may tell the file's format.
    return found.parent.resolve() / found.name if found.name not in ("", "..") else found.resolve()


def on_foreign_drive(path: str | Path) -> bool:
    return os.name != "nt" and re.match(r"[A-Za-z]:/", str(path)) is not None


def plugin_file(scheduler_name: object) -> tuple[str, str] | None:
    """The path and the class of a scheduler named as "file.py:Class"."""
    if isinstance(scheduler_name, str):
        path, _, class_name = scheduler_name.rpartition(":")
        if path.lower().endswith(".py"):
            return path, class_name
    return None


def repoint_files(settings: dict[str, Any], new_path: Callable[[str, str], str | Path]) -> None:
    """Replace, in place, each path in a scenario's tables with `new_path(key, path)`."""
    for key in _FILE_KEYS:
        section, name = settings.get(key.split(".")[0]), key.split(".")[1]
        if isinstance(section, dict) and isinstance(section.get(name), str) and section[name].strip():
            section[name] = str(new_path(key, section[name]))
    for key, table, entry in _scheduler_names(settings):
        if plugin := plugin_file(table.get(entry)):
            table[entry] = f"{new_path(key, plugin[0])}:{plugin[1]}"


def _scheduler_names(settings: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each place where a scheduler may be named. The tables are not yet validated."""
    if isinstance(settings.get("scheduler"), dict):
        yield "scheduler.name", settings["scheduler"], "name"
    events = settings.get("events")
    for index, event in enumerate(events if isinstance(events, list | tuple) else ()):
        changes = event.get("set") if isinstance(event, dict) else None
        if isinstance(changes, dict):
            key = f"events[{index}].scheduler.name"
            yield key, changes, "scheduler.name"
            if isinstance(changes.get("scheduler"), dict):
                yield key, changes["scheduler"], "name"
