"""Telling which reader a table is for."""

from fairbeam.traces.readers.coordinates import axis_columns
from fairbeam.traces.readers.fade_columns import meaning_of
from fairbeam.traces.readers.modcods import has_modcods
from fairbeam.traces.readers.patterns import GAIN_WORDS
from fairbeam.traces.readers.sites import has_coordinates
from fairbeam.traces.readers.units import unit_in_name
from fairbeam.traces.tables.cells import Kind
from fairbeam.traces.tables.series import column_kinds, has_series
from fairbeam.traces.tables.table import Table, distinct, matches, words

DEGREES = r"-?1?\d?\d[.,]\d{2,}"


def recognise(table: Table) -> str:
    """One of "traffic", "sites", "fades", "antenna" and "modcods"."""
    usual = column_kinds(table)
    headings = [table.heading(at) for at in range(len(usual))]
    vocabulary = {word for heading in headings for word in words(heading)}

    def repeats(column: int) -> bool:
        return len(distinct(table.columns[column])[0]) <= len(table) / 2

    if not vocabulary and max(usual) == Kind.NUMBER:
        if usual[0] == Kind.NUMBER and len(usual) == 3 and repeats(0) and repeats(1):
            return "antenna"
        if len(usual) == 3 and all(matches(table.sample(at), DEGREES).all() for at in (1, 2)):
            return "sites" if table.cell(0, 0) != "0" and len(table.cell(0, 0)) < 8 else "traffic"
        return (
            "traffic"
            if usual[0] == Kind.NUMBER and matches(table.sample(0), r"\d+(\.0*)?").all()
            else ("sites" if usual[0] == Kind.TEXT or _is_unordered(table) else "traffic")
        )
    if has_modcods(table) and not has_series(table):
        return "modcods"
    if has_coordinates(table):
        latitudes = axis_columns(table, "latitude")
        gridded = bool(latitudes) and repeats(next(iter(latitudes)))
        if (
            gridded
            and not has_series(table)
            and (vocabulary & (GAIN_WORDS | {"beam"}) or Kind.TEXT not in usual)
        ):
            return "antenna"
        if not (gridded and has_series(table)):
            return "sites"
    meanings = {meaning_of(" ".join(words(heading))) for heading in headings if "loss" not in words(heading)}
    in_decibels = (
        meanings & {"fade", "decibels", "ratio", "rain rate"}
        or "db" in vocabulary
        or any(matches(table.sample(at), r".*\d\s*db").any() for at in range(min(len(usual), 5)))
    )
    return "fades" if in_decibels and not any(map(unit_in_name, headings)) else "traffic"


def _is_unordered(table: Table) -> bool:
    try:
        first = [float(cell.replace(",", ".")) for cell in table.sample(0).to_pylist()]
    except ValueError:
        return True
    return sorted(first) not in (first, first[::-1])
