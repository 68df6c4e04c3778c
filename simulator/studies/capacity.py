"""The load, or the value of another key, at which each scheduler loses a given share of the traffic."""

import hashlib
import json
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairbeam.simulator.analysis.classes import split_class_column
from fairbeam.simulator.analysis.statistics import mean_with_interval, ratio_with_interval
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import STUDY_TABLE
from fairbeam.simulator.results.headline import FEWEST_WAITS
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.studies.design import (
    DEFAULT_SCHEDULERS,
    Case,
    Design,
    Schedulers,
    Seeds,
    Vary,
    design_study,
)
from fairbeam.simulator.studies.knob import MEAN, Knob, key_knob, load_knob
from fairbeam.simulator.studies.runs_table import RunsTable
from fairbeam.simulator.studies.search import ALL_MEET, ALL_VALUES_MEET, FOUND, NONE_MEETS, Loss, Search
from fairbeam.simulator.studies.venue import Venue
from fairbeam.simulator.studies.workers.jobs import FIGURES, Figures, Job, each_notice_once
from fairbeam.simulator.studies.workers.pools import Pool
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare

AT_CAPACITY = ("worst_terminal_loss", "jain", "mean_delay_s", "arrived_bps", "queued_loss")
FAILED = "a run failed"
USUAL_LOSS = 0.01
_STEP_FROM_ANOTHER_SEED = 1.04
_USUAL_RUNS = 6
_LIGHT = 0.01  # of the traffic

Answers = NDArray[np.float64]  # a row for each seed: the answer, and the ends of its interval


class Capacity(NamedTuple):
    """`table` has a row for each scheduler, `by_seed` one for each search, and `runs` one for each run."""

    table: pd.DataFrame
    by_seed: pd.DataFrame
    runs: pd.DataFrame


def capacity(
    scenario: Scenario | None = None,
    schedulers: Schedulers | None = None,
    *,
    loss: float = USUAL_LOSS,
    find: str | None = None,
    vary: Vary | None = None,
    seeds: Seeds = 1,
    workers: int = 1,
    cluster: object = None,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    sites: Any = None,
    weather: Any = None,
    traffic: Any = None,
    channel: Any = None,
) -> Capacity:
    """Find each scheduler's mean load, in bit/s a terminal, at which it loses the share `loss`.

    Traffic by which the queues grew counts as lost. `find` is a numeric key to search in place of the load.
    `vary` repeats the search for each combination, as in `sweep`. The rest is as for `compare`.
    """
    if not isinstance(loss, Real) or not 0 < loss < 1:
        raise ValueError(f"loss must be a fraction between 0 and 1, such as 0.01 for 1 %, not {loss!r}")
    venue, inputs = Venue(out, resume, force, workers, cluster), Inputs(sites, weather, traffic, channel)
    folder, earlier = venue.folder, venue.earlier
    design = design_study(scenario, vary or {}, schedulers, seeds, inputs, earlier, DEFAULT_SCHEDULERS)
    venue.check(design)
    with each_notice_once(), announcing_compilation():
        cases = [_searchable(case, design, find) for case in design.cases]
        description = design.describe("capacity", loss=float(loss), find=find)
        description["searches"] = [case.fingerprint for case in cases]
        known = _earlier_runs(folder, earlier, description) if folder and earlier else {}
        with venue.open(design, description) as pool:
            pool.sharing.decisive_loss = float(loss)
            # What the world says of the values that are only tried would mislead.
            with RunsTable(folder) as runs, silenced("fairbeam.simulator.world") if find else nullcontext():
                searches = _Searches(design, cases, float(loss), pool, runs, known, progress)
                searches.run()
                by_seed = pd.DataFrame([searches.row(key) for key in sorted(searches.searches)])
            table = _over_seeds(by_seed, len(design.seeds), cases)
            if folder:
                folders.write_frame(folder / folders.CAPACITY_TABLE, table)
    return Capacity(table, by_seed, runs.frame())


@contextmanager
def silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@dataclass(frozen=True)
class _Searchable:
    case: Case
    knob: Knob
    fingerprint: str


def _searchable(case: Case, design: Design, find: str | None) -> _Searchable:
    setup = case.check(design.seeds[0])
    scenario, traffic = setup.scenario, setup.scenario.traffic
    if scenario.periods < traffic.max_wait_periods:
        raise ValueError(
            f"a run of {scenario.periods} periods ends before any bit has waited traffic.max_wait_periods "
            f"({traffic.max_wait_periods}), so it loses nothing at any load; lengthen duration"
        )
    knob = load_knob(setup) if find is None else key_knob(find, case, setup)
    if knob.key in design.vary or any(knob.key in event.set for event in scenario.events):
        raise ValueError(f"the search sets {knob.key} itself, so it cannot be varied or changed by an event")
    return _Searchable(case, knob, _fingerprint(case, setup))


def _fingerprint(case: Case, setup: Setup) -> str:
    """Input files count by their content, so they may have moved."""
    names = {key: Path(path.name) for key, path in setup.scenario.input_files().items()}
    settings = setup.scenario.with_input_files(names).with_overrides({"seed": 0}).to_toml()
    return hashlib.sha256(json.dumps([str(case), settings, setup.input_hashes]).encode()).hexdigest()[:16]


def _earlier_runs(folder: Path, earlier: dict[str, Any], now: dict[str, Any]) -> dict[Any, Figures]:
    """The search is deterministic, so it resumes by looking up the runs that it asks for."""
    if earlier["kind"] != "capacity":
        raise ValueError(f"cannot resume {folder}: it holds another kind of study; choose another --out")
    if earlier.get("find") != now["find"]:
        raise ValueError(
            f"cannot resume {folder}: it searched {earlier.get('find') or 'the load'}. Search that again, "
            "or start again with --force"
        )
    if not set(earlier["searches"]) <= set(now["searches"]):
        raise ValueError(
            f"cannot resume {folder}: the scenario, an input file or the list of schedulers has changed. "
            "Undo that, or start again with --force in place of --resume"
        )
    if earlier["loss"] != now["loss"] or earlier["seeds"] != now["seeds"][: len(earlier["seeds"])]:
        raise ValueError(
            f"cannot resume {folder}: it searched for a loss of {earlier['loss']} from seed "
            f"{earlier['seeds'][0]} to {earlier['seeds'][-1]}. Give those again, or start again with --force"
        )
    rows = folders.read_runs(folder).to_dict("records") if (folder / STUDY_TABLE).exists() else []
    return {
        (row["search"], row["seed"], row["setting"]): {name: row.get(name) for name in FIGURES}
        | {name: row[name] for name in _of_classes(row)}
        | {"complete": True, "error": None}
        for row in rows
        if row["complete"] and pd.notna(row.get("sustained_loss"))  # Format 1 overlooked growing queues.
    }


@dataclass
class _Searches:
    """One search for each case and seed. A case's later seeds start from what its first one found."""

    design: Design
    cases: list[_Searchable]
    loss: float
    pool: Pool
    runs: RunsTable
    known: dict[Any, Figures]
    progress: Progress | None
    searches: dict[tuple[int, int], Search] = field(default_factory=dict)
    _jobs: dict[Job, tuple[tuple[int, int], float]] = field(default_factory=dict)
    _light_jobs: dict[Job, int] = field(default_factory=dict)
    _light: dict[int, Figures] = field(default_factory=dict)  # by case
    _errors: dict[tuple[int, int], str] = field(default_factory=dict)
    _ended: set[tuple[int, int]] = field(default_factory=set)

    def run(self) -> None:
        for index, case in enumerate(self.cases):
            self._begin((index, 0), Search(self.loss, case.knob, case.knob.start))
        self._report_progress()
        for job, figures in self.pool.finished():
            if job in self._light_jobs:
                self._light[self._light_jobs.pop(job)] = figures
                continue
            key, setting = self._jobs.pop(job)
            self._record(key, setting, figures)
            self._go_on(key)
            self._report_progress()

    def row(self, key: tuple[int, int]) -> dict[str, Any]:
        search, knob = self.searches[key], self.cases[key[0]].knob
        outcome = FAILED if key in self._errors else search.outcome
        row = self.design.columns(self.cases[key[0]].case, self.design.seeds[key[1]])
        row |= dict.fromkeys(("load_bps", "load_low_bps", "load_high_bps", *AT_CAPACITY), math.nan)
        value = low = high = math.nan
        if outcome == FOUND:
            value, low, high = search.answer()
            met, missed = (self.runs.rows[*key, setting] for setting in search.bracket)
            share = (value - met["setting"]) / (missed["setting"] - met["setting"])
            for name in ("load_bps", *AT_CAPACITY, *_of_classes(met)):
                if met[name] is not None and missed.get(name) is not None:
                    row[name] = met[name] + share * (missed[name] - met[name])
        if knob.is_load:
            row["load_low_bps"], row["load_high_bps"] = (row["load_bps"] * end / value for end in (low, high))
        else:
            row |= _of_value(knob, search.direction, value, low, high) | {"monotonic": search.is_monotonic}
        return row | {
            "least_loss": min((loss.figure for loss in search.losses.values()), default=math.nan),
            "out_of_places": self._is_out_of_places(key[0]),
            "runs": len(search.losses),
            "outcome": outcome,
        }

    def _is_out_of_places(self, index: int) -> bool:
        """What live links lose of hardly any traffic is lost for want of a place."""
        light = self._light.get(index)
        if light is None or light["error"]:
            return False
        return bool(light["sustained_loss"] - 2 * (1 - light["link_availability"]) > self.loss / 2)

    def _try_light_traffic(self, index: int) -> None:
        """Repeats the run that just missed the target, where terminals wait long for their turns."""
        search, case = self.searches[index, 0], self.cases[index]
        if (index, 0) in self._errors or search.outcome in (ALL_MEET, ALL_VALUES_MEET):
            return
        if search.outcome == FOUND and case.knob.is_load:
            return
        least = min(search.losses, key=search.losses.__getitem__)
        run = case.case.run(
            self.design.seeds[0], {case.knob.key: search.bracket[1] if search.outcome == FOUND else least}
        )
        setup = prepare(run.scenario, run.plugin, run.inputs)
        link, traffic, beams = setup.timeline[0].link, run.scenario.traffic, setup.antenna.count
        turns = int(link.slots) * traffic.max_wait_periods * (link.lit_beams or beams) / beams
        if np.bincount(setup.sites.beam).max() > turns / 2:
            lighter = {
                f"traffic.{name}": _LIGHT * getattr(traffic, name) for name in ("scale", "burst_bytes")
            }
            job = replace(run, scenario=run.scenario.with_overrides(lighter))
            self._light_jobs[job] = index
            self.pool.waiting.append(job)

    def _begin(self, key: tuple[int, int], search: Search) -> None:
        self.searches[key] = search
        self._go_on(key)

    def _go_on(self, key: tuple[int, int]) -> None:
        search, case, seed = self.searches[key], self.cases[key[0]], self.design.seeds[key[1]]
        while key not in self._errors and (setting := search.next_value()) is not None:
            if figures := self.known.get((case.fingerprint, seed, setting)):
                self._record(key, setting, figures)
                continue
            job = case.case.run(seed, {case.knob.key: setting})
            self._jobs[job] = key, setting
            # A sampled search goes on at once, while its world's pass is still kept.
            self.pool.waiting.insert(0 if self.design.sampled else len(self.pool.waiting), job)
            return
        self._ended.add(key)
        if key[1] == 0:
            knob, start, step = case.knob, case.knob.start, search.first_step
            if key not in self._errors and search.outcome == FOUND:
                start, step = knob.setting(knob.size(search.answer()[0])), _STEP_FROM_ANOTHER_SEED
            self._try_light_traffic(key[0])
            for later in range(1, len(self.design.seeds)):
                self._begin((key[0], later), Search(self.loss, knob, start, step))

    def _record(self, key: tuple[int, int], setting: float, figures: Figures) -> None:
        case, seed = self.cases[key[0]], self.design.seeds[key[1]]
        load = {"load_bps": setting if case.knob.key == MEAN else figures["arrived_bps"] or math.nan}
        row = self.design.columns(case.case, seed) | load | figures
        row |= {"setting": setting, "search": case.fingerprint, "queued_loss": math.nan}
        if figures["error"]:
            self._errors[key] = figures["error"]
        else:
            lost, low, high = (figures[f"unmet_fraction{end}"] for end in ("", "_low", "_high"))
            queued = row["queued_loss"] = figures["sustained_loss"] - lost
            # Windows that lost nothing bound the loss only loosely, and say nothing of where it crosses.
            self.searches[key].record(setting, Loss(lost + queued, low + queued, (lost and high) + queued))
        self.runs.record((*key, setting), f"{case.case}, seed {seed}", row)

    def _report_progress(self) -> None:
        if self.progress:
            done = sum(
                _USUAL_RUNS if key in self._ended else min(len(search.losses), _USUAL_RUNS - 1)
                for key, search in self.searches.items()
            )
            self.progress(done, _USUAL_RUNS * len(self.cases) * len(self.design.seeds))


def _of_classes(columns: Iterable[Any]) -> list[str]:
    return [name for name in columns if split_class_column(name)[0] is not None]


def _of_value(knob: Knob, direction: int, value: float, low: float, high: float) -> dict[str, Any]:
    """A whole number is rounded to the side that meets the target, and its interval outwards."""
    if knob.is_whole:
        value, low, high = np.floor(value * direction) * direction, np.floor(low), np.ceil(high)
    return {"key": knob.key, "value": value, "value_low": low, "value_high": high, "direction": direction}


def _over_seeds(by_seed: pd.DataFrame, seeds: int, cases: list[_Searchable]) -> pd.DataFrame:
    """A seed in which no load meets the target counts as 0, since leaving it out would flatter the mean.

    Another key has no such value, so it needs an answer in every seed.
    """
    rows = []
    for first, case in zip(range(0, len(by_seed), seeds), cases, strict=True):
        group, knob = by_seed.iloc[first : first + seeds], case.knob
        row, outcomes = group.loc[:, :"scheduler"].to_dict("records")[0], set(group["outcome"])
        order = (
            (FAILED, ALL_MEET, FOUND, NONE_MEETS) if knob.is_load else (FAILED, *sorted(outcomes - {FOUND}))
        )
        outcome = next((name for name in order if name in outcomes), FOUND)
        found = group if outcome == FOUND else group.iloc[:0]
        loads = found[["load_bps", "load_low_bps", "load_high_bps"]].fillna({"load_bps": 0.0}).to_numpy()
        mean, low, high = _mean(loads)
        row |= {"load_bps": mean, "load_low_bps": max(low, 0.0), "load_high_bps": high}
        answers = loads if knob.is_load else found[["value", "value_low", "value_high"]].to_numpy(float)
        if not knob.is_load:
            row |= _of_value(knob, int(np.sign(group["direction"].sum())), *_mean(answers))
            row["monotonic"] = group["monotonic"].all()
        if row["scheduler"] == by_seed["scheduler"].iloc[0]:
            baseline = answers
        ratios = (math.nan,) * 3 if knob.in_decibels else _ratio(answers, baseline)
        rows.append(
            row
            | dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
            | {name: group[name].mean() for name in (*AT_CAPACITY, *_of_classes(group), "least_loss")}
            | {"out_of_places": group["out_of_places"].any()}
            | _of_length(case.case)
            | {"seeds": seeds, "seeds_met": int((group["outcome"] == FOUND).sum()), "outcome": outcome}
        )
    return pd.DataFrame(rows)


def _of_length(case: Case) -> dict[str, bool]:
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
