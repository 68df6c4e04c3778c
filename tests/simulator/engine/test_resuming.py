import itertools
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import SchedulerError, load, simulate
from fairbeam.simulator.engine import interruptions, stepwise
from fairbeam.simulator.results import parts
from fairbeam.simulator.results.checkpoint import read_checkpoint, write_checkpoint
from fairbeam.simulator.world import stepping
from fairbeam.simulator.world import world as world_module
from tests.simulator.helpers import TABLES, Spy, assert_same, small


class Crash(BaseException):
    pass


@pytest.fixture
def saving_often(monkeypatch):
    monkeypatch.setattr(stepwise, "CHECKPOINT_INTERVAL_S", 0)
    monkeypatch.setattr(stepwise, "_MOST_PERIODS_UNWATCHED", 1)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


def stop_at(period, scenario, folder, scheduler=None, **options):
    def progress(done, total):
        if done == period:
            raise Crash

    with pytest.raises(Crash):
        simulate(scenario, scheduler, out=folder, progress=progress, **options)


@pytest.mark.slow
def test_a_crash_before_any_one_write_loses_nothing(tmp_path, monkeypatch, saving_often):
    monkeypatch.setattr(parts, "PART_ROWS", 8)
    scenario = small({"terminals.per_beam": 1, "weather.model": "clear"}, duration="30s")
    unbroken, replace = simulate(scenario), Path.replace
    for fatal in itertools.count():
        writes, folder = itertools.count(), tmp_path / str(fatal)

        def crash_or_replace(draft, target, writes=writes, fatal=fatal):
            if next(writes) == fatal:
                raise Crash
            return replace(draft, target)

        monkeypatch.setattr(Path, "replace", crash_or_replace)
        try:
            simulate(scenario, out=folder)
            break
        except Crash:
            if fatal:
                partial = load(folder)
                assert partial.beams.equals(unbroken.beams.head(4 * partial.summary["periods"]))
            assert_same(simulate(scenario, out=folder, resume=True), unbroken)
    assert fatal > 20


@pytest.mark.slow
def test_a_run_resumes_from_every_period(tmp_path, monkeypatch, saving_often):
    """That takes in the edges of blocks, intervals and parts, and the periods before and after events."""
    monkeypatch.setattr(stepping, "block_length", lambda terminals: 5)
    monkeypatch.setattr(world_module, "block_length", lambda terminals: 5)
    monkeypatch.setattr(parts, "PART_ROWS", 64)
    storm = {"centre": [48, 9], "radius_km": 300, "fade_db": 5}
    scenario = small(
        {
            "scheduler.admission": "random",
            "link.csi_delay": "15s",
            "output.terminal_interval": "30s",
            "output.transmissions": ["20s", "2min"],
        },
        duration="160s",
        events=[
            {"at": "40s", "set": {"scheduler.name": "oma", "weather.storms": [storm]}},
            {"at": "90s", "set": {"beams.failed": [0]}},
        ],
    )
    for period in range(1, 16):
        stop_at(period, scenario, tmp_path, resume=True)
        assert load(tmp_path).summary["periods"] == period
    assert_same(simulate(scenario, out=tmp_path, resume=True), simulate(scenario), (*TABLES, "transmissions"))


def test_a_changed_scenario_or_input_is_refused_by_name_but_a_moved_file_is_not(tmp_path, saving_often):
    trace, folder = tmp_path / "t.csv", tmp_path / "out"
    trace.write_text("time,rate\n0,5\n600,7\n")
    scenario = small({"traffic.file": trace, "traffic.unit": "bit/s"}, duration="1min")
    stop_at(3, scenario, folder)
    with pytest.raises(ValueError, match="link.slots was 2 and is now 3"):
        simulate(scenario.with_overrides({"link.slots": 3}), out=folder, resume=True)
    moved = scenario.with_overrides({"traffic.file": trace.rename(tmp_path / "moved.csv")})
    trace.write_text("time,rate\n0,5\n600,8\n")
    with pytest.raises(ValueError, match="the content of traffic.file .*t.csv.* has changed"):
        simulate(scenario, out=folder, resume=True)
    assert_same(simulate(moved, out=folder, resume=True), simulate(moved))


@pytest.mark.parametrize("name", ["checkpoint.npz", "periods.parquet/part-00000.parquet"])
def test_a_damaged_folder_is_not_resumed(tmp_path, saving_often, name):
    stop_at(3, small(), tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
    with pytest.raises(ValueError, match="damaged; start again with force=True"):
        simulate(small(), out=tmp_path, resume=True)


class Alternating:
    def __init__(self):
        self.calls = 0

    def schedule(self, problem):
        self.calls += 1
        return create("oma" if self.calls % 2 else "jopd").schedule(problem)

    def get_state(self):
        return {"calls": self.calls}

    def set_state(self, state):
        self.calls = state["calls"]


def test_a_plugins_state_is_restored(tmp_path, saving_often, caplog):
    scenario = small(duration="1min")
    stop_at(3, scenario, tmp_path, Alternating())
    assert_same(
        simulate(scenario, Alternating(), out=tmp_path, resume=True), simulate(scenario, Alternating())
    )
    assert "cannot resume exactly" not in caplog.text


def test_a_plugin_without_get_state_is_told(tmp_path, saving_often, caplog):
    stop_at(3, small(duration="1min"), tmp_path, Spy())
    assert simulate(small(duration="1min"), Spy(), out=tmp_path, resume=True).summary["complete"]
    assert "lacks get_state()" in caplog.text and "cannot resume exactly" in caplog.text


def test_a_state_that_needs_pickle_is_refused_before_the_run(tmp_path):
    plugin = Alternating()
    plugin.calls = np.random.default_rng()
    with pytest.raises(SchedulerError, match=r"get_state\(\)\['calls'\] holds a Generator"):
        simulate(small(), plugin, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_checkpoint_gives_back_what_it_took(tmp_path):
    state = {
        "rng": np.random.default_rng(1).bit_generator.state,
        3: (0.1, [None, "array"]),
        "x": np.float32(2),
    }
    write_checkpoint(tmp_path / "c.npz", state | {"array": np.eye(2, dtype=complex)})
    back = read_checkpoint(tmp_path / "c.npz")
    np.testing.assert_array_equal(back.pop("array"), np.eye(2, dtype=complex), strict=True)
    assert back == state and type(back["x"]) is np.float32


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def test_ctrl_c_saves_the_periods_so_far(tmp_path, ctrl_c):
    class Interrupted(Spy):
        def schedule(self, problem):
            if problem.time_s == 200:
                ctrl_c()
            return super().schedule(problem)

    plugin = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        simulate(small(), plugin, out=tmp_path)
    assert 20 < load(tmp_path).summary["periods"] == len(plugin.problems) < 120


def test_ctrl_c_stops_a_plugin_that_hangs(tmp_path, monkeypatch, ctrl_c):
    class Hanging:
        def schedule(self, problem):
            ctrl_c()
            time.sleep(30)

    monkeypatch.setattr(interruptions, "GRACE_S", 0.05)
    with pytest.raises(KeyboardInterrupt) as stop:
        simulate(small(), Hanging(), out=tmp_path)
    assert "schedule" in [entry.name for entry in stop.traceback]


def test_a_checkpoint_keeps_the_type_shape_and_order_of_every_array(tmp_path):
    grid = np.arange(12.0).reshape(3, 4)
    rows = np.array([(1, (2.0, 3.0), "é")], [("count", "i1"), ("pair", ">f4", 2), ("name", "U3")])
    arrays = [grid, grid.T, grid[::2, ::-1], rows, np.array([True]), np.empty((0, 3)), np.array(5), rows[:0]]
    write_checkpoint(tmp_path / "c.npz", {"arrays": arrays, "text": np.str_("")})
    back = read_checkpoint(tmp_path / "c.npz")
    for array, again in zip(arrays, back["arrays"], strict=True):
        np.testing.assert_array_equal(again, array, strict=True)
        assert np.isfortran(again) == np.isfortran(array) and again.flags.writeable and again.flags.aligned
    assert back["text"] == ""
