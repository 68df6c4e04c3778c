"""The load, or the value of another key, at which each scheduler loses a given share of the traffic."""

import hashlib
import json
import logging
import math
import tomllib
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairbeam.simulator.analysis.classes import split_class_column
from fairbeam.simulator.analysis.statistics import mean_with_interval, ratio_with_interval
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.interruptions import raise_if_interrupted
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import STUDY_TABLE
from fairbeam.simulator.results.headline import FEWEST_WAITS
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.formats import FORMAT_VERSION
from fairbeam.simulator.studies.design import Case, Design
from fairbeam.simulator.studies.execution import Execution
from fairbeam.simulator.studies.parameter import MEAN, SearchParameter, key_parameter, load_parameter
from fairbeam.simulator.studies.runs_table import RunsTable
from fairbeam.simulator.studies.search import ALL_MEET, FOUND, NONE_MEETS, Loss, Search
from fairbeam.simulator.studies.slots import moves_with_slots
from fairbeam.simulator.studies.workers.jobs import METRICS, Job, Result
from fairbeam.simulator.studies.workers.pools import Pool
from fairbeam.simulator.world.preparation import Setup

logger = logging.getLogger(__name__)

AT_CAPACITY = (
    "worst_terminal_loss",
    "jain",
    "mean_delay_s",
    "arrived_bps",
    "queued_loss",
    "throughput_bps",
    "spectral_efficiency",
    "mean_power_w",
)
FAILED = "a run failed"
DEFAULT_LOSS = 0.01
_STEP_FROM_ANOTHER_SEED = 1.04
_USUAL_RUNS = 6

Answers = NDArray[np.float64]  # a row for each seed: the answer, and the ends of its interval
_Task = Generator[Job, Result, None]  # It yields each run that it needs, and is sent the result.


class Capacity(NamedTuple):
    """What `capacity` returns.

    Attributes
    ----------
    table : DataFrame
        The answer, with a row for each scheduler and case. Loads are a terminal's mean, in bit/s.
    by_seed : DataFrame
        The same with a row for each seed.
    runs : DataFrame
        The metrics of every run that the searches made.
    """

    table: pd.DataFrame
    by_seed: pd.DataFrame
    runs: pd.DataFrame


def search_capacity(design: Design, execution: Execution, loss: float, find: str | None) -> Capacity:
    if not isinstance(loss, Real) or not 0 < loss < 1:
        raise ValueError(
            f"{option('loss')} must be a fraction between 0 and 1, such as 0.01 for 1 %, not {loss!r}"
        )
    folder, loss = execution.folder, float(loss)
    with announcing_compilation():
        cases = [_search_case(case, design, find) for case in design.cases]
        asked = {"loss": loss, "find": find, "searches": [case.fingerprint for case in cases]}
        known = _earlier_runs(folder, design, asked) if folder and design.earlier else {}
        with design.opened(execution, **asked) as pool:
            pool.sharing.decisive_loss = loss
            pool.progress = lambda done, total: raise_if_interrupted()
            with RunsTable(folder) as runs:
                searches = _Searches(design, cases, loss, pool, runs, known, execution.progress)
                searches.run()
                by_seed = pd.DataFrame([searches.row(key) for key in sorted(searches.searches)])
            table = _over_seeds(by_seed, len(design.seeds), cases)
            if folder:
                folders.write_frame(folder / folders.CAPACITY_TABLE, table)
    return Capacity(table, by_seed, runs.frame())


@dataclass(frozen=True)
class _SearchCase:
    case: Case
    parameter: SearchParameter
    fingerprint: str


def _search_case(case: Case, design: Design, find: str | None) -> _SearchCase:
    setup = design.check(case, find)
    scenario, traffic = setup.scenario, setup.scenario.traffic
    if scenario.periods < traffic.max_wait_periods:
        raise ValueError(
            f"a run of {scenario.periods} periods ends before any bit has waited traffic.max_wait_periods "
            f"({traffic.max_wait_periods}), so it loses nothing at any load; lengthen duration"
        )
    parameter = load_parameter(setup) if find is None else key_parameter(find, case, setup)
    if parameter.key in design.vary or any(parameter.key in event.set for event in scenario.events):
        raise ValueError(
            f"the search sets {parameter.key} itself, so it cannot be varied or changed by an event"
        )
    return _SearchCase(case, parameter, _fingerprint(case, setup))


def _fingerprint(case: Case, setup: Setup) -> str:
    """Input files count by their content, so they may have moved."""
    names = {key: Path(path.name) for key, path in setup.scenario.input_files().items()}
    settings = setup.scenario.with_input_files(names).with_overrides({"seed": 0, "name": None}).to_toml()
    return hashlib.sha256(json.dumps([str(case), settings, setup.input_hashes]).encode()).hexdigest()[:16]


def _present_fingerprints(design: Design, asked: list[str]) -> list[str]:
    """Those of the stored searches. An earlier format's no longer match, so its settings are compared."""
    earlier = design.earlier or {}
    if earlier["format_version"] == FORMAT_VERSION:
        return list(earlier["searches"])
    stored, files = Scenario(**tomllib.loads(earlier["scenario"])), design.scenario.input_files()
    stored = stored.with_overrides({"name": design.scenario.name})
    is_same = stored.with_input_files(files) == design.scenario.with_input_files(files) and all(
        earlier[part] == design.description()[part] for part in ("vary", "schedulers", "scheduler_names")
    )
    if is_same and files:
        logger.warning(
            "The search began in an earlier release, so its input files are taken to be unchanged."
        )
    return asked if is_same else list(earlier["searches"])


def _earlier_runs(folder: Path, design: Design, asked: dict[str, Any]) -> dict[Any, Result]:
    """The search is deterministic, so it resumes by looking up the runs that it asks for."""
    earlier = design.earlier or {}
    if earlier["kind"] != "capacity":
        raise ValueError(
            f"cannot resume {folder}: it holds another kind of study; choose another {option('out')}"
        )
    seeds, change = earlier["seeds"], None
    renamed = dict(zip(earlier["searches"], _present_fingerprints(design, asked["searches"]), strict=True))
    if earlier.get("find") != asked["find"]:
        change = f"it searched {earlier.get('find') or 'the load'}. Search that again"
    elif not set(renamed.values()) <= set(asked["searches"]):
        change = "the scenario, an input file or the list of schedulers has changed. Undo that"
    elif earlier["loss"] != asked["loss"] or seeds != design.seeds[: len(seeds)]:
        change = f"it searched for a loss of {earlier['loss']} from seed {seeds[0]} to {seeds[-1]}. "
        change += "Give those again"
    if change:
        raise ValueError(f"cannot resume {folder}: {change}, or start again with {option('force', True)}")
    rows = folders.read_runs(folder).to_dict("records") if (folder / STUDY_TABLE).exists() else []
    return {
        (renamed.get(row["search"]), row["seed"], row["setting"]): {name: row.get(name) for name in METRICS}
        | {name: row[name] for name in _class_columns(row)}
        | {"complete": True, "error": None}
        for row in rows
        if row["complete"] and pd.notna(row.get("sustained_loss"))
    }


@dataclass
class _Searches:
    """One search for each case and seed. A case's later seeds start from what its first one found."""

    design: Design
    cases: list[_SearchCase]
    loss: float
    pool: Pool
    runs: RunsTable
    known: dict[Any, Result]
    progress: Progress
    searches: dict[tuple[int, int], Search] = field(default_factory=dict)
    _tasks: dict[Job, _Task] = field(default_factory=dict)  # by the run that each is waiting for
    _limited_by_slots: set[int] = field(default_factory=set)
    _errors: dict[tuple[int, int], str] = field(default_factory=dict)
    _ended: set[tuple[int, int]] = field(default_factory=set)

    def run(self) -> None:
        for index in range(len(self.cases)):
            self._advance(self._search_seeds(index), None)
        self._report_progress()
        for job, result in self.pool.finished():
            result.pop("notices", None)  # Notices about a value that is only being tried would mislead.
            self._advance(self._tasks.pop(job), result)
            self._report_progress()

    def row(self, key: tuple[int, int]) -> dict[str, Any]:
        search, parameter = self.searches[key], self.cases[key[0]].parameter
        outcome = FAILED if key in self._errors else search.outcome
        row = self.design.columns(self.cases[key[0]].case, self.design.seeds[key[1]])
        row |= dict.fromkeys(("load_bps", "load_low_bps", "load_high_bps", *AT_CAPACITY), math.nan)
        value = low = high = math.nan
        if outcome == FOUND:
            value, low, high = search.answer()
            met, missed = (self.runs.rows[*key, setting] for setting in search.bracket)
            share = (value - met["setting"]) / (missed["setting"] - met["setting"])
            for name in ("load_bps", *AT_CAPACITY, *_class_columns(met)):
                if met[name] is not None and missed.get(name) is not None:
                    row[name] = met[name] + share * (missed[name] - met[name])
        if parameter.is_load:
            row["load_low_bps"], row["load_high_bps"] = (row["load_bps"] * end / value for end in (low, high))
        else:
            row |= _value_columns(parameter, search.direction, value, low, high)
            row["monotonic"] = search.is_monotonic
        return row | {
            "least_loss": min((loss.estimate for loss in search.losses.values()), default=math.nan),
            "lost_frame_fraction": pd.Series(
                [self.runs.rows[*key, setting]["lost_frame_fraction"] for setting in search.losses],
                dtype=float,
            ).min(),
            "out_of_places": key[0] in self._limited_by_slots,
            "runs": len(search.losses),
            "outcome": outcome,
        }

    def _advance(self, task: _Task, result: Any) -> None:
        with suppress(StopIteration):
            job = task.send(result)
            self._tasks[job] = task
            # A sampled search goes on at once, while its pre-scan is still kept.
            self.pool.waiting.insert(0 if self.design.sampled else len(self.pool.waiting), job)

    def _search_seeds(self, index: int) -> _Task:
        case, parameter = self.cases[index].case, self.cases[index].parameter
        first = Search(self.loss, parameter, parameter.start)
        yield from self._search((index, 0), first)
        start, step, has_failed = parameter.start, first.first_step, (index, 0) in self._errors
        if not has_failed and first.outcome == FOUND:
            start, step = parameter.setting(parameter.size(first.answer()[0])), _STEP_FROM_ANOTHER_SEED
        for later in range(1, len(self.design.seeds)):
            self._advance(self._search((index, later), Search(self.loss, parameter, start, step)), None)
        if not has_failed and (yield from moves_with_slots(case, self.design.seeds[0], first)):
            self._limited_by_slots.add(index)

    def _search(self, key: tuple[int, int], search: Search) -> _Task:
        self.searches[key], case, seed = search, self.cases[key[0]], self.design.seeds[key[1]]
        while key not in self._errors and (setting := search.next_value()) is not None:
            stored = self.known.get((case.fingerprint, seed, setting))
            self._record(key, setting, stored or (yield case.case.run(seed, {case.parameter.key: setting})))
        self._ended.add(key)

    def _record(self, key: tuple[int, int], setting: float, result: Result) -> None:
        case, seed = self.cases[key[0]], self.design.seeds[key[1]]
        load = {"load_bps": setting if case.parameter.key == MEAN else result["arrived_bps"] or math.nan}
        row = self.design.columns(case.case, seed) | load | result
        row |= {"setting": setting, "search": case.fingerprint, "queued_loss": math.nan}
        if result["error"]:
            self._errors[key] = result["error"]
        else:
            lost, low, high = (result[f"unmet_fraction{end}"] for end in ("", "_low", "_high"))
            queued = row["queued_loss"] = result["sustained_loss"] - lost
            # Windows that lost nothing bound the loss only loosely, and say nothing of where it crosses.
            self.searches[key].record(setting, Loss(lost + queued, low + queued, (lost and high) + queued))
        self.runs.record((*key, setting), f"{case.case}, seed {seed}", row)

    def _report_progress(self) -> None:
        done = sum(
            _USUAL_RUNS if key in self._ended else min(len(search.losses), _USUAL_RUNS - 1)
            for key, search in self.searches.items()
        )
        self.progress(done, _USUAL_RUNS * len(self.cases) * len(self.design.seeds))


def _class_columns(columns: Iterable[Any]) -> list[str]:
    return [name for name in columns if split_class_column(name)[0] is not None]


def _value_columns(
    parameter: SearchParameter, direction: int, value: float, low: float, high: float
) -> dict[str, Any]:
    """A whole number is rounded to the side that meets the target, and its interval outwards."""
    if parameter.is_whole:
        value, low, high = np.floor(value * direction) * direction, np.floor(low), np.ceil(high)
    return {
        "key": parameter.key,
        "value": value,
        "value_low": low,
        "value_high": high,
        "direction": direction,
    }


def _over_seeds(by_seed: pd.DataFrame, seeds: int, cases: list[_SearchCase]) -> pd.DataFrame:
    """A seed in which no load meets the target counts as 0, since leaving it out would flatter the mean.

    Another key has no such value, so it needs an answer in every seed.
    """
    rows = []
    for first, case in zip(range(0, len(by_seed), seeds), cases, strict=True):
        group, parameter = by_seed.iloc[first : first + seeds], case.parameter
        row, outcomes = group.loc[:, :"scheduler"].to_dict("records")[0], set(group["outcome"])
        order = (
            (FAILED, ALL_MEET, FOUND, NONE_MEETS)
            if parameter.is_load
            else (FAILED, *sorted(outcomes - {FOUND}))
        )
        outcome = next((name for name in order if name in outcomes), FOUND)
        found = group if outcome == FOUND else group.iloc[:0]
        loads = found[["load_bps", "load_low_bps", "load_high_bps"]].fillna({"load_bps": 0.0}).to_numpy()
        mean, low, high = _mean(loads)
        row |= {"load_bps": mean, "load_low_bps": max(low, 0.0), "load_high_bps": high}
        answers = loads if parameter.is_load else found[["value", "value_low", "value_high"]].to_numpy(float)
        if not parameter.is_load:
            row |= _value_columns(parameter, int(np.sign(group["direction"].sum())), *_mean(answers))
            row["monotonic"] = group["monotonic"].all()
        if row["scheduler"] == by_seed["scheduler"].iloc[0]:
            baseline = answers
        ratios = (math.nan,) * 3 if parameter.in_decibels else _ratio(answers, baseline)
        rows.append(
            row
            | dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
            | {
                name: group[name].mean()
                for name in (*AT_CAPACITY, *_class_columns(group), "least_loss", "lost_frame_fraction")
            }
            | {"out_of_places": group["out_of_places"].any()}
            | _length_warnings(case.case)
            | {"seeds": seeds, "seeds_met": int((group["outcome"] == FOUND).sum()), "outcome": outcome}
        )
    return pd.DataFrame(rows)


def _length_warnings(case: Case) -> dict[str, bool]:
    scenario, traffic = case.scenario, case.scenario.traffic
    is_diurnal = traffic.model == "diurnal" and traffic.file is None and case.inputs.traffic is None
    return {
        "too_short": not scenario.sampled and scenario.periods < FEWEST_WAITS * scenario.clocks.wait,
        "part_of_a_day": is_diurnal and not scenario.duration.days,
    }


def _mean(answers: Answers) -> tuple[float, ...]:
    """The spread over several seeds holds that of their sampling."""
    return tuple(answers[0]) if len(answers) == 1 else mean_with_interval(answers[:, 0])


def _ratio(above: Answers, below: Answers) -> tuple[float, float, float]:
    ratio, low, high = ratio_with_interval(above[:, 0], below[:, 0])
    if len(above) == len(below) == 1 and above is not below:
        # As though the two samples were independent. They share a world, so this errs wide.
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = np.log(above[0, 1:] / above[0, 0]), np.log(below[0, 1:] / below[0, 0])
        low, high = ratio * np.exp(np.hypot(up, down[::-1]) * [-1, 1])
    return ratio, low, high
