"""A filter's Gaussian outputs at many sites, step after step, and as they were a moment earlier."""

from collections.abc import Callable

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import threaded_kernel
from fairbeam.channels.weather.correlation import Noise
from fairbeam.channels.weather.filters import Filter

_START, _STEPS, _PAST = range(3)


@threaded_kernel
def run_filter(update: Floats, state: Floats, noise: Noise) -> Floats:
    """Apply `[state, output] = update @ [state, noise]` at every step and site.

    `state` (K, N) is advanced in place; `noise` is (inputs, steps, N), and the result (outputs, steps, N).
    """
    order, sites = state.shape
    outputs = np.empty((len(update) - order, noise.shape[1], sites))
    sums = np.empty((len(update), sites))
    for step in range(noise.shape[1]):
        for row in range(len(update)):
            for site in range(sites):
                sums[row, site] = 0.0
            for column in range(update.shape[1]):
                weight = update[row, column]
                if weight == 0.0:
                    continue
                if column < order:
                    for site in range(sites):
                        sums[row, site] += weight * state[column, site]
                else:
                    for site in range(sites):
                        sums[row, site] += weight * noise[column - order, step, site]
        for row in range(order):
            for site in range(sites):
                state[row, site] = sums[row, site]
        for row in range(order, len(update)):
            for site in range(sites):
                outputs[row - order, step, site] = sums[row, site]
    return outputs


@threaded_kernel
def fill_normal(rng: np.random.Generator, noise: Noise) -> None:
    """`rng.standard_normal`, which is quicker compiled."""
    for step in range(noise.shape[0]):
        for site in range(noise.shape[1]):
            noise[step, site] = rng.standard_normal()


class GaussianField:
    """One copy of a filter for each site, started in its stationary state.

    Each input of each block has a generator of its own, named by `seed` and its place. So no generator has
    a state to save, and the inputs that a delay adds leave the others as they were.
    """

    def __init__(
        self,
        process: Filter,
        sites: int,
        step_s: float,
        earlier_s: float,
        seed: list[int],
        correlate: Callable[[Noise], Noise] | None = None,
    ) -> None:
        self._process, self._sites, self._step_s, self._earlier_s = process, sites, step_s, earlier_s
        self._correlate = correlate
        self._update = np.ascontiguousarray(process.update(step_s, earlier_s))
        self._outputs, self._order = process.readout.shape
        self.seed = seed
        self.state = self._stationary_state(0)

    def block(self, index: int, steps: int) -> Floats:
        """Advance, and return (1 or 2, outputs, steps, N): at each step's end, then `earlier_s` before it."""
        return self._run(self.state, (_STEPS, index), steps)

    def past(self, steps: int) -> Floats:
        """The earlier outputs (outputs, steps, N) of the steps that led up to the starting state.

        A free path is drawn and then pulled onto that state by regression, which is exact for Gaussians.
        """
        end = self._stationary_state(1)
        free = self._run(end, (_PAST, 0), steps)[-1]
        lags_s = self._earlier_s + self._step_s * np.arange(steps)[::-1]
        process = self._process
        regression = process.readout @ process.covariance(lags_s) @ np.linalg.inv(process.covariance(0.0))
        return free + np.einsum("tok,kn->otn", regression, self.state - end)

    def generator(self, *place: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=place)))

    def _stationary_state(self, index: int) -> Floats:
        noise = self._noise((_START, index), self._order, 1)[:, 0]
        return np.ascontiguousarray(np.einsum("ij,jn->in", self._process.innovation(np.inf), noise))

    def _run(self, state: Floats, place: tuple[int, int], steps: int) -> Floats:
        noise = self._noise(place, self._update.shape[1] - self._order, steps)
        return run_filter(self._update, state, noise).reshape(-1, self._outputs, steps, self._sites)

    def _noise(self, place: tuple[int, int], inputs: int, steps: int) -> Noise:
        noise = np.empty((inputs, steps, self._sites), dtype=np.float32)
        for index, plane in enumerate(noise):
            fill_normal(self.generator(*place, index), plane)
        return noise if self._correlate is None else self._correlate(noise)
