"""What a terminal hears of each beam through a precoder."""

import numpy as np

from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.blas import one_blas_thread
from fairbeam.channels.kernels import inline, kernel, summing_kernel

WIDE = 32  # beams, from which long sums and matrix products repay code of their own
_MANY = 16  # beams, from which real arithmetic is quicker than complex

_last_product: tuple[Complexes, Complexes, Floats] | None = None


@inline
def squared(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@summing_kernel
def long_dot(left: Floats, right: Floats) -> float:
    """The sum of the products of `right` and as many of `left`. For short rows a plain loop is quicker."""
    total = 0.0
    for index in range(len(right)):
        total += left[index] * right[index]
    return total


@inline
def row_energy(channel: Complexes, terminal: int) -> float:
    """The squared norm of a terminal's row of the channel."""
    if channel.shape[1] >= WIDE:
        parts = channel[terminal].view(np.float64)
        return long_dot(parts, parts)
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
    if beams >= _MANY:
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
def member_gains(channel: Complexes, groups: Integers, precoder: Complexes) -> Floats:
    """Each member's `received_gains`: (slots, beams, group_size, beams). An empty entry's are undefined."""
    slots, beams, group_size = groups.shape
    heard = np.empty((slots, beams, group_size, beams))
    field, gains = np.empty(beams, np.complex128), np.empty(beams)
    for slot in range(slots):
        for beam in range(beams):
            for position in range(group_size):
                if groups[slot, beam, position] >= 0:
                    received_gains(channel, groups[slot, beam, position], precoder, slot, field, gains)
                    for other in range(beams):
                        heard[slot, beam, position, other] = gains[other]
    return heard


def member_gains_by_blas(channel: Complexes, groups: Integers, precoder: Complexes) -> Floats:
    """`member_gains` for a wide payload.

    The last product is kept, because the evaluation of a plan usually asks for the one that made the plan.
    """
    global _last_product
    rows, last = channel.take(groups.reshape(len(groups), -1), axis=0, mode="clip"), _last_product
    if last is None or not (np.array_equal(last[0], rows) and np.array_equal(last[1], precoder)):
        with one_blas_thread(), np.errstate(all="ignore"):  # The caller refuses what is not finite.
            field = rows @ precoder
            last = _last_product = rows, precoder.copy(), field.real**2 + field.imag**2
    return last[2].reshape(*groups.shape, -1)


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
