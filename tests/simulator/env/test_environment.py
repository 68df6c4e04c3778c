import copy
import importlib
import pickle
import runpy
import sys

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from fairbeam.schedulers.blocks import admit
from fairbeam.simulator import Scenario, compare, simulate
from fairbeam.simulator.env import SchedulingEnv
from tests.simulator.helpers import DOCS, small

BRIEF = {"duration": "2s", "period": "20ms", "weather.model": "clear"}
HOPPING = {"link.lit_beams": 2}
LONG = {"duration": "3d", "step": "60s", "weather.model": "rain"}


def brief(overrides=None):
    return small(BRIEF | (overrides or {}))


def longest_queue(observation):
    return 2 * observation[:, 0] - 1


def play(env, policy=longest_queue, **reset):
    observation, steps, is_over = env.reset(**reset)[0], [], False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, terminated, is_over, info = env.step(policy(observation))
        steps.append(info | {"reward": reward})
        assert not terminated
    return pd.DataFrame(steps)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action", ["priority", "beams"])
def test_it_passes_gymnasiums_check(action):
    env = gymnasium.make("fairbeam/Scheduling-v0", scenario=brief(HOPPING), action=action, episode="1s")
    check_env(env.unwrapped)


@pytest.mark.parametrize("action", ["priority", "beams"])
def test_an_episode_is_the_run_of_its_policy_as_a_scheduler(action):
    classes = [{"name": "a", "share": 0.5, "committed_bps": 1e7, "weight": 3}, {"name": "b", "share": 0.5}]
    events = [{"at": "1s", "set": {"beams.failed": [1], "traffic.scale": 100}}]
    scenario = brief(HOPPING | {"terminals.classes": classes, "events": events, "link.rate": "dvb-s2x"})
    env = SchedulingEnv(scenario, action, "2s")
    steps, periods = play(env), simulate(scenario, env.as_scheduler(longest_queue)).periods
    bits = ["arrived_bits", "served_bits", "dropped_bits"]
    np.testing.assert_allclose(steps[bits], periods[bits], atol=1)
    unserved_bits = periods["dropped_bits"].sum() + periods["backlog_bits"].iloc[-1]
    assert steps["reward"].sum() == pytest.approx(-unserved_bits / (2 * 500e6 * 0.02)) and unserved_bits > 0
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


def test_the_scores_of_admission_make_jopd():
    env = SchedulingEnv(brief(), episode="2s", reward=lambda period: period.served_bits[3])
    served_bits = play(env, lambda observation: admit(env.problem))["reward"].sum()
    assert served_bits == pytest.approx(simulate(brief(), "jopd").totals["served_bits"][3])


def test_observations_have_their_stated_meaning():
    # The first terminal has 11.76 dB, so 2 Gbit/s: its 20 Mbit take half a period, which is one slot.
    # The noise is counted in the symbol rate, which is the bandwidth over 1.2.
    channel = np.array([[0.15**0.5, 0.05**0.5], [0, 1e-9]]) / 1.2**0.5
    traffic = pd.DataFrame({"a": 1e9, "b": 1e9}, pd.date_range("2026-01-01", periods=2, freq="1min"))
    scenario = brief({"traffic.mean_bps": None, "link.lit_beams": 1, "link.rate": "dvb-s2x"})
    snr = (10 * np.log10(15) + 10) / 50
    terminals, beams = (
        SchedulingEnv(scenario, action, "1s", channel=channel, traffic=traffic)
        for action in ("priority", "beams")
    )
    np.testing.assert_allclose(terminals.reset()[0][0], [0.5, 0, 0, 0, snr, 0, 0.75, 0.5], atol=1e-6)
    np.testing.assert_allclose(beams.reset()[0][0], [1 / 3, 0, 0, 0, snr, 0, 1 / 9, 20 / 21], atol=1e-6)
    # The second is never served: its queue is full after 4 periods, and a quarter of that is expiring.
    dead = [terminals.step([0, 0])[0] for _ in range(3)][-1][1]
    np.testing.assert_allclose(dead[:5], [160 / 161, 40 / 41, 0.75, 0.75, 0], atol=1e-6)


def test_scores_at_their_bounds_light_just_those_beams():
    lit = []

    def reward(period):
        lit.append(period.outcome.feed_power_w > 0)
        return 0

    play(SchedulingEnv(brief(HOPPING), "beams", "1s", reward=reward), lambda observation: [1, -1, -1, 1])
    assert (np.array(lit) == [True, False, False, True]).all()


def test_a_seed_repeats_an_episode_whatever_came_before():
    first, second = (SchedulingEnv(brief(LONG), episode="200ms") for _ in range(2))
    days = {int(first.reset(seed=seed)[1]["time_s"] // 86_400) for seed in range(20)}
    steps = play(first, seed=5)
    pd.testing.assert_frame_equal(steps, play(second, seed=5), check_exact=True)
    at = pd.Timestamp("2026-01-01") + pd.Timedelta(milliseconds=round(1000 * steps["time_s"][0]))
    pd.testing.assert_frame_equal(steps, play(second, options={"at": at}), check_exact=True)
    assert days == {0, 1, 2}


def test_resets_lean_to_the_hour_of_highest_load():
    events = [{"at": "5h", "set": {"traffic.scale": 4}}, {"at": "6h", "set": {"traffic.scale": 1}}]
    scenario = brief({"duration": "20h", "step": "60s", "traffic.model": "uniform", "events": events})
    for strained, share in ((1, 1), (0.5, 0.525), (0, 0.05)):
        env = SchedulingEnv(scenario, episode="1s", strained=strained)
        hours = np.array([env.reset(seed=seed)[1]["time_s"] // 3600 for seed in range(100)])
        assert (hours == 5).mean() == pytest.approx(share, abs=0.3 * (share * (1 - share)) ** 0.5)


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.slow
def test_vector_environments_are_the_single_ones(mode):
    settings = {"scenario": brief(), "episode": "100ms"}
    starting = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec("fairbeam.simulator.env:fairbeam/Scheduling-v0", 2, mode, starting, **settings)
    observations, rewards = envs.reset(seed=7)[0], []
    for _ in range(7):
        observations, reward, *_ = envs.step(2 * observations[..., 0] - 1)
        rewards.append(reward[1])
    envs.close()
    assert rewards[:5] == list(play(SchedulingEnv(**settings), seed=8)["reward"])


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_as_the_original(copied):
    events = [{"at": "1s", "set": {"beams.failed": [1]}}]
    env = SchedulingEnv(brief(LONG | {"events": events}), episode="1s", high_load_share=0.5)
    assert copied(env).reset(seed=3)[1] == env.reset(seed=3)[1]
    env.reset(options={"at": "500ms"})
    env.step(np.zeros(32))
    twins = copied(env), env
    first, second = ([each.step(np.arange(32))[1] for _ in range(49)] for each in twins)
    assert first == second
    pd.testing.assert_frame_equal(*map(play, twins), check_exact=True)


@pytest.mark.filterwarnings("error")
def test_it_takes_the_render_mode_that_stable_baselines_passes():
    env = gymnasium.make("fairbeam/Scheduling-v0", render_mode="rgb_array", scenario=brief(), episode="1s")
    observation = env.reset(seed=1)[0]
    np.testing.assert_allclose(env.render()[::8, ::32, 0], 255 * observation, atol=1)


@pytest.mark.slow
def test_a_policy_is_compared_on_workers():
    scenario, power = brief(HOPPING | LONG | {"duration": "1h", "sampling.windows": 4}), 2
    agent = SchedulingEnv(scenario, "beams").as_scheduler(lambda observation: observation[:, 0] ** power)
    here, there = (compare(scenario, {"agent": agent}, workers=workers).iloc[0] for workers in (1, 2))
    assert here["unmet_fraction"] == there["unmet_fraction"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"action": "power"}, "priority"),
        ({"action": "beams"}, "set link.lit_beams"),
        ({"episode": "3s"}, "at most the duration"),
        ({"episode": 100}, "episode"),
        ({"strained": 5}, "from 0 to 1"),
        ({"reward": "loss"}, "a function"),
        ({"traffic": type("Forward", (), {"advance": print})()}, "lacks get_state"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        SchedulingEnv(brief(), **{"episode": "1s"} | arguments)


def test_a_bad_action_or_moment_loses_nothing():
    env = SchedulingEnv(brief(), episode="1s")
    start_s = env.reset(seed=1)[1]["time_s"]
    for action, message in (
        (np.zeros(3), "shape"),
        (np.full(32, np.nan), "NaN"),
        ((np.zeros(32), None), "tuple"),
    ):
        with pytest.raises(ValueError, match=message):
            env.step(action)
    with pytest.raises(ValueError, match="outside"):
        env.reset(options={"at": "1500ms"})
    assert env.step(np.zeros(32))[4]["time_s"] == start_s
    with pytest.raises(ValueError, match=r"choose from .*hopping"):
        Scenario.from_example("hoping")


def test_without_gymnasium_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "fairbeam.simulator.env")
    with pytest.raises(ImportError, match=r"\[rl\]"):
        importlib.import_module("fairbeam.simulator.env")


@pytest.mark.slow
def test_the_learning_example_beats_round_robin(monkeypatch, capsys):
    example, evening = Scenario.from_example, {"start": "2026-01-01T19:00:00Z", "duration": "10min"}
    shorter = evening | {"sampling.warm_up": "600ms", "weather.model": "clear"}
    monkeypatch.setattr(Scenario, "from_example", lambda name, keys: example(name, keys | shorter))
    flags = "--generations 2 --episode 500ms --windows 2 --scheduler jopd"
    monkeypatch.setattr(sys, "argv", ["learn.py", *flags.split()])
    runpy.run_path(str(DOCS / "examples/learn.py"), run_name="__main__")
    rows = [line.rsplit(maxsplit=2) for line in capsys.readouterr().out.splitlines()[-3:]]
    lost = {name: np.array(figures, float) for name, *figures in rows}
    assert (lost["learnt"] < lost["jopd, round robin"]).all()
