"""A local search over one slot's MODCODs under NOMA, for any aim that is a sum over the members."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.blocks.coupling import Coupling
from fairbeam.schedulers.blocks.staircase import Climb, try_steps
from fairbeam.schedulers.contract.decoding import NOMA
from fairbeam.schedulers.contract.link import Rules


@kernel
def trade_steps(
    rules: Rules, steps: Floats, coupling: Coupling, slot: int, climb: Climb, gains: Floats, trials: int
) -> None:
    """Take the best move that fits, again and again: one member up a step, with or without another down.

    `gains` is (beams * places, steps, 2): what a place gains by going up from each step, and by going down.
    """
    step = climb.step
    places, seats = step.shape[1], step.size
    up, down = np.empty(seats), np.zeros(seats + 1)  # The last of `down` stands for nobody.
    refused = np.zeros((seats, seats + 1), np.bool_)
    for _ in range(trials):
        for seat in range(seats):
            rung = step[seat // places, seat % places]
            up[seat], down[seat] = gains[seat, rung, 0], gains[seat, rung, 1]
        best, riser, faller = 0.0, -1, -1
        for one in range(seats):
            for other in range(seats + 1 if up[one] > best else 0):
                if up[one] + down[other] > best and one != other and not refused[one, other]:
                    best, riser, faller = up[one] + down[other], one, other
        if riser < 0:
            return
        _move(step, riser, faller, 1)
        if not try_steps(rules, NOMA, steps, coupling, slot, climb, False) <= 1:
            _move(step, riser, faller, -1)
            refused[riser, faller] = True
        elif faller < seats:  # Power has moved, so a plain rise may fit now.
            for seat in range(seats):
                refused[seat, seats] = False


@inline
def _move(step: Integers, riser: int, faller: int, rungs: int) -> None:
    places = step.shape[1]
    step[riser // places, riser % places] += rungs
    if faller < step.size:
        step[faller // places, faller % places] -= rungs
