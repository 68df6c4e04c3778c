"""What a terminal hears of each beam through a precoder."""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.kernels import inline, kernel

_WIDE = 16  # beams


@inline
def squared(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@inline
def row_energy(channel: Complexes, terminal: int) -> float:
    """The squared norm of a terminal's row of the channel."""
    energy = 0.0
    for feed in range(channel.shape[1]):
        energy += squared(channel[terminal, feed])
    return energy


@kernel
def _received_gains_wide(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, gains: Floats
) -> None:
    """`received_gains` in real arithmetic, which vectorises, for payloads of many beams."""
    beams, row = len(gains), channel[terminal].copy()
    by_real, by_imaginary, weights = np.zeros(2 * beams), np.zeros(2 * beams), precoder[slot].view(np.float64)
    whole = beams - beams % 4
    for feed in range(0, whole, 4):  # The sums stay in registers for four feeds.
        for part in range(2 * beams):
            real, imaginary = by_real[part], by_imaginary[part]
            for each in range(4):
                real += row[feed + each].real * weights[feed + each, part]
                imaginary += row[feed + each].imag * weights[feed + each, part]
            by_real[part], by_imaginary[part] = real, imaginary
    for feed in range(whole, beams):
        for part in range(2 * beams):
            by_real[part] += row[feed].real * weights[feed, part]
            by_imaginary[part] += row[feed].imag * weights[feed, part]
    for beam in range(beams):
        gains[beam] = (by_real[2 * beam] - by_imaginary[2 * beam + 1]) ** 2
        gains[beam] += (by_real[2 * beam + 1] + by_imaginary[2 * beam]) ** 2


@inline
def received_gains(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, field: Complexes, gains: Floats
) -> None:
    """Set `gains[i] = |h[terminal] @ W[slot][:, i]|^2`. `field` is work space of the same length."""
    beams = len(gains)
    if beams >= _WIDE:
        _received_gains_wide(channel, terminal, precoder, slot, gains)
        return
    for beam in range(beams):
        field[beam] = 0
    for feed in range(beams):
        gain = channel[terminal, feed]
        for beam in range(beams):
            field[beam] += gain * precoder[slot, feed, beam]
    for beam in range(beams):
        gains[beam] = squared(field[beam])


@kernel
def co_channel_beams(colour: Integers, beam: int) -> Integers:
    """The other beams of this beam's colour."""
    others, count = np.empty(len(colour), np.int64), 0
    for other in range(len(colour)):
        others[count] = other
        count += other != beam and colour[other] == colour[beam]
    return others[:count]


@kernel
def gains_and_interference(
    channel: Complexes,
    members: Integers,
    beam: int,
    colour: Integers,
    precoder: Complexes,
    group_w: Floats,
    slot: int,
) -> Floats:
    """(members, 2): each one's gain from its `beam`, and the power that it receives from the other beams.

    `group_w` is (slots, beams). The row of an empty entry, -1, is undefined.
    """
    beams, others, heard = len(colour), co_channel_beams(colour, beam), np.empty((len(members), 2))
    field, gains, own_feeds = np.empty(beams, np.complex128), np.empty(beams), True
    for column in range(beams):
        for feed in range(beams if colour[column] == colour[beam] else 0):
            own_feeds &= feed == column or precoder[slot, feed, column] == 0
    for index in range(len(members) if own_feeds else 0):  # Without a precoder there is no matrix product.
        terminal, interference = members[index], 0.0
        if terminal < 0:
            continue
        for rank in range(len(others)):
            other = others[rank]
            interference += (
                squared(channel[terminal, other] * precoder[slot, other, other]) * group_w[slot, other]
            )
        heard[index, 0] = squared(channel[terminal, beam] * precoder[slot, beam, beam])
        heard[index, 1] = interference
    for index in range(0 if own_feeds else len(members)):
        if members[index] >= 0:
            received_gains(channel, members[index], precoder, slot, field, gains)
            heard[index, 0], heard[index, 1] = gains[beam], 0.0
            for rank in range(len(others)):
                heard[index, 1] += gains[others[rank]] * group_w[slot, others[rank]]
    return heard
