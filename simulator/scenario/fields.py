"""The kinds of value that scenario keys take."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fairbeam.simulator.scenario.durations import format_duration, parse_duration
from fairbeam.simulator.scenario.paths import locate
from fairbeam.simulator.scenario.quantities import in_own_unit


class Section(BaseModel):
    """A table of the scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    # Keys that say in other terms what some other keys say. A table may not hold both.
    replacements: ClassVar[dict[str, tuple[str, ...]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _no_contradiction(cls, keys: Any) -> Any:
        for key, replaced in cls.replacements.items() if isinstance(keys, dict) else ():
            rivals = " and ".join(name for name in replaced if keys.get(name) is not None)
            if rivals and keys.get(key) is not None:
                raise ValueError(f"{key} replaces {rivals}, so they may contradict each other; keep only one")
        return keys

    @field_validator("*", mode="before")
    @classmethod
    def _without_unit(cls, value: Any, info: ValidationInfo) -> Any:
        return in_own_unit(info.field_name or "", value)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _above_zero(duration: timedelta) -> timedelta:
    if not duration:
        raise ValueError("must be longer than 0s")
    return duration


def _as_moment(value: Any) -> datetime:
    """A time with no offset is UTC, so that a scenario means the same on every machine."""
    if isinstance(value, date | str):
        try:
            moment = datetime.fromisoformat(str(value).strip())
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            pass
    raise ValueError(f"must be a date and time such as 2026-01-01T00:00:00Z, not {value!r}")


def _as_start(value: Any) -> datetime | str:
    return "file" if _lower(value) == "file" else _as_moment(value)


def _as_moment_or_duration(value: Any) -> datetime | timedelta:
    is_date = isinstance(value, date) or re.match(r"\s*\d{4}-\d", str(value))
    return _as_moment(value) if is_date else parse_duration(value)


def _as_written(value: datetime | timedelta) -> datetime | str:
    return format_duration(value) if isinstance(value, timedelta) else value


def _as_pair(value: Any) -> Any:
    pair = value.split(",") if isinstance(value, str) else value
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"must be [latitude, longitude] in degrees, not {value!r}")
    return tuple(pair)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _as_path(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError(f"must be the path of a file, not {value!r}")
    return locate(value, Path())


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def plausible(least: float, most: float, unit: str, advice: str) -> AfterValidator:
    """A range whose message says what real equipment has."""

    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"must be from {least:g} to {most:g} {unit}, not {value:g}; {advice}")
        return value

    return AfterValidator(check)


AnyCase = BeforeValidator(_lower)
OneOrMany = BeforeValidator(_as_list)

Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Count = Annotated[Whole, Field(ge=1)]
Index = Annotated[Whole, Field(ge=0)]
Factor = Annotated[Number, Field(ge=0, le=1e6)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=360)]
Place = Annotated[tuple[Latitude, Longitude], BeforeValidator(_as_pair)]
Names = Annotated[tuple[Annotated[str, BeforeValidator(str)], ...], OneOrMany, Field(min_length=1)]
Start = Annotated[datetime | Literal["file"], BeforeValidator(_as_start)]
When = Annotated[timedelta | datetime, BeforeValidator(_as_moment_or_duration), PlainSerializer(_as_written)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_above_zero)]
InputPath = Annotated[Path, BeforeValidator(_as_path), PlainSerializer(str)]
