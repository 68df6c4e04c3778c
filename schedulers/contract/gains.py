"""What a terminal hears of each beam through a precoder."""

import numpy as np

from fairbeam.channels.kernels import inline, kernel
from fairbeam.schedulers.contract.arrays import Complexes, Floats

_WIDE = 16  # beams


@inline
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def row_energy(channel: Complexes, terminal: int) -> float:
    energy = 0.0
    for feed in range(channel.shape[1]):
        energy += squared(channel[terminal, feed])
    return energy


@kernel
def _received_gains_wide(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, gains: Floats
) -> None:
    """`received_gains` in real arithmetic, which vectorises, for payloads of many beams."""
    beams = len(gains)
    by_real, by_imaginary, weights = np.zeros(2 * beams), np.zeros(2 * beams), precoder[slot].view(np.float64)
    for feed in range(beams):
        gain, row = channel[terminal, feed], weights[feed]
        for part in range(2 * beams):
            by_real[part] += gain.real * row[part]
            by_imaginary[part] += gain.imag * row[part]
    for beam in range(beams):
        real, imaginary = 2 * beam, 2 * beam + 1
        gains[beam] = (by_real[real] - by_imaginary[imaginary]) ** 2
        gains[beam] += (by_real[imaginary] + by_imaginary[real]) ** 2


@inline
def received_gains(
    channel: Complexes, terminal: int, precoder: Complexes, slot: int, field: Complexes, gains: Floats
) -> None:
    """gains[i] = |h[terminal] @ W[slot][:, i]|^2. `field` is work space of the same length."""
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
