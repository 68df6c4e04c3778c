import gc

import pytest

from fairbeam.simulator import simulate
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.world.stepping import Stepper
from fairbeam.simulator.world.world import World
from tests.simulator.helpers import STORM, small


@pytest.mark.parametrize("keys", [{}, STORM, {"duration": "2h", "sampling.windows": 4}])
@pytest.mark.slow
def test_a_finished_run_is_freed_without_the_garbage_collector(keys):
    """Python counts objects and not their size, so reference cycles would pile up in a long study."""

    def alive():
        return sum(type(each) in (World, Stepper, Recorder) for each in gc.get_objects())

    simulate(small(keys))  # Compiling leaves cycles of numba's own.
    gc.collect()
    gc.disable()
    try:
        before = alive()
        simulate(small(keys))
        assert alive() == before
    finally:
        gc.enable()
