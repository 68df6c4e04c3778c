"""Power within one group: what a common OCTR costs, and the OCTR that a power buys (equation 16)."""

import math

from fairbeam.channels.arrays import Floats
from fairbeam.channels.kernels import inline, kernel, uncounted
from fairbeam.schedulers.contract.decoding import EQUAL_FDMA, FDMA, INVERSE_GAIN, LOAD, NOMA, POWER, TDMA
from fairbeam.schedulers.contract.elementary import expm1, log1p
from fairbeam.schedulers.contract.link import Rules


@inline
def power_needed(
    rules: Rules, access: int, group: Floats, size: int, octr: float, group_w: float
) -> tuple[float, float]:
    """The power that gives every member `octr`, and its derivative by log(octr). NOMA or FDMA.

    What imperfect SIC leaves is taken from `group_w`, the power now sent. That needs no linear
    system and has no pole, and it is exact where the two powers agree.
    """
    total_w = slope_w = 0.0
    if access == FDMA:
        for row in range(size):
            exponent = size * octr * group[row, LOAD]
            scale_w = rules.margin * group[row, INVERSE_GAIN] / size
            group[row, POWER] = scale_w * expm1(exponent)
            total_w += group[row, POWER]
            slope_w += (group[row, POWER] + scale_w) * exponent
        return total_w, slope_w
    leak = rules.sic_error if size > 1 else 0.0
    for row in range(size):
        exponent = octr * group[row, LOAD]
        sinr = rules.margin * expm1(exponent)
        damping = 1 / (1 + leak * sinr)
        heard_w = (1 - leak) * total_w + leak * group_w + group[row, INVERSE_GAIN]
        group[row, POWER] = sinr * damping * heard_w
        slope_w *= 1 + (1 - leak) * sinr * damping
        slope_w += (sinr + rules.margin) * exponent * damping**2 * heard_w
        total_w += group[row, POWER]
    return total_w, slope_w


@inline
def power_for_sinrs(rules: Rules, group: Floats, size: int, group_w: float) -> float:
    """`power_needed` under NOMA, for a group whose LOAD column holds each member's SINR instead."""
    leak = rules.sic_error if size > 1 else 0.0
    total_w = 0.0
    for row in range(size):
        sinr = group[row, LOAD] / (1 + leak * group[row, LOAD]) if leak else group[row, LOAD]
        total_w += sinr * ((1 - leak) * total_w + leak * group_w + group[row, INVERSE_GAIN])
    return total_w


@inline
def power_to_weights(rules: Rules, access: int, group: Floats, size: int, group_w: float) -> float:
    """After `power_needed`, turn POWER into the group's need for each unit of that member's inverse gain.

    Returns the part of `group_w` that adds to each inverse gain through imperfect SIC.
    """
    superposed = access == NOMA and size > 1
    leak = rules.sic_error if superposed else 0.0
    stronger_w, growth = 0.0, 1.0
    for row in range(size):
        heard_w = (1 - leak) * stronger_w + leak * group_w + group[row, INVERSE_GAIN]
        stronger_w += group[row, POWER] if superposed else 0.0
        group[row, POWER] /= heard_w
    for row in range(size - 1 if superposed else -1, -1, -1):
        sinr = group[row, POWER]
        group[row, POWER] *= growth
        growth *= 1 + (1 - leak) * sinr
    return leak


@uncounted
@kernel
def group_octr(rules: Rules, access: int, group: Floats, size: int, group_w: float) -> float:
    """The least OCTR in a group that spends `group_w` as well as its access allows."""
    parts = size if access == FDMA else 1
    longest = total = 0.0
    for row in range(size):
        sinr = parts * group_w / (rules.margin * group[row, INVERSE_GAIN])
        time_alone = parts * group[row, LOAD] / log1p(sinr)
        longest = max(longest, time_alone)
        total += time_alone
    if size == 1 or access == TDMA or not 0 < total < math.inf:
        return 1 / total
    if access == EQUAL_FDMA:
        return 1 / (size * longest)
    # Newton's method on logarithms, inside a bracket whose top keeps every exponential finite.
    low, high, octr = 0.0, 1 / longest, min(parts / total, 1 / longest)
    for _ in range(200):
        needed_w, slope_w = power_needed(rules, access, group, size, octr, group_w)
        if needed_w > group_w:
            high = octr
        else:
            low = octr
        step = math.log(group_w / needed_w) * needed_w / slope_w
        octr *= math.exp(min(max(step, -2.0), 2.0))
        if abs(step) < 1e-4:  # The error after a Newton step is about its square.
            break
        if not low < octr <= high:
            octr = (low + high) / 2
    return octr


@uncounted
@kernel
def split_power(rules: Rules, access: int, group: Floats, size: int, group_w: float) -> float:
    """Share out all of `group_w` into the POWER column, and return the least OCTR."""
    octr = group_octr(rules, access, group, size, group_w)
    total = 0.0
    if size > 1 and access <= FDMA:
        total, _ = power_needed(rules, access, group, size, octr, group_w)
    elif size > 1 and access == TDMA:
        for row in range(size):
            group[row, POWER] = group[row, LOAD] / log1p(group_w / (rules.margin * group[row, INVERSE_GAIN]))
            total += group[row, POWER]
    for row in range(size):
        group[row, POWER] = group_w * (group[row, POWER] / total) if 0 < total < math.inf else group_w / size
    return octr
