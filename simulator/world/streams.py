"""One random stream for each part of a run, so that a change to one leaves the others as they were."""

import numpy as np

TERMINALS, PHASES, WEATHER, TRAFFIC, SCHEDULER, BURSTS, PHASE_ERRORS, WINDOWS, CSI_ERRORS, CLASS_RATES = (
    range(10)
)


def generator(seed: int, stream: int, *place: int) -> np.random.Generator:
    """`place` picks one of many within a stream, each of which can be had without the others."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *place)))


def scheduler_seed(seed: int, first_period: int) -> int:
    """The seed of the scheduler that takes over at `first_period`."""
    return int(np.random.SeedSequence(seed, spawn_key=(SCHEDULER, first_period)).generate_state(1)[0])
