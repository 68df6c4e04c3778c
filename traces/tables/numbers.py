"""Reading a column's numbers: decimal and thousands marks, gaps, and what is written after a number."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.traces.tables.cells import ADDRESS, GAP, GROUPING, NUMBER, SPACE
from fairbeam.traces.tables.qualifiers import divisor
from fairbeam.traces.tables.table import Table, as_text, distinct, flags, is_text, matches, spread

OTHER = {".": ",", ",": "."}
QUANTITY = rf"(?i)^(?P<number>{NUMBER}){SPACE}*(?P<suffix>(?:[a-zµμ%°][\w/ .]*)?)$"
EXACT_BELOW = 2.0**53
FILL_VALUES = [
    *(float("9" * whole + "." + "9" * decimals) for whole in range(2, 8) for decimals in range(4)),
    *(6999, 7999, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1),
]
NOT_A_NUMBER = "is not a number. Correct it, or leave the cell empty to mark a gap."


@dataclass
class Numbers:
    """`values` has NaN in the gaps. Row r is followed by `suffixes[suffix[r]]`, if any row has a suffix.

    `remainder` is what a float loses of integers past 2**53, which 64-bit counters reach.
    """

    values: Floats
    suffixes: list[str]
    suffix: Integers | None = None
    remainder: Floats | None = None


def read_numbers(table: Table, column: int, *, grouped: bool = True, infinite: bool = False) -> Numbers:
    """`grouped` is False for quantities that stay below a thousand, where any mark is the decimal mark."""
    cells = table.columns[column]
    numbers = _read_plain(cells)
    if is_text(cells) and (numbers is None or (grouped and _point_may_group(table, column))):
        numbers = _read_decimal_commas(table, column) or _read_written(table, column, grouped)
    if numbers is None:
        raise table.error("this column holds times, not numbers.", 0, column)
    if not infinite:
        table.refuse(np.isinf(numbers.values), column, NOT_A_NUMBER)
    return numbers


def read_measures(table: Table, column: int, units: tuple[str, ...], *, infinite: bool = False) -> Floats:
    """Small numbers, such as decibels, bare or followed by one of the `units` (in lower case).

    A scale in the heading is applied, except to a fill value.
    """
    numbers = read_numbers(table, column, grouped=False, infinite=infinite)
    if numbers.suffix is not None:
        foreign = np.array([suffix.lower() not in ("", *units) for suffix in numbers.suffixes])
        table.refuse(foreign[numbers.suffix], column, NOT_A_NUMBER)
    if "db" in units and re.search(r"(?i)[(\[_]lin(ear)?[)\]]?$", table.heading(column)):
        raise table.error(
            "this column is linear. Convert it to dB, as 10 log10 of the power ratio.", 0, column
        )
    values = numbers.values / (divisor(table.heading(column), "|".join(units)) if units else 1)
    return np.where((np.abs(values) >= 99) & is_fill(numbers.values), numbers.values, values)


def is_fill(values: Floats) -> Flags:
    """Which values are those that loggers write for "no value": -999, 99.9, -32768, 1e36 and their like."""
    size = np.abs(values)
    fill = size >= 99
    fill[fill] = np.isin(size[fill], FILL_VALUES) | (size[fill] >= 1e30)
    return fill


def _read_plain(cells: pa.Array) -> Numbers | None:
    """The fast way, for cells that Arrow reads as they are."""
    if pa.types.is_temporal(cells.type):
        return None
    if is_text(cells) and (empty := pc.equal(cells, "")).true_count:
        cells = pc.if_else(empty, None, cells)
    try:
        cells.take(spread(len(cells))).cast(pa.float64(), safe=False)  # Arrow is slow to fail on all of them.
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    huge = np.flatnonzero((values >= EXACT_BELOW) & (values <= 2.0**64))
    if not len(huge):
        return Numbers(values, [])
    remainder = np.zeros(len(values))
    for row, text in zip(huge, as_text(cells.take(huge)).to_pylist(), strict=True):
        remainder[row] = int(text) - int(values[row]) if text.isdecimal() else 0
    return Numbers(values, [], remainder=remainder)


def _point_may_group(table: Table, column: int) -> bool:
    mark = table.origin.options.mark()
    if mark or table.origin.delimiter == ",":
        return mark == ","
    if table.origin.delimiter != ";" and "," not in table.origin.decimal_marks:
        return False
    sample = table.sample(column)
    return pc.match_substring(sample, ".").true_count > 0 and not _proves(sample, ".").any()


def _read_decimal_commas(table: Table, column: int) -> Numbers | None:
    """The fast way for cells whose only oddity is a comma that is surely the decimal mark."""
    cells = table.columns[column]
    if table.origin.options.mark() == "." or pc.match_substring(cells, ".").true_count:
        return None
    if not _proves(table.sample(column), ",").any():
        return None
    return _read_plain(pc.replace_substring(cells, ",", "."))


def _read_written(table: Table, column: int, grouped: bool) -> Numbers:
    cells = table.text(column)
    if not table.origin.options.decimal and matches(table.sample(column), ADDRESS).all():
        raise table.error("this column holds network addresses, not numbers.", 0, column)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        texts, codes = distinct(cells)
        cells = pa.array([unicodedata.normalize("NFKC", text).replace("−", "-") for text in texts]).take(
            codes
        )
    gap = matches(cells, f"|{GAP}")
    suffixes: list[str] = []
    suffix = None
    if not (gap | matches(cells, f"{NUMBER}|-inf")).all():
        parts = pc.extract_regex(cells, QUANTITY)
        table.refuse(~gap & flags(parts.is_null()), column, NOT_A_NUMBER)
        cells = pc.struct_field(parts, "number")
        suffixes, suffix = distinct(pc.struct_field(parts, "suffix"))
    cells = pc.if_else(pa.array(gap), None, cells)
    if matches(cells, f".*{GROUPING}.*").any():
        cells = pc.replace_substring_regex(cells, GROUPING, "")
    cells = _with_points(table, column, cells) if grouped else pc.replace_substring(cells, ",", ".")
    numbers = _read_plain(cells)
    if numbers is None:
        table.refuse(~gap & ~matches(cells, r"[-+]?\d*\.?\d*(e[-+]?\d+)?"), column, NOT_A_NUMBER)
        raise table.error("this column does not hold numbers.", 0, column)
    numbers.suffixes, numbers.suffix = suffixes, suffix
    return numbers


def _with_points(table: Table, column: int, cells: pa.Array) -> pa.Array:
    """The numbers without thousands marks, and with a decimal point."""
    scientific = matches(cells, r"[-+]?\d*[.,]?\d*e.*")
    fixed = pc.if_else(pa.array(scientific), None, cells)
    mark = table.origin.options.mark() or _decimal_mark(table, column, fixed)
    group = OTHER[mark]
    holds_group = flags(pc.match_substring(fixed, group))
    if holds_group.any():
        well_grouped = rf"[-+]?[1-9]\d{{0,2}}([{group}]\d\d)*([{group}]\d{{3}})+([{mark}]\d*)?"
        key = table.origin.options.key("decimal")
        table.refuse(
            holds_group & ~matches(fixed, well_grouped),
            column,
            f'does not fit the decimal mark "{mark}". Correct it, or set {key}.',
        )
        cells = pc.if_else(pa.array(scientific), cells, pc.replace_substring(cells, group, ""))
    return pc.replace_substring(cells, ",", ".")


def _proves(cells: pa.Array, mark: str) -> Flags:
    """Which cells can only be read with `mark` as the decimal mark."""
    m, g = f"[{mark}]", f"[{OTHER[mark]}]"
    number = (
        rf"\d*{m}(\d\d?|\d{{4,}})|(0|\d{{4,}})?{m}\d+|\d+({g}\d{{3}})+{m}\d+|\d+{g}\d{{2,3}}({g}\d{{3}})+"
    )
    return matches(cells, rf"[-+]?({number})(\s*[a-df-z%][a-z/]*)?")


def proven_marks(table: Table) -> list[str]:
    """The decimal marks that a sample of the table's written numbers proves."""
    texts = [at for at, cells in enumerate(table.columns[:100]) if is_text(cells)]
    cells = pa.concat_arrays([pa.array([], pa.string()), *map(table.sample, texts)])
    cells = cells.filter(~matches(cells, ADDRESS))
    return [mark for mark in OTHER if _proves(cells, mark).any()]


def _decimal_mark(table: Table, column: int, cells: pa.Array) -> str:
    """The column decides; else the other columns; else the delimiter, where it leaves no doubt."""
    marked = {mark: flags(pc.match_substring(cells, mark)) for mark in OTHER}
    if not (marked["."].any() or marked[","].any()):
        return "."
    votes = {mark: _proves(cells, mark).sum() for mark in OTHER}
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if len(table.origin.decimal_marks) == 1:
        return table.origin.decimal_marks[0]
    delimiter = table.origin.delimiter
    if not marked[","].any() and delimiter != ";":
        return "."
    if delimiter == "," and not marked["."].any() and matches(cells, r"[1-9]\d{1,2}").any():
        return "."
    row = int((marked["."] | marked[","]).argmax())
    text = cells[row].as_py()
    raise table.error(
        f"the mark in {text} may be a decimal mark or a thousands mark. "
        f'Give the decimal mark, "." or ",", as {table.origin.options.key("decimal")}.',
        row,
        column,
    )
