"""Fades on distinct paths, made in blocks of one fixed length."""

from typing import Any, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.weather.attenuation import RAIN, RAIN_AND_VAPOUR, Attenuation
from fairbeam.channels.weather.correlation import SiteCorrelation
from fairbeam.channels.weather.field import GaussianField
from fairbeam.channels.weather.scintillation import SCINTILLATION, Flicker, deepen_fades

_BLOCK_VALUES = 2**16  # small enough for the processor's cache
_FEWEST_BLOCK_STEPS = 64  # enough to hide the reading of a large correlation matrix
_SLOW, _SCINTILLATION, _FLICKER, _FIRST_GATEWAY = range(4)  # the streams of one seed
_ON_THE_WAY = ("reports_on_the_way", "slow_reports_on_the_way")


class Gateways(NamedTuple):
    places_deg: Floats  # (2, G)
    attenuation: Attenuation


class Synthesiser:
    """The length of a block depends on the paths alone, so a series is the same however it is asked for.

    The slow field is drawn at `sites_deg` (2, S). A report is `whole_steps` steps and `earlier_s` old.
    """

    def __init__(
        self,
        sites_deg: Floats,
        site_of_path: Integers,
        attenuation: Attenuation,
        gateways: Gateways | None,
        step_s: float,
        whole_steps: int,
        earlier_s: float,
        seed: int,
    ) -> None:
        sites, paths = sites_deg.shape[1], len(site_of_path)
        self._site_of_path, self._attenuation, self._gateways = site_of_path, attenuation, gateways
        self._step_s, self._earlier_s = step_s, earlier_s
        self.block_steps = max(_BLOCK_VALUES // paths, _FEWEST_BLOCK_STEPS)
        slow = RAIN_AND_VAPOUR if attenuation.total else RAIN
        self._correlation = SiteCorrelation(
            sites_deg[0], sites_deg[1], gateways.places_deg if gateways else None
        )
        self._fields = [GaussianField(slow, sites, step_s, earlier_s, [_SLOW, seed], self._correlation)]
        if attenuation.total:
            self._fields.append(
                GaussianField(SCINTILLATION, paths, step_s, earlier_s, [_SCINTILLATION, seed])
            )
        self._gateway_fields = [
            GaussianField(slow, 1, step_s, 0.0, [_FIRST_GATEWAY + index, seed])
            for index in range(len(self._correlation.weights))
        ]
        self._flickers: dict[tuple[float, float, int], Flicker] = {}
        self._blocks_made = 0
        self._on_the_way = [np.empty((0, paths))]  # the reports of the fade, then of its slow part
        if whole_steps:
            time_s = step_s * np.arange(-whole_steps, 0) - earlier_s
            self._on_the_way = list(self._terms_db(time_s, *(f.past(whole_steps) for f in self._fields))[:2])

    def next_block(self) -> tuple[Floats | None, ...]:
        """The fields of `FadeTerms`, with a column for each path. Those that are equal are one array."""
        steps = self.block_steps
        time_s = (self._blocks_made * steps + np.arange(steps, dtype=float)) * self._step_s
        outputs = [field.block(self._blocks_made, steps) for field in self._fields]
        gateway_db = self._gateway_db(time_s, outputs[0][0])
        self._blocks_made += 1
        true = reported = self._terms_db(time_s, *(output[0] for output in outputs))
        if self._earlier_s:
            reported = self._terms_db(time_s - self._earlier_s, *(output[1] for output in outputs))
        if len(self._on_the_way[0]):
            queues = [np.concatenate(pair) for pair in zip(self._on_the_way, reported, strict=False)]
            reported = tuple(queue[:steps] for queue in queues)
            self._on_the_way = [queue[steps:].copy() for queue in queues]
        if self._attenuation.total:
            return true[0], reported[0], true[1], reported[1], true[2], gateway_db
        return true[0], reported[0], true[0], reported[0], None, gateway_db

    def _terms_db(self, time_s: Floats, slow: Floats, fast: Floats | None = None) -> tuple[Floats, ...]:
        if slow.shape[-1] < len(self._site_of_path):
            slow = slow.take(self._site_of_path, axis=-1)
        return self._attenuation.terms_db(time_s, *slow, *([] if fast is None else [self._shaped(fast[0])]))

    def _shaped(self, gaussian: Floats) -> Floats:
        return deepen_fades(gaussian) if self._attenuation.p618 else gaussian

    def _gateway_db(self, time_s: Floats, at_sites: Floats) -> Floats | None:
        if self._gateways is None:
            return None
        own = [field.block(self._blocks_made, len(time_s))[0, ..., 0] for field in self._gateway_fields]
        columns = [
            np.einsum("otn,n->ot", at_sites, weights) + sum(map(np.multiply, remainders, own))
            for weights, remainders in zip(
                self._correlation.weights, self._correlation.remainders, strict=True
            )
        ]
        slow = np.stack(columns, axis=-1)
        return self._gateways.attenuation.terms_db(time_s, *slow, np.zeros(slow.shape[1:]))[0]

    def scintillation(
        self, first: int, periods: int, period_s: float, whole: int, earlier_s: float
    ) -> list[Floats]:
        """The true series (periods, paths) and, if it is older by anything, the reported one."""
        key = (period_s, earlier_s, self._fields[0].seed[1])
        if key not in self._flickers:
            self._flickers = {key: Flicker(len(self._site_of_path), period_s, earlier_s, [_FLICKER, key[2]])}
        firsts = [first, first - whole] if whole or earlier_s else [first]
        return [self._shaped(gaussian) for gaussian in self._flickers[key].stretches(firsts, periods)]

    def get_state(self) -> dict[str, Any]:
        state = {
            "seed": self._fields[0].seed[1],
            "blocks_made": self._blocks_made,
            "filters": np.concatenate([field.state.ravel() for field in self._fields + self._gateway_fields]),
        }
        return state | dict(zip(_ON_THE_WAY, self._on_the_way, strict=False))

    def set_state(self, state: dict[str, Any]) -> None:
        # Version 0.1 kept the filters as rows, and no reports of the slow fade.
        state = {
            _ON_THE_WAY[1]: state.get(_ON_THE_WAY[0]),
            **state,
            "filters": np.ravel(state.get("filters", [])),
        }
        for name, value in self.get_state().items():
            if name not in state or np.shape(state[name]) != np.shape(value):
                raise ValueError("that state is of other weather; give the same sites, model and delay")
        self._blocks_made = int(state["blocks_made"])
        self._on_the_way = [
            np.array(state[name], dtype=float) for name in _ON_THE_WAY[: len(self._on_the_way)]
        ]
        filters = state["filters"].astype(float)
        for field in self._fields + self._gateway_fields:
            saved, filters = np.split(filters, [field.state.size])
            field.seed[1], field.state = int(state["seed"]), saved.reshape(field.state.shape)
