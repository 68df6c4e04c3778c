"""CSV files and workbooks that a spreadsheet opens as they were meant."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.results.files import replacing, write_text

_MOST_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame as UTF-8 CSV in which text that looks like a formula, such as =1+1, stays text.

    Parameters
    ----------
    frame : pandas.DataFrame
        Such text gets a leading apostrophe. A named index is written, and a plain one is not.
    path : str or Path
    """
    write_text(Path(path), csv_text(frame))


def write_excel(sheets: pd.DataFrame | Mapping[str, pd.DataFrame], path: str | Path) -> None:
    """Write frames as an Excel workbook, with times as dates in UTC, and with all text kept as text.

    Parameters
    ----------
    sheets : pandas.DataFrame, or a dict of them by the name of the sheet
        A named index is written, and a plain one is not.
    path : str or Path
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, pd.Timestamp):
            return (value.tz_convert(None) if value.tzinfo else value).to_pydatetime(warn=False)
        if pd.isna(value) is True:
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        text.data_type = "s"  # openpyxl would make a formula of =1+1, and an error of #N/A.
        return text

    sheets = {"Sheet1": sheets} if isinstance(sheets, pd.DataFrame) else sheets
    for name, frame in sheets.items():
        if len(frame) > _MOST_SHEET_ROWS:
            raise ValueError(
                f"{name} has {len(frame):,} rows, and a sheet holds {_MOST_SHEET_ROWS:,}; write CSV"
            )
    book = Workbook(write_only=True)
    for name, frame in sheets.items():
        sheet, table = book.create_sheet(name), _with_named_index(frame)
        sheet.freeze_panes, header = "A2", [cell(sheet, str(column)) for column in table]
        for number, (heading, kind) in enumerate(zip(header, table.dtypes, strict=True), start=1):
            heading.font = Font(bold=True)
            width = max(len(heading.value) + 3, 20 if kind.kind in "MO" else 10)
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.append(header)
        for row in table.astype(object).itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    with replacing(Path(path)) as file:
        book.save(file)


def csv_text(frame: pd.DataFrame) -> str:
    table = _with_named_index(frame)
    for position, kind in enumerate(table.dtypes):
        if kind.kind not in "biufcmM":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_as_text))
    # Without the byte order mark, Excel guesses another encoding.
    return "\ufeff" + table.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=all(name is None for name in frame.index.names))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
