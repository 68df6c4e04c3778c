"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fairbeam.traces.tables.layout import find_table
from fairbeam.traces.tables.table import Origin, Table, columns_of
from fairbeam.traces.tables.unpacking import check_bytes, check_cells
from fairbeam.traces.wording import quote, some

EXCEL_ROWS = 1_048_576


def read_workbook(data: bytes, origin: Origin, is_wanted: Callable[[Table], bool]) -> Table:
    """The table on the chosen sheet, or on the only visible sheet that `is_wanted` the reader."""
    sheets = _read_sheets(data, origin)
    tables: dict[str, Table] = {}
    errors: list[tuple[int, ValueError]] = []
    for title, rows in sheets.items():
        sheet = replace(
            origin,
            label=f"{origin.label}, sheet {quote(title)}",
            cases_by_notice=dict(origin.cases_by_notice),
        )
        sheet.format = f"Excel workbook, sheet {quote(title)}"
        if not any(rows):
            continue
        try:
            cells = columns_of(rows, max(map(len, rows)))
            tables[title] = find_table(
                Table(sheet, [c.fill_null("") for c in cells], np.arange(len(rows)) + 1)
            )
        except ValueError as error:
            errors.append((len(rows), error))
    suitable = [title for title, table in tables.items() if len(tables) == 1 or is_wanted(table)]
    if len(suitable) > 1:
        raise origin.error(
            f"several sheets hold a table: {some(map(quote, suitable))}. "
            f"Choose one with {origin.options.key('sheet')}."
        )
    if tables:
        return tables[suitable[0]] if suitable else max(tables.values(), key=len)
    raise max(errors, key=lambda pair: pair[0])[1] if errors else origin.error("the workbook is empty.")


def _read_sheets(data: bytes, origin: Origin) -> dict[str, list[list[str]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(origin, sum(member.file_size for member in archive.infolist()), nested=True)
    unreadable = "this is not a readable .xlsx workbook ({}). Save it again as .xlsx or CSV."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
        try:
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its parsers raise.
            raise origin.error(unreadable.format(error)) from None
        try:
            return _read_rows(_chosen(book.worksheets, origin), origin)
        except (SyntaxError, LookupError, zipfile.BadZipFile) as error:
            raise origin.error(unreadable.format(error)) from None
        finally:
            book.close()


def _chosen(sheets: list[Any], origin: Origin) -> list[Any]:
    wanted = origin.options.sheet
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    name = str(wanted).strip().casefold()
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == name]
    if not named and name.isdecimal() and 1 <= int(name) <= len(sheets):
        named = [sheets[int(name) - 1]]
    if not named:
        raise origin.error(
            f"there is no sheet {quote(wanted)}. Set {origin.options.key('sheet')} to one of "
            f"{some(quote(sheet.title) for sheet in sheets)}, or to its number, counted from 1."
        )
    return named


def _read_rows(sheets: list[Any], origin: Origin) -> dict[str, list[list[str]]]:
    found: dict[str, list[list[str]]] = {}
    height = width = size = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs write a wrong extent, which would cut the table short.
        found[sheet.title] = rows = []
        # openpyxl pads a row out to its last cell, even an empty one, so that padding counts too.
        for cells in sheet.iter_rows(values_only=True, max_row=EXCEL_ROWS):
            height, width = height + 1, max(width, len(cells))
            check_cells(origin, height, width, nested=True)
            row = ["" if cell is None else cell_text(cell) for cell in cells]
            check_bytes(origin, size := size + sum(map(len, row)), nested=True)  # Cells may share one text.
            while row and not row[-1]:
                row.pop()
            rows.append(row)
    return found


def cell_text(cell: object) -> str:
    """A typed cell as text that reads the same under any decimal mark and date order."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        text = repr(float(cell))
        return text[:-2] if text.endswith(".0") else text if "e" in text or "n" in text else f"{text}e0"
    if isinstance(cell, datetime):
        return cell.isoformat(sep=" ")
    if isinstance(cell, timedelta):
        return f"{cell.days} days {(datetime.min + cell % timedelta(days=1)).time()}"
    return str(cell).strip()
