"""An interrupt at any moment ends the work, blames nobody, and leaves a folder that resumes."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import Simulation, capacity, compare, simulate
from fairbeam.simulator.engine import interruptions
from fairbeam.simulator.env import SchedulingEnv
from tests.simulator.studies.helpers import QUICK_FLAGS, assert_same_study, quick, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

SAMPLED = quick({"duration": "1d", "sampling.windows": 12})
# A thread of this process could only send the signal while it held the interpreter, so never into a kernel.
SENDER = """
import os, signal, sys, time
for delay_s in sys.stdin:
    time.sleep(float(delay_s))
    os.kill(int(sys.argv[1]), signal.SIGINT)
"""


@pytest.fixture
def ctrl_c_in():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [sys.executable, "-S", "-c", SENDER, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as sender:
        yield lambda delay_s: print(delay_s, file=sender.stdin, flush=True)
        sender.kill()
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "scenario"), [(compare, SAMPLED), (compare, quick(duration="2h")), (capacity, quick())]
)
def test_a_study_interrupted_at_random_moments_resumes_to_the_same_tables(
    study, scenario, ctrl_c_in, tmp_path, caplog
):
    def run(folder):
        return study(scenario, "jopd", seeds=2, out=tmp_path / folder, resume=True)

    simulate(quick())  # It loads the kernels, which would distort the timing.
    started_s, whole, rng = time.monotonic(), run("whole"), random.Random(1)
    length_s = time.monotonic() - started_s
    for _ in range(8):
        with pytest.raises(KeyboardInterrupt):
            ctrl_c_in(rng.uniform(0.01, 0.2) * length_s)
            run("broken")
            time.sleep(10)  # The signal is still on its way, or else it was swallowed.
    resumed = run("broken")
    assert "failed" not in caplog.text
    if study is capacity:
        pd.testing.assert_frame_equal(resumed.table, whole.table, check_exact=True)
    else:
        assert_same_study(tmp_path / "broken", tmp_path / "whole")


@pytest.mark.parametrize("fate", ["replaced", "swallowed"])
def test_an_interrupt_that_a_stuck_scheduler_hides_still_ends_the_study(
    fate, ctrl_c_in, tmp_path, monkeypatch
):
    class Stuck:
        def schedule(self, problem):
            if problem.time_s == 50:
                with suppress(KeyboardInterrupt):
                    ctrl_c_in(0)
                    time.sleep(10)
                if fate == "replaced":
                    raise SystemError("a kernel returned a result with an exception set")
            return create("oma").schedule(problem)

    monkeypatch.setattr(interruptions, "GRACE_S", 0.01)
    monkeypatch.setattr(interruptions, "_GRACE_WITHOUT_CHECKPOINT_S", 0.01)
    with pytest.raises(KeyboardInterrupt):
        compare(quick(), Stuck(), seeds=2, out=tmp_path)
    runs = pd.read_parquet(tmp_path / "runs.parquet")
    assert not runs["complete"].any() and runs["error"].isna().all()
    assert not any("SystemError" in path.read_text() for path in tmp_path.glob("*/summary.json"))


@pytest.mark.slow
def test_a_callers_own_loop_meets_a_keyboard_interrupt_and_no_system_error(ctrl_c_in):
    scenario, rng, jopd = quick(duration="30d"), random.Random(1), create("jopd")
    env = SchedulingEnv(scenario, episode="20d")

    def step_the_environment():
        env.reset(options={"at": "0s"})
        ctrl_c_in(rng.uniform(0, 0.003))
        while True:
            env.step(np.zeros(32))

    def step_a_simulation():
        with Simulation(scenario, tables=False) as run:
            ctrl_c_in(rng.uniform(0, 0.003))
            for problem in run:
                run.apply(jopd.schedule(problem))

    simulate(quick())
    for loop in [step_the_environment, step_a_simulation] * 15:
        with pytest.raises(KeyboardInterrupt):
            loop()


@pytest.mark.slow
def test_ctrl_c_to_the_process_group_while_workers_start_is_quiet(tmp_path):
    words = ["compare", *QUICK_FLAGS, "--duration", "30d", "--workers", "2", "--out", tmp_path]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    study = subprocess.Popen(
        [sys.executable, "-m", "fairbeam.simulator", *words],
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )
    signal.signal(signal.SIGINT, previous)
    try:
        wait_for((tmp_path / "runs.parquet").exists)
        time.sleep(0.3)
        os.killpg(study.pid, signal.SIGINT)
        messages = study.communicate(timeout=60)[1]
    finally:
        study.kill()
    assert study.returncode == 130 and "--resume" in messages
    assert "Traceback" not in messages and "was lost" not in messages
