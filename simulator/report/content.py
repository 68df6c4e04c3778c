"""The parts of a page."""

import shlex
import tomllib
from dataclasses import dataclass, field
from datetime import timedelta

from fairbeam.simulator.analysis import palette
from fairbeam.simulator.report import sentences
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.details import Section, detail_sections
from fairbeam.simulator.report.opening import Headline, title_of
from fairbeam.simulator.report.wording import Table, counted
from fairbeam.simulator.results.study_folder import Description
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration


@dataclass
class Content:
    title: str
    subtitle: str
    colours: dict[str, str]
    scenario_toml: str
    command: str
    versions: dict[str, str]
    facts: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    answer: list[str] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    table: Table | None = None
    plans: Table | None = None
    cautions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    input_hashes: dict[str, str] = field(default_factory=dict)

    def add_details(self, shown: DetailedRuns, origin: str = "") -> None:
        summary = shown.first.summary
        period = timedelta(seconds=summary["period_s"])
        self.facts += [
            f"{format_duration(summary['periods'] * period)} in periods of {format_duration(period)}",
            *([f"sampled in {counted(summary['windows'], 'window')}"] if shown.is_sampled else []),
            counted(len(summary["beam_centres_deg"]), "beam"),
            counted(len(shown.first.sites), "terminal"),
        ]
        self.answer.append(" ".join([origin, *sentences.of_runs(shown)]).strip())
        self.sections += detail_sections(shown, origin)
        self.input_hashes = summary["input_hashes"]


def of_study(subtitle: str, description: Description) -> Content:
    words = ["fairbeam", description["kind"], "scenario.toml"]
    for case in description.get("cases") or ():
        words += ["--case", case]
    for key, values in () if description.get("cases") else description["vary"].items():
        words += ["--vary", f"{key}={','.join(values)}"]
    for name in description["scheduler_names"]:
        words += ["--scheduler", name]
    seeds = description["seeds"]
    if seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        words += ["--seed", str(seeds[0]), *(["--seeds", str(len(seeds))] if seeds[1:] else [])]
    else:
        words[1] = "capacity" if description["kind"] == "capacity" else "sweep"
        words += ["--vary", f"seed={','.join(map(str, seeds))}"]
    words += ["--loss", str(description["loss"])] if "loss" in description else []
    words += ["--find", description["find"]] if description.get("find") else []
    return Content(
        title_of(Scenario(**tomllib.loads(description["scenario"]))),
        subtitle,
        palette.colours(description["schedulers"]),
        description["scenario"],
        shlex.join(words),
        description["versions"],
        facts=[counted(len(seeds), "seed") if seeds[1:] else f"seed {seeds[0]}"],
    )
