"""Solved cases, and random problems of any shape."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from fairbeam.schedulers import Link, Problem, create, evaluate
from fairbeam.schedulers.blocks.kernels import couple, terms_of


def golden(name):
    lines = (Path(__file__).parent / "golden" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def complex_field(case, name):
    return np.array(case[f"{name}_re"]) + 1j * np.array(case[f"{name}_im"])


def problem_of(case, **link_changes):
    link = Link(**case["link"] | link_changes)
    return Problem(link, complex_field(case, "channel"), case["beam"], case["demand_bps"])


def coupling_of(problem, groups, precoder):
    return couple(terms_of(problem), problem.channel, problem.demand_bps, groups, precoder)


def random_problem(
    seed, per_beam=(6, 6, 6), demand_bps=(5e7, 1.5e8), fade_db=0.0, self_noise=None, **link_changes
):
    """Terminals with a strong gain from their own beam and weaker ones, of any phase, from the rest."""
    rng = np.random.default_rng(seed)
    beams = len(per_beam)
    beam = rng.permutation(np.repeat(np.arange(beams), per_beam))
    count = len(beam)
    channel = 0.4 * rng.random((count, beams)) ** 2 * np.exp(2j * np.pi * rng.random((count, beams)))
    channel[np.arange(count), beam] = rng.uniform(0.7, 1.2, count)
    channel *= 10 ** (-fade_db * rng.random((count, 1)) ** 3 / 20)
    link = {
        "bandwidth_hz": 5e8,
        "slots": 3,
        "group_size": 2,
        "beam_power_w": 120,
        "total_power_w": 100 * beams,
    }
    demand = np.exp(rng.uniform(*np.log(demand_bps), count))
    return Problem(Link(**link | link_changes), channel, beam, demand, self_noise=self_noise)


def losses(name, arrivals_bps, periods=150, wait=20, options=None, weight=None, **link):
    """The share of its steady arrivals that each of 280 terminals loses, through queues in plain NumPy."""
    problem = replace(problem_of(golden("search")[16], slots=5, **link), max_wait_periods=wait, weight=weight)
    scheduler = create(name, **options or {})
    queue, waited, dropped = np.zeros((wait, 280)), np.zeros(280, int), 0
    for _ in range(periods):
        queue[0] = arrivals_bps
        now = replace(problem, demand_bps=queue.sum(axis=0), queue_bits=queue, periods_since_served=waited)
        outcome = evaluate(now, scheduler.schedule(now))
        queue = np.clip(np.cumsum(queue[::-1], axis=0) - outcome.offered_bps, 0, queue[::-1])[::-1]
        dropped, queue = dropped + queue[-1], np.roll(queue, 1, axis=0)
        waited = np.where(outcome.scheduled, 0, waited + 1)
    return dropped / (arrivals_bps * periods)
