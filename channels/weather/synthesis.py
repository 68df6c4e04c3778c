"""Fades at distinct sites, made in blocks of one fixed length."""

from typing import Any

import numpy as np

from fairbeam.channels.geometry import Floats
from fairbeam.channels.weather import attenuation
from fairbeam.channels.weather.correlation import SiteCorrelation
from fairbeam.channels.weather.field import GaussianField
from fairbeam.channels.weather.site_statistics import SiteStatistics

_BLOCK_VALUES = 2**16  # small enough for the processor's cache
_FEWEST_BLOCK_STEPS = 64  # enough to hide the reading of a large correlation matrix


class Synthesiser:
    """The length of a block depends on the sites alone, so a series is the same however it is asked for.

    A report is `whole_steps` steps and `earlier_s` seconds old.
    """

    def __init__(
        self,
        sites_deg: Floats,
        statistics: SiteStatistics,
        step_s: float,
        whole_steps: int,
        earlier_s: float,
        seed: int,
    ) -> None:
        sites = sites_deg.shape[1]
        self._attenuation = attenuation.Attenuation(statistics)
        self._total = statistics.cloud.size > 0
        self._block_steps = max(_BLOCK_VALUES // sites, _FEWEST_BLOCK_STEPS)
        slow = attenuation.RAIN_AND_VAPOUR if self._total else attenuation.RAIN
        correlate = SiteCorrelation(sites_deg[0], sites_deg[1])
        self._fields = [GaussianField(slow, sites, step_s, earlier_s, [0, seed], correlate)]
        if self._total:
            self._fields.append(GaussianField(attenuation.SCINTILLATION, sites, step_s, earlier_s, [1, seed]))
        self._blocks_made = 0
        self._reports_on_the_way = np.empty((0, sites))
        if whole_steps:
            self._reports_on_the_way = self._fade_db([field.past(whole_steps) for field in self._fields])

    def next_block(self) -> tuple[Floats, Floats]:
        """The true and the reported fade (steps, sites)."""
        outputs = [field.block(self._blocks_made, self._block_steps) for field in self._fields]
        self._blocks_made += 1
        fades_db = [self._fade_db(list(moment)) for moment in zip(*outputs, strict=True)]
        if not len(self._reports_on_the_way):
            return fades_db[0], fades_db[-1]
        reports = np.concatenate([self._reports_on_the_way, fades_db[-1]])
        reported_db, self._reports_on_the_way = np.split(reports, [self._block_steps])
        return fades_db[0], reported_db

    def _fade_db(self, outputs: list[Floats]) -> Floats:
        deviates = [deviate for output in outputs for deviate in output]
        return self._attenuation.total_db(*deviates) if self._total else self._attenuation.rain_db(*deviates)

    def get_state(self) -> dict[str, Any]:
        return {
            "seed": self._fields[0].seed[1],
            "blocks_made": self._blocks_made,
            "filters": np.concatenate([field.state for field in self._fields]),
            "reports_on_the_way": self._reports_on_the_way,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        for name, value in self.get_state().items():
            if name not in state or np.shape(state[name]) != np.shape(value):
                raise ValueError("that state is of other weather; give the same sites, model and delay")
        self._blocks_made = int(state["blocks_made"])
        self._reports_on_the_way = np.array(state["reports_on_the_way"], dtype=float)
        filters = np.split(state["filters"], [len(self._fields[0].state)])
        for field, saved in zip(self._fields, filters, strict=False):
            field.seed[1] = int(state["seed"])
            field.state = np.array(saved, dtype=float, order="C")
