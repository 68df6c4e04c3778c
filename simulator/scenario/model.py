"""The scenario as a whole."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path, PurePath
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from fairbeam.simulator.scenario import sections
from fairbeam.simulator.scenario.clocks import Clocks, check_times
from fairbeam.simulator.scenario.durations import format_duration, periods_until
from fairbeam.simulator.scenario.errors import describe, known_keys, unknown_key
from fairbeam.simulator.scenario.fields import PositiveDuration, Section, Start, Whole
from fairbeam.simulator.scenario.formats import FORMAT_VERSION, check_format, upgraded
from fairbeam.simulator.scenario.overrides import apply_overrides
from fairbeam.simulator.scenario.paths import locate, repoint_files
from fairbeam.simulator.scenario.toml_files import read_toml

_EXAMPLES = Path(__file__).with_name("examples")


class Scenario(Section):
    """Everything that a run depends on. It never changes: `with_overrides` makes another.

    Parameters
    ----------
    **settings
        The keys of a scenario file, with tables as dicts. docs/scenario.md lists them with their units.

    Raises
    ------
    ValueError
        If a key is unknown, a value is out of range, or two keys contradict each other.

    Examples
    --------
    >>> Scenario(duration="1h", link={"eirp_dbw": 60, "symbol_rate_baud": "200 Msym/s"})
    """

    format_version: int = FORMAT_VERSION
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    start: Start = datetime(2026, 1, 1, tzinfo=UTC)
    duration: PositiveDuration = timedelta(days=1)
    period: PositiveDuration = timedelta(seconds=10)
    step: PositiveDuration | None = None
    sampling: sections.SamplingSection = Field(default_factory=sections.SamplingSection)
    satellite: sections.SatelliteSection = Field(default_factory=sections.SatelliteSection)
    beams: sections.BeamsSection = Field(default_factory=sections.BeamsSection)
    terminals: sections.TerminalsSection = Field(default_factory=sections.TerminalsSection)
    link: sections.LinkSection = Field(default_factory=sections.LinkSection)
    feeder: sections.FeederSection = Field(default_factory=sections.FeederSection)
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
            super().__init__(**upgraded(settings))
        except ValidationError as error:
            raise ValueError(describe(error, Scenario)) from None

    @model_validator(mode="after")
    def _derive_and_check(self) -> Self:
        if self.link.symbol_rate_baud is not None:
            bandwidth_hz = self.link.symbol_rate_baud * (1 + self.link.roll_off) * self.beams.colour_count
            self.__dict__["link"] = self.link.model_copy(update={"bandwidth_hz": bandwidth_hz})
        if self.traffic.max_wait is not None:
            periods = max(round(self.traffic.max_wait / self.period), 1)
            self.__dict__["traffic"] = self.traffic.model_copy(update={"max_wait_periods": periods})
        check_times(self)
        return self

    @classmethod
    def from_file(cls, path: str | Path, overrides: Mapping[str, Any] | None = None) -> Self:
        """Read a scenario file.

        Parameters
        ----------
        path : str or Path
            A TOML file. The paths in it are relative to it.
        overrides : mapping, optional
            Dotted keys to change, as for `with_overrides`.
        """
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
            source = f"the example {path.stem}" if path.parent == _EXAMPLES else path
            raise ValueError(f"{source}{' with its overrides' if overrides else ''}: {error}") from None

    @classmethod
    def from_example(cls, name: str, overrides: Mapping[str, Any] | None = None) -> Self:
        """Read one of the packaged examples.

        Parameters
        ----------
        name : str
            Such as "month" or "hts".
        overrides : mapping, optional
            Dotted keys to change, as for `with_overrides`.
        """
        files = {file.stem: file for file in sorted(_EXAMPLES.glob("*.toml"))}
        if name not in files:
            raise ValueError(f"there is no example {name!r}; choose from {', '.join(files)}")
        return cls.from_file(files[name], overrides)

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """Make a copy with some keys changed.

        Parameters
        ----------
        overrides : mapping
            Dotted keys and their values, such as `{"link.slots": 10}`. None restores a default. Setting a key
            removes the keys that say the same in other terms, as `link.eirp_dbw` removes `link.beam_power_w`.
        """
        return self._overridden(self.to_dict(), overrides)

    @classmethod
    def _overridden(cls, settings: dict[str, Any], overrides: Mapping[str, Any]) -> Self:
        for key, value in overrides.items():
            is_open_table = key.startswith(
                ("scheduler.", "traffic.beam_scale.", "terminals.classes.", "terminals.columns.")
            )
            if value is None and not is_open_table and key not in known_keys(cls):
                raise ValueError(unknown_key(key, cls))
        apply_overrides(settings, overrides)
        return cls(**_plain(settings))

    @property
    def sampled(self) -> bool:
        """Whether windows stand for the run, in place of every period."""
        return bool(self.sampling.windows or self.sampling.precision)

    @property
    def clocks(self) -> Clocks:
        """The run's lengths of time, in periods."""
        warm_up = self.sampling.warm_up
        return Clocks(
            self.periods,
            (self.step or self.period) // self.period,
            self.traffic.max_wait_periods,
            None if warm_up is None else periods_until(warm_up, self.period),
            self.sampling.adaptive and warm_up is None,
        )

    @property
    def periods(self) -> int:
        """How many whole periods the run has."""
        return self.duration // self.period

    def to_dict(self) -> dict[str, Any]:
        """The tables as TOML holds them. `Scenario(**scenario.to_dict())` is an equal scenario."""
        settings = _plain(self.model_dump())
        for table, section in self:
            for key, replaced in getattr(section, "replacements", {}).items():
                for name in replaced if getattr(section, key) is not None else ():
                    settings[table].pop(name, None)
        return settings

    def to_toml(self) -> str:
        """The text of a scenario file, with every default filled in."""
        settings = self.to_dict()
        # Written out empty, these would clash with the tables that a user adds to the file.
        for table, key in (
            (settings, "events"),
            (settings["weather"], "storms"),
            (settings["traffic"], "beam_scale"),
            (settings["terminals"], "classes"),
        ):
            if not table[key]:
                del table[key]
        for unused in ("sampling", "feeder"):
            if getattr(self, unused) == type(getattr(self, unused))():
                del settings[unused]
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
        """Raise the ValueError that a run would start with, if there is one.

        It reads the files, places the sites, makes the schedulers and tries the events, but simulates
        nothing.
        """
        # This is the one import that goes against the order of the folders, and .importlinter lists it.
        from fairbeam.simulator.world.preparation import prepare

        prepare(self)


def in_format(scenario: Scenario, version: int) -> Scenario:
    """The scenario with the defaults of a stored run's format, so that it can resume that run."""
    return scenario.with_overrides({"format_version": min(version, scenario.format_version)})


def scenario_or_default(scenario: object, taker: str) -> Scenario:
    if scenario is not None and not isinstance(scenario, Scenario):
        raise ValueError(f"{taker} takes a Scenario, such as Scenario.from_file(path), not {scenario!r}")
    return scenario or Scenario()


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
