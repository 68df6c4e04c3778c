"""What a study runs: its cases, each with every scheduler and every seed."""

import hashlib
import logging
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any

from fairbeam.schedulers.registry import takes_option
from fairbeam.simulator.engine.summary import versions
from fairbeam.simulator.results.study_folder import Description, check_destination, claimed
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import for_caller
from fairbeam.simulator.scenario.formats import FORMAT_VERSION
from fairbeam.simulator.scenario.model import in_format, scenario_or_default
from fairbeam.simulator.studies.execution import Execution
from fairbeam.simulator.studies.notices import StudyNotices, collecting_notices
from fairbeam.simulator.studies.values import (
    as_cell,
    as_text,
    as_typed,
    checked_cases,
    describe,
    distinct,
    plain,
    value_in,
)
from fairbeam.simulator.studies.workers.jobs import Run
from fairbeam.simulator.studies.workers.pools import Pool
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.scheduling import NamedScheduler

logger = logging.getLogger(__name__)

DEFAULT_SCHEDULERS = ("oma", "jopd", "jopdt")
MAX_RUNS = 100_000
_LONGEST_FOLDER_NAME = 100

Schedulers = str | Iterable[object] | Mapping[str, object]
Seeds = int | Iterable[int]
Vary = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
_LOAD_KEYS = {"traffic.mean_bps", "traffic.scale"}
_POWER_LIMITS = ("link.beam_power_w", "link.total_power_w")


@dataclass(frozen=True)
class Case:
    """One scheduler at one combination of the varied keys. It is run once for each seed."""

    values: dict[str, Any]
    scheduler: str
    scenario: Scenario
    plugin: object  # a scheduler given as an object
    inputs: Inputs

    def __str__(self) -> str:
        return describe(self.values, self.scheduler)

    @property
    def command_line_name(self) -> str:
        """A scheduler object has no such name, so it gets a pattern for the user to fill in."""
        return (
            self.scenario.scheduler.name if self.plugin is None else f"FILE.py:{type(self.plugin).__name__}"
        )

    def value(self, key: str) -> Any:
        """A case from a list need not set every varied key."""
        return self.values[key] if key in self.values else plain(value_in(self.scenario, key))

    def folder_name(self, seed: int) -> str:
        """Depends on this run alone, so that a study can be resumed with more values or seeds."""
        parts = [f"{key.rpartition('.')[2]}-{as_text(value)}" for key, value in self.values.items()]
        exact = "_".join([*parts, self.scheduler])
        name = re.sub(r"[^a-z0-9_.-]+", "-", exact.lower())[-_LONGEST_FOLDER_NAME:].lstrip("_.-")
        if name != exact or any("_" in as_text(value) for value in self.values.values()):
            name += "-" + hashlib.sha256(repr((parts, self.scheduler)).encode()).hexdigest()[:8]
        return f"{name}_seed-{seed}"

    def run(self, seed: int, overrides: Mapping[str, Any] | None = None) -> Run:
        scenario = self.scenario.with_overrides({"seed": seed, **(overrides or {})})
        return Run(f"{self}, seed {seed}", scenario, self.plugin, self.inputs)


@dataclass(frozen=True)
class Design:
    kind: str  # compare, sweep or capacity
    scenario: Scenario
    vary: dict[str, list[Any]]  # each key's distinct values
    listed_cases: list[dict[str, Any]]  # the caller's own list, if the values are not combined freely
    schedulers: list[str]
    seeds: list[int]
    cases: list[Case]
    lists_scheduler_name: bool  # The schedulers came from varying scheduler.name, which then has a column.
    earlier: Description | None  # of the study that this one continues
    notices: StudyNotices

    @property
    def sampled(self) -> bool:
        return any(case.scenario.sampled for case in self.cases)

    def columns(self, case: Case, seed: int) -> dict[str, Any]:
        """What tells a run from the others in the table of runs."""
        varied = {key: as_cell(case.value(key), values) for key, values in self.vary.items()}
        if self.lists_scheduler_name:
            varied["scheduler.name"] = case.scheduler
        return varied | {"scheduler": case.scheduler, "seed": seed}

    def check(self, case: Case, searched: str | None = None) -> Setup:
        """Prepare the case with the first seed, which raises any error and gathers its notices."""
        scenario = case.scenario.with_overrides({"seed": self.seeds[0]})
        with collecting_notices() as notices:
            try:
                setup = prepare(scenario, deepcopy(case.plugin), case.inputs)
            except ValueError as error:
                raise ValueError(f"with {case}: {error}" if case.values else str(error)) from None
        self.notices.add(case, self.seeds, [*notices, *_other_power_limit(self.vary, searched, setup)])
        return setup

    def description(self) -> Description:
        """The content of study.json."""
        return {
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "scenario": self.scenario.to_toml(),
            "vary": {key: list(map(as_typed, values)) for key, values in self.vary.items()},
            "cases": [
                ",".join(f"{key}={as_typed(value)}" for key, value in case.items())
                for case in self.listed_cases
            ],
            "schedulers": self.schedulers,
            "scheduler_names": [case.command_line_name for case in self.cases[: len(self.schedulers)]],
            "seeds": self.seeds,
            "inputs": sorted(self.cases[0].inputs.given()),
            "folders": [],
            "versions": versions(),
        }

    @contextmanager
    def opened(self, execution: Execution, **more: Any) -> Iterator[Pool]:
        """Give the checks' notices, start the workers, and claim the folder. `more` goes into study.json."""
        description = self.description() | more | {"notices": self.notices.take_new()}
        for notice in description["notices"]:
            logger.warning("%s", notice)
        with (
            execution.pool([case.plugin for case in self.cases], sampled=self.sampled) as pool,
            claimed(execution.folder, description, resume=execution.resume, force=execution.force),
        ):
            pool.sharing.varies_load = self.kind == "capacity" or bool(_LOAD_KEYS & self.vary.keys())
            yield pool


def design_study(
    kind: str,
    scenario: Scenario | None,
    vary: Vary,
    schedulers: Schedulers | None,
    seeds: Seeds,
    execution: Execution,
) -> Design:
    earlier = check_destination(execution.folder, resume=execution.resume, force=execution.force)
    scenario = scenario_or_default(scenario, "a study")
    if earlier:
        scenario = in_format(scenario, tomllib.loads(earlier["scenario"])["format_version"])
    if isinstance(vary, Mapping):
        listed_cases, lists = [], {key: distinct(key, values) for key, values in vary.items()}
    else:
        listed_cases = checked_cases(vary)
        lists = {
            key: [] for case in listed_cases for key in case
        }  # Their values are read from the cases below.
    lists_scheduler_name = "scheduler.name" in lists
    names = lists.pop("scheduler.name", None) or lists.pop("scheduler", None)
    if names and schedulers:
        raise ValueError("the schedulers are both listed and varied; name them in one place")
    if "seed" in lists:
        if seeds != 1:
            raise ValueError("the seeds are both counted and varied; give them in one place")
        seeds = lists.pop("seed")
    own = scenario.scheduler.name
    plugins = _by_label(names or schedulers or default_schedulers(kind, scenario))
    if not (names or schedulers) and own not in plugins:
        where = for_caller(python="`schedulers`", command="--scheduler")
        logger.warning("The scenario's scheduler, %s, is left out; name it in %s to run it.", own, where)
    seed_list = _seed_list(seeds, scenario)
    runs = (len(listed_cases) or math.prod(map(len, lists.values()))) * len(plugins) * len(seed_list)
    if runs > MAX_RUNS:
        raise ValueError(f"the study has {runs:,} runs, past the limit of {MAX_RUNS:,}; vary fewer values")
    _check_scheduler_options(scenario, lists, plugins)
    points = listed_cases or [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    cases = [
        _case(scenario, point, label, plugin, execution.inputs)
        for point in points
        for label, plugin in plugins.items()
    ]
    for key in lists if listed_cases else ():
        lists[key] = list({as_text(case.value(key)): case.value(key) for case in cases}.values())
    return Design(
        kind=kind,
        scenario=scenario,
        vary=lists,
        listed_cases=listed_cases,
        schedulers=list(plugins),
        seeds=seed_list,
        cases=cases,
        lists_scheduler_name=lists_scheduler_name,
        earlier=earlier,
        notices=StudyNotices(len(cases), seed_list),
    )


def default_schedulers(kind: str, scenario: Scenario) -> list[str]:
    return [scenario.scheduler.name] if kind == "sweep" else list(DEFAULT_SCHEDULERS)


def _other_power_limit(vary: Iterable[str], searched: str | None, setup: Setup) -> Iterator[str]:
    """A curve that goes flat at the limit that is not varied looks like saturation by interference."""
    link = setup.timeline[0].link
    beams = min(link.lit_beams or setup.antenna.count, setup.antenna.count)
    varies_beam, varies_total = (key in (*vary, searched) for key in _POWER_LIMITS)
    together = for_caller(python="a list of cases", command="--case")
    remedy = (
        f"A curve that flattens there shows that limit, not interference; vary both keys with {together}."
    )
    if searched in _POWER_LIMITS:
        remedy = "The search gains nothing past that; link.eirp_dbw moves both limits."
    beams_w = beams * link.beam_power_w
    if varies_beam and not varies_total and (searched in _POWER_LIMITS or beams_w > link.total_power_w):
        yield (
            f"link.total_power_w stays at {link.total_power_w:g} W, so it binds where link.beam_power_w is "
            f"above {link.total_power_w / beams:.4g} W. {remedy}"
        )
    if varies_total and not varies_beam and (searched in _POWER_LIMITS or link.total_power_w > beams_w):
        yield (
            f"link.beam_power_w stays at {link.beam_power_w:g} W, so it binds where link.total_power_w is "
            f"above {beams_w:g} W. {remedy}"
        )


def _case(scenario: Scenario, values: dict[str, Any], label: str, plugin: object, inputs: Inputs) -> Case:
    name = plugin if isinstance(plugin, str) else None
    options = scenario.scheduler.options | {_option(key): v for key, v in values.items() if _option(key)}
    taken = {key: value for key, value in options.items() if name and takes_option(name, key)}
    others = {key: value for key, value in values.items() if not _option(key)}
    try:
        changed = scenario.with_overrides(others | {"scheduler": {"name": name or "jopd", **taken}})
    except ValueError as error:
        raise ValueError(f"with {describe(values, label)}: {error}") from None
    # Absolute paths mean the same to every worker.
    return Case(
        values, label, changed.with_input_files(changed.input_files()), None if name else plugin, inputs
    )


def _option(key: str) -> str:
    return key.removeprefix("scheduler.") if key.startswith("scheduler.") else ""


def _check_scheduler_options(
    scenario: Scenario, lists: dict[str, list[Any]], plugins: dict[str, object]
) -> None:
    """A scheduler's option goes to those that take it, and one that none takes is a mistake."""
    names = [plugin for plugin in plugins.values() if isinstance(plugin, str)]
    objects = [label for label, plugin in plugins.items() if not isinstance(plugin, str)]
    varied = [_option(key) for key in lists if _option(key)]
    for option in dict.fromkeys([*scenario.scheduler.options, *varied]):
        lacking = [name for name in names if not takes_option(name, option)]
        if lacking == names and (option in varied or not takes_option(scenario.scheduler.name, option)):
            raise ValueError(
                f"scheduler.{option} is not an option of {' or '.join(names) or 'a scheduler object'}; "
                "`fairbeam schedulers` lists the options"
            )
        if lacking:
            logger.warning("scheduler.%s does not apply to %s.", option, " or ".join(lacking))
        if objects:
            logger.warning(
                "scheduler.%s does not reach %s: a scheduler object keeps the options that it was made with.",
                option,
                " or ".join(objects),
            )


def _by_label(schedulers: Schedulers) -> dict[str, object]:
    if isinstance(schedulers, Mapping):
        pairs = [(str(label), plugin) for label, plugin in schedulers.items()]
    else:
        is_list = isinstance(schedulers, Iterable) and not isinstance(schedulers, str)
        listed = list(schedulers) if is_list else [schedulers]
        pairs = [(plugin if isinstance(plugin, str) else type(plugin).__name__, plugin) for plugin in listed]
    plugins: dict[str, object] = {}
    for label, plugin in pairs:
        if not isinstance(plugin, str):
            NamedScheduler.from_object(plugin)
        if label in plugins:
            remedy = "name each once" if isinstance(plugin, str) else "give a dict, with a name for each"
            raise ValueError(f"scheduler {label} is listed twice; {remedy}")
        plugins[label] = plugin
    return plugins


def _seed_list(seeds: Seeds, scenario: Scenario) -> list[int]:
    if isinstance(seeds, Integral):
        if not 1 <= int(seeds) <= MAX_RUNS:
            raise ValueError(f"the number of seeds must be from 1 to {MAX_RUNS:,}, not {seeds}")
        seeds = range(scenario.seed, scenario.seed + int(seeds))
    listed = distinct("seeds", seeds)  # type: ignore[arg-type]
    for seed in listed:
        if type(seed) is not int or not 0 <= seed < 2**63:
            raise ValueError(f"a seed must be a whole number from 0 up, not {seed!r}")
    return listed
