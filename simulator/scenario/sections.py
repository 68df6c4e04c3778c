"""The scenario's tables. The defaults are Table II of the paper; docs/scenario.md is tested against them."""

import math
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Literal, Self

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
    plausible,
)
from fairbeam.simulator.scenario.limits import MAX_BEAMS, MAX_SURROUNDING_RINGS, MAX_TERMINALS, MAX_WINDOWS
from fairbeam.simulator.scenario.quantities import in_own_unit

DEFAULT_MEAN_BPS = 25e6
DEFAULT_POWER_PER_BEAM_W = 100.0
USUAL_TEMPERATURE_K = 235.0  # of a terminal that is given by its G/T alone

Gain = Annotated[Number, Field(ge=-50, le=100)]
Power = Annotated[Positive, Field(le=1e9)]
Rate = Annotated[NonNegative, Field(le=1e13)]
Dish = Annotated[Number, Field(ge=0.05, le=35)]
Temperature = Annotated[Number, Field(ge=1, le=1e5)]
Ratio = Annotated[Number, Field(ge=0, le=200)]
Spread = Annotated[Number, Field(ge=0, le=5)]
Eirp = Annotated[
    Number, plausible(10, 85, "dBW", "give a whole beam's EIRP, which is about 60 dBW in Ka band")
]
GOverT = Annotated[Number, plausible(-30, 50, "dB/K", "a Ka-band dish of 74 cm has about 18 dB/K")]
SymbolRate = Annotated[Number, plausible(1e3, 1e11, "baud", 'write it with its unit, as in "200 Msym/s"')]
CsiError = Annotated[Number, plausible(-200, 0, "dB", "it is the error's power over the gain, such as -20")]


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
    colours: int | tuple[int, ...] = 1
    pattern: Annotated[Literal["bessel", "reflector", "3gpp"], AnyCase] = "bessel"
    surround: Annotated[Index, Field(le=MAX_SURROUNDING_RINGS)] = 0
    peak_gain_dbi: Gain = 51.6
    half_width_deg: Annotated[Positive, Field(le=10)] = 0.234
    spacing_deg: Annotated[Positive, Field(le=20)] = 0.43
    edge_db: Annotated[Positive, Field(le=60)] = 4.3
    pick: Annotated[tuple[str | int, ...], OneOrMany, Field(min_length=1)] | None = None
    failed: Annotated[tuple[Index, ...], OneOrMany] = ()

    @field_validator("colours", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        if (
            isinstance(value, list | tuple)
            and value
            and all(type(each) is int and each >= 0 for each in value)
        ):
            return value
        if (text := str(value).strip().removesuffix(".0")) in ("1", "2", "3", "4"):
            return int(text)
        raise ValueError(f"must be from 1 to 4, or each beam's colour as in [0, 1, 1, 0], not {value!r}")

    @property
    def colour_count(self) -> int:
        return self.colours if isinstance(self.colours, int) else len(set(self.colours))


class TerminalClass(Section):
    """What the terminals of one kind of customer have, in place of the table's own values."""

    replacements: ClassVar = {"g_over_t_db": ("gain_dbi", "dish_m")}

    name: Annotated[str, Field(min_length=1)]
    share: Annotated[Number, Field(ge=0, le=1)] | None = None
    dish_m: Dish | None = None
    gain_dbi: Gain | None = None
    g_over_t_db: GOverT | None = None
    noise_temperature_k: Temperature | None = None
    mean_bps: Rate | None = None
    spread: Spread | None = None
    committed_bps: Rate | None = None
    peak_bps: Annotated[Rate, Field(gt=0)] | None = None
    weight: Annotated[Number, Field(ge=1e-3, le=1e3)] = 1.0

    @model_validator(mode="after")
    def _rates_agree(self) -> Self:
        if self.spread and self.mean_bps is None:
            raise ValueError(
                f"the spread of {self.name!r} needs its own mean_bps; give one, or set traffic.spread"
            )
        if self.committed_bps and self.peak_bps and self.committed_bps > self.peak_bps:
            raise ValueError(
                f"committed_bps ({self.committed_bps:g}) of {self.name!r} is above its peak_bps "
                f"({self.peak_bps:g}); lower the one or raise the other"
            )
        return self


class TerminalsSection(FileSection):
    replacements: ClassVar = {"g_over_t_db": ("gain_dbi", "dish_m", "noise_dbw")}

    per_beam: Annotated[Count, Field(le=MAX_TERMINALS)] = 70
    gain_dbi: Gain = 42.1
    noise_dbw: Annotated[Number, Field(ge=-200, le=-50)] = -126.47
    dish_m: Dish | None = None
    g_over_t_db: GOverT | None = None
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
    replacements: ClassVar = {
        "symbol_rate_baud": ("bandwidth_hz",),
        "eirp_dbw": ("beam_power_w", "total_power_w"),
        "modcod_file": ("rate",),
    }

    bandwidth_hz: Annotated[Positive, Field(le=1e12)] = 500e6
    symbol_rate_baud: SymbolRate | None = None
    slots: int | Literal["all"] = 5
    group_size: Count = 2
    beam_power_w: Power = 120.0
    total_power_w: Power | None = None
    eirp_dbw: Eirp | None = None
    precoder: Annotated[Literal["mmse", "none"], AnyCase] = "mmse"
    regulariser: NonNegative | None = None
    power_limit: Annotated[Literal["feed", "nominal"], AnyCase] = "feed"
    sic_error: Annotated[Number, Field(ge=0, le=1)] = 0.0
    rate: Annotated[Literal["shannon", "dvb-s2", "dvb-s2x"], AnyCase] = "shannon"
    modcod_file: InputPath | None = None
    modcod_threshold: Annotated[Literal["es/n0", "eb/n0"], AnyCase] | None = None
    modcod_efficiency: Annotated[Literal["per-symbol", "per-hertz"], AnyCase] | None = None
    noise_bandwidth: Annotated[Literal["symbol-rate", "occupied"], AnyCase] = "symbol-rate"
    overhead: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    roll_off: Annotated[Number, Field(ge=0, le=1)] = 0.2
    margin_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    csi_delay: Duration = timedelta(0)
    csi_error_db: CsiError | None = None
    c_im_db: Ratio | None = None
    c_i_db: Annotated[Number, Field(ge=-30, le=200)] | None = None
    phase_error_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    lit_beams: Count | None = None
    hopping: Literal["queue", "round-robin"] | tuple[tuple[int, ...], ...] = "queue"

    @property
    def has_modcods(self) -> bool:
        return self.rate != "shannon" or self.modcod_file is not None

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
    max_sites: Annotated[Count, Field(le=MAX_TERMINALS)] = 2500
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
    replacements: ClassVar = {"max_wait": ("max_wait_periods",)}

    model: Annotated[Literal["diurnal", "uniform"], AnyCase] = "diurnal"
    mean_bps: Rate | None = None
    spread: Spread = 0.5
    max_wait_periods: Count = 30
    unit: str | None = None
    scale: Factor = 1.0
    beam_scale: dict[Annotated[Whole, Field(ge=0)], Factor] = Field(default_factory=dict)
    max_wait: PositiveDuration | None = None
    burst_bytes: Annotated[NonNegative, Field(le=1e12)] = 0.0

    @property
    def target_bps(self) -> float | None:
        """The mean rate of a terminal; None when a file's own rates stand."""
        return DEFAULT_MEAN_BPS if self.mean_bps is None and self.file is None else self.mean_bps


class SamplingSection(Section):
    windows: Annotated[Index, Field(le=MAX_WINDOWS)] = 0
    precision: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    warm_up: Duration | None = None
    adaptive: bool = True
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
