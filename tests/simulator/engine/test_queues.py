from collections import deque

import numpy as np
import pytest

from fairbeam.simulator.engine import queues
from fairbeam.simulator.engine.queues import Queues

PERIOD_S = 10.0


class PlainQueue:
    """One terminal's queue, as [bits, periods waited] from the oldest to the newest."""

    def __init__(self, chances):
        self.chances, self.waiting = chances, deque()

    def step(self, arrived, offered_bps):
        self.waiting.append([arrived, 0])
        queued = sum(bits for bits, _ in self.waiting)
        oldest = max((age for bits, age in self.waiting if bits > 0), default=0)
        budget, served, delay = offered_bps * PERIOD_S, 0.0, 0.0
        for entry in self.waiting:
            taken = min(entry[0], budget)
            budget, served, delay = budget - taken, served + taken, delay + taken * entry[1] * PERIOD_S
            entry[:] = entry[0] - taken, entry[1] + 1
        dropped = self.waiting.popleft()[0] if self.waiting[0][1] == self.chances else 0.0
        return {
            queues.ARRIVED: arrived,
            queues.QUEUED: queued,
            queues.DEMAND: queued / PERIOD_S,
            queues.OLDEST_AGE: oldest * PERIOD_S,
            queues.SERVED: served,
            queues.DROPPED: dropped,
            queues.BACKLOG: sum(bits for bits, _ in self.waiting),
            queues.DELAY: delay,
            queues.MET: offered_bps * PERIOD_S >= queued,
        }


@pytest.mark.parametrize("chances", [1, 2, 7])
def test_queues_match_a_plain_first_in_first_out_queue(chances):
    rng, terminals = np.random.default_rng(chances), 6
    fast, plain = Queues(terminals, chances, PERIOD_S), [PlainQueue(chances) for _ in range(terminals)]
    since, waited_s = np.zeros(terminals), 0.0
    for _ in range(200):
        arrived = 10 ** rng.uniform(0, 9, terminals) * (rng.random(terminals) < 0.8)
        scheduled = rng.random(terminals) < 0.4
        offered_bps = 10 ** rng.uniform(0, 9, terminals) * scheduled
        ledger = fast.admit(arrived)
        np.testing.assert_allclose(fast.bits.sum(axis=0), ledger[queues.QUEUED], rtol=1e-12)
        fast.serve(offered_bps, scheduled)
        for terminal, queue in enumerate(plain):
            expected = queue.step(arrived[terminal], offered_bps[terminal])
            np.testing.assert_allclose(ledger[list(expected), terminal], list(expected.values()), rtol=1e-12)
        waited_s += ledger[queues.DELAY].sum()
        assert fast.served_by_age @ np.arange(chances) * PERIOD_S == pytest.approx(waited_s)
        since = np.where(scheduled, 0, since + 1)
        np.testing.assert_array_equal(fast.periods_since_served, since)


def test_an_offer_short_by_rounding_alone_empties_the_queue():
    queue = Queues(1, 3, PERIOD_S)
    ledger = queue.admit(np.array([1e9 / 3]))
    queue.serve(np.nextafter(ledger[queues.DEMAND], 0), np.array([True]))
    assert (ledger[queues.BACKLOG, 0], ledger[queues.MET, 0]) == (0, 1)
