"""Splitting text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fairbeam.traces.tables.cells import ADDRESS, Kind, kinds
from fairbeam.traces.tables.table import Origin, Table, columns_of, flags, matches
from fairbeam.traces.tables.unpacking import check_cells

ALIGNED = "  "
DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    ALIGNED: "spaces",
    " ": "spaces",
    ":": "colons",
}
# These also stand inside dates, numbers and names; the others hardly ever do.
TRUST = {",": 0.9, ALIGNED: 0.55, " ": 0.5, ":": 0.4}
CLOCK_INSIDE = re.compile(r"(?<![\d.,])\d\d?:\d\d(?!\d|[.,]\d+:)")
MAX_RAGGED_ROWS = 5000
BATCH_ROWS = 20_000


def split(data: bytes, origin: Origin, delimiter: str | None = None) -> Table:
    """Every line of the text as a row of trimmed cells, titles and header included."""
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t ]*(?=\n)', data, re.IGNORECASE):
        delimiter, data = declared[1].decode(), data[declared.end() :]
    sample = _sample_lines(data)
    delimiter = delimiter or _best_delimiter(sample)
    origin.delimiter = delimiter
    width = _usual_width(_split_sample(sample, delimiter))[0]
    line_count = data.count(b"\n") + (not data.endswith(b"\n"))
    check_cells(origin, line_count, width)
    if delimiter in (" ", ALIGNED):
        data, delimiter = _squeeze(data, delimiter, width), delimiter.replace(ALIGNED, "\t")

    table = _split_with_arrow(data, origin, delimiter, width, line_count)
    if table is None:
        table = _split_with_python(data, origin, delimiter, width, line_count)
    # A column at a time, so that each reuses the memory of the last.
    for at, cells in enumerate(table.columns):
        table.columns[at] = _trimmed(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
    return table


def _trimmed(cells: pa.Array) -> pa.Array:
    text = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # Signed, so that non-ASCII bytes are low too.
    return cells if text.min(initial=127) > ord(" ") else pc.utf8_trim_whitespace(cells)


def _sample_lines(data: bytes) -> list[str]:
    """The first lines and the last ones, without comments."""
    head, tail = data[:200_000].split(b"\n"), data[max(200_000, len(data) - 100_000) :].split(b"\n")[1:]
    lines = [line.decode(errors="ignore").strip(" ") for line in head[:60] + (head[60:] + tail)[-60:]]
    lines = [line for line in lines if line.strip(",;|\t")]
    return [line for line in lines if not line.startswith("#")] or lines


def _split_sample(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == ALIGNED:
        return [re.split(r"\s{2,}|\t", line) for line in lines]
    if delimiter == " ":
        lines = [line.replace("\t", " ") for line in lines]
    try:
        return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """The commonest number of cells in the rows that have several, and the share of rows with it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    return width, widths[width] / max(len(rows), 1)


def _best_delimiter(lines: list[str]) -> str:
    """The right one gives rows of one length, and cells that are whole numbers and dates."""
    best, most_merit = "\t", 0.0
    for delimiter in DELIMITERS:
        trust = TRUST.get(delimiter, 1.0)
        if trust * 1.05 <= most_merit or (delimiter == ":" and any(map(CLOCK_INSIDE.search, lines[-1:]))):
            continue
        rows = _split_sample(lines, delimiter)
        width, regularity = _usual_width(rows)
        if cells := [cell.strip() for row in rows if len(row) == width > 1 for cell in row[:50]]:
            lengths = np.array([len(cell) + 1 for cell in cells])
            # With a tab for a space, a name and its date would pass for one date with its weekday.
            texts = pa.array([cell.replace("\t", "|") for cell in cells], pa.string())
            cleanness = lengths[(kinds(texts) != Kind.TEXT) | matches(texts, ADDRESS)].sum() / lengths.sum()
            if (merit := trust * regularity * (cleanness + 0.05)) > most_merit:
                best, most_merit = delimiter, merit
    return best


def _squeeze(data: bytes, delimiter: str, width: int) -> bytes:
    """One delimiter between cells, and none at either end of a line."""
    if delimiter == " " and not (data[:1] == b" " or b"\t" in data or _has_loose_spaces(data)):
        return data
    text = pa.array(data.split(b"\n"), pa.binary()).cast(pa.string())
    pattern, single = (r"[ \t]+", " ") if delimiter == " " else (r"[ \t]{2,}", "\t")
    squeezed = pc.replace_substring_regex(pc.ascii_trim_whitespace(text), pattern, single)
    rows = squeezed.cast(pa.binary()).to_pylist()
    widths = pc.count_substring(squeezed, single).to_numpy() + 1
    if delimiter == ALIGNED and len(full := np.flatnonzero(widths == width)):
        # A value that fills its column leaves one space, at an edge of the gap that other rows have there.
        model = text[full[len(full) // 2]].as_py()
        edges = {at for gap in re.finditer(r"(?<=\S) {2,}", model) for at in (gap.start(), gap.end() - 1)}
        for row in np.flatnonzero((widths < width) & flags(pc.match_substring_regex(text, r"\d [-+\d]"))):
            line = re.sub(
                r" (?=[-+\d])", lambda space: " " * (1 + (space.start() in edges)), text[row].as_py()
            )
            if len(cells := re.split(r"[ \t]{2,}", line.strip())) == width:
                rows[row] = "\t".join(cells).encode()
    return b"\n".join(rows)


def _has_loose_spaces(data: bytes) -> bool:
    blank = np.frombuffer(data, np.uint8) <= ord(" ")
    return bool((blank[1:] & blank[:-1]).any()) or data.endswith(b" ")


def _split_with_arrow(
    data: bytes, origin: Origin, delimiter: str, width: int, line_count: int
) -> Table | None:
    """The fast way, for text with one row on each line. None if the text is not like that."""
    quoted = b'"' in data
    if quoted and delimiter != " " and (delimiter.encode() + b' "' in data or b'  "' in data):
        return None
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip" if len(ragged) <= MAX_RAGGED_ROWS else "error"

    names = [str(column) for column in range(width)]
    try:
        body = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=quoted,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        rows = [next(csv.reader([text], delimiter=delimiter), []) for text in ragged.values()]
    except (pa.ArrowInvalid, csv.Error):
        return None
    if len(body) + len(ragged) != line_count:
        return None

    lines = np.arange(1, line_count + 1)
    if not ragged:
        return Table(origin, body.columns, lines)
    regular = np.ones(line_count, dtype=bool)
    regular[np.array(list(ragged)) - 1] = False
    order = np.where(regular, regular.cumsum(), len(body) + (~regular).cumsum()) - 1
    width = max(width, *map(len, rows))
    check_cells(origin, line_count, width)
    columns = []
    for at, extra in enumerate(columns_of(rows, width)):
        chunks = body.column(at).chunks if at < body.num_columns else [pa.nulls(len(body), pa.string())]
        columns.append(pa.concat_arrays([*chunks, extra]).take(order))
    return Table(origin, columns, lines)


def _split_with_python(data: bytes, origin: Origin, delimiter: str, width: int, line_count: int) -> Table:
    lines: list[int] = []
    batches: list[list[pa.Array]] = []
    records = _records(data, origin, delimiter, width)
    while batch := list(islice(records, BATCH_ROWS)):
        lines += [line for line, _ in batch]
        rows = [row for _, row in batch]
        width = max(width, *map(len, rows))
        check_cells(origin, line_count, width)
        batches.append(columns_of(rows, width))
    columns = [
        pa.concat_arrays([b[at] if at < len(b) else pa.nulls(len(b[0]), pa.string()) for b in batches])
        for at in range(width)
    ]
    return Table(origin, columns, np.array(lines))


def _records(data: bytes, origin: Origin, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it starts on."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    unclosed = "a quote opens here and is not closed, or a cell is too long. Close or remove the quote."
    try:
        for row in reader:
            # A cell may hold a line break, but one that holds a whole row has swallowed it.
            inner = (part for cell in row if "\n" in cell for part in cell.split("\n")[1:])
            if any(part.count(delimiter) >= max(width - 1, 1) and re.search(r"\d", part) for part in inner):
                raise origin.error(unclosed, line)
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise origin.error(unclosed, line) from None
