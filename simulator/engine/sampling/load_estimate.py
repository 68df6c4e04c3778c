"""What can be said of a stretch without a scheduler: its traffic, and how hard that is to carry."""

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.channels.kernels import inline, threaded_kernel
from fairbeam.schedulers import Link
from fairbeam.schedulers.blocks import modcod_table
from fairbeam.simulator.world.availability import Links
from fairbeam.simulator.world.budget import lowest_sinr
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.world import World

# A stretch's traffic: all that is sent to the gateway, what exceeds the peak rates, and what meets an outage.
INCOMING, POLICED, IN_OUTAGE = range(3)
# Its load estimate: the airtime of the busiest beams, of the neediest terminal and of all, the bits in
# outage, and the most by which a fade lengthens the bits of a terminal that has traffic, as a share of their
# dry time.
BEAM_AIRTIME, TERMINAL_AIRTIME, AIRTIME, OUTAGE_BITS, SLOWDOWN = range(5)

_CODING_GAP = 1.5  # of the MODCODs from Shannon's bound, as a ratio of SINR
_LEFT_BY_PRECODING = 0.02  # of the co-channel interference
_SLIGHT_FADE_DB = 1.0
_LOWEST_DB, _CELLS_IN_A_DB = -10.0, 8
_SINRS_DB = _LOWEST_DB + np.arange(70 * _CELLS_IN_A_DB) / _CELLS_IN_A_DB


def traffic_of(world: World, edges: Integers, conditions: Conditions, links: Links) -> tuple[Floats, Floats]:
    """The bits (segments, N) that pass the policer, and the sums (3, N) of INCOMING and the rest."""
    incoming, lengths = world.mean_arrivals(edges, conditions), np.diff(edges)[:, None]
    sums, bits = np.zeros((3, incoming.shape[1])), world.policed(edges, incoming)
    sums[INCOMING] = incoming.sum(axis=0)
    if bits is not incoming:
        sums[POLICED] = (incoming - bits).sum(axis=0)
    if links.down_periods is not None:
        sums[IN_OUTAGE] = (bits * (links.down_periods / lengths)).sum(axis=0)
    return bits, sums


def load_estimate_of(
    world: World, edges: Integers, conditions: Conditions, links: Links, bits: Floats
) -> Floats:
    """(segments, 5), at each segment's deepest fades. Airtime is in seconds."""
    budget, link = world.setup.budget, conditions.link
    clear = budget.links(conditions)
    interference = clear.co_channel_over_signal * conditions.lit_share
    interference *= 1.0 if link.precoder == "none" else _LEFT_BY_PRECODING
    interference += clear.outside_over_noise / clear.snr.clip(1e-300)
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(clear.snr)
        ceiling_db = -10 * np.log10(np.atleast_2d(links.self_noise + interference))
    down = np.zeros((1, 1)) if links.down_periods is None else links.down_periods / np.diff(edges)[:, None]
    return add_airtimes(
        np.ascontiguousarray(bits),
        np.ascontiguousarray(budget.with_sky_noise(links.high_db, links.high_db)),
        np.ascontiguousarray(down),
        snr_db,
        np.ascontiguousarray(ceiling_db),
        1 / _rough_rate_bps(link, conditions.band_hz, 10 ** (_SINRS_DB / 10)),
        world.setup.sites.beam,
    )


def _rough_rate_bps(link: Link, band_hz: float, sinr: Floats) -> Floats:
    """A smooth stand-in for a carrier's rate, which is never under that at the lowest MODCOD's threshold."""
    table = modcod_table(link)
    usable = np.maximum(sinr, lowest_sinr(link)) / 10 ** (link.margin_db / 10)
    if not table.name:
        return np.log2(1 + usable) * band_hz
    symbols_per_hz = (1 - link.overhead) / (1 + link.roll_off)
    most_bits = round(table.bits_per_hz[-1] / symbols_per_hz, 3)
    return np.minimum(np.log2(1 + usable / _CODING_GAP), most_bits) * band_hz * symbols_per_hz


@inline
def _at(bit_s: Floats, sinr_db: float) -> float:
    return bit_s[int(min(max((sinr_db - _LOWEST_DB) * _CELLS_IN_A_DB, 0.0), len(bit_s) - 1.0))]


@threaded_kernel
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
    load, by_beam = np.zeros((len(bits), 5)), np.empty(beam.max() + 1)
    for row in range(len(bits)):
        by_beam[:] = 0.0
        in_outage, ceiling = down[min(row, len(down) - 1)], ceiling_db[min(row, len(ceiling_db) - 1)]
        for terminal in range(len(beam)):
            outage_bits = bits[row, terminal] * in_outage[min(terminal, len(in_outage) - 1)]
            most_db, fade_db = ceiling[min(terminal, len(ceiling) - 1)], loss_db[row, terminal]
            faded_s = _at(bit_s, min(snr_db[terminal] - fade_db, most_db))
            airtime_s = (bits[row, terminal] - outage_bits) * faded_s
            if fade_db > _SLIGHT_FADE_DB and airtime_s > 0:
                dry_s = _at(bit_s, min(snr_db[terminal], most_db))
                load[row, SLOWDOWN] = max(load[row, SLOWDOWN], faded_s / dry_s - 1)
            by_beam[beam[terminal]] += airtime_s
            load[row, TERMINAL_AIRTIME] = max(load[row, TERMINAL_AIRTIME], airtime_s)
            load[row, OUTAGE_BITS] += outage_bits
        # Nearly the busiest beam's, but others that are as busy add to it: they take power and interfere.
        load[row, BEAM_AIRTIME], load[row, AIRTIME] = (by_beam**8).sum() ** 0.125, by_beam.sum()
    return load
