"""Gives each notice of a study once, with the runs that it concerns."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST_NAMED = 6


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Keep this thread's notices in a list, and out of the log. News of the workers still gets through."""
    notices: list[str] = []
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        is_ours = record.name.startswith("fairbeam") and ".workers." not in record.name
        if not is_ours or record.levelno < logging.WARNING or threading.get_ident() != thread:
            return True
        if record.getMessage() not in notices:
            notices.append(record.getMessage())
        return False

    handlers = [*logging.getLogger("fairbeam").handlers, *logging.root.handlers, logging.lastResort]
    for handler in filter(None, handlers):
        handler.addFilter(passes)
    try:
        yield notices
    finally:
        for handler in filter(None, handlers):
            handler.removeFilter(passes)


class StudyNotices:
    """Notices that differ only in their numbers are of one kind, and are given together."""

    def __init__(self, cases: int, seeds: list[int]) -> None:
        self._cases, self._seeds = cases, seeds
        self._by_kind: dict[tuple[str, int], dict[tuple[str, int], str]] = {}  # texts by case and seed
        self._given: set[tuple[str, int]] = set()

    def add(self, case: object, seeds: list[int], texts: Iterable[str]) -> None:
        seen: Counter[str] = Counter()  # One run may have several of a kind, such as one for each file.
        for text in texts:
            wording = re.sub(r"\d[\d.,]*(e[-+]\d+)?", "", text)
            seen[wording] += 1
            runs = self._by_kind.setdefault((wording, seen[wording]), {})
            runs |= {(str(case), seed): text for seed in seeds}

    def take_new(self) -> list[str]:
        """A sentence for each kind that has not been taken before."""
        sentences = [self._sentence(runs) for kind, runs in self._by_kind.items() if kind not in self._given]
        self._given |= self._by_kind.keys()
        return sentences

    def _sentence(self, runs: dict[tuple[str, int], str]) -> str:
        first, *others = dict.fromkeys(runs.values())
        if self._cases == len(self._seeds) == 1:
            return first
        everyone = len(runs) == self._cases * len(self._seeds)
        sentence = f"{first} This concerns {'every run' if everyone else self._names(runs)}"
        if others:
            sentence += f"; the numbers are for {self._names([next(iter(runs))])}"
        return f"{sentence}."

    def _names(self, runs: Iterable[tuple[str, int]]) -> str:
        seeds_by_case: dict[str, list[str]] = {}
        for case, seed in runs:
            seeds_by_case.setdefault(case, []).append(str(seed))
        names = [f"({case}{self._which(seeds)})" for case, seeds in seeds_by_case.items()]
        more = f" and {len(names) - _MOST_NAMED:,} more cases" if names[_MOST_NAMED:] else ""
        return ", ".join(names[:_MOST_NAMED]) + more

    def _which(self, seeds: list[str]) -> str:
        if len(seeds) == len(self._seeds):
            return ""
        return (
            f", {len(seeds):,} of {len(self._seeds):,} seeds"
            if seeds[3:]
            else f", seed {' and '.join(seeds)}"
        )
