"""Learn which beams to light, in NumPy alone, and evaluate the policy on seeds that it has not seen.

A beam's score is one linear function of its features, found by the cross-entropy method.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from fairbeam.simulator import Scenario, compare
from fairbeam.simulator.env import SchedulingEnv

POPULATION, ELITE, EPISODES = 12, 3, 2
UNSEEN_SEEDS = [101, 102]


def policy(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    scores = observation @ weights
    return np.tanh(scores - scores.mean())


def mean_reward(env: SchedulingEnv, weights: np.ndarray, seeds: list[int]) -> float:
    total = 0.0
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        for _ in range(env.episode_steps):
            observation, reward, *_ = env.step(policy(weights, observation))
            total += reward
    return total / (len(seeds) * env.episode_steps)


def learn(env: SchedulingEnv, generations: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    mean, spread = np.zeros(len(env.features)), np.ones(len(env.features))
    for generation in range(generations):
        seeds = rng.integers(2**31, size=EPISODES).tolist()  # All candidates meet the same moments.
        candidates = rng.normal(mean, spread, (POPULATION, len(mean)))
        rewards = np.array([mean_reward(env, weights, seeds) for weights in candidates])
        elite = candidates[np.argsort(rewards)[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.5 / (1 + generation)
        print(
            f"Generation {generation + 1}: reward {rewards.mean():.3f}, best {rewards.max():.3f}", flush=True
        )
    return mean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=12)
    parser.add_argument("--episode", default="2s")
    parser.add_argument("--windows", type=int, default=40, help="of each run that evaluates the policy")
    parser.add_argument("--scheduler", nargs="+", default=["jopd", "tdm", "drain"], help="the baselines")
    options = parser.parse_args()

    scenario = Scenario.from_example(
        "hopping", {"traffic.mean_bps": 13e6, "sampling.windows": options.windows}
    )
    env = SchedulingEnv(scenario, "beams", options.episode, high_load_share=1.0)
    weights = learn(env, options.generations)
    print("Weights:", ", ".join(f"{name} {w:.2f}" for name, w in zip(env.features, weights, strict=True)))

    # Other seeds have other terminals, weather and traffic.
    schedulers = {"learnt": env.as_scheduler(partial(policy, weights))}
    runs = compare(scenario, schedulers | {name: name for name in options.scheduler}, seeds=UNSEEN_SEEDS)
    fixed = scenario.with_overrides({"link.hopping": "round-robin"})
    runs = pd.concat([runs, compare(fixed, {"jopd, round robin": "jopd"}, seeds=UNSEEN_SEEDS)])
    lost = 100 * runs.pivot(index="scheduler", columns="seed", values="unmet_fraction")
    print(f"\nLost traffic (%)\n{lost.round(2)}")


if __name__ == "__main__":
    main()
