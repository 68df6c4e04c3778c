import gc

from fairbeam.simulator import simulate
from fairbeam.simulator.world import garbage
from fairbeam.simulator.world.world import World
from tests.simulator.helpers import small


def test_runs_in_a_row_do_not_pile_up(monkeypatch):
    def worlds_after_a_run():
        simulate(small())
        return sum(type(each) is World for each in gc.get_objects())

    monkeypatch.setattr(garbage, "INTERVAL_S", 0)
    gc.disable()
    try:
        assert worlds_after_a_run() == worlds_after_a_run()
    finally:
        gc.enable()
