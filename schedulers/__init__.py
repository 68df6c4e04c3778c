"""One scheduling period: the problem, the plan, its judge, and the schedulers. Usable with no simulator."""

from fairbeam.schedulers.allocation import allocate_power
from fairbeam.schedulers.evaluation import Outcome, evaluate
from fairbeam.schedulers.link import Link
from fairbeam.schedulers.plan import Plan, Scheduler
from fairbeam.schedulers.problem import Problem
from fairbeam.schedulers.registry import available, create

__all__ = [
    "Link",
    "Outcome",
    "Plan",
    "Problem",
    "Scheduler",
    "allocate_power",
    "available",
    "create",
    "evaluate",
]
