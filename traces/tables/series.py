"""The series of a table with a time column, in wide or long form."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fairbeam.channels.arrays import Integers
from fairbeam.traces.tables.cells import BARE_TIME_WORDS, TIME_WORDS, Kind, kinds, names_a_time, usual_kind
from fairbeam.traces.tables.numbers import NOT_A_NUMBER
from fairbeam.traces.tables.table import Table, distinct, flags, matches, numbered, tidy, words
from fairbeam.traces.tables.times import Times, time_columns
from fairbeam.traces.wording import quote, some

LABEL_WORDS = frozenset(
    """series serie name metric host hostname device interface iface ifname ifindex port link site station
    terminal node sensor id itemid hostid siteid key label customer user direction instance measurement field
    variable location beam vlan channel modem if standort nom nombre nome""".split()  # noqa: SIM905
)
NUMBER_WORDS = frozenset(["no", "nr", "num", "number", "index", "idx"])
NUMBERING = LABEL_WORDS | NUMBER_WORDS
TIME_AGAIN = TIME_WORDS | BARE_TIME_WORDS | {"raw", "local", "us", "ns", "relative", "stamp"}
PACKET_NAME = re.compile(
    r"^(((packet|pkt|frame|ip|tcp|udp|payload|cap) ?)?(len|length|size|lange|longueur)"
    r"( (in )?(bytes?|bits?|b))?|(packet|pkt|frame) bytes)$"
)
ROW_NUMBER_NAMES = frozenset(["", "index", "idx", "id", "no", "nr", "n", "row", "unnamed 0", "sample", "seq"])


@dataclass
class Series:
    """Some rows of one column. In long form, `label` is what those rows have in common."""

    name: str
    column: int
    rows: Integers
    label: str = ""


def column_kinds(table: Table) -> list[Kind]:
    usual = []
    for at, cells in enumerate(table.columns):
        if pa.types.is_temporal(cells.type):
            usual.append(Kind.DATE)
            continue
        kind = usual_kind(kinds(table.sample(at)))
        if kind <= Kind.GAP:
            kind = usual_kind(kinds(table.text(at)))
        usual.append(kind)
    return usual


def names_packets(table: Table, column: int) -> bool:
    return bool(PACKET_NAME.search(" ".join(words(table.names[column]))))


def has_series(table: Table) -> bool:
    usual = column_kinds(table)
    times = time_columns(table, usual)
    return bool(times) and any(kind == Kind.NUMBER for at, kind in enumerate(usual) if at not in times)


def find_series(table: Table, usual: list[Kind], times: Times, wanted: Sequence[str] | None) -> list[Series]:
    """The series that `wanted` names, by column or by label; without it, all that hold numbers."""
    others = [at for at in range(len(usual)) if at not in times.columns and at != table.unit_column]
    asked = {_loosely(name) for name in wanted or ()}
    labels = _label_columns(
        table, usual, times, [at for at in others if _loosely(table.name(at)) not in asked]
    )
    others = [at for at in others if at not in labels]
    names = dict(zip(others, numbered(map(table.name, others)), strict=True))
    numeric = [at for at in others if usual[at] in (Kind.NUMBER, Kind.GAP)]
    numeric = [at for at in numeric if not _is_index_or_time(table, at)] or numeric
    _refuse_second_clock(table, times, others)

    named = [at for name in wanted or () for at in lookup(name, names)]
    plain = [at for at in numeric if labels and words(table.names[at]) in (("value",), ("wert",))]
    columns = list(dict.fromkeys(named)) or plain or numeric
    if not columns:
        for at in others:
            table.refuse(kinds(table.text(at)) == Kind.TEXT, at, NOT_A_NUMBER)
        raise table.origin.error("there is no column of values beside the time.")
    if not wanted:
        passed = [at for at in others if usual[at] in (Kind.EMPTY, Kind.TEXT) or (plain and at in numeric)]
        if unused := [quote(names[at]) for at in passed if table.names[at] and at not in columns]:
            table.origin.notice(f"left out {some(unused)} as not a column of values")
    groups = _groups(table, labels, times)
    if len(groups) == 1 and len(columns) > 1:
        groups = {"": next(iter(groups.values()))}
    found = [
        Series(label if label and len(columns) == 1 else f"{label} {names[at]}".strip(), at, rows, label)
        for label, rows in groups.items()
        for at in columns
    ]
    picked: list[int] = []
    for name in wanted or ():
        if not lookup(name, names):
            hits = lookup(name, dict(enumerate(series.name for series in found)))
            hits = hits or [at for at, series in enumerate(found) if _loosely(series.label) == _loosely(name)]
            if not hits:
                raise no_such_column(table, name, [*(names[at] for at in numeric), *filter(None, groups)])
            picked += hits
    return [found[at] for at in dict.fromkeys(picked)] or found


def _loosely(name: object) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def lookup(name: str, names: dict[int, str]) -> list[int]:
    """The key of the name, spelt exactly, in another case, or without the unit in brackets after it."""
    for spell in (tidy, _loosely, lambda text: _loosely(text).replace("[", "(").rsplit("(", 1)[0].strip()):
        hits = [at for at, known in names.items() if spell(known) in (tidy(name), _loosely(name))]
        if len(hits) == 1:
            return hits
    return []


def no_such_column(table: Table, name: str, known: list[str]) -> ValueError:
    near = difflib.get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {quote(near[0])}?" if near else ""
    return table.origin.error(
        f"there is no column {quote(name)}.{hint} Set {table.origin.options.key('columns')} to some of "
        f"{some(map(quote, known), 20)}."
    )


def _is_index_or_time(table: Table, column: int) -> bool:
    """Whether the column numbers the rows, or tells the time once more."""
    name = table.names[column]
    if " ".join(words(name)) in ROW_NUMBER_NAMES and any(table.names):
        head = table.text(column)[:50]
        return bool(matches(head, r"\d{1,15}").all() and (np.abs(np.diff(head.cast(pa.int64()))) == 1).all())
    return len(name) > 1 and names_a_time(name) and TIME_AGAIN.issuperset(words(name))


def _refuse_second_clock(table: Table, times: Times, others: list[int]) -> None:
    """Tables side by side, as in "time, a, time, b", are one table only if their times agree."""
    first = times.columns[0]
    for at in others:
        if table.names[at] and table.names[at] == table.names[first]:
            differs = flags(pc.not_equal(table.text(at), table.text(first)))
            table.refuse(
                differs, at, "is not the row's first time. Put series with their own times in long form."
            )


def _label_columns(table: Table, usual: list[Kind], times: Times, candidates: list[int]) -> list[int]:
    """The columns that say which series a row belongs to: they tell apart rows that share a time."""

    def is_named(at: int) -> bool:
        parts = [word for word in words(table.names[at]) if word not in NUMBER_WORDS]
        return not LABEL_WORDS.isdisjoint(parts[-1:])

    values = [at for at in candidates if usual[at] == Kind.NUMBER]
    texts = [at for at in candidates if usual[at] == Kind.TEXT]
    if not values or not (texts or len(values) > 1):
        return []
    is_capture = any(names_packets(table, at) for at in values)
    steps = np.diff(times.stamps_us)
    key = np.arange(len(table)) if (steps > 0).all() else pd.factorize(times.stamps_us)[0]
    mostly_repeats = key.max() + 1 < 0.7 * len(key)
    even = len(steps) > 0 and np.ptp(steps) < 0.2 * abs(np.median(steps))
    polled = not even and _is_round_robin(table.columns[values[0]][:1000])
    numbers = [at for at in values if is_named(at) or (at == values[0] and (mostly_repeats or polled))]
    labels: list[int] = []
    constant: list[int] = []
    for at in sorted(texts + numbers[: len(values) - 1], key=lambda at: not is_named(at)):
        names, codes = distinct(table.columns[at])
        # Numbers under "Series" or "host_id" are names, but under "Main Link" they may be traffic.
        parts = words(table.names[at])
        naming = is_named(at) and (
            at in texts
            or parts[-1].endswith(("id", "series"))
            or (NUMBERING.issuperset(parts) and len(names) < 0.7 * len(key) and "".join(names).isdecimal())
        )
        naming |= polled and at == values[0]
        if len(names) == 1:
            constant += [at] * naming
            continue
        if len(names) > len(key) / 2 and not (
            naming and at in texts and (mostly_repeats or len({*map(_loosely, names)}) <= len(key) / 2)
        ):
            continue
        finer = pd.factorize(key * len(names) + codes)[0]
        repeats, parted = len(key) - key.max() - 1, finer.max() - key.max()
        if is_capture and not is_named(at):
            continue
        enough = min(repeats / 2, 0.05 * len(key)) if at in texts or is_named(at) else 0.9 * repeats
        # Series one after another need share no time: the clock starts again with each.
        changes = np.diff(codes) != 0
        restarts = changes.sum() == len(names) - 1 and (steps[changes] * np.median(steps) < 0).all()
        # One even clock whose label changes now and then, as a speed test's server does, is one series.
        wanders = naming and even and not _take_turns(table, at, parts)
        if parted >= max(enough, 1) or (not labels and (restarts or (naming and not wanders))):
            labels.append(at)
            key = finer
    return sorted(labels) or constant[:1]


def _is_round_robin(cells: pa.Array) -> bool:
    """Whether whole numbers come round in one order, as ids do when a poller asks each in turn."""
    texts, codes = distinct(cells)
    in_turn = (codes == np.arange(len(codes)) % len(texts)).all()
    return bool(1 < len(texts) <= len(codes) / 3 and in_turn and "".join(texts).isdecimal())


def _take_turns(table: Table, column: int, name: tuple[str, ...]) -> bool:
    """Whether the labels come round in a fixed order, or each has one block of rows."""
    texts, codes = distinct(pc.utf8_lower(table.text(column)))
    if np.count_nonzero(np.diff(codes)) == len(texts) - 1:
        return {"server", "cell", "sat", "satellite"}.isdisjoint(name)
    return bool((codes[len(texts) :] == codes[: -len(texts)]).mean() > 0.5)


def _spellings(cells: pa.Array, times: Times) -> NDArray[np.object_]:
    """Each row's label. "ULM" is "Ulm", unless the two have rows at one time."""
    texts, codes = distinct(cells)
    texts = [tidy(text) for text in texts]
    first = {_loosely(text): text for text in reversed(texts)}
    exact = np.array(texts, dtype=object)[codes]
    if len(first) == len(set(texts)):
        return exact
    folded = np.array([first[_loosely(text)] for text in texts], dtype=object)[codes]
    repeats = [
        pd.MultiIndex.from_arrays([times.stamps_us, own]).duplicated().sum() for own in (exact, folded)
    ]
    return folded if repeats[0] == repeats[1] else exact


def _groups(table: Table, labels: list[int], times: Times) -> dict[str, Integers]:
    if not labels:
        return {"": np.arange(len(table))}
    parts = {at: _spellings(table.columns[at], times) for at in labels}
    blank = np.all([texts == "" for texts in parts.values()], axis=0)
    if not blank.all():
        table.refuse(blank, labels[0], "names no series. Give each row its series' name.")
    rows = pd.DataFrame(parts).groupby(labels, sort=False).indices
    groups = sorted(rows.items(), key=lambda group: group[1][0])
    names = numbered(
        (key if isinstance(key, str) else " ".join(key)).strip() or "unnamed" for key, _ in groups
    )
    return {name: group for name, (_, group) in zip(names, groups, strict=True)}
