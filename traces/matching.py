"""Which of a trace's series each terminal gets."""

import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def match_series(
    series: Sequence[str], terminals: Sequence[str]
) -> tuple[NDArray[np.int64], NDArray[np.int64], int]:
    """Each terminal's series, how often that series was given out before, and the number matched by name.

    Terminals without a namesake take in turn the series that no name claimed, or all if none is left.
    """
    exact = {name: column for column, name in reversed(list(enumerate(series)))}
    loose = {_loosely(name): column for name, column in sorted(exact.items(), key=lambda item: -item[1])}
    column = np.array([exact.get(name, loose.get(_loosely(name), -1)) for name in terminals], dtype=np.int64)
    named = column >= 0
    pool = np.setdiff1d(np.arange(len(series)), column[named])
    if not len(pool):
        pool = np.arange(len(series))
    column[~named] = np.resize(pool, np.count_nonzero(~named))

    uses = np.zeros(len(series), dtype=np.int64)
    earlier_uses = np.zeros(len(terminals), dtype=np.int64)
    for terminal in np.argsort(~named, kind="stable"):
        earlier_uses[terminal] = uses[column[terminal]]
        uses[column[terminal]] += 1
    return column, earlier_uses, int(named.sum())


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()
