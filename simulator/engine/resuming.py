"""Decides whether the run in a folder is the one that is asked to go on."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fairbeam.simulator.engine.summary import given_by_caller, versions
from fairbeam.simulator.results.folder import SCENARIO, has_begun, read_summary
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.model import in_format
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)


def stored_scenario(folder: Path) -> Scenario | None:
    return (
        Scenario.from_file(folder / SCENARIO)
        if read_summary(folder) and (folder / SCENARIO).is_file()
        else None
    )


def as_stored(scenario: Scenario, folder: Path) -> Scenario:
    """With the stored run's values for the defaults that depend on its length, or on its release."""
    stored = stored_scenario(folder)
    if stored is None:
        return scenario
    if stored.duration != scenario.duration and scenario.output.terminal_interval is None:
        scenario = scenario.with_overrides({"output.terminal_interval": stored.output.terminal_interval})
    return in_format(scenario, stored.format_version)


def is_finished(folder: Path, summary: dict[str, Any] | None, setup: Setup) -> bool:
    """Whether resuming has nothing left to do. Refuses a folder that holds some other run."""
    if summary is None or not (has_begun(summary) or (folder / SCENARIO).exists()):
        return False
    require_same_run(folder, summary, setup)
    if finished := summary["complete"] and summary["periods"] == setup.scenario.periods:
        logger.warning("The run in %s is already complete, so there is nothing to resume.", folder)
    return bool(finished)


def require_same_run(folder: Path, summary: dict[str, Any], setup: Setup) -> None:
    """It may be longer. Input files are compared by content, so they may have moved."""
    if summary["replay"] or summary["left_early"]:
        raise ValueError(
            f"cannot resume {folder}: it holds a replay or a Simulation; choose another {option('out')}"
        )
    if not (folder / SCENARIO).is_file():
        raise ValueError(
            f"cannot resume: {folder / SCENARIO} is missing; start again with {option('force', True)}"
        )
    stored = Scenario.from_file(folder / SCENARIO)
    if setup.scenario.duration > stored.duration:
        stored = stored.with_overrides({"duration": setup.scenario.duration})
    before = dict(_flatten(stored.with_input_files(setup.scenario.input_files()).to_dict()))
    now = dict(_flatten(setup.scenario.to_dict()))
    differences = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in before | now
        if before.get(key) != now.get(key) and key != "name"
    ]
    differences += changed_inputs(summary, setup).values()
    if differences:
        raise ValueError(
            f"cannot resume {folder}: {'; '.join(differences)}. "
            f"Undo that, or start again with {option('force', True)} in place of {option('resume', True)}"
        )
    changed = [name for name, version in versions().items() if summary["versions"].get(name) != version]
    if changed and not summary["complete"]:
        logger.warning(
            "The run began with another version of %s, so it may not match an unbroken run bit for bit.",
            " and ".join(changed),
        )


def changed_inputs(summary: dict[str, Any], setup: Setup) -> dict[str, str]:
    """What differs from the stored run, by input. A scheduler's key is "scheduler" or "scheduler.name"."""
    files, given = setup.scenario.input_files(), given_by_caller(setup)
    stored = given if summary["inputs"] is None else summary["inputs"]
    changes = {
        key: f"the content of {key} ({files.get(key, 'given in Python')}) has changed"
        for key, digest in setup.input_hashes.items()
        if summary["input_hashes"].get(key, digest) != digest
    }
    changes |= {name: f"{name}= was {stored[name]} and is not given" for name in stored.keys() - given.keys()}
    return changes | {name: f"{name}= was not given" for name in given.keys() - stored.keys()}


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
