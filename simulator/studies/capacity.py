"""The load that each scheduler carries before it loses a given share of the traffic."""

import hashlib
import json
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fairbeam.simulator.analysis.statistics import mean_with_interval, ratio_with_interval
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.stepwise import Progress
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.folder import STUDY_TABLE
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
from fairbeam.simulator.studies.runs_table import RunsTable
from fairbeam.simulator.studies.search import ALL_MEET, FOUND, NONE_MEETS, LoadSearch
from fairbeam.simulator.studies.venue import Venue
from fairbeam.simulator.studies.workers.jobs import FIGURES, Figures, Job, each_notice_once
from fairbeam.simulator.studies.workers.pools import Pool
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup

AT_CAPACITY = ("worst_terminal_loss", "jain", "mean_delay_s")
FAILED = "a run failed"
_MEAN, _SCALE = "traffic.mean_bps", "traffic.scale"
_STEP_FROM_ANOTHER_SEED = 1.04
_USUAL_RUNS = 6


class Capacity(NamedTuple):
    """`table` has a row for each scheduler, `by_seed` one for each search, and `runs` one for each run."""

    table: pd.DataFrame
    by_seed: pd.DataFrame
    runs: pd.DataFrame


def capacity(
    scenario: Scenario | None = None,
    schedulers: Schedulers | None = None,
    *,
    loss: float = 0.01,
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
    """Find each scheduler's mean load, in bit/s a terminal, at which `unmet_fraction` reaches `loss`.

    `vary` repeats the search for each combination, as in `sweep`. The rest is as for `compare`.
    """
    if not isinstance(loss, Real) or not 0 < loss < 1:
        raise ValueError(f"loss must be a fraction between 0 and 1, such as 0.01 for 1 %, not {loss!r}")
    venue, inputs = Venue(out, resume, force, workers, cluster), Inputs(sites, weather, traffic, channel)
    folder, earlier = venue.folder, venue.earlier
    design = design_study(scenario, vary or {}, schedulers, seeds, inputs, earlier, DEFAULT_SCHEDULERS)
    venue.check(design)
    with each_notice_once(), announcing_compilation():
        cases = [_searchable(case, design) for case in design.cases]
        description = design.describe("capacity", loss=float(loss))
        description["searches"] = [case.fingerprint for case in cases]
        known = _earlier_runs(folder, earlier, description) if folder and earlier else {}
        with venue.open(design, description) as pool:
            pool.sharing.decisive_loss = float(loss)
            with RunsTable(folder) as runs:
                searches = _Searches(design, cases, float(loss), pool, runs, known, progress)
                searches.run()
            by_seed = pd.DataFrame([searches.row(key) for key in sorted(searches.searches)])
            table = _over_seeds(by_seed, len(design.seeds))
            if folder:
                folders.write_frame(folder / folders.CAPACITY_TABLE, table)
    return Capacity(table, by_seed, runs.frame())


@dataclass(frozen=True)
class _Searchable:
    case: Case
    key: str  # the scenario key that sets the load
    start: float  # its value in the scenario
    fingerprint: str


def _searchable(case: Case, design: Design) -> _Searchable:
    setup = case.check(design.seeds[0])
    scenario, traffic = setup.scenario, setup.scenario.traffic
    if scenario.periods < traffic.max_wait_periods:
        raise ValueError(
            f"a run of {scenario.periods} periods ends before any bit has waited traffic.max_wait_periods "
            f"({traffic.max_wait_periods}), so it loses nothing at any load; lengthen duration"
        )
    set_by_events = {key for event in scenario.events for key in event.set}
    # A file's own rates are scaled together, which keeps the proportions between its terminals.
    key = _SCALE if traffic.mean_bps is None or _MEAN in set_by_events else _MEAN
    if key in set_by_events or key in design.vary:
        raise ValueError(f"the search sets {key} itself, so it cannot be varied or changed by an event")
    if not traffic.scale or traffic.mean_bps == 0:
        raise ValueError("the search starts from the scenario's load, which is 0; give it some traffic")
    start = traffic.scale if key == _SCALE else traffic.mean_bps
    return _Searchable(case, key, float(start or 0), _fingerprint(case, setup))


def _fingerprint(case: Case, setup: Setup) -> str:
    """Input files count by their content, so they may have moved."""
    names = {key: Path(path.name) for key, path in setup.scenario.input_files().items()}
    settings = setup.scenario.with_input_files(names).with_overrides({"seed": 0}).to_toml()
    return hashlib.sha256(json.dumps([str(case), settings, setup.input_hashes]).encode()).hexdigest()[:16]


def _earlier_runs(folder: Path, earlier: dict[str, Any], now: dict[str, Any]) -> dict[Any, Figures]:
    """The search is deterministic, so it resumes by looking up the runs that it asks for."""
    if earlier["kind"] != "capacity":
        raise ValueError(f"cannot resume {folder}: it holds another kind of study; choose another --out")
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
        | {"complete": True, "error": None}
        for row in rows
        if row["complete"]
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
    searches: dict[tuple[int, int], LoadSearch] = field(default_factory=dict)
    _jobs: dict[Job, tuple[tuple[int, int], float]] = field(default_factory=dict)
    _errors: dict[tuple[int, int], str] = field(default_factory=dict)
    _ended: set[tuple[int, int]] = field(default_factory=set)

    def run(self) -> None:
        for index, case in enumerate(self.cases):
            self._begin((index, 0), LoadSearch(self.loss, case.start))
        self._report_progress()
        for job, figures in self.pool.finished():
            key, setting = self._jobs.pop(job)
            self._record(key, setting, figures)
            self._go_on(key)
            self._report_progress()

    def row(self, key: tuple[int, int]) -> dict[str, Any]:
        search = self.searches[key]
        outcome = FAILED if key in self._errors else search.outcome
        row = self.design.columns(self.cases[key[0]].case, self.design.seeds[key[1]])
        figures = dict.fromkeys(("load_bps", *AT_CAPACITY), float("nan"))
        if outcome == FOUND:
            low, high = (self.runs.rows[*key, setting] for setting in search.bracket)
            share = (search.capacity() - low["setting"]) / (high["setting"] - low["setting"])
            for name in figures:
                if low[name] is not None and high[name] is not None:
                    figures[name] = low[name] + share * (high[name] - low[name])
        least_loss = min(search.losses.values(), default=float("nan"))
        return row | figures | {"least_loss": least_loss, "runs": len(search.losses), "outcome": outcome}

    def _begin(self, key: tuple[int, int], search: LoadSearch) -> None:
        self.searches[key] = search
        self._go_on(key)

    def _go_on(self, key: tuple[int, int]) -> None:
        search, case, seed = self.searches[key], self.cases[key[0]], self.design.seeds[key[1]]
        while key not in self._errors and (setting := search.next_load()) is not None:
            if figures := self.known.get((case.fingerprint, seed, setting)):
                self._record(key, setting, figures)
                continue
            job = case.case.run(seed, {case.key: setting})
            self._jobs[job] = key, setting
            self.pool.waiting.append(job)
            return
        self._ended.add(key)
        if key[1] == 0:
            found = key not in self._errors and search.outcome == FOUND
            start = (search.capacity(), _STEP_FROM_ANOTHER_SEED) if found else (case.start, search.first_step)
            for later in range(1, len(self.design.seeds)):
                self._begin((key[0], later), LoadSearch(self.loss, *start))

    def _record(self, key: tuple[int, int], setting: float, figures: Figures) -> None:
        case, seed = self.cases[key[0]], self.design.seeds[key[1]]
        load = {"load_bps": setting if case.key == _MEAN else figures["arrived_bps"] or float("nan")}
        row = self.design.columns(case.case, seed) | load | figures
        row |= {"setting": setting, "search": case.fingerprint}
        self.runs.record((*key, setting), f"{case.case}, seed {seed}", row)
        if figures["error"]:
            self._errors[key] = figures["error"]
        else:
            self.searches[key].record(setting, figures["unmet_fraction"])

    def _report_progress(self) -> None:
        if self.progress:
            done = sum(
                _USUAL_RUNS if key in self._ended else min(len(search.losses), _USUAL_RUNS - 1)
                for key, search in self.searches.items()
            )
            self.progress(done, _USUAL_RUNS * len(self.cases) * len(self.design.seeds))


def _over_seeds(by_seed: pd.DataFrame, seeds: int) -> pd.DataFrame:
    """A seed in which no load meets the target counts as 0, since leaving it out would flatter the mean."""
    rows = []
    for first in range(0, len(by_seed), seeds):
        group = by_seed.iloc[first : first + seeds]
        outcomes = set(group["outcome"])
        outcome = next((name for name in (FAILED, ALL_MEET, FOUND) if name in outcomes), NONE_MEETS)
        loads = group["load_bps"].fillna(0.0) if outcome == FOUND else group["load_bps"].iloc[:0]
        mean, low, high = mean_with_interval(loads)
        if group["scheduler"].iloc[0] == by_seed["scheduler"].iloc[0]:
            baseline = loads
        ratios = ratio_with_interval(loads, baseline)
        rows.append(
            group.loc[:, :"scheduler"].to_dict("records")[0]
            | {"load_bps": mean, "load_low_bps": max(low, 0.0), "load_high_bps": high}
            | dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
            | {name: group[name].mean() for name in (*AT_CAPACITY, "least_loss")}
            | {"seeds": seeds, "seeds_met": int((group["outcome"] == FOUND).sum()), "outcome": outcome}
        )
    return pd.DataFrame(rows)
