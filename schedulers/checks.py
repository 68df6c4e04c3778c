"""Hard problems for trying a scheduler, behind `fairbeam schedulers --check`."""

import json
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fairbeam.schedulers.contract.evaluation import evaluate
from fairbeam.schedulers.contract.link import Link
from fairbeam.schedulers.contract.options import one_of
from fairbeam.schedulers.contract.plan import Plan, Scheduler
from fairbeam.schedulers.contract.problem import Problem
from fairbeam.schedulers.registry import create

__all__ = ["Check", "check", "hard_problem"]

_CASES: dict[str, dict[str, Any]] = {
    "ordinary": {},
    "idle beam": {"idle_beam": True},
    "beam without terminals": {"per_beam": (12, 0, 12, 12)},
    "failed beam": {"idle_beam": True, "dead_feed": True},
    "no demand": {"demand_bps": (0, 0)},
    "one terminal": {"per_beam": (1,)},
    "fewer terminals than slots": {"per_beam": (2, 1, 3, 7)},
    "terminals at one site": {"one_site": True},
    "deep fades": {"fade_db": 60},
    "extreme demands": {"demand_bps": (1, 1e10)},
    "two colours": {"link": {"colour": (0, 1, 0, 1)}},
    "four colours, no precoder": {"link": {"colour": (0, 1, 2, 3), "precoder": "none"}},
    "groups of one": {"link": {"group_size": 1}},
    "groups of three, imperfect SIC": {"link": {"group_size": 3, "sic_error": 0.01}},
    "tight total power": {"link": {"total_power_w": 50}},
    "nominal power limit": {"link": {"power_limit": "nominal"}},
    "MODCODs in rain": {"fade_db": 30, "link": {"rate": "dvb-s2", "margin_db": 1.0}},
    "a modem's own MODCODs": {"fade_db": 30, "link": {"modcods": (("low", 0.0, 0.8), ("high", 12.0, 3.0))}},
    "beam hopping": {"link": {"lit_beams": 2}, "lit": ((0, 2), (1, 3), (0, 1), (3,), ())},
    "weights, commitments and distortion": {"service_plans": True, "self_noise": 0.01},
    "nine beams": {"per_beam": (12,) * 9},
}


@dataclass(frozen=True)
class Check:
    """The result of one check of a scheduler.

    Attributes
    ----------
    name : str
    passed : bool
    detail : str
        What the scheduler carried, or what went wrong.
    repeat : str
        Python code that runs the check again.
    """

    name: str
    passed: bool
    detail: str
    repeat: str


def hard_problem(case: str, period: int = 0) -> Problem:
    """Return the problem behind one of the checks.

    Parameters
    ----------
    case : str
        The check's name.
    period : int
        Each period has other demands and fades.

    Returns
    -------
    Problem
    """
    recipe = _CASES[one_of("case", case, _CASES)]
    per_beam = recipe.get("per_beam", (15,) * 4)
    beams, beam = len(per_beam), np.repeat(np.arange(len(per_beam)), per_beam)
    count, rng = len(beam), np.random.default_rng(0)
    channel = 0.6 * rng.random((count, beams)) ** 2
    channel[np.arange(count), beam] = rng.uniform(0.7, 1.1, count)
    if recipe.get("one_site"):
        channel[:] = channel[0]
    if recipe.get("dead_feed"):
        channel[:, 0] = 0
    phase = np.exp(2j * np.pi * rng.random((count, 1)))
    rng = np.random.default_rng([1, period])
    fade_db = recipe.get("fade_db", 1) * rng.random((count, 1)) ** 3
    low, high = recipe.get("demand_bps", (2e7, 2e8))
    demand_bps = low * (high / max(low, 1)) ** rng.random(count)
    if recipe.get("idle_beam"):
        demand_bps[beam == 0] = 0
    period_s, max_wait_periods = 10.0, 4
    waited = rng.integers(0, max_wait_periods, count) * (demand_bps > 0)
    queue_bits = (np.arange(max_wait_periods)[:, None] <= waited) * demand_bps * period_s / (waited + 1)
    link = Link(bandwidth_hz=500e6, slots=5, group_size=2, beam_power_w=120, total_power_w=100 * beams)
    return Problem(
        link=replace(link, **recipe.get("link", {})),
        channel=channel * phase * 10 ** (-fade_db / 20),
        beam=beam,
        demand_bps=demand_bps,
        time_s=period * period_s,
        period_s=period_s,
        backlog_bits=demand_bps * period_s,
        oldest_age_s=waited * period_s,
        periods_since_served=waited,
        max_wait_periods=max_wait_periods,
        queue_bits=queue_bits,
        weight=rng.choice([0.5, 1, 4], count) if recipe.get("service_plans") else None,
        committed_bps=demand_bps * rng.choice([0, 0.3], count) if recipe.get("service_plans") else None,
        self_noise=np.full(beams, recipe["self_noise"]) if "self_noise" in recipe else None,
        lit=[np.isin(np.arange(beams), row) for row in recipe["lit"]] if "lit" in recipe else None,
    )


def check(name: str, **options: Any) -> list[Check]:
    """Try a scheduler on every hard problem, and check that it repeats and resumes.

    Parameters
    ----------
    name : str
    **options
        As for `create`.

    Returns
    -------
    list of Check
    """
    make = partial(create, name, 1, **options)
    make()  # A name or option that is wrong is the caller's error, not a failed check.
    arguments = "".join(f", {key}={value!r}" for key, value in options.items())
    preamble = "from fairbeam.schedulers import checks, create, evaluate; "
    results = [
        _attempt(
            case,
            partial(_gives_a_legal_plan, make, case),
            f"{preamble}p = checks.hard_problem({case!r}); "
            f"print(evaluate(p, create({name!r}, 1{arguments}).schedule(p)))",
        )
        for case in _CASES
    ]
    again = f"from fairbeam.schedulers import checks; print(checks.check({name!r}{arguments})"
    results.append(_attempt("repeatability", partial(_repeats, make), again + "[-2])"))
    results.append(_attempt("saved state", partial(_resumes, make), again + "[-1])"))
    return results


class _FailedError(Exception):
    """A check's own verdict, as against an error that the scheduler raised."""


def _attempt(name: str, test: Callable[[], str], repeat: str) -> Check:
    try:
        return Check(name, True, test(), repeat)
    except _FailedError as error:
        return Check(name, False, str(error), repeat)
    except Exception as error:
        return Check(name, False, f"{type(error).__name__}: {error} ({_place_of(error)})", repeat)


def _place_of(error: Exception) -> str:
    """The last line that ran in the scheduler's own file."""
    frames = traceback.extract_tb(error.__traceback__)
    own_file = next((frame.filename for frame in frames if frame.filename != __file__), __file__)
    return next(f"{own_file}:{frame.lineno}" for frame in reversed(frames) if frame.filename == own_file)


def _gives_a_legal_plan(make: Callable[[], Scheduler], case: str) -> str:
    problem = hard_problem(case)
    plan = make().schedule(problem)
    try:
        outcome = evaluate(problem, plan)
    except ValueError as error:
        raise _FailedError(f"illegal plan: {error}") from None
    if not problem.demand_bps.any():
        return "legal"
    carried = np.minimum(outcome.offered_bps, problem.demand_bps).sum() / problem.demand_bps.sum()
    if case == "ordinary" and not carried > 0:
        raise _FailedError(
            "the plan is legal but serves nobody; put terminals with demand in groups, with power"
        )
    return f"legal; carries {carried:.1%} of the demand"


def _plans(scheduler: Scheduler, periods: range) -> list[list[bytes]]:
    plans = (scheduler.schedule(hard_problem("ordinary", period)) for period in periods)
    return [_as_bytes(plan) for plan in plans]


def _as_bytes(plan: Plan) -> list[bytes]:
    common = () if plan.common is None else (plan.common.precoder, plan.common.share)
    parts = (
        plan.groups,
        plan.power_w,
        plan.precoder,
        plan.access,
        plan.slot_share,
        plan.idle_power_w,
        *common,
    )
    return [b"" if part is None else np.asarray(part).tobytes() for part in parts]


def _repeats(make: Callable[[], Scheduler]) -> str:
    if _plans(make(), range(5)) != _plans(make(), range(5)):
        raise _FailedError("one seed gave different plans; draw random numbers from default_rng(seed) alone")
    return "one seed gives the same plans"


def _resumes(make: Callable[[], Any]) -> str:
    first, second = make(), make()
    _plans(first, range(3))
    saves = hasattr(first, "get_state") and hasattr(first, "set_state")
    if saves:
        second.set_state(_stored(first.get_state()))
    if _plans(first, range(3, 8)) == _plans(second, range(3, 8)):
        return "resumes exactly" if saves else "keeps no state"
    if saves:
        raise _FailedError("the plans differ after set_state(get_state()); save all that schedule() changes")
    raise _FailedError("its plans depend on earlier periods; add get_state() and set_state(state) to resume")


def _stored(value: Any) -> Any:
    """A copy of a state, as a checkpoint would give it back."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.copy()
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_stored(item) for item in value]
    try:
        return json.loads(json.dumps(value.item() if isinstance(value, np.generic) else value))
    except TypeError:
        raise _FailedError(
            f"get_state() holds a {type(value).__name__}; keep to arrays and JSON values"
        ) from None
