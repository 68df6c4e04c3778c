"""CSV that a spreadsheet opens as it was meant."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator.results.files import write_text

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


def csv_text(frame: pd.DataFrame) -> str:
    table = frame.reset_index(drop=all(name is None for name in frame.index.names))
    for position, kind in enumerate(table.dtypes):
        if kind.kind not in "biufcmM":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_as_text))
    # Without the byte order mark, Excel guesses another encoding.
    return "\ufeff" + table.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
