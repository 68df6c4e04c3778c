"""The scenario's tables. The defaults are Table II of the paper; docs/scenario.md is tested against them."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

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
    Whole,
)
from fairbeam.simulator.scenario.limits import MAX_BEAMS, MAX_TERMINALS

DEFAULT_MEAN_BPS = 25e6
DEFAULT_POWER_PER_BEAM_W = 100.0

Gain = Annotated[Number, Field(ge=-50, le=100)]
Power = Annotated[Positive, Field(le=1e9)]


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


class TerminalsSection(FileSection):
    per_beam: Annotated[Count, Field(le=MAX_TERMINALS)] = 70
    gain_dbi: Gain = 42.1
    noise_dbw: Annotated[Number, Field(ge=-200, le=-50)] = -126.47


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

    @field_validator("slots", mode="before")
    @classmethod
    def _whole_or_all(cls, value: Any) -> int | str:
        text = str(value).strip().lower().removesuffix(".0")
        if text == "all":
            return text
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f'must be a whole number from 1 up, or "all", not {value!r}')
        return int(text)


class Storm(Section):
    centre: Place
    radius_km: Positive
    fade_db: Annotated[NonNegative, Field(le=200)]


class WeatherSection(TimeSeriesSection):
    model: Annotated[Literal["rain", "total", "clear"], AnyCase] = "rain"
    storms: Annotated[tuple[Storm, ...], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v)] = ()


class TrafficSection(TimeSeriesSection):
    model: Annotated[Literal["diurnal", "uniform"], AnyCase] = "diurnal"
    mean_bps: Annotated[NonNegative, Field(le=1e13)] | None = None
    max_wait_periods: Count = 30
    unit: str | None = None
    scale: Factor = 1.0
    beam_scale: dict[Annotated[Whole, Field(ge=0)], Factor] = Field(default_factory=dict)

    @property
    def target_bps(self) -> float | None:
        """The mean rate of a terminal; None when a file's own rates stand."""
        return DEFAULT_MEAN_BPS if self.mean_bps is None and self.file is None else self.mean_bps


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
    at: Duration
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
