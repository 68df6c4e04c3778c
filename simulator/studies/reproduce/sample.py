"""Measurements over all instances, with 95 % intervals from a paired bootstrap."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.studies.reproduce.experiments import DEMANDS_GBPS, Case
from fairbeam.simulator.studies.reproduce.instance import Setting

RESAMPLES = 2000


class Sample:
    """Every statistic is an array: its value on the instances themselves, then on each resampling of them.

    All statistics share the resamplings, so any arithmetic on them has a valid interval.
    """

    def __init__(self, keys: Sequence[Hashable], table: Floats) -> None:
        """`table` is (instances, keys)."""
        self.instances = len(table)
        self._columns = dict(zip(keys, np.ascontiguousarray(table.T), strict=True))
        draws = np.random.default_rng(0).integers(len(table), size=(RESAMPLES, len(table)), dtype=np.int32)
        self._rows = np.vstack([np.arange(len(table), dtype=np.int32), draws])
        self._means: dict[Hashable, Floats] = {}

    def values(self, key: Hashable) -> Floats:
        """(1 + resamples, instances)"""
        return self._columns[key][self._rows]

    def mean(self, key: Hashable) -> Floats:
        if key not in self._means:
            self._means[key] = self.values(key).mean(axis=1)
        return self._means[key]

    def octr(self, scheme: str, **setting: Any) -> Floats:
        """The mean over the instances of the least OCTR."""
        return self.mean((scheme, Setting(**setting)))

    def gain(self, better: Case, worse: Case) -> Floats:
        return percent_over(self.mean(better), self.mean(worse))

    def gain_over_demands(self, better: str, worse: str, **setting: Any) -> Floats:
        settings = [Setting(demand_gbps=demand_gbps, **setting) for demand_gbps in DEMANDS_GBPS]
        return np.mean([self.gain((better, each), (worse, each)) for each in settings], axis=0)


def percent_over(value: Floats, reference: Floats) -> Floats:
    return 100 * (value / reference - 1)


def interval(statistic: Floats) -> tuple[float, float, float]:
    """The estimate, and the two ends of its 95 % interval."""
    estimate, (low, high) = statistic[0], np.percentile(statistic[1:], [2.5, 97.5])
    return float(estimate), float(min(low, estimate)), float(max(high, estimate))
