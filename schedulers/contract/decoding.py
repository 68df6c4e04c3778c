"""The ways to share a beam, and the order in which a group's members decode.

A group is a (group_size, COLUMNS) work array, its members in order of falling gain.
"""

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline

NOMA, FDMA, TDMA, EQUAL_FDMA, MULTICAST = range(5)
UNICAST_ACCESS = {"noma": NOMA, "fdma": FDMA, "tdma": TDMA}
ACCESS = UNICAST_ACCESS | {"multicast": MULTICAST}

INVERSE_GAIN = 0  # 1/g of equation 4: other beams' interference and noise, over the own gain
LOAD = 1  # nat/s/Hz in the slot at an OCTR of 1
POSITION = 2  # where the member stands in the plan
POWER = 3  # written by `power_needed` and `split_power`
COLUMNS = 4

# Gains this close are equal, and keep the order of their positions. Otherwise rounding could give
# a scheduler and `evaluate` different decoding orders for two terminals at one site.
TIE = 1e-9


@inline
def insert_member(group: Floats, size: int, inverse_gain: float, load: float, position: int) -> None:
    """Add a member to a group that has `size` so far, keeping the strongest first."""
    row = size
    while row > 0 and inverse_gain < group[row - 1, INVERSE_GAIN] * (1 - TIE):
        for column in range(POWER):
            group[row, column] = group[row - 1, column]
        row -= 1
    group[row, INVERSE_GAIN] = inverse_gain
    group[row, LOAD] = load
    group[row, POSITION] = position
