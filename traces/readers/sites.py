"""Reading a list of sites."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from fairbeam.traces.readers import summaries
from fairbeam.traces.readers.coordinates import AXES, NAMES, Axis, axis_columns, read_degrees, read_places
from fairbeam.traces.readers.reading import Reading, announce
from fairbeam.traces.readers.site_columns import EXTRAS, is_named, is_of_ships, read_extras
from fairbeam.traces.tables.cells import POINT, Kind
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import column_kinds, lookup, no_such_column
from fairbeam.traces.tables.table import Table, matches, numbered, tidy, words
from fairbeam.traces.wording import count, quote, some

NAME_WORDS = r"names?|nom|nombre|nome|naam|nazwa|nazev|navn|namn|nimi|nev|bezeichnung|denominazione|название"
PLACE_WORDS = (
    r"\w+name|site|station|terminal|label|title|city|town|place|location|standort|ort|stadt|ville|commune|lieu"
    r"|ciudad|localidad|sitio|estacion|municipio|cidade|citta|comune|localita|plaats|miasto"
)
PAIR = rf"{POINT}|.*\d.*[ns][\s,;/]+\d.*[ew]"
# AIS's marks, and loggers' fill values.
NO_POSITION = {"latitude": r"(91|-?99+)([.,][09]*)?(e0)?", "longitude": r"(181|-?999+)([.,][09]*)?(e0)?"}
ROLES = {"name": "name", "latitude": "latitude", "longitude": "longitude"} | {key: key for key in EXTRAS}
ROLES |= {"latitude_deg": "latitude", "longitude_deg": "longitude"}


def read_sites(
    path: Source,
    *,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    extras: bool = False,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read the terminals' sites from a table or a map.

    Parameters
    ----------
    path, decimal, sheet, encoding
        As for `read_traffic`.
    extras : bool
        Whether to add each row's `line`, and any that the file has of `height_m`, `class`, `dish_m`,
        `gain_dbi`, `noise_temperature_k`, `g_over_t_db`, `mean_bps`, `committed_bps`, `peak_bps` and
        `weight`.
    columns : dict, optional
        The file's name for any of our columns, as in `{"class": "Tarif"}`, or "" to leave a column out.

    Returns
    -------
    pandas.DataFrame
        A unique `name`, `latitude_deg` and `longitude_deg` (-180 to 180) for each site, in the file's order.
        `attrs["summary"]` says in one line what was read, and `attrs["order_guessed"]` is set if nothing
        showed that the latitude comes first.
    """
    options = Options("terminals", decimal=decimal, sheet=sheet, encoding=encoding)
    reading = sites_from(load_table(path, options, has_coordinates), extras, columns or {})
    return announce(reading)


def has_coordinates(table: Table) -> bool:
    return all(axis_columns(table, axis) for axis in AXES) or _pair_column(table) is not None


def sites_from(table: Table, extras: bool, chosen: Mapping[str, str]) -> Reading:
    origin = table.origin
    usual = column_kinds(table)
    given = _given_columns(table, chosen)
    table, columns, guessed = _coordinate_columns(table, usual, given)
    marks = [matches(table.text(at), NO_POSITION[axis]) for at, axis in zip(columns, AXES, strict=True)]
    unplaced = marks[0] | marks[1] if is_of_ships(table) else marks[0] & marks[1]
    if unplaced.any() and not unplaced.all():
        origin.skipped(table.lines[unplaced], 'whose coordinates mean "no position"')
        table = table.take(np.flatnonzero(~unplaced))
    latitude, longitude = read_places(table, columns, blanks=True)
    placed = ~np.isnan(latitude)
    if not placed.any():
        raise origin.error("no row has coordinates.")
    origin.skipped(table.lines[~placed], "without coordinates")
    table = table.take(np.flatnonzero(placed))

    named = given.get("name", _name_column(table, usual, [*columns, *given.values()]))
    written = [""] * len(table) if named is None else table.text(named).to_pylist()
    names = [tidy(name) or f"site {number}" for number, name in enumerate(written, start=1)]
    unique = numbered(names)
    if renamed := [quote(new) for old, new in zip(names, unique, strict=True) if old != new]:
        origin.notice(f"numbered {count(len(renamed), 'repeated name')}: {some(renamed, 4)}")
    longitude = np.where(longitude > 180, np.round(longitude - 360, 12), longitude)
    frame = pd.DataFrame(
        {"name": unique, "latitude_deg": latitude[placed], "longitude_deg": longitude[placed]}
    )
    if extras:
        places = {table.names[at] for at in columns}
        taken = {at for at, name in enumerate(table.names) if name in places or at == named}
        frame = frame.assign(**read_extras(table, given, taken), line=table.lines)
    if guessed:
        frame.attrs["order_guessed"] = True
        origin.notice(
            "no header says which coordinate is which, so the latitude is taken to come first; "
            'name the columns "longitude" and "latitude" if it does not'
        )
    roles = {"name": named, "latitude": columns[0], "longitude": columns[1]}
    used = ", ".join(f"{role} from {quote(table.name(at))}" for role, at in roles.items() if at is not None)
    extent = summaries.of_places(latitude[placed], longitude[placed])
    summary = f"{count(len(frame), 'site')} ({some(map(quote, unique), 3)}) {extent}"
    for key in frame.columns.intersection(list(EXTRAS)).drop("class", errors="ignore"):
        summary += f"; {key} {frame[key].min():.4g} to {frame[key].max():.4g}"
    return Reading(frame, origin, {"Columns": used}, summary)


def _given_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, int | None]:
    """The user's column for each role. "CIR (kbit/s)" finds a column "CIR", and gives it that unit."""
    key = table.origin.options.key("columns")
    if not isinstance(chosen, Mapping):
        raise ValueError(f'{key} must map our names to the file\'s, as in {{"class": "Tarif"}}.')
    names = {at: table.name(at) for at in range(len(table.columns))}
    given: dict[str, int | None] = {}
    for role, name in chosen.items():
        if role not in ROLES:
            raise ValueError(f"{key} has {quote(role)}, which is none of {some(ROLES, len(ROLES))}.")
        found = lookup(name, names) if name else []
        if name and not found:
            with_unit = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", name)
            if not (with_unit and (found := lookup(with_unit[1], names))):
                raise no_such_column(table, name, list(names.values()))
            table.units[found[0]] = with_unit[2]
        given[ROLES[role]] = found[0] if found else None
    return given


def _axis_column(table: Table, usual: list[Kind], axis: Axis) -> int | None:
    doubts = axis_columns(table, axis)
    filled = [at for at in doubts if usual[at] > Kind.GAP] or list(doubts)
    best = [at for at in filled if doubts[at] == doubts[filled[0]]]
    # One place for all rows is the satellite's or the hub's.
    best = [at for at in best if len(table.sample(at).unique()) > 1] or best
    rivals = [at for at in best[1:] if usual[at] == Kind.NUMBER and not _agree(table, best[0], at, axis)]
    if rivals:
        raise table.origin.error(
            f"{some(quote(table.name(at)) for at in [best[0], *rivals])} may each be the sites' {axis}. "
            f"Give latitude and longitude their columns in {table.origin.options.key('columns')}."
        )
    return best[0] if best else None


def _agree(table: Table, first: int, second: int, axis: Axis) -> bool:
    """Whether the second column only repeats the first, or is no coordinate at all."""
    try:
        return not (np.abs(read_degrees(table, first, axis) - read_degrees(table, second, axis)) > 0.02).any()
    except ValueError:
        return True


def _coordinate_columns(
    table: Table, usual: list[Kind], given: Mapping[str, int | None]
) -> tuple[Table, list[int], bool]:
    """The columns of latitude and longitude, and whether their order is a guess."""
    named = [given[axis] if axis in given else _axis_column(table, usual, axis) for axis in AXES]
    if None not in named and named[0] != named[1]:
        return table, [at for at in named if at is not None], False
    if (pair := _pair_column(table)) is not None:
        return _split_pair(table, pair)
    numbers = [at for at, kind in enumerate(usual) if kind in (Kind.NUMBER, Kind.CLOCK)]
    fractional = [at for at in numbers if not matches(table.sample(at), r"-?\d*").all()]
    numbers = fractional if len(fractional) >= 2 else numbers
    if any(table.names) or len(numbers) < 2:
        missing = " or ".join(axis for axis, found in zip(AXES, named, strict=True) if found is None)
        raise table.origin.error(
            f"no {missing or 'longitude'} column was found among {some(map(quote, table.names))}. "
            'Name the two columns "latitude" and "longitude", '
            f"or give them in {table.origin.options.key('columns')}."
        )
    return table, *_in_order(table, numbers[:2])


def _in_order(table: Table, columns: list[int]) -> tuple[list[int], bool]:
    """Latitude and longitude, from two columns that no name tells apart, and whether that is a guess."""
    eastward = r".*[ew]|[ew].*|-?(9[1-9]|[123]\d\d)([.,°].*)?"
    first, second = (matches(table.sample(at), eastward) for at in columns)
    if (first.mean() > 0.5 or first.sum() > 1) and not second.any():  # One alone may be a slip.
        return columns[::-1], False
    return columns, not second.any()


def _pair_column(table: Table) -> int | None:
    return next(
        (at for at in range(len(table.columns)) if matches(table.sample(at), PAIR).mean() > 0.5), None
    )


def _split_pair(table: Table, column: int) -> tuple[Table, list[int], bool]:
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
        return table, columns[::-1], False
    return (table, columns, False) if hints else (table, *_in_order(table, columns))


def _name_column(table: Table, usual: list[Kind], taken: list[int | None]) -> int | None:
    others = [at for at, kind in enumerate(usual) if at not in taken and kind != Kind.EMPTY]
    others = [at for at in others if not any(is_named(table.names[at], key) for key in EXTRAS)]
    parts = {at: words(table.names[at]) for at in others}

    def has(at: int, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in parts[at])

    texts = [at for at in others if usual[at] == Kind.TEXT]
    varied = [at for at in texts if len(table.sample(at).unique()) > len(table.sample(at)) / 2]
    choices = (
        [at for at in others if len(parts[at]) == 1 and has(at, NAME_WORDS)],
        [at for at in others if has(at, NAME_WORDS) and has(at, PLACE_WORDS)],
        [at for at in others if len(parts[at]) == 1 and has(at, PLACE_WORDS)],
        [at for at in others if has(at, NAME_WORDS)],
        [at for at in others if has(at, PLACE_WORDS)],
        [at for at in varied if any(text != text.upper() for text in table.sample(at).to_pylist())],
        varied,
        [at for at in others if has(at, "id|code|mmsi")],
    )
    return next((found[0] for found in choices if found), None)
