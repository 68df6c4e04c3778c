"""A bound on what any scheduler could carry with MODCODs and groups of two.

It grants what no plan can have at once: no beam hears another, each terminal gathers all the feeds' energy
with no loss to the precoder, only the mean of the total power is limited, and slots are as fine as wanted.
What is left is a linear programme over the time that each beam gives to each pair of terminals and MODCODs.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairbeam.schedulers import Problem
from fairbeam.schedulers.blocks import modcod_table
from fairbeam.schedulers.blocks.kernels import terms_of
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World

MOMENTS = 60


def best_pairs(gain, price, watt_price, sinr, bits):
    """For each terminal of a beam as the inner signal: the partner, both rates, the watts and the profit."""
    outer = price[:, None] * bits - watt_price * sinr / gain[:, None]  # (terminals, outer steps)
    first, second = np.argsort(-outer, axis=0)[[0, min(1, len(gain) - 1)]]
    members = np.arange(len(gain))
    partner = np.where(first == members[:, None], second, first)
    inner_w = sinr * (1 + sinr[:, None]) / gain[:, None, None]  # (terminals, outer steps, inner steps)
    profit = price[:, None, None] * bits - watt_price * inner_w
    profit += np.where(partner == members[:, None], 0, np.take_along_axis(outer, partner, axis=0))[..., None]
    step, own = np.divmod(profit.reshape(len(gain), -1).argmax(axis=1), len(sinr))
    partner = partner[members, step]
    step = np.where(partner == members, 0, step)
    watts = inner_w[members, step, own] + sinr[step] / gain[partner]
    return partner, bits[own], bits[step], watts, profit[members, step, own]


def most_carried_bps(problem):
    """By column generation. Any prices give a bound, and this is the least of those tried."""
    link, beam, table = problem.link, problem.beam, modcod_table(problem.link)
    sinr, bits = np.append(0, table.least_sinr), np.append(0, table.bits_per_hz)
    gain = (np.abs(problem.channel) ** 2).sum(axis=1) / terms_of(problem).rules.noise
    demand = problem.demand_bps / link.bandwidth_hz
    terminals, beams = problem.channel.shape
    limits = np.r_[demand, np.ones(beams), link.total_power_w]
    price, watt_price, columns, carried, bound = np.ones(terminals), 0.01, [], [], demand.sum()
    for _ in range(200):
        dual = (1 - price) @ demand + watt_price * link.total_power_w
        for home in np.unique(beam):
            own = np.flatnonzero(beam == home)
            partner, inner, outer, watts, profit = best_pairs(gain[own], price[own], watt_price, sinr, bits)
            dual += profit.max()
            rows = np.r_[own, own[partner], np.repeat([terminals + home, terminals + beams], len(own))]
            entries = np.r_[inner, outer, np.ones(len(own)), watts], (rows, np.tile(np.arange(len(own)), 4))
            columns.append(sparse.coo_array(entries, (terminals + beams + 1, len(own))))
            carried.append(inner + outer)
        bound = min(bound, dual)
        matrix, gains = sparse.hstack(columns, "csc"), np.concatenate(carried)
        best = linprog(-gains, matrix, limits)
        if -best.fun > bound * (1 - 2e-3):
            break
        kept = np.argsort(best.lower.marginals - best.x)[: 2 * len(limits)]  # in use, or nearly worth it
        columns, carried = [matrix[:, kept]], [gains[kept]]
        price, watt_price = (1 + best.ineqlin.marginals[:terminals]).clip(0), -best.ineqlin.marginals[-1]
    return bound * link.bandwidth_hz


def least_loss(scenario):
    """The share that any scheduler would lose.

    What passes the top MODCOD is counted in every fifth step, and the rest in MOMENTS of those, drawn by
    their traffic's square.
    """
    world, step = World(prepare(scenario)), scenario.clocks.step
    link, sites, period_s = (
        world.setup.conditions_at(0).link,
        world.setup.sites,
        scenario.period.total_seconds(),
    )
    moments = [world.stretch(first, first + 1) for first in range(0, scenario.periods, 5 * step)]
    bits = np.array([moment.arrived_bits.sum() for moment in moments])
    order, chance = np.argsort(bits), bits**2 / (bits**2).sum()
    link_only = Problem(
        link, world.setup.budget.links(world.setup.timeline[0]).channel, sites.beam, np.zeros(len(sites))
    )
    top_bits = modcod_table(link).bits_per_hz[-1] * link.bandwidth_hz * period_s
    past_top_bits = np.array([(moment.arrived_bits - top_bits).clip(0).sum() for moment in moments])
    lost_bits = past_top_bits.sum()
    for index in order[np.searchsorted(chance[order].cumsum(), (np.arange(MOMENTS) + 0.5) / MOMENTS)]:
        arrived_bits, _, loss_db, *_ = moments[index]
        channel = link_only.channel * 10 ** (-loss_db.T / 20)
        problem = Problem(link, channel, sites.beam, arrived_bits[0] / period_s)
        left_bits = bits[index] - past_top_bits[index] - most_carried_bps(problem) * period_s
        lost_bits += left_bits / (MOMENTS * chance[index])
    return max(lost_bits / bits.sum(), 0.0)
