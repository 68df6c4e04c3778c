"""Asks whether link.slots, and not the link's capacity, decides the answer of a capacity search."""

from collections.abc import Generator
from typing import Any

from fairbeam.simulator.studies.design import Case
from fairbeam.simulator.studies.search import ALL_MEET, ALL_VALUES_MEET, FOUND, Search
from fairbeam.simulator.studies.workers.jobs import Result, Run

_SLOTS = "link.slots"
_NOTABLE_MOVE = 1.05  # the factor by which the answer must move
_TRIAL_WINDOWS = 8
_NOTABLE_FALL = 0.75  # of the loss in the trial's windows


def moves_with_slots(case: Case, seed: int, search: Search) -> Generator[Run, Result, bool]:
    """Whether twice the slots clearly improve the answer. Yields runs, and is sent their results."""
    key, slots = search.parameter.key, case.scenario.link.slots
    if key == _SLOTS or not isinstance(slots, int) or search.outcome in (ALL_MEET, ALL_VALUES_MEET):
        return False
    if search.outcome == FOUND:  # The target must now be met past the answer.
        setting, most_loss = search.past_answer(_NOTABLE_MOVE), search.target
    else:  # The least loss must now fall.
        setting = min(search.losses, key=search.losses.__getitem__)
        most_loss = max(search.losses[setting].low - search.target / 2, search.target)

    def loss(overrides: dict[str, Any]) -> Generator[Run, Result, float]:
        result = yield case.run(seed, {key: setting} | overrides)
        if result["error"]:
            raise ValueError(result["error"])
        return float(result["sustained_loss"])

    try:
        if case.scenario.sampled:
            # More slots make a run several times slower. Both trials draw the same few windows, which are
            # enough to show that the slots make little difference.
            few = {"sampling.windows": _TRIAL_WINDOWS, "sampling.precision": None}
            before, after = (yield from loss(few)), (yield from loss(few | {_SLOTS: 2 * slots}))
            if after > _NOTABLE_FALL * before > search.target / 10:
                return False
        return (yield from loss({_SLOTS: 2 * slots})) <= most_loss
    except ValueError:  # The scenario or the scheduler allows no more slots.
        return False
