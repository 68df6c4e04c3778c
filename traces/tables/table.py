"""A table of cells that remembers where in the file each one came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Flags, Integers
from fairbeam.traces.tables.options import Options
from fairbeam.traces.wording import count, quote, some

SAMPLE_ROWS = 300


@dataclass
class Origin:
    """A file that is being read, and what the user should be told about it."""

    label: str
    options: Options
    format: str = ""
    delimiter: str = ""
    row_word: str = "line"
    cases_by_notice: dict[str, list[str]] = field(default_factory=dict)
    decimal_marks: list[str] = field(default_factory=list)  # Those that some cell of the file proves.

    def error(self, problem: str, line: int | None = None, column: str | None = None) -> ValueError:
        place = [self.label]
        if line is not None:
            place.append(f"{self.row_word} {line}")
        if column is not None:
            place.append(column)
        return ValueError(f"{', '.join(place)}: {problem}")

    def notice(self, text: str, case: str = "") -> None:
        """One cause gives one notice, however many series or rows are a `case` of it."""
        cases = self.cases_by_notice.setdefault(text, [])
        if case and case not in cases:
            cases.append(case)

    @property
    def notices(self) -> list[str]:
        """The notices, each with its cases between the fact and the remedy that follows a semicolon."""
        split = ((*text.partition(";"), cases) for text, cases in self.cases_by_notice.items())
        return [
            fact + f" ({some(cases, 3)})" * bool(cases) + mark + remedy for fact, mark, remedy, cases in split
        ]

    def at(self, lines: Sequence[int] | Integers) -> str:
        return f"{self.row_word}{'s' * (len(lines) > 1)} {some(lines, 5)}"

    def skipped(self, lines: Sequence[int] | Integers, reason: str) -> None:
        if len(lines):
            self.notice(f"skipped {count(len(lines), 'row')} {reason}", self.at(lines))


@dataclass
class Table:
    """Columns of trimmed text, or of the numbers and times that the container typed.

    A null is a cell that the row does not have. `names` is empty until the header is found, and holds ""
    for a column without one. `units` are those that the file gives apart from the names.
    """

    origin: Origin
    columns: list[pa.Array]
    lines: Integers
    names: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)
    remarks: dict[int, str] = field(default_factory=dict)  # The first cell of each skipped line.
    unit_column: int | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def heading(self, column: int) -> str:
        """The column's name with its unit."""
        unit = self.units.get(column)
        return f"{self.names[column]} ({unit})" if unit else self.names[column]

    def text(self, column: int) -> pa.Array:
        return as_text(self.columns[column])

    def cell(self, row: int, column: int) -> str:
        return as_text(self.columns[column].slice(row, 1))[0].as_py()

    def sample(self, column: int) -> pa.Array:
        """Cells from all over the column, as text."""
        return as_text(self.columns[column].take(spread(len(self))))

    def take(self, rows: Integers) -> "Table":
        if len(rows) and (np.diff(rows) == 1).all():
            columns = [column.slice(rows[0], len(rows)) for column in self.columns]
        else:
            columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def error(self, problem: str, row: int | np.integer, column: int) -> ValueError:
        named = self.names and self.names[column]
        where = f"column {quote(self.names[column])}" if named else f"column {column + 1}"
        return self.origin.error(problem, int(self.lines[row]), where)

    def refuse(self, bad: Flags, column: int, problem: str) -> None:
        """Raise at the first row where `bad` holds; `problem` follows the cell's text."""
        if bad.any():
            row = int(bad.argmax())
            cell = re.sub(r"(?<=\d)e0$", "", self.cell(row, column))
            raise self.error(f"{quote(cell) if cell else 'an empty cell'} {problem}", row, column)


def spread(rows: int) -> Integers:
    """Up to SAMPLE_ROWS row numbers, evenly spaced."""
    return np.linspace(0, rows - 1, min(rows, SAMPLE_ROWS)).round().astype(np.int64)


def is_text(cells: pa.Array) -> bool:
    return pa.types.is_string(cells.type)


def as_text(cells: pa.Array) -> pa.Array:
    cells = cells.cast(pa.string())
    return cells.fill_null("") if cells.null_count else cells


def flags(mask: pa.Array) -> Flags:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def is_filled(cells: pa.Array) -> Flags:
    return flags(pc.not_equal(cells, ""))


def matches(cells: pa.Array, pattern: str) -> Flags:
    """Which cells match the whole pattern, in any letter case."""
    return flags(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


def distinct(cells: pa.Array) -> tuple[list[str], Integers]:
    """The different texts in order of appearance, and which of them each cell holds."""
    encoded = as_text(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def columns_of(rows: Sequence[Sequence[str | None]], width: int) -> list[pa.Array]:
    return [
        pa.array([row[at] if at < len(row) else None for row in rows], pa.string()) for at in range(width)
    ]


def tidy(name: object) -> str:
    """A name on one line, with composed accents and without control codes."""
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]|[\ufeff\u200b]", "", str(name))
    return unicodedata.normalize("NFC", " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split()))


@lru_cache(maxsize=1 << 16)
def words(name: str) -> tuple[str, ...]:
    """The words of a column's name, in lower case and without accents: "rxRate_Höhe" is rx, rate, hohe."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    bare = re.sub(r"dB(i|m|Hz)(?![a-z])", lambda unit: unit[0].lower(), bare)
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", bare).casefold()))


def numbered(names: Iterable[str]) -> list[str]:
    """The names made unique: the second "Ulm" becomes "Ulm (2)"."""
    names = list(names)
    taken = set(names)
    uses: dict[str, int] = {}
    for position, name in enumerate(names):
        uses[name] = uses.get(name, 0) + 1
        if uses[name] > 1:
            while f"{name} ({uses[name]})" in taken:
                uses[name] += 1
            names[position] = f"{name} ({uses[name]})"
    return names
