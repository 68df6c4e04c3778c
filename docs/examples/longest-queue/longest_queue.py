from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import form_groups, max_min_power


class LongestQueue:
    """JOPD with another admission: the longest queues go first, and count for more as they age."""

    def __init__(self, seed: int = 0, impatience: float = 1.0) -> None:
        self.impatience = impatience

    def schedule(self, problem: Problem) -> Plan:
        periods_waited = 1 + problem.oldest_age_s / problem.period_s
        priority = problem.backlog_bits * periods_waited**self.impatience  # JOPD has admit(problem) here.
        groups = form_groups(problem, priority)
        return max_min_power(problem, groups, quick=True).plan
