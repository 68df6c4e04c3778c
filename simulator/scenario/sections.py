"""The scenario's tables. The defaults are Table II of the paper; docs/scenario.md is tested against them."""

import math
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fairbeam.simulator.scenario.fields import (
    AnyCase,
    Count,
    Duration,
    Factor,
    Index,
    InputPath,
    Longitude,
    Names,
    NonNegative,
    Number,
    OneOrMany,
    Place,
    Positive,
    PositiveDuration,
    Section,
    When,
    Whole,
)
from fairbeam.simulator.scenario.limits import MAX_BEAMS, MAX_TERMINALS, MAX_WINDOWS
from fairbeam.simulator.scenario.quantities import in_own_unit

DEFAULT_MEAN_BPS = 25e6
DEFAULT_POWER_PER_BEAM_W = 100.0

Gain = Annotated[Number, Field(ge=-50, le=100)]
Power = Annotated[Positive, Field(le=1e9)]
Rate = Annotated[NonNegative, Field(le=1e13)]
Dish = Annotated[Number, Field(ge=0.05, le=35)]
Temperature = Annotated[Number, Field(ge=1, le=1e5)]
Ratio = Annotated[Number, Field(ge=0, le=200)]


class FileSection(Section):
    """A table that may name a file, with the settings that settle how the file is read."""

    file: InputPath | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None

    def reader_settings(self) -> dict[str, Any]:
        return {"decimal": self.decimal, "sheet": self.sheet, "encoding": self.encoding}


class TimeSeriesSection(FileSection):
    columns: Names | None = None
    date_order: str | None = None
    timezone: str | None = None

    def reader_settings(self) -> dict[str, Any]:
        return super().reader_settings() | {
            "columns": list(self.columns) if self.columns else None,
            "date_order": self.date_order,
            "timezone": self.timezone,
        }


class SatelliteSection(Section):
    longitude_deg: Longitude = 13.0
    frequency_ghz: Annotated[Number, Field(ge=1, le=100)] = 20.0


class BeamsSection(FileSection):
    count: Annotated[Count, Field(le=MAX_BEAMS)] = 4
    centre: Place = (48.5, 9.0)
    colours: Annotated[Count, Field(le=4)] = 1
    peak_gain_dbi: Gain = 51.6
    half_width_deg: Annotated[Positive, Field(le=10)] = 0.234
    spacing_deg: Annotated[Positive, Field(le=20)] = 0.43
    edge_db: Annotated[Positive, Field(le=60)] = 4.3
    pick: Annotated[tuple[str | int, ...], OneOrMany, Field(min_length=1)] | None = None
    failed: Annotated[tuple[Index, ...], OneOrMany] = ()


class TerminalClass(Section):
    """What the terminals of one kind of customer have, in place of the table's own values."""

    name: Annotated[str, Field(min_length=1)]
    share: Annotated[Number, Field(ge=0, le=1)] | None = None
    dish_m: Dish | None = None
    gain_dbi: Gain | None = None
    noise_temperature_k: Temperature | None = None
    mean_bps: Rate | None = None
    committed_bps: Rate | None = None
    peak_bps: Annotated[Rate, Field(gt=0)] | None = None
    weight: Annotated[Number, Field(ge=1e-3, le=1e3)] = 1.0

    @model_validator(mode="after")
    def _commitment_within_peak(self) -> Self:
        if self.committed_bps and self.peak_bps and self.committed_bps > self.peak_bps:
            raise ValueError(
                f"committed_bps ({self.committed_bps:g}) of {self.name!r} is above its peak_bps "
                f"({self.peak_bps:g}); lower the one or raise the other"
            )
        return self


class TerminalsSection(FileSection):
    per_beam: Annotated[Count, Field(le=MAX_TERMINALS)] = 70
    gain_dbi: Gain = 42.1
    noise_dbw: Annotated[Number, Field(ge=-200, le=-50)] = -126.47
    dish_m: Dish | None = None
    noise_temperature_k: Temperature | None = None
    columns: dict[str, str] | None = None
    classes: tuple[TerminalClass, ...] = ()

    @field_validator("classes")
    @classmethod
    def _distinct_and_whole(cls, classes: tuple[TerminalClass, ...]) -> tuple[TerminalClass, ...]:
        names = [each.name.strip().casefold() for each in classes]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two classes are named {repeated[0]!r}; give each a name of its own")
        shares = [each.share for each in classes if each.share is not None]
        if shares and abs(sum(shares) - 1) > 0.0015:  # Thirds may be written as 0.333.
            raise ValueError(f"the classes' shares add up to {sum(shares):.6g}; make each share part of 1")
        return classes


class LinkSection(Section):
    bandwidth_hz: Annotated[Positive, Field(le=1e12)] = 500e6
    slots: int | Literal["all"] = 5
    group_size: Count = 2
    beam_power_w: Power = 120.0
    total_power_w: Power | None = None
    precoder: Annotated[Literal["mmse", "none"], AnyCase] = "mmse"
    regulariser: NonNegative | None = None
    power_limit: Annotated[Literal["feed", "nominal"], AnyCase] = "feed"
    sic_error: Annotated[Number, Field(ge=0, le=1)] = 0.0
    rate: Annotated[Literal["shannon", "dvb-s2", "dvb-s2x"], AnyCase] = "shannon"
    roll_off: Annotated[Number, Field(ge=0, le=1)] = 0.2
    margin_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    csi_delay: Duration = timedelta(0)
    c_im_db: Ratio | None = None
    phase_error_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    lit_beams: Count | None = None
    hopping: Literal["queue", "round-robin"] | tuple[tuple[int, ...], ...] = "queue"

    @field_validator("hopping", mode="before")
    @classmethod
    def _rule_or_pattern(cls, value: Any) -> Any:
        if isinstance(value, str) and (rule := value.strip().lower()) in ("queue", "round-robin"):
            return rule
        slots = value if isinstance(value, list | tuple) else ()
        if not any(slots) or not all(
            isinstance(lit, list | tuple) and all(type(beam) is int and beam >= 0 for beam in lit)
            for lit in slots
        ):
            raise ValueError(
                'must be "queue", "round-robin" or the beams of each slot, such as [[0, 3], [1, 2]], '
                f"not {value!r}"
            )
        return value

    @field_validator("slots", mode="before")
    @classmethod
    def _whole_or_all(cls, value: Any) -> int | str:
        text = str(value).strip().lower().removesuffix(".0")
        if text == "all":
            return text
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f'must be a whole number from 1 up, or "all", not {value!r}')
        return int(text)


class FeederSection(Section):
    gateways: tuple[Place, ...] = ()
    spares: Index = 0
    frequency_ghz: Annotated[Number, Field(ge=1, le=55)] = 29.5
    snr_db: Ratio = 25.0
    power_control_db: Ratio = 10.0
    switch_delay: Duration = timedelta(seconds=5)

    @model_validator(mode="after")
    def _some_carry_beams(self) -> Self:
        if self.spares and self.spares >= len(self.gateways):
            raise ValueError(
                f"spares ({self.spares}) leaves none of the {len(self.gateways)} gateways to carry beams; "
                "lower feeder.spares or add to feeder.gateways"
            )
        return self


class Storm(Section):
    centre: Place
    radius_km: Positive
    fade_db: Annotated[NonNegative, Field(le=200)]


class WeatherSection(TimeSeriesSection):
    model: Annotated[Literal["rain", "total", "clear"], AnyCase] = "rain"
    storms: Annotated[tuple[Storm, ...], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v)] = ()
    rain_curve: Annotated[Literal["p618", "lognormal"], AnyCase] = "p618"
    seasons: bool = False
    clear_sky_db: float | Literal["auto"] | None = None

    @field_validator("clear_sky_db", mode="before")
    @classmethod
    def _level_or_auto(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "auto":
            return "auto"
        level = in_own_unit("clear_sky_db", value)
        if level is not None and (type(level) not in (int, float) or not math.isfinite(level)):
            raise ValueError(f'must be the level in dB under a clear sky, or "auto", not {value!r}')
        return level


class TrafficSection(TimeSeriesSection):
    model: Annotated[Literal["diurnal", "uniform"], AnyCase] = "diurnal"
    mean_bps: Rate | None = None
    max_wait_periods: Count = 30
    unit: str | None = None
    scale: Factor = 1.0
    beam_scale: dict[Annotated[Whole, Field(ge=0)], Factor] = Field(default_factory=dict)
    max_wait: PositiveDuration | None = None
    burst_bytes: Annotated[NonNegative, Field(le=1e12)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _one_kind_of_wait(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("max_wait") is not None and "max_wait_periods" in keys:
            raise ValueError("max_wait and max_wait_periods both say how long a bit may wait; keep only one")
        return keys

    @property
    def target_bps(self) -> float | None:
        """The mean rate of a terminal; None when a file's own rates stand."""
        return DEFAULT_MEAN_BPS if self.mean_bps is None and self.file is None else self.mean_bps


class SamplingSection(Section):
    windows: Annotated[Index, Field(le=MAX_WINDOWS)] = 0
    precision: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    warm_up: Duration | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0


class SchedulerSection(Section):
    model_config = ConfigDict(extra="allow")

    name: Annotated[str, Field(min_length=1)] = "jopd"

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class OutputSection(Section):
    terminal_interval: PositiveDuration | None = None
    transmissions: tuple[Duration, Duration] | None = None

    @field_validator("transmissions", mode="before")
    @classmethod
    def _pair(cls, value: Any) -> Any:
        span = value.strip("[]").split(",") if isinstance(value, str) else value
        if span is not None and not (isinstance(span, list | tuple) and len(span) == 2):
            raise ValueError(f'must be a span of the run such as ["6h", "6h10min"], not {value!r}')
        return span

    @field_validator("transmissions")
    @classmethod
    def _in_order(cls, span: tuple[timedelta, timedelta] | None) -> tuple[timedelta, timedelta] | None:
        if span and span[1] <= span[0]:
            raise ValueError("the span must end after it starts")
        return span


class Event(Section):
    at: When
    set: dict[str, Any]

    @field_validator("set")
    @classmethod
    def _dotted(cls, changes: dict[str, Any]) -> dict[str, Any]:
        """TOML reads an unquoted `scheduler.name` as a table in a table."""
        if not changes:
            raise ValueError('must change a key, as in { "scheduler.name" = "oma" }')
        dotted: dict[str, Any] = {}
        for key, value in changes.items():
            if isinstance(value, dict) and "." not in key:
                dotted |= {f"{key}.{inner}": inner_value for inner, inner_value in value.items()}
            else:
                dotted[key] = value
        return dotted
