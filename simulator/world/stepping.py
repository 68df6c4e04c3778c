"""Rows of a source that can only go forward, for any steps of a run."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats

Mark = tuple[int, Any]  # a block's number, and the source's state before it

_VALUES_IN_A_BLOCK = 2**17
_BLOCKS_KEPT = 3  # for looking a step ahead and the CSI delay back
_VALUES_IN_MARKS = 2**19


def block_length(terminals: int) -> int:
    return int(np.clip(_VALUES_IN_A_BLOCK // terminals, 64, 1024))


class _Block(NamedTuple):
    state_before: Any
    arrays: tuple[Floats | None, ...]


class Stepper:
    """Makes rows in blocks of one length, and goes to any block from the nearest mark before it.

    `advance(source, count)` gives a tuple of (count, columns) arrays, of which some may be None.
    """

    def __init__(
        self, source: Any, advance: Callable[[Any, int], tuple[Any, ...]], terminals: int, steps: int
    ) -> None:
        self._source, self._advance, self._steps = source, advance, steps
        self.length = block_length(terminals)
        # A long run leaves its marks further apart, so that they take no more memory than a short one's.
        self._stride = -(-steps // self.length) * terminals // _VALUES_IN_MARKS + 1
        self._marks = {0: deepcopy(source.get_state())}
        self._blocks: dict[int, _Block] = {}
        self._next = 0
        self.leaves_marks = False
        self._thread: ThreadPoolExecutor | None = None
        self._ahead: Future[_Block] | None = None

    def rows(self, array: int, first: int, end: int) -> Any:
        """Steps `first` up to `end` of one of the arrays. It may be a view: do not write to it."""
        pieces = []
        for index in range(first // self.length, (end - 1) // self.length + 1):
            whole, start = self._block(index).arrays[array], index * self.length
            if whole is None:
                return None
            pieces.append(whole[max(first - start, 0) : end - start])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def mark(self, step: int) -> Mark:
        """The latest known state from which that step can be reached."""
        index = step // self.length
        if index in self._blocks:
            return index, self._blocks[index].state_before
        if index not in self._marks:
            index = max(known for known in self._marks if known <= index)
        return index, self._marks[index]

    def start_from(self, mark: Mark) -> None:
        if not self.leaves_marks:
            self._marks = {0: self._marks[0]}
        self._marks[int(mark[0])] = mark[1]

    @contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Make each next block on another thread, while the caller works on the present one."""
        try:
            with ThreadPoolExecutor(1) as self._thread:
                yield
        finally:
            self._thread = None
            self._discard_ahead()

    def _discard_ahead(self) -> None:
        if self._ahead:
            self._source.set_state(self._ahead.result().state_before)
            self._ahead = None

    def _block(self, index: int) -> _Block:
        if index not in self._blocks:
            marked, state = self.mark(index * self.length)
            if not marked <= self._next <= index:
                self._discard_ahead()
                self._source.set_state(deepcopy(state))
                self._next = marked
            while self._next <= index:
                self._make_next()
        return self._blocks[index]

    def _make_next(self) -> None:
        index = self._next
        self._blocks.pop(index, None)
        self._blocks[index] = self._ahead.result() if self._ahead else self._make(index)
        if self.leaves_marks and index % self._stride == 0:
            self._marks[index] = self._blocks[index].state_before
        self._next, self._ahead = index + 1, None
        if self._thread and self._next * self.length < self._steps:
            self._ahead = self._thread.submit(self._make, self._next)
        if len(self._blocks) > _BLOCKS_KEPT:
            del self._blocks[next(iter(self._blocks))]

    def _make(self, index: int) -> _Block:
        state = deepcopy(self._source.get_state())
        return _Block(state, self._advance(self._source, min(self.length, self._steps - index * self.length)))
