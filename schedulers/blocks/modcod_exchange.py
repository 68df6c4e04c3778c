"""A local search over one slot's MODCODs under NOMA, for any aim that is a sum over the members."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.blocks.coupling import Coupling
from fairbeam.schedulers.blocks.modcod_search import ModcodSearch, try_modcods
from fairbeam.schedulers.contract.decoding import NOMA
from fairbeam.schedulers.contract.link import Rules


@kernel
def exchange_modcods(
    rules: Rules,
    modcods: Floats,
    coupling: Coupling,
    slot: int,
    search: ModcodSearch,
    gains: Floats,
    trials: int,
) -> None:
    """Take the best move that fits, again and again: one member up a MODCOD, with or without another down.

    `gains` is (beams * group_size, MODCODs, 2): what a member gains by going up, and by going down.
    """
    chosen = search.step
    group_size, members = chosen.shape[1], chosen.size
    up, down = np.empty(members), np.zeros(members + 1)  # The last of `down` stands for nobody.
    refused = np.zeros((members, members + 1), np.bool_)
    for _ in range(trials):
        for member in range(members):
            modcod = chosen[member // group_size, member % group_size]
            up[member], down[member] = gains[member, modcod, 0], gains[member, modcod, 1]
        best, riser, faller = 0.0, -1, -1
        for one in range(members):
            for other in range(members + 1 if up[one] > best else 0):
                if up[one] + down[other] > best and one != other and not refused[one, other]:
                    best, riser, faller = up[one] + down[other], one, other
        if riser < 0:
            return
        _move(chosen, riser, faller, 1)
        if not try_modcods(rules, NOMA, modcods, coupling, slot, search, False) <= 1:
            _move(chosen, riser, faller, -1)
            refused[riser, faller] = True
        elif faller < members:  # Power has moved, so a plain rise may fit now.
            for member in range(members):
                refused[member, members] = False


@inline
def _move(chosen: Integers, riser: int, faller: int, change: int) -> None:
    group_size = chosen.shape[1]
    chosen[riser // group_size, riser % group_size] += change
    if faller < chosen.size:
        chosen[faller // group_size, faller % group_size] -= change
