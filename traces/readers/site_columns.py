"""The columns of a sites file that say more than where a site is: its height, its dish and its plan."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers.units import parse_unit, unit_in_name
from fairbeam.traces.tables.cells import GAP
from fairbeam.traces.tables.numbers import is_fill, read_numbers
from fairbeam.traces.tables.qualifiers import divisor
from fairbeam.traces.tables.table import Table, matches, tidy, words
from fairbeam.traces.wording import quote, some

METRES = {
    **dict.fromkeys(["m", "metres", "meters", "meter", "masl", "mamsl"], 1.0),
    **dict.fromkeys(["ft", "feet"], 0.3048),
    **dict.fromkeys(["in", "inch", "inches"], 0.0254),
    **{"km": 1000.0, "cm": 0.01, "mm": 0.001},
}
ANY_NAME = "site|station|terminal|customer|subscriber|user|in|of|the"
RATE = "information|data|bit|rate|bitrate|speed|bandwidth|throughput|down(link|load|stream)?|dl|forward|fwd"
SHIP_WORDS = frozenset(["mmsi", "imo", "vessel", "ship", "draught", "draft", "tonnage", "dwt", "cargo"])
VAGUE_WORDS = frozenset(["antenna", "system", "sys", "noise", "gain", "rx", "g", "gt"])
MAX_GUESSED_WEIGHT = 100


@dataclass(frozen=True)
class Extra:
    """A name is this quantity's if it has a word of `core`, and beside that only a unit and words of `also`.

    `units` are sizes in our unit; a rate has none here, since it takes any unit of traffic.
    """

    core: str
    also: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    limits: tuple[float, float] = (0, 1e12)


EXTRAS = {
    "height_m": Extra(
        r"height|alt|altitud(e|ine)?|ele|elev(ation|acion)?|(meeres|see)?hoe?he|altura|hoogte|dem|m?am?sl",
        "ground|terrain|above|mean|sea|level|msl|a|s|l|u|uber|nh?n",
        METRES,
        (-450, 9000),
    ),
    "class": Extra("class|plan|tier|klasse|classe|clase", "service|subscription|name"),
    "dish_m": Extra(
        r"dish|diam(eter|etre|etro)?|reflector|aperture|antenna|(antennen|spiegel)?durchmesser",
        "size|antenne|antena",
        METRES,
        (0.1, 35),
    ),
    "gain_dbi": Extra("gain|(antennen)?gewinn", "antenna|dish|rx|receive", {"dbi": 1, "db": 1}, (0, 90)),
    "noise_temperature_k": Extra(
        "noise|system|sys|tsys|rauschtemperatur", "t|temp|temperature|rx", {"k": 1, "kelvin": 1}, (10, 1e5)
    ),
    "g_over_t_db": Extra("g|gt|merit", "over|t|figure|rx|antenna|k|per", {"db": 1, "dbk": 1}, (-30, 50)),
    "mean_bps": Extra("mean|average|avg|demand|usage", f"{RATE}|traffic|load|volume"),
    "committed_bps": Extra("cir|commit(ted)?|guaranteed", RATE),
    "peak_bps": Extra("mir|pir|peak|max|maximum", RATE, limits=(1, 1e12)),
    "weight": Extra("weight", "scheduling|scheduler|priority|qos", limits=(1e-6, 1e6)),
}


def read_extras(table: Table, given: Mapping[str, int | None], taken: set[int]) -> dict[str, np.ndarray]:
    """Those of EXTRAS that the table has. `given` are the user's choices; `taken` have other roles."""
    origin = table.origin
    free = [at for at, name in enumerate(table.names) if name and at not in {*taken, *given.values()}]
    found: dict[str, np.ndarray] = {}
    used: dict[str, int] = {}
    doubts: dict[int, str] = {}
    for key in EXTRAS:
        if key in given:
            if (chosen := given[key]) is not None:
                found[key], used[key] = _read(table, chosen, key), chosen
            continue
        named = [at for at in free if is_named(table.heading(at), key)]
        readings = {}
        for at in [at for at in named if words(table.names[at]) == words(key)] or named:
            try:
                readings[at] = _read_if_plausible(table, at, key)
            except ValueError as error:
                if _is_certain(table, at, key):
                    remedy = f'To leave the column out, set {key} = "" in {origin.options.key("columns")}.'
                    raise ValueError(f"{error} {remedy}") from None
                doubts[at] = str(error).removeprefix(origin.label).strip(",:. ")
        if (
            key == "height_m" and readings
        ):  # A gazetteer has a sparse surveyed height and a full modelled one.
            fullest = min(readings, key=lambda at: np.isnan(readings[at]).sum())
            readings = {fullest: readings[fullest]}
        if len(readings) == 1:
            used[key], found[key] = readings.popitem()
        doubts |= dict.fromkeys(readings, f"more than one column may be {key}")

    if "height_m" in found and _may_be_kilometres(found["height_m"]):
        name = quote(table.name(used["height_m"]))
        origin.notice(f"every height in {name} is under 9 m; if they are in km, say so in the header")
    if "committed_bps" in found and "peak_bps" in found:
        table.refuse(
            found["committed_bps"] > found["peak_bps"],
            used["committed_bps"],
            f"is a commitment above the peak rate in {quote(table.name(used['peak_bps']))}. Correct either.",
        )
    _report(table, used, [at for at in free if at not in used.values()], doubts)
    return found


def _report(table: Table, used: dict[str, int], left: list[int], doubts: dict[int, str]) -> None:
    took = ", ".join(f"{key} from {quote(table.name(at))}" for key, at in used.items())
    unused = some(quote(table.name(at)) for at in left if at not in doubts and table.names[at] != "line")
    parts = [f"took {took}"] * bool(took) + [f"left {unused} unused"] * bool(unused)
    parts += [f"left {quote(table.name(at))} unused ({reason})" for at, reason in doubts.items()]
    if parts:
        table.origin.notice(
            f"{'; '.join(parts)}; choose other columns with {table.origin.options.key('columns')}"
        )


def is_named(heading: str, key: str) -> bool:
    extra = EXTRAS[key]
    if key.endswith("_bps") and (unit := unit_in_name(heading)):
        heading = heading.replace(unit.spelling, " ")
    parts = words(heading)
    return any(re.fullmatch(extra.core, part) for part in parts) and all(
        part in extra.units or re.fullmatch(f"{extra.core}|{extra.also}|{ANY_NAME}", part) for part in parts
    )


def _is_certain(table: Table, column: int, key: str) -> bool:
    """Whether a fault in the column is a slip to correct, and no sign that it holds something else."""
    if key in ("class", "weight"):
        return False
    parts = words(table.heading(column))
    if parts == words(key):
        return True
    telling = not {"cir", "mir", "committed", "dish", "g", "gt"}.isdisjoint(parts)
    return telling and _size_in_name(table.heading(column), key) is not None


def _size_in_name(heading: str, key: str) -> float | None:
    if key.endswith("_bps"):
        unit = unit_in_name(heading)
        return unit.bits if unit and unit.kind == "rate" else None
    units = EXTRAS[key].units
    size = next((units[word] for word in reversed(words(heading)) if word in units), None)
    return size and size / divisor(heading, "|".join(units))


def _size_in_cell(suffix: str, key: str) -> float:
    if key.endswith("_bps"):
        unit = parse_unit(suffix)
        return unit.bits if unit and unit.kind == "rate" else np.nan
    return _size_in_name(suffix, key) or np.nan


def _read(table: Table, column: int, key: str) -> np.ndarray:
    if key == "class":
        cells = table.text(column)
        blank = matches(cells, f"|{GAP}")
        return np.array([None if gap else tidy(c) for c, gap in zip(cells.to_pylist(), blank, strict=True)])
    size = _size_in_name(table.heading(column), key)
    bare = size or (np.nan if key.endswith("_bps") else 1.0)
    # "1.200" is a dish of 1.2 m, whatever the file's other marks are.
    numbers = read_numbers(table, column, grouped=key != "dish_m" or bare < 0.01)
    values = numbers.values
    if key == "height_m":
        values = np.where(is_fill(values) & ((values < -450) | (values > 9000)), np.nan, values)
    sizes = np.full(len(table), bare)
    if numbers.suffix is not None:
        sizes = np.array([_size_in_cell(text, key) if text else bare for text in numbers.suffixes])
        sizes = sizes[numbers.suffix]
    example = "kbit/s" if key.endswith("_bps") else next(iter(EXTRAS[key].units), "")
    table.refuse(
        np.isnan(sizes) & (np.abs(values) > 0),
        column,
        f"has no clear unit. Write one in the header, as in {quote(f'{table.name(column)} ({example})')}."
        if example
        else "is not a plain number.",
    )
    values = values * np.nan_to_num(sizes, nan=1)
    low, high = EXTRAS[key].limits
    table.refuse(
        (values < low) | (values > high),
        column,
        f"cannot be {key}, which is from {low:g} to {high:g}. Correct it, or state its unit in the header.",
    )
    return values


def _may_be_kilometres(height_m: Floats) -> bool:
    known = height_m[~np.isnan(height_m)]
    return bool((np.abs(known) < 9).all() and (known % 1).any())


def _read_if_plausible(table: Table, column: int, key: str) -> np.ndarray:
    """The values of a column that its name speaks for, unless they or its neighbours speak against it."""
    values = _read(table, column, key)
    name = words(table.heading(column))
    if (
        key == "weight"
        and name == ("weight",)
        and (is_of_ships(table) or (values > MAX_GUESSED_WEIGHT).any())
    ):
        raise ValueError("it may be a mass, not a scheduler's weight")
    if _size_in_name(table.heading(column), key) or matches(table.sample(column), r".*\d\s*[a-df-z]+").any():
        return values
    doubtful = VAGUE_WORDS.issuperset(name)
    if key == "height_m":
        look_angles = not ((values < 0) | (values > 90)).any() and name[-1].startswith("ele")
        doubtful = look_angles or _may_be_kilometres(values) or not np.nan_to_num(values).any()
    if doubtful:
        raise ValueError(f"without a unit in its name it may not be {key}")
    return values


def is_of_ships(table: Table) -> bool:
    return any(SHIP_WORDS.intersection(words(name)) for name in table.names)
