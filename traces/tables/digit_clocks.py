"""Times of day that are written as bare digits, and so look like seconds."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbeam.traces.tables.cells import Kind, named_unit_s, names_a_time
from fairbeam.traces.tables.table import Table, matches
from fairbeam.traces.wording import quote


def with_clocks(table: Table, usual: list[Kind]) -> tuple[Table, list[Kind]]:
    """The table with 0930 or 93015 written as a time of day, where it is shown to be one."""
    headed = any(table.names)
    timely = [at for at, name in enumerate(table.names) if names_a_time(name)] if headed else [0]
    if headed and Kind.NUMBER not in [usual[at] for at in timely]:
        return table, usual
    days = [
        at
        for at in timely
        if matches(table.sample(at), r"\d{8}|[^:]+[-/. ][^:]+[-/. ][^:]+( 00:00:00)?").all()
    ]
    dated = bool(days) or "year" in map(str.lower, table.names)
    if not dated and Kind.DATE in usual:
        return table, usual
    for at in timely if headed or not dated else range(1, min(2, len(usual))):
        if usual[at] == Kind.NUMBER and (digits := _clock_digits(table, at, dated)) is not None:
            form = "hhmmss"[: len(digits[0].as_py())]
            table.origin.notice(f"{quote(table.name(at))} is read as the time of day, written {form}")
            table, usual = replace(table, columns=list(table.columns)), list(usual)
            table.columns[at] = pc.utf8_rtrim(pc.replace_substring_regex(digits, r"(\d\d)", r"\1:"), ":")
            usual[at] = Kind.CLOCK
            break
    return table, usual


def _clock_digits(table: Table, column: int, dated: bool) -> pa.Array | None:
    """The cells as hhmm or hhmmss, if the name, a date beside them or a skip from 59 to 00 says so."""
    name = table.heading(column).lower()
    if named_unit_s(name) not in (None, 3600 if dated else None):
        return None
    if not matches(table.sample(column), r"\d?\d?([0-5]\d){0,2}").all():
        return None
    cells = table.text(column)
    width = 6 if "hhmmss" in name or matches(cells, r"\d{5,6}").any() else 4
    digits = pc.utf8_lpad(cells, width, "0")
    if not matches(digits, r"([01]\d|2[0-3])([0-5]\d){1,2}|240+").all():
        return None
    values = np.unique(cells.cast(pa.int64()).to_numpy())
    padded = matches(cells, r"0\d\d\d(\d\d)?")
    clock = values % 100 + values // 100 % 100 * 60 + values // 10000 * 3600
    clock_steps, plain_steps = (len(np.unique(np.diff(times))) for times in (clock, values))
    if "hhmm" in name or (dated and values[-1] > 24 and (name or padded.any())):
        return digits
    if dated or values[-1] < 100:
        return None
    if clock_steps < plain_steps and (
        padded.any() or len(values) > 10 or (clock_steps == 1 and values[0] > 99)
    ):
        return digits
    remedy = f'Name the column "time ({"hhmmss"[:width]})" or "time (s)".'
    table.refuse(padded, column, f"may be a time of day or seconds. {remedy}")
    return None
