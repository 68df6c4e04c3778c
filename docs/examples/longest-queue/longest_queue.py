import numpy as np

from fairbeam.schedulers import Plan, Problem, allocate_power


class LongestQueue:
    """Gives each slot to a beam's longest queue, and to the terminals whose channels are most like it."""

    def __init__(self, seed: int = 0, shortlist: int = 40) -> None:
        self.shortlist = shortlist

    def schedule(self, problem: Problem) -> Plan:
        link, beams = problem.link, problem.channel.shape[1]
        direction = problem.channel / np.linalg.norm(problem.channel, axis=1, keepdims=True).clip(1e-30)
        groups = np.full((link.slots, beams, link.group_size), -1)
        longest_first = np.argsort(-problem.demand_bps, kind="stable")
        for beam in range(beams):
            waiting = longest_first[problem.beam[longest_first] == beam]
            for slot in range(link.slots):
                if len(waiting):
                    likeness = np.abs(direction[waiting[: self.shortlist]] @ direction[waiting[0]].conj())
                    chosen = np.argsort(-likeness, kind="stable")[: link.group_size]
                    groups[slot, beam, : len(chosen)] = waiting[chosen]
                    waiting = np.delete(waiting, chosen)
        return allocate_power(problem, groups)
