"""Rows among and below the data that are not data: blanks, comments, totals, footers, repeated headers."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Integers
from fairbeam.traces.tables.cells import Kind, kinds
from fairbeam.traces.tables.table import Table, as_text, flags, is_filled, words

COMMENT_MARKS = ("#", "%", "//")
TOTALS = re.compile(
    r"(sub|grand )?total(s|e|es|i)?|totaal|totaux|sums?|summe|gesamt\w*|somme|suma|soma|razem|итого"
)
STATISTICS = re.compile(
    rf"({TOTALS.pattern}|averages?|avg|mean|median|min|max|minimum|maximum|peak|last|current|count|rows|records"
    r"|samples|std\w*|summary|\w*percentile|\d+th|p\d\d|mittel\w*|durchschnitt|anzahl|moyenne|media|promedio"
    r"|gemiddeld\w*|exported|generated|created|printed|page|source)( .*)?"
)


def rows_of(table: Table, rows: Integers) -> list[list[str | None]]:
    return [
        list(row) for row in zip(*(column.take(rows).to_pylist() for column in table.columns), strict=True)
    ]


def drop_remarks(table: Table, key: int, kind: Kind, typed: Integers, header: list[str | None]) -> Table:
    """Keep every row that may be meant as data, so that a mistake in it is reported and not skipped.

    `key` is a column that holds a value of this `kind` in each row of data; `typed` are all that hold values.
    """
    keyed = kinds(table.text(key)) == kind
    last = int(np.flatnonzero(keyed).max(initial=-1))
    keep = keyed & ~flags(pc.starts_with(as_text(table.columns[0]), "# "))
    keep[last] = False
    rows = np.flatnonzero(~keep)
    filled = np.any([is_filled(column.take(rows)) for column in table.columns], axis=0)
    rows = rows[filled]
    beside = kinds(pa.concat_arrays([as_text(table.columns[at].take(rows)) for at in typed]))
    has_values = beside.reshape(len(typed), -1).max(axis=0) >= Kind.NUMBER
    places = key > 0 and kind == Kind.NUMBER  # A name, then coordinates: any word may be the name.

    for row, cells, valued in zip(rows, rows_of(table, rows), has_values, strict=True):
        first = next(filter(None, cells))
        table.remarks[int(table.lines[row])] = first
        label = " ".join(words(first))
        statistic = STATISTICS.fullmatch(label)
        if keyed[row]:
            cut_short = len(cells) > 1 and cells[1] is None
            keep[row] = not (first.startswith("# ") or TOTALS.fullmatch(label) or cut_short)
        elif cells == header or _is_comment(first) or not any(map(words, filter(None, cells))):
            continue
        elif not valued:
            in_full = len(typed) > 1 and all(cells[at] for at in typed)
            keep[row] = in_full and (row < last or (places and bool(cells[0]))) and not statistic
        elif row < last:
            keep[row] = places or not statistic
        else:
            after_blank = row > last + 1 and not keep[row - 1]
            unlabelled = not cells[key] and not any(cell for at, cell in enumerate(cells) if at not in typed)
            keep[row] = not (after_blank or unlabelled or first.endswith(":") or statistic)

    table.remarks = {line: table.remarks[line] for line in table.lines[rows[~keep[rows]]].tolist()}
    table.origin.skipped(table.lines[rows[~keep[rows]]], "without data, such as totals or notes")
    if not keep.any():
        raise table.origin.error("the table has no rows of data.")
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _is_comment(text: str) -> bool:
    """Whether the text starts a comment; "#REF!" is a spreadsheet's error in a row of data."""
    return text.startswith(COMMENT_MARKS) and not re.fullmatch(r"#[A-Z/0]+[!?]?", text)
