"""Decides whether the run in a folder is the one that is asked to go on."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fairbeam.simulator.engine.summary import versions
from fairbeam.simulator.results.folder import SCENARIO
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)


def require_same_run(folder: Path, summary: dict[str, Any], setup: Setup) -> None:
    """Input files are compared by content, so they may have moved."""
    if not (folder / SCENARIO).is_file():
        raise ValueError(f"cannot resume: {folder / SCENARIO} is missing; start again with --force")
    files = setup.scenario.input_files()
    before = dict(_flatten(Scenario.from_file(folder / SCENARIO).with_input_files(files).to_dict()))
    now = dict(_flatten(setup.scenario.to_dict()))
    differences = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    differences += [
        f"the content of {key} ({files[key]}) has changed"
        for key, digest in setup.input_hashes.items()
        if summary["input_hashes"].get(key, digest) != digest
    ]
    if differences:
        raise ValueError(
            f"cannot resume {folder}: {'; '.join(differences)}. "
            "Undo that, or start again with --force in place of --resume"
        )
    changed = [name for name, version in versions().items() if summary["versions"].get(name) != version]
    if changed and not summary["complete"]:
        logger.warning(
            "The run began with another version of %s, so it may not match an unbroken run bit for bit.",
            " and ".join(changed),
        )


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
