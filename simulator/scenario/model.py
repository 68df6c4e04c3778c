"""The scenario as a whole."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path, PurePath
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from fairbeam.simulator import hooks
from fairbeam.simulator.scenario import sections
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.scenario.fields import Moment, PositiveDuration, Section, Whole
from fairbeam.simulator.scenario.formats import FORMAT_VERSION, check_format
from fairbeam.simulator.scenario.limits import MAX_PERIODS, require_at_most
from fairbeam.simulator.scenario.mistakes import describe, known_keys, unknown_key
from fairbeam.simulator.scenario.overrides import apply_overrides
from fairbeam.simulator.scenario.paths import locate, repoint_files
from fairbeam.simulator.scenario.toml_files import read_toml


class Scenario(Section):
    """Everything that a run depends on. It never changes: `with_overrides` makes another.

    Tables are given as dicts: `Scenario(duration="1h", link={"slots": 10})`.
    """

    format_version: int = FORMAT_VERSION
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    start: Moment = datetime(2026, 1, 1, tzinfo=UTC)
    duration: PositiveDuration = timedelta(days=1)
    period: PositiveDuration = timedelta(seconds=10)
    satellite: sections.SatelliteSection = Field(default_factory=sections.SatelliteSection)
    beams: sections.BeamsSection = Field(default_factory=sections.BeamsSection)
    terminals: sections.TerminalsSection = Field(default_factory=sections.TerminalsSection)
    link: sections.LinkSection = Field(default_factory=sections.LinkSection)
    weather: sections.WeatherSection = Field(default_factory=sections.WeatherSection)
    traffic: sections.TrafficSection = Field(default_factory=sections.TrafficSection)
    scheduler: sections.SchedulerSection = Field(default_factory=sections.SchedulerSection)
    output: sections.OutputSection = Field(default_factory=sections.OutputSection)
    events: tuple[sections.Event, ...] = ()

    def __init__(self, /, **settings: Any) -> None:
        check_format(settings.get("format_version", FORMAT_VERSION), "the scenario")
        if isinstance(settings.get("scheduler"), str):
            settings["scheduler"] = {"name": settings["scheduler"]}
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise ValueError(describe(error, Scenario)) from None

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        period, duration = format_duration(self.period), format_duration(self.duration)
        if self.period > self.duration:
            raise ValueError(
                f"period ({period}) is longer than duration ({duration}); shorten period or lengthen duration"
            )
        require_at_most(self.periods, MAX_PERIODS, "periods", "shorten duration or lengthen period")
        if self.duration > datetime.max.replace(tzinfo=UTC) - self.start:
            raise ValueError(f"duration ({duration}) runs past the year 9999; shorten it")
        interval = self.output.terminal_interval
        if interval and interval % self.period:
            nearest = max(round(interval / self.period), 1) * self.period
            raise ValueError(
                f"output.terminal_interval ({format_duration(interval)}) must be a whole number of "
                f'periods ({period}), such as "{format_duration(nearest)}"'
            )
        return self

    @classmethod
    def from_file(cls, path: str | Path, overrides: Mapping[str, Any] | None = None) -> Self:
        """Read a TOML file, whose paths are relative to it, then apply `overrides` (dotted keys)."""
        path = Path(path)
        settings = read_toml(path)
        check_format(settings.get("format_version", FORMAT_VERSION), path)
        if isinstance(settings.get("scheduler"), str):
            settings["scheduler"] = {"name": settings["scheduler"]}
        overrides = overrides or {}
        try:
            repoint_files(settings, lambda key, file: file if key in overrides else locate(file, path.parent))
            return cls._overridden(settings, overrides)
        except ValueError as error:
            raise ValueError(f"{path}{' with its overrides' if overrides else ''}: {error}") from None

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as by --set: `{"link.slots": 10}`. None restores a default."""
        return self._overridden(self.to_dict(), overrides)

    @classmethod
    def _overridden(cls, settings: dict[str, Any], overrides: Mapping[str, Any]) -> Self:
        for key, value in overrides.items():
            is_open_table = key.startswith(("scheduler.", "traffic.beam_scale."))
            if value is None and not is_open_table and key not in known_keys(cls):
                raise ValueError(unknown_key(key, cls))
        apply_overrides(settings, overrides)
        return cls(**_plain(settings))

    @property
    def periods(self) -> int:
        """How many whole periods the run has."""
        return self.duration // self.period

    def to_dict(self) -> dict[str, Any]:
        """The tables as TOML holds them. `Scenario(**scenario.to_dict())` is an equal scenario."""
        return _plain(self.model_dump())

    def to_toml(self) -> str:
        settings = self.to_dict()
        # Written out empty, these would clash with the tables that a user adds to the file.
        for table, key in (
            (settings, "events"),
            (settings["weather"], "storms"),
            (settings["traffic"], "beam_scale"),
        ):
            if not table[key]:
                del table[key]
        return tomli_w.dumps(settings)

    def input_files(self) -> dict[str, Path]:
        """The files, folders and one-file plugins that the scenario names, by key."""
        files: dict[str, Path] = {}
        repoint_files(self.to_dict(), lambda key, path: files.setdefault(key, locate(path, Path())))
        return files

    def with_input_files(self, files: Mapping[str, str | Path]) -> Self:
        """A copy that finds some of `input_files()` elsewhere."""
        settings = self.to_dict()
        repoint_files(settings, lambda key, path: files.get(key, path))
        return type(self)(**settings)

    def check(self) -> None:
        """Raise the ValueError that a run would start with: read the files, place the sites, make the
        schedulers and try the events, but fit no weather and run no period."""
        hooks.check_scenario(self)


def _plain(value: Any) -> Any:
    """The value in TOML's types, which has no None and only text for keys."""
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, timedelta):
        return format_duration(value)
    return value.tolist() if type(value).__module__ == "numpy" else value
