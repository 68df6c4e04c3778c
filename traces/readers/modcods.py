"""Reading a modem's MODCOD table, as it is pasted from a data sheet."""

import itertools
import re

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers.reading import Reading, announce
from fairbeam.traces.tables.cells import Kind
from fairbeam.traces.tables.loading import Source, as_table, load
from fairbeam.traces.tables.numbers import read_measures
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import column_kinds
from fairbeam.traces.tables.table import Table, numbered, tidy, words
from fairbeam.traces.wording import count, quote, some

# These match the words of a heading, with spaces between them.
STATED = {
    "threshold": {"es/n0": r"\be ?s ?n ?[0o]\b", "eb/n0": r"\be ?b ?n ?[0o]\b"},
    "efficiency": {
        "per-symbol": r"(?<!per )\bbits? ?(per )?(sym\w*|baud)\b|\b(b|per) sym",
        "per-hertz": r"hz\b|hertz",
    },
}
VAGUE = {
    "threshold": r"\b(c ?n ?r?|si?nr|s n|threshold|schwell\w*|seuil|umbral|required|qef|db)\b",
    "efficiency": r"effi[cz]|efic|\b(eff|se|eta|η)\b",
}
NAME = r"\b(mod ?cod|modulation|mod|mcs|name|mode|scheme|constellation)\b"
CODE_RATE = r"^(?!.*mod).*\b(fec|cod(e|ing)|ldpc)\b|^rate$"
# Where a heading starts in a header whose columns are set apart by single spaces.
HEADING = re.compile(
    r"(?i)(?<!\S)(?:(?:required|ideal|typical|qef|min\w*|spectral) )*"
    r"(?:e[sb]/?n[0o]|c/n|snr|threshold|efficiency|bits?/\S+)"
    r"(?: (?:threshold|e[sb]/?n[0o]|bits?/\S+))?(?: ?[(\[].*?[)\]])*"
)
MAX_PASTED_BYTES = 100_000
LIMITS = {"threshold": (-30, 40), "efficiency": (0.001, 12)}
UNITS = {"threshold": ("db",), "efficiency": ()}


def read_modcods(
    path: Source,
    *,
    threshold: str | None = None,
    efficiency: str | None = None,
    roll_off: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a modem's table of MODCODs, with its rows and columns in any order.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A table with a header, and a name, a threshold in dB and a spectral efficiency in each row.
    threshold : {"es/n0", "eb/n0"}, optional
        What the thresholds are. It is needed unless the header says so.
    efficiency : {"per-symbol", "per-hertz"}, optional
        Whether the efficiency counts bits per symbol, or bit/s per hertz of the occupied band. It is needed
        unless the header says per symbol, because data sheets write bit/s/Hz for both.
    roll_off : float, optional
        The roll-off factor that an efficiency per hertz includes.
    sheet, encoding
        As for `read_traffic`.

    Returns
    -------
    pandas.DataFrame
        The columns `name`, `esn0_db` and `bits_per_symbol` (information bits), in order of rising Es/N0.
        `attrs["summary"]` says in one line what was read.

    Raises
    ------
    ValueError
        If the table is ambiguous, or a row is incomplete or exceeds the Shannon limit.
    """
    options = Options("link", sheet=sheet, encoding=encoding)
    table = as_table(load(path, options, has_modcods, prepare=with_tabs))
    return announce(modcods_from(table, threshold, efficiency, roll_off))


def has_modcods(table: Table) -> bool:
    return all(_candidates(table, quantity) for quantity in STATED)


def modcods_from(
    table: Table, threshold: str | None, efficiency: str | None, roll_off: float | None
) -> Reading:
    for line, text in table.remarks.items():
        if re.fullmatch(r"(?i)[\w-]*(psk|qam|ary)[\s_-]*\d+[/.,]\d+\S*", text):
            raise table.origin.error(f"{quote(text)} has no values. Complete or remove the row.", line)
    threshold_at, threshold, threshold_db = _read_column(table, "threshold", threshold)
    efficiency_at, efficiency, bits = _read_column(table, "efficiency", efficiency)
    if efficiency == "per-hertz":
        if roll_off is None or not 0 <= roll_off <= 1:
            raise table.origin.error(
                "an efficiency per hertz needs roll_off (--roll-off for inspect), from 0 to 1."
            )
        bits = bits * (1 + roll_off)
    esn0_db = threshold_db + 10 * np.log10(bits) if threshold == "eb/n0" else threshold_db
    impossible = bits > np.log2(1 + 10 ** (esn0_db / 10))
    table.refuse(
        impossible,
        efficiency_at,
        f"exceeds the Shannon limit at an Es/N0 of {esn0_db[impossible.argmax()]:.3g} dB. Correct the row. "
        f"The efficiency must count information bits, and the threshold was read as {threshold.title()}.",
    )
    names = _names(table, {threshold_at, efficiency_at})
    frame = pd.DataFrame({"name": names, "esn0_db": esn0_db, "bits_per_symbol": bits})
    frame = frame.sort_values(["esn0_db", "bits_per_symbol"], ignore_index=True)
    lowest, highest = (
        f"{quote(name)} ({bits:.3g} bit/symbol at an Es/N0 of {esn0_db:.3g} dB)"
        for name, esn0_db, bits in frame.to_numpy()[[0, -1]]
    )
    unit = f"{threshold.title()} and bits {efficiency.replace('-', ' ')}"
    summary = f"{count(len(frame), 'MODCOD')}, read as {unit}, from {lowest} to {highest}"
    return Reading(frame, table.origin, {"Unit": unit}, summary)


def with_tabs(data: bytes) -> bytes:
    """Text copied from a PDF has single spaces both between cells and inside them. Find the cells."""
    lines = [line.strip() for line in data.decode().split("\n")] if len(data) < MAX_PASTED_BYTES else []
    for at, header in enumerate(lines[:20]):
        starts = [found.start() for found in HEADING.finditer(header)]
        if (
            len(starts) > 1
            and re.search(NAME, header[: starts[0]].lower())
            and not re.search(r"[\t;|,]|  ", header)
        ):
            lines[at] = "\t".join(header[a:b] for a, b in itertools.pairwise([0, *starts, None]))
            rows = (re.sub(r"(?<=\d) dB\b", "", line).rsplit(None, len(starts)) for line in lines[at + 1 :])
            return "\n".join([*lines[: at + 1], *map("\t".join, rows)]).encode()
    return data


def _wording(table: Table, column: int) -> str:
    return " ".join(words(table.heading(column)))


def _candidates(table: Table, quantity: str) -> dict[int, list[str]]:
    """The columns that may hold this quantity, each with the meanings that its heading states."""
    headings = {at: _wording(table, at) for at in range(len(table.names))}
    stated = {
        at: [meaning for meaning, pattern in STATED[quantity].items() if re.search(pattern, heading)]
        for at, heading in headings.items()
    }
    return {at: stated[at] for at in headings if stated[at] or re.search(VAGUE[quantity], headings[at])}


def _read_column(table: Table, quantity: str, given: str | None) -> tuple[int, str, Floats]:
    """The column of thresholds or of efficiencies, what its numbers mean, and the numbers."""
    origin, meanings = table.origin, list(STATED[quantity])
    remedy = (
        f"Set link.modcod_{quantity} ({quantity}= in Python, --modcod-{quantity} for inspect) "
        f'to "{meanings[0]}" or "{meanings[1]}".'
    )
    if given is not None and (given := str(given).lower().replace("/no", "/n0")) not in meanings:
        raise ValueError(f"{quote(given)} is not a kind of {quantity}. {remedy}")
    found = _candidates(table, quantity)
    if not found:
        raise origin.error(
            f"no column of the {quantity} was found. Give the table a header such as "
            '"MODCOD;Es/N0 (dB);Efficiency (bit/symbol)".'
        )
    # Whole numbers of bits per symbol, beside another efficiency, are the order of the modulation.
    columns = [at for at in found if not all(map(str.isdecimal, table.text(at).to_pylist()))] or list(found)
    columns = (
        [at for at in columns if found[at] == [given or meanings[0]]]
        or [at for at in columns if found[at]]
        or columns
    )
    name = some(quote(table.name(at)) for at in columns)
    if len(columns) > 1:
        raise origin.error(f"{name} may each be the {quantity}. Keep only the column that applies.")
    column, stated = columns[0], found[columns[0]]
    certain = len(stated) == 1 and stated != ["per-hertz"]  # Data sheets write bit/s/Hz for both.
    if certain and given not in (None, *stated):
        raise origin.error(f'{name} contradicts link.modcod_{quantity} = "{given}". Correct one of them.')
    if not certain and given is None:
        either = "Es/N0 or Eb/N0" if quantity == "threshold" else "per symbol or per hertz of occupied band"
        raise origin.error(f"{name} could be {either}. {remedy}")
    values = read_measures(table, column, UNITS[quantity])
    low, high = LIMITS[quantity]
    problem = f"is not a MODCOD's {quantity}, a number from {low} to {high}. Correct or remove the row."
    table.refuse(~((values >= low) & (values <= high)), column, problem)
    return column, given or stated[0], values


def _names(table: Table, taken: set[int]) -> list[str]:
    """Each row's name, joined from its modulation and its code rate where those stand apart."""
    usual = column_kinds(table)
    others = [at for at in range(len(usual)) if at not in taken]
    texts = [at for at in others if usual[at] == Kind.TEXT]
    named = [at for at in texts + others if re.search(NAME, _wording(table, at))] or texts
    rates = [at for at in others if at not in named[:1] and re.search(CODE_RATE, _wording(table, at))]
    # A data sheet writes each modulation once, in a merged cell beside its code rates.
    parts = [table.text(at).to_pandas().replace("", None) for at in named[:1] + rates[:1]]
    parts[:-1] = [part.ffill() for part in parts[:-1]]
    names = [""] * len(table)
    for part in parts:
        names = [
            name if cell in name else f"{name} {cell}"
            for name, cell in zip(names, part.fillna(""), strict=True)
        ]
    return numbered(tidy(name) or f"MODCOD {number}" for number, name in enumerate(names, start=1))
