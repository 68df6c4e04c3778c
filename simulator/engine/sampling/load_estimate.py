"""What can be said of a stretch without a scheduler: its traffic, and how hard that is to carry."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import kernel
from fairbeam.simulator.world.availability import Links
from fairbeam.simulator.world.budget import rough_rate_bps
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World

# A stretch's traffic: all that is offered, what passes the peak rates, and what then meets a dead link.
OFFERED, POLICED, DEAD = range(3)
# Its strain: the airtime of the busiest beams, of the neediest terminal and of all, and the dead links' bits.
BEAM_AIRTIME, TERMINAL_AIRTIME, AIRTIME, DEAD_BITS = range(4)

_LOWEST_DB, _CELLS_IN_A_DB = -10.0, 8
_SINRS_DB = _LOWEST_DB + np.arange(70 * _CELLS_IN_A_DB) / _CELLS_IN_A_DB


def traffic_of(world: World, edges: Integers, conditions: Conditions, links: Links) -> tuple[Floats, Floats]:
    """The bits (segments, N) that pass the gate, and the sums (3, N) of OFFERED, POLICED and DEAD."""
    bits, lengths = world.mean_arrivals(edges, conditions), np.diff(edges)[:, None]
    sums, peak_bps = np.zeros((3, bits.shape[1])), world.setup.customers.peak_bps
    sums[OFFERED] = bits.sum(axis=0)
    if np.isfinite(peak_bps).any():
        passed = np.minimum(bits, lengths * (peak_bps * world.setup.scenario.period.total_seconds()))
        bits, sums[POLICED] = passed, (bits - passed).sum(axis=0)
    if links.down_periods is not None:
        sums[DEAD] = (bits * (links.down_periods / lengths)).sum(axis=0)
    return bits, sums


def strain_of(world: World, edges: Integers, conditions: Conditions, links: Links, bits: Floats) -> Floats:
    """(segments, 4), at each segment's deepest fades. Airtime is in seconds."""
    budget, link = world.setup.budget, conditions.link
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(budget.snr(link, conditions.failed_beams))
        ceiling_db = -10 * np.log10(np.atleast_2d(links.self_noise + budget.rough_interference(link)))
    down = np.zeros((1, 1)) if links.down_periods is None else links.down_periods / np.diff(edges)[:, None]
    return add_airtimes(
        np.ascontiguousarray(bits),
        np.ascontiguousarray(budget.with_sky_noise(links.high_db, links.high_db)),
        np.ascontiguousarray(down),
        snr_db,
        np.ascontiguousarray(ceiling_db),
        1 / rough_rate_bps(link, 10 ** (_SINRS_DB / 10)),
        world.setup.sites.beam,
    )


@kernel
def add_airtimes(
    bits: Floats,
    loss_db: Floats,
    down: Floats,
    snr_db: Floats,
    ceiling_db: Floats,
    bit_s: Floats,
    beam: Integers,
) -> Floats:
    """`down` and `ceiling_db` may have one row or one column for all. `bit_s` is a bit's time, by SINR."""
    strain, by_beam = np.zeros((len(bits), 4)), np.empty(beam.max() + 1)
    for row in range(len(bits)):
        by_beam[:] = 0.0
        dead, ceiling = down[min(row, len(down) - 1)], ceiling_db[min(row, len(ceiling_db) - 1)]
        for terminal in range(len(beam)):
            dead_bits = bits[row, terminal] * dead[min(terminal, len(dead) - 1)]
            sinr_db = min(snr_db[terminal] - loss_db[row, terminal], ceiling[min(terminal, len(ceiling) - 1)])
            cell = int(min(max((sinr_db - _LOWEST_DB) * _CELLS_IN_A_DB, 0.0), len(bit_s) - 1.0))
            airtime_s = (bits[row, terminal] - dead_bits) * bit_s[cell]
            by_beam[beam[terminal]] += airtime_s
            strain[row, TERMINAL_AIRTIME] = max(strain[row, TERMINAL_AIRTIME], airtime_s)
            strain[row, DEAD_BITS] += dead_bits
        # Nearly the busiest beam's, but others that are as busy add to it: they take power and interfere.
        strain[row, BEAM_AIRTIME], strain[row, AIRTIME] = (by_beam**8).sum() ** 0.125, by_beam.sum()
    return strain
