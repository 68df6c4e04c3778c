"""The model and Algorithm 1 in plain NumPy and SciPy: the kernels' reference and the benchmark's baseline."""

import csv
from dataclasses import replace
from importlib.resources import files

import numpy as np
from scipy.optimize import brentq


def colours(problem):
    link = problem.link
    colour = np.zeros(problem.channel.shape[1], int) if link.colour is None else np.array(link.colour)
    return colour, len(set(colour))


def noise(problem):
    """In one beam's SINR. A MODCOD's Es/N0 counts it in the symbol rate."""
    link = problem.link
    in_symbols = link.rate != "shannon" and link.noise_bandwidth == "symbol-rate"
    return 1 / colours(problem)[1] / (1 + link.roll_off * in_symbols)


def group(problem, grouping="maxcc"):
    link, channel = problem.link, problem.channel
    waited = 0 if problem.periods_since_served is None else problem.periods_since_served
    urgency = problem.demand_bps * (waited + 1)
    norm = np.linalg.norm(channel, axis=1)
    groups = np.full((link.slots, channel.shape[1], link.group_size), -1)
    for beam in range(channel.shape[1]):
        left = np.flatnonzero((problem.beam == beam) & (problem.demand_bps > 0))
        seats = np.arange(min(len(left), link.slots * link.group_size))
        for slot, size in enumerate(np.bincount(seats % link.slots, minlength=link.slots)):
            for place in range(size):
                score = urgency[left]
                if place:
                    seed = groups[slot, beam, 0]
                    score = np.abs(channel[left] @ channel[seed].conj()) / (norm[left] * norm[seed])
                    if grouping != "maxcc" and (score > 0.9).any():
                        gap = np.abs(norm[left] - norm[seed])
                        score = np.where(score > 0.9, gap if grouping == "maxpi" else -gap, -np.inf)
                groups[slot, beam, place] = left[score.argmax()]
                left = np.delete(left, score.argmax())
    return groups


def precode(problem, groups):
    link, channel = problem.link, problem.channel
    colour, _ = colours(problem)
    slots, beams, _ = groups.shape
    if link.precoder == "none":
        return np.tile(np.eye(beams, dtype=complex), (slots, 1, 1))
    regulariser = link.regulariser
    if regulariser is None:
        regulariser = noise(problem) / min(link.beam_power_w, link.total_power_w / (link.lit_beams or beams))
    strength = np.where(groups >= 0, np.linalg.norm(channel, axis=1)[groups], -1)
    leader = np.take_along_axis(groups, strength.argmax(axis=2)[..., None], axis=2)[..., 0]
    precoder = np.zeros((slots, beams, beams), complex)
    for slot in range(slots):
        for value in set(colour):
            block = np.flatnonzero((colour == value) & (leader[slot] >= 0))
            if len(block):
                h = channel[np.ix_(leader[slot, block], block)]
                w = h.conj().T @ np.linalg.inv(h @ h.conj().T + regulariser * np.eye(len(block)))
                precoder[slot][np.ix_(block, block)] = w / np.linalg.norm(w, axis=1).max()
    return precoder


def gains_of(channel, groups, precoder):
    """(slots, beams, places, beams): what each place hears of each beam."""
    return np.abs(np.einsum("cbkf,cfi->cbki", channel[groups], precoder)) ** 2


def effective_gain(problem, gains, group_w, residue=0):
    """Equation 4, for every place."""
    colour, _ = colours(problem)
    others = (colour[:, None] == colour) & ~np.eye(len(colour), dtype=bool)
    heard = np.einsum("cbki,bi,ci->cbk", gains, others, group_w)
    own = np.einsum("cbkb->cbk", gains)
    if problem.self_noise is not None:
        heard = heard + own * (problem.self_noise * group_w)[..., None]
    return own / (heard + residue + noise(problem))


def modcods(link):
    """(name, least SINR with no margin, bit/s/Hz) of every MODCOD, the dominated ones too."""
    rows = csv.DictReader(
        files("fairbeam.schedulers.contract").joinpath("modcods.csv").read_text().splitlines()
    )
    return [
        (
            r["modcod"],
            10 ** (float(r["esn0_db"]) / 10),
            float(r["efficiency_bit_per_symbol"]) / (1 + link.roll_off),
        )
        for r in rows
        if link.rate == "dvb-s2x" or r["standard"] == "DVB-S2"
    ]


def efficiency(link, sinr):
    sinr = sinr / 10 ** (link.margin_db / 10)
    if link.rate == "shannon":
        return np.log1p(sinr) / np.log(2)
    return max((bits for _, least, bits in modcods(link) if sinr >= least), default=0.0)


def offered_bps(problem, plan):
    link, groups = problem.link, np.asarray(plan.groups)
    power_w = np.where(groups >= 0, plan.power_w, 0)
    gains, group_w = gains_of(problem.channel, groups, plan.precoder), power_w.sum(axis=2)
    share = np.full(len(groups), 1 / len(groups)) if plan.slot_share is None else plan.slot_share
    offered = np.zeros(len(problem.beam))
    residue, common_bits = np.zeros(groups.shape), np.zeros(groups.shape)
    for slot in range(len(groups) if plan.common else 0):
        sinrs = []
        for beam, place in np.argwhere(groups[slot] >= 0):
            signal = abs(problem.channel[groups[slot, beam, place]] @ plan.common.precoder[slot]) ** 2
            private = gains[slot, beam, place] * group_w[slot]
            self_noise = 0 if problem.self_noise is None else problem.self_noise[beam]
            sinrs.append(signal / (private.sum() + self_noise * (signal + private[beam]) + noise(problem)))
            cancelled = efficiency(replace(link, margin_db=0), sinrs[-1]) > 0
            residue[slot, beam, place] = signal * ((link.sic_error if cancelled else 1) + self_noise)
        common_bits[slot] = plan.common.share[slot] * efficiency(link, min(sinrs))
    gain = effective_gain(problem, gains, group_w, residue)
    for slot, beam, place in zip(*np.nonzero(groups >= 0), strict=True):
        p, g, members = power_w[slot, beam], gain[slot, beam], groups[slot, beam] >= 0
        if plan.access == "noma":
            heard = p[g > g[place]].sum() + link.sic_error * p[g < g[place]].sum() + 1 / g[place]
            bits = efficiency(link, p[place] / heard)
        elif plan.access == "fdma":
            bits = efficiency(link, members.sum() * g[place] * p[place]) / members.sum()
        else:
            deciding = g[members].min() if plan.access == "multicast" else g[place]
            bits = efficiency(link, deciding * p.sum()) * p[place] / p.sum()
        bits += common_bits[slot, beam, place]
        offered[groups[slot, beam, place]] += share[slot] * link.bandwidth_hz / colours(problem)[1] * bits
    return offered


def member_powers(octr, gain, load, access="noma", sic_error=0.0, margin=1.0):
    """What each member needs, strongest first. `load` is in nat/s/Hz."""
    size = len(gain)
    if access == "fdma":
        return margin * np.expm1(size * octr * load) / (size * gain)
    sinr = margin * np.expm1(octr * load)
    if sic_error == 0:
        power_w = np.zeros(size)
        for member in range(size):
            power_w[member] = sinr[member] * (power_w.sum() + 1 / gain[member])
        return power_w
    heard = np.tril(np.ones((size, size)), -1) + sic_error * np.triu(np.ones((size, size)), 1)
    power_w = np.linalg.solve(np.eye(size) - sinr[:, None] * heard, sinr / gain)
    return power_w if (power_w >= 0).all() else np.full(size, 1e300)


def group_octr(gain, load, group_w, access="noma", sic_error=0.0, margin=1.0):
    """The root of equation 16."""
    alone = np.log1p(gain * group_w / margin) / load
    if access == "tdma":
        return 1 / (1 / alone).sum()
    if access == "equal":
        return alone.min() / len(gain)
    order = np.argsort(-gain)
    gain, load = gain[order], load[order]

    def surplus(octr):
        return group_w - member_powers(octr, gain, load, access, sic_error, margin).sum()

    return brentq(surplus, 0, 1.001 * alone.min(), xtol=1e-300, rtol=1e-10, maxiter=500)


def algorithm_1(problem, groups, precoder, access="noma", tolerance=1e-6):
    """The least OCTR at the optimum, each group's power, and each iteration's OCTR by beam."""
    link, filled = problem.link, groups >= 0
    sends, margin = filled.any(axis=2), 10 ** (link.margin_db / 10)
    gains, weight = gains_of(problem.channel, groups, precoder), np.abs(precoder) ** 2
    row_norm = np.where(sends, weight.sum(axis=2), np.inf)
    load = problem.demand_bps[groups] * np.log(2) * link.slots * colours(problem)[1] / link.bandwidth_hz
    active = sends.any(axis=0)
    beam_w, history = active.astype(float), []
    for _ in range(5000):
        counted_w = sends * beam_w
        if link.power_limit == "feed":
            counted_w = np.einsum("cfb,cb->cf", weight, beam_w / row_norm)
        beam_w /= max(counted_w.max() / link.beam_power_w, counted_w.sum(axis=1).max() / link.total_power_w)
        group_w = beam_w / row_norm
        gain = effective_gain(problem, gains, group_w)
        octr = np.full(sends.shape, np.inf)
        for at in zip(*np.nonzero(sends), strict=True):
            members = filled[at]
            octr[at] = group_octr(
                gain[at][members], load[at][members], group_w[at], access, link.sic_error, margin
            )
        beam_octr = octr.min(axis=0)[active]
        history.append(beam_octr)
        if beam_octr.max() / beam_octr.min() - 1 < tolerance:
            break
        beam_w[active] /= beam_octr
    return beam_octr.min(), group_w, np.array(history)


def jopd(problem):
    groups = group(problem)
    return algorithm_1(problem, groups, precode(problem, groups))[0]
