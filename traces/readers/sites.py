"""Reading a list of sites."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from fairbeam.traces.readers.coordinates import AXES, NAMES, axis_columns, read_degrees
from fairbeam.traces.readers.reading import Reading, announce
from fairbeam.traces.tables.cells import POINT, Kind
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import column_kinds
from fairbeam.traces.tables.table import Table, matches, numbered, tidy, words
from fairbeam.traces.wording import count, quote, some

NAME_WORDS = r"names?|nom|nombre|nome|naam|nazwa|nazev|navn|namn|nimi|nev|bezeichnung|denominazione|название"
PLACE_WORDS = (
    r"\w+name|site|station|terminal|label|title|city|town|place|location|standort|ort|stadt|ville|commune|lieu"
    r"|ciudad|localidad|sitio|estacion|municipio|cidade|citta|comune|localita|plaats|miasto"
)
PAIR = rf"{POINT}|.*\d.*[ns][\s,;/]+\d.*[ew]"


def read_sites(
    path: Source, *, decimal: str | None = None, sheet: str | int | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A frame of `name`, `latitude_deg` and `longitude_deg` (-180 to 180), in the file's order.

    Names are unique: a missing one becomes "site 7", and a repeated one "Neustadt (2)".
    """
    options = Options("terminals", decimal=decimal, sheet=sheet, encoding=encoding)
    reading = sites_from(load_table(path, options, has_coordinates))
    announce(reading.origin)
    return reading.frame


def has_coordinates(table: Table) -> bool:
    return all(axis_columns(table, axis) for axis in AXES) or _pair_column(table) is not None


def sites_from(table: Table) -> Reading:
    origin = table.origin
    usual = column_kinds(table)
    table, columns = _coordinate_columns(table, usual)
    latitude, longitude = (read_degrees(table, at, axis) for at, axis in zip(columns, AXES, strict=True))
    placed = ~(np.isnan(latitude) & np.isnan(longitude))
    for degrees, at, axis in zip((latitude, longitude), columns, AXES, strict=True):
        table.refuse(np.isnan(degrees) & placed, at, f"is no {axis}. Fill it in, or remove the row.")
    if not placed.any():
        raise origin.error("no row has coordinates.")
    origin.skipped(table.lines[~placed], "without coordinates")

    named = _name_column(table, usual, columns)
    given = [""] * len(table) if named is None else table.text(named).to_pylist()
    names = [
        tidy(given[row]) or f"site {number}" for number, row in enumerate(np.flatnonzero(placed), start=1)
    ]
    unique = numbered(names)
    if renamed := [quote(new) for old, new in zip(names, unique, strict=True) if old != new]:
        origin.notice(f"numbered {count(len(renamed), 'repeated name')}: {some(renamed, 4)}")
    longitude = np.where(longitude > 180, np.round(longitude - 360, 12), longitude)
    frame = pd.DataFrame(
        {"name": unique, "latitude_deg": latitude[placed], "longitude_deg": longitude[placed]}
    )
    roles = {"name": named, "latitude": columns[0], "longitude": columns[1]}
    used = ", ".join(f"{role} from {quote(table.name(at))}" for role, at in roles.items() if at is not None)
    return Reading(frame, origin, {"Columns": used})


def _coordinate_columns(table: Table, usual: list[Kind]) -> tuple[Table, list[int]]:
    named = [axis_columns(table, axis) for axis in AXES]
    if all(named):
        return table, [next((at for at in found if usual[at] > Kind.GAP), found[0]) for found in named]
    if (pair := _pair_column(table)) is not None:
        return _split_pair(table, pair)
    numbers = [at for at, kind in enumerate(usual) if kind in (Kind.NUMBER, Kind.CLOCK)]
    fractional = [at for at in numbers if not matches(table.sample(at), r"-?\d*").all()]
    numbers = fractional if len(fractional) >= 2 else numbers
    if any(table.names) or len(numbers) < 2:
        missing = " or ".join(axis for axis, found in zip(AXES, named, strict=True) if not found)
        raise table.origin.error(
            f"no {missing} column was found among {some(quote(table.name(at)) for at in range(len(usual)))}. "
            'Name the two columns "latitude" and "longitude".'
        )
    return table, _in_order(table, numbers[:2])


def _in_order(table: Table, columns: list[int]) -> list[int]:
    """Latitude and longitude, from two columns that no name tells apart."""
    eastward = r".*[ew]|[ew].*|-?(9[1-9]|[123]\d\d)([.,°].*)?"
    first, second = (matches(table.sample(at), eastward).mean() for at in columns)
    if first > 0.5 and not second:
        return columns[::-1]
    if not second:
        table.origin.notice(
            "no header says which coordinate is which, so the latitude is taken to come first; "
            'name the columns "longitude" and "latitude" if it does not'
        )
    return columns


def _pair_column(table: Table) -> int | None:
    return next(
        (at for at in range(len(table.columns)) if matches(table.sample(at), PAIR).mean() > 0.5), None
    )


def _split_pair(table: Table, column: int) -> tuple[Table, list[int]]:
    """Two more columns from one that holds "48.1, 11.6" or "POINT (11.6 48.1)"."""
    cells = table.text(column)
    table.refuse(~matches(cells, f"|{PAIR}"), column, "is not a pair of coordinates such as 48.137, 11.575.")
    pairs = []
    for text in cells.to_pylist():
        inner = re.sub(r"(?i)^point\s*z?|[()\[\]]", "", text).strip()
        lettered = re.fullmatch(r"(?i)(.*[ns])[\s,;/]+(\d.*)", inner)
        pairs.append([*(lettered.groups() if lettered else re.split(r"[\s,;]+", inner)), ""][:2])
    halves = [pa.array(half, pa.string()) for half in zip(*pairs, strict=True)]
    name = table.names[column]
    table = replace(table, columns=[*table.columns, *halves], names=[*table.names, name, name])
    columns = [len(table.columns) - 2, len(table.columns) - 1]
    hints = [axis for word in words(name) for axis in AXES if re.match(NAMES[axis], word)]
    if matches(cells, "point.*").any() or hints[:1] == ["longitude"]:
        return table, columns[::-1]
    return table, columns if hints else _in_order(table, columns)


def _name_column(table: Table, usual: list[Kind], coordinates: list[int]) -> int | None:
    others = [at for at, kind in enumerate(usual) if at not in coordinates and kind != Kind.EMPTY]
    parts = {at: words(table.names[at]) for at in others}

    def has(at: int, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in parts[at])

    choices = (
        [at for at in others if len(parts[at]) == 1 and has(at, NAME_WORDS)],
        [at for at in others if has(at, NAME_WORDS) and has(at, PLACE_WORDS)],
        [at for at in others if len(parts[at]) == 1 and has(at, PLACE_WORDS)],
        [at for at in others if has(at, NAME_WORDS)],
        [at for at in others if has(at, PLACE_WORDS)],
        [
            at
            for at in others
            if usual[at] == Kind.TEXT and len(set(table.sample(at))) > len(table.sample(at)) / 2
        ],
        [at for at in others if has(at, "id|code")],
    )
    return next((found[0] for found in choices if found), None)
