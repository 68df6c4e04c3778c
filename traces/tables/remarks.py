"""Rows among and below the data that are not data: blanks, comments, totals, footers, repeated headers."""

import re

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from fairbeam.traces.tables.cells import PATTERNS, Kind, kinds
from fairbeam.traces.tables.table import Table, as_text, flags, matches, words

COMMENT_MARKS = ("#", "%", "//")
TOTALS = re.compile(
    r"(sub|grand )?total(s|e|es|i)?|totaal|totaux|sums?|summe|gesamt\w*|somme|suma|soma|razem|итого"
)
STATISTICS = re.compile(
    rf"({TOTALS.pattern}|averages?|avg|mean|median|min|max|minimum|maximum|peak|last|current|count|rows|records"
    r"|samples|std\w*|summary|\w*percentile|\d+th|p\d\d|mittel\w*|durchschnitt|anzahl|moyenne|media|promedio"
    r"|gemiddeld\w*|exported|generated|created|printed|page|source)( .*)?"
)


def rows_of(table: Table, rows: NDArray[np.int64]) -> list[list[str | None]]:
    return [
        list(row) for row in zip(*(column.take(rows).to_pylist() for column in table.columns), strict=True)
    ]


def drop_remarks(
    table: Table, key: int, kind: Kind, typed: NDArray[np.int64], header: list[str | None]
) -> Table:
    """Keep every row that may be meant as data, so that a mistake in it is reported and not skipped.

    `key` is a column that holds a value of this `kind` in each row of data; `typed` are all that hold values.
    """
    first = as_text(table.columns[0])
    keyed = matches(table.columns[key], PATTERNS[kind])
    commented = flags(pc.starts_with(first, "# "))
    doubtful = ~keyed | commented
    doubtful[np.flatnonzero(keyed)[-1:]] = True
    rows = np.flatnonzero(doubtful)
    filled = np.zeros(len(rows), dtype=bool)
    for column in table.columns:
        filled |= flags(pc.not_equal(column.take(rows), ""))
    keep = ~doubtful
    rows = rows[filled]
    values = np.zeros(len(rows), dtype=np.int64)
    for at in typed:
        values += kinds(as_text(table.columns[at].take(rows))) >= Kind.NUMBER
    last_keyed = np.flatnonzero(keyed).max(initial=-1)

    for row, cells, value_count in zip(rows, rows_of(table, rows), values, strict=True):
        texts = [cell for cell in cells if cell]
        label = " ".join(words(texts[0]))
        if keyed[row]:
            keep[row] = not (commented[row] or TOTALS.fullmatch(label))
        elif cells == header or (
            texts[0].startswith(COMMENT_MARKS) and not re.match(r"#[A-Z/0]+[!?]?$", texts[0])
        ):
            continue
        elif not value_count:
            # Words alone are a note, unless they fill a row where a place's coordinates belong.
            in_full = all(cells[at] for at in typed) and len(typed) > 1
            keep[row] = (
                in_full
                and (row < last_keyed or (key > 0 and bool(cells[0])))
                and not STATISTICS.fullmatch(label)
            )
        elif row > last_keyed:
            apart = table.lines[row] > table.lines[last_keyed] + 1 and not keep[row - 1]
            unlabelled = not any(cells[: key + 1])
            keep[row] = not (apart or unlabelled or texts[0].endswith(":") or STATISTICS.fullmatch(label))
        else:
            keep[row] = (key > 0 and kind == Kind.NUMBER) or not STATISTICS.fullmatch(label)

    table.origin.skipped(table.lines[rows[~keep[rows]]], "of totals, notes or comments")
    if not keep.any():
        raise table.origin.error("the table has no rows of data.")
    return table if keep.all() else table.take(np.flatnonzero(keep))
