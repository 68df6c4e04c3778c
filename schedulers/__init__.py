"""One scheduling period: the problem, the plan, its evaluation and the schedulers."""

from fairbeam.schedulers.blocks.allocation import allocate_power
from fairbeam.schedulers.contract.evaluation import Outcome, evaluate
from fairbeam.schedulers.contract.link import Link
from fairbeam.schedulers.contract.plan import CommonStream, Plan, Scheduler
from fairbeam.schedulers.contract.problem import Problem
from fairbeam.schedulers.registry import available, create

__all__ = [
    "CommonStream",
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
