"""Finding the table among a file's rows: its header, its units, and where its data start."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fairbeam.channels.arrays import Integers
from fairbeam.traces.tables.cells import UNIT, Kind, kinds, names_a_time, usual_kind
from fairbeam.traces.tables.remarks import COMMENT_MARKS, drop_remarks, rows_of
from fairbeam.traces.tables.table import Table, as_text, flags, is_filled, matches, spread, tidy

HEAD_ROWS = 500
JUDGED_COLUMNS = 100
UNIT_CELL = re.compile(
    rf"[(\[].*[)\]]|(0[.,]0*1 ?|1/10+ ?)?({UNIT})|° ?[NESW]?|deg(rees?)?( \w+)?"
    r"|(utc|gmt)\S*|sec(onds)?|rad|-|",
    re.IGNORECASE,
)


def find_table(rows: Table) -> Table:
    """The data rows with their names. What stands above them becomes `titles`."""
    head = np.arange(min(len(rows), HEAD_ROWS))
    judged = np.union1d(head, spread(len(rows)))
    cells = pa.concat_arrays([as_text(column.take(judged)) for column in rows.columns[:JUDGED_COLUMNS]])
    found = kinds(cells).reshape(-1, len(judged)).T
    usual, key = _column_kinds(found)
    if key is None:
        raise rows.origin.error(
            "no table of numbers was found. It needs a header and at least one row of data."
        )
    typed = np.flatnonzero(usual >= Kind.NUMBER)
    found = found[: len(head)]
    right = found[:, typed] == usual[typed]
    complete = (found[:, key] == usual[key]) & (right.sum(axis=1) >= min(2, len(typed)))
    start = int((complete if complete.any() else found[:, key] == usual[key]).argmax())

    above = rows_of(rows, head[:start])
    header, units = _header_rows(above, found, typed, key)
    if header is not None:
        start = (header if units is None else units) + 1
    while header is None and start and found[start - 1, key] == usual[key]:
        start -= 1
    titles = [row for row in range(start if header is None else header) if any(above[row])]
    rows.origin.skipped(rows.lines[titles], "above the table")

    table = rows.take(np.arange(start, len(rows)))
    table.titles = [" ".join(filter(None, above[row])) for row in titles]
    header_cells = [] if header is None else above[header]
    table = drop_remarks(table, key, Kind(usual[key]), typed, header_cells)
    table = _name_columns(table, header_cells)
    if header is None:
        _name_by_keys(table)
    if units is not None:
        table.units = {at: cell.strip("()[]") for at, cell in enumerate(above[units]) if cell and cell != "-"}
    return table


def _column_kinds(found: NDArray[np.int8]) -> tuple[NDArray[np.int8], int | None]:
    """Each column's kind, and the column that best tells a row of data: the time, if there is one."""
    values = (found >= Kind.NUMBER).sum(axis=1)
    data = found[values >= min(2, max(values.max(), 1))]
    usual = np.array([usual_kind(column) for column in data.T], dtype=np.int8)
    filled = (data == usual).sum(axis=0) * (usual >= Kind.NUMBER)
    if not filled.any():
        return usual, None
    full = filled >= 0.5 * filled.max()
    dates = np.flatnonzero((usual >= Kind.CLOCK) & (filled >= 0.9 * filled.max()))
    if len(dates) and (dates[0] <= full.argmax() or filled[dates[0]] == filled.max()):
        return usual, int(dates[0])
    return usual, int(full.argmax())


def _header_rows(
    above: list[list[str | None]], found: NDArray[np.int8], typed: Integers, key: int
) -> tuple[int | None, int | None]:
    """Which of the rows above the first full row of data are the header and the row of units."""

    def is_header(row: int) -> bool:
        over_values = found[row, typed]
        if not any(above[row]) or found[row, key] >= Kind.NUMBER:
            return False
        cells = [cell or "" for cell in above[row]]
        if cells[0].startswith(COMMENT_MARKS) and len(_uncommented(above[row])) != _width(found, len(above)):
            return False
        if sum(map(bool, cells)) > 1 and any(
            names_a_time(cell) and len(cell) < 30 for cell in cells[: key + 1]
        ):
            return True
        return (
            (over_values < Kind.NUMBER).all()
            and (over_values == Kind.TEXT).sum() >= len(typed) / 2
            and (sum(map(bool, cells)) > 1 or not cells[0] or len(typed) == 1)
        )

    candidates = [row for row in reversed(range(len(above))) if is_header(row)]
    plain = [row for row in candidates if not (above[row][0] or "").startswith("# ")]
    candidates = plain or candidates
    # A first row of data whose values all say "tbd" is no header.
    candidates = [row for row in candidates if len({above[row][at] for at in typed}) > 1] or candidates
    if not candidates:
        # Names that are numbers, such as a terminal's, over a first column with a text or no name.
        last = len(above) - 1
        named = last >= 0 and found[last, key] in (Kind.EMPTY, Kind.TEXT) and key == 0
        return (last, None) if named and (found[last, typed[1:]] != Kind.EMPTY).all() else (None, None)
    header = candidates[0]
    if header - 1 in candidates and _are_units(above[header], above[header - 1]):
        return header - 1, header
    if header + 1 < len(above) and any(above[header + 1]) and _are_units(above[header + 1], above[header]):
        return header, header + 1
    return header, None


def _width(found: NDArray[np.int8], row: int) -> int:
    return int(np.flatnonzero(found[row] != Kind.EMPTY).max(initial=-1)) + 1


def _uncommented(cells: list[str | None]) -> list[str]:
    names = [cell for cell in cells if cell is not None]
    while names and not names[-1]:
        names.pop()
    if names and names[0].startswith(COMMENT_MARKS):
        names[0] = names[0].lstrip("#%/ ")
    return names


def _are_units(cells: list[str | None], names: list[str | None]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if UNIT_CELL.fullmatch(cell) and cell != "-"]
    if len(units) == len(filled) - filled.count("-"):
        return bool(units)
    timed = any(names_a_time(name or "") for name in names)
    return (
        bool(units)
        and timed
        and not any(names_a_time(cell) for cell in filled if cell not in units)
        and not any(re.match(r"\d", cell) for cell in filled)
    )


def _name_columns(table: Table, header: list[str | None]) -> Table:
    names = _uncommented(header)
    given = sum(cell is not None for cell in header)
    if table.origin.delimiter == " ":
        table, names = _rejoin_words(table, names)
        given = len(names)
    width = len(table.columns)
    while width > given and not is_filled(table.columns[width - 1]).any():
        width -= 1
    absent = [pa.nulls(len(table), pa.string())] * (given - width)
    table, width = replace(table, columns=table.columns[:width] + absent), max(width, given)
    if (
        names
        and width == given + 1
        and not table.columns[-1].null_count
        and not any(map(names_a_time, names))
    ):
        first = usual_kind(kinds(table.sample(0)))
        if first >= Kind.CLOCK:  # R and rrdtool leave the time column without a name.
            names, given = ["", *names], width
    table.names = [tidy(name) for name in names] + [""] * (width - len(names))
    _check_row_lengths(table, given if names else None)
    return table


def _name_by_keys(table: Table) -> None:
    """In a log of "C/N= 12.0dB", each key names the column after it."""
    for at in range(min(len(table.columns), JUDGED_COLUMNS) - 1):
        keys = table.sample(at).unique().to_pylist()
        if len(keys) == 1 and re.fullmatch(r"[^\W\d].*[=:]", keys[0]):
            table.names[at + 1] = tidy(keys[0][:-1])


def _check_row_lengths(table: Table, named: int | None) -> None:
    origin = table.origin
    absent = [column.null_count for column in table.columns]
    width = named or sum(2 * nulls <= len(table) for nulls in absent)
    for column in range(width, len(table.columns)):
        table.refuse(
            is_filled(table.columns[column]),
            column,
            f"is outside the table's {width} columns. Name the column in the header, or put quotes around "
            "names and numbers that hold the delimiter.",
        )
    spaced = origin.delimiter.isspace() and origin.delimiter != "\t"
    last = max((at for at in range(width) if spaced or absent[at] < len(table)), default=0)
    short = flags(table.columns[last].is_null())
    if spaced:
        table.refuse(
            short[:-1], last, "is missing, and with spaces between cells it is not clear which. Write NaN."
        )
    if short.any():
        origin.notice("cells missing from the end of a row are taken as empty", origin.at(table.lines[short]))


def _rejoin_words(table: Table, names: list[str]) -> tuple[Table, list[str]]:
    """Undo what splitting at spaces does to "2026-01-01 10:00 PM", "5 Mbit/s" and "rate (Mbit/s)"."""
    joined: list[str] = []
    for name in filter(None, names):
        if joined and name[0] in "([":
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    columns = [column for column in table.columns if column.null_count < len(table)]
    surplus = len(columns) - len(joined)
    for at in reversed(range(1, len(columns))):
        before, cells = (as_text(column.take(spread(len(table)))) for column in columns[at - 1 : at + 1])
        follows = matches(cells, rf"[ap]m|utc|[-+]\d\d:?[03]0|{UNIT}").all() or (
            usual_kind(kinds(before)) == Kind.DATE and usual_kind(kinds(cells)) == Kind.CLOCK
        )
        if follows and surplus > 0:
            columns[at - 1 : at + 1] = [pc.binary_join_element_wise(columns[at - 1], columns[at], " ")]
            surplus -= 1
    return replace(table, columns=columns), joined
