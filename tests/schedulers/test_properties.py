"""What holds for every built-in scheduler on every problem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairbeam.schedulers import available, create, evaluate
from fairbeam.schedulers.checks import check
from tests.schedulers.cases import random_problem

VARIANTS = [(name, {}) for name in available()] + [
    ("jopd", {"grouping": "random", "admission": "random"}),
    ("drain", {"time_sharing": False}),
    ("tdm", {"fairness": "rate"}),
    ("tdm", {"terminals_per_frame": 3}),
    ("oma", {"power": "equal"}),
    ("oma", {"share": "time"}),
    ("joint", {"slot_share": "optimal", "precoder": "group", "effort": 0.2}),
    ("joint", {"beam_power": "period", "effort": 0.2}),
]


@st.composite
def problems(draw):
    per_beam = draw(st.lists(st.integers(0, 12), min_size=1, max_size=5))
    problem = random_problem(
        draw(st.integers(0, 10_000)),
        per_beam,
        demand_bps=draw(st.sampled_from([(1, 1e10), (1, 2), (5e9, 1e10), (1e7, 1e8)])),
        fade_db=draw(st.sampled_from([0, 20, 60])),
        slots=draw(st.sampled_from([1, 2, 5, "all"])),
        group_size=draw(st.integers(1, 4)),
        total_power_w=draw(st.sampled_from([30, 400])),
        colour=[draw(st.integers(0, 2)) for _ in per_beam],
        precoder=draw(st.sampled_from(["mmse", "none"])),
        power_limit=draw(st.sampled_from(["feed", "nominal"])),
        sic_error=draw(st.sampled_from([0, 1e-3, 0.3, 1])),
        regulariser=draw(st.sampled_from([None, 0])),
        rate=draw(st.sampled_from(["shannon", "dvb-s2x"])),
        margin_db=draw(st.sampled_from([0, 3])),
        lit_beams=draw(st.sampled_from([None, None, 1, 2])),
        self_noise=draw(st.sampled_from([None, None, np.geomspace(1e-3, 0.5, len(per_beam))])),
    )
    idle = np.arange(len(problem.beam)) % draw(st.integers(2, 9)) == 1
    demand_bps, rng = np.where(idle, 0, problem.demand_bps), np.random.default_rng(0)
    return replace(
        problem,
        demand_bps=demand_bps,
        weight=draw(st.sampled_from([None, 10 ** rng.uniform(-3, 3, len(idle))])),
        committed_bps=draw(st.sampled_from([None, demand_bps * rng.choice([0, 0.3, 1], len(idle))])),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
@given(problem=problems())
@settings(max_examples=100)
def test_plans_are_legal_finite_and_serve_only_demand(name, options, problem):
    outcome = evaluate(problem, create(name, seed=1, **options).schedule(problem))
    assert np.isfinite(outcome.offered_bps).all()
    assert not outcome.scheduled[problem.demand_bps == 0].any()
    if problem.link.rate == "shannon" and problem.demand_bps.any():
        assert outcome.offered_bps.any()
    if name not in ("least-squares", "drain"):  # These two may find a terminal not worth its power.
        assert (outcome.offered_bps[outcome.scheduled] > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_passes_the_checks_that_plugins_are_given(name, options):
    assert [(result.name, result.detail) for result in check(name, **options) if not result.passed] == []


def test_urgent_admission_starves_nobody():
    problem = random_problem(0, per_beam=(20, 20), demand_bps=(1e7, 1e8))
    scheduler, waited, longest = create("jopd", admission="urgent"), np.zeros(40, int), 0
    for _ in range(200):
        now = replace(problem, periods_since_served=waited)
        waited = np.where(evaluate(now, scheduler.schedule(now)).scheduled, 0, waited + 1)
        longest = max(longest, waited.max())
    assert longest < 30


def test_random_admission_and_grouping_are_uniform():
    problem = random_problem(0, per_beam=(18,), demand_bps=(1, 1e9))
    scheduler = create("jopd", grouping="random", admission="random")
    groups = np.array([scheduler.schedule(problem).groups for _ in range(1200)])
    for place in (0, 1):
        assert np.abs(np.bincount(groups[..., place].ravel()) / 200 - 1).max() < 0.25
