"""The compiled sums behind the tables: by beam, by period, and by terminal over a stretch of periods."""

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.channels.kernels import entry, kernel
from fairbeam.simulator.engine import queues

DEMAND, OFFERED, UNMET, ARRIVED, SERVED, DROPPED, BACKLOG = range(7)
# What follows them in a beam's or a period's row: the order of those tables' columns.
SCHEDULED, LOST, MIN_OCTR, WORST_FADE, POWER, MEAN_OCTR, JAIN = range(7, 14)
LIT = POWER + 1  # in a beam's row
# What follows them in a terminal's sums.
FADE, MAX_FADE, MET, LOSSY, DELAY = range(7, 12)
BEAM_FIELDS, PERIOD_FIELDS, TERMINAL_FIELDS = LIT + 1, JAIN + 1, DELAY + 1


def empty_sums(*shape: int) -> Floats:
    """Sums by terminal, (..., TERMINAL_FIELDS, terminals), of no periods yet."""
    sums = np.zeros((*shape[:-1], TERMINAL_FIELDS, shape[-1]))
    sums[..., MAX_FADE, :] = -np.inf
    return sums


@entry
def tally_period(
    ledger: Floats,
    fade_db: Floats,
    offered_bps: Floats,
    scheduled: Flags,
    mean_feed_power_w: Floats,
    feed_power_w: Floats,
    slot_share: Floats,
    lost: Integers,
    octr_figures: tuple[float, float, float],
    beam: Integers,
    row: int,
    period_rows: Floats,
    beam_rows: Floats,
    interval_sums: Floats,
    run_sums: Floats,
) -> None:
    """Fills row `row` of the periods and of the beams, and adds the period to both sums by terminal."""
    by_beam, whole = beam_rows[row], period_rows[row]
    _sum_by_beam(ledger, fade_db, offered_bps, scheduled, beam, by_beam)
    for field in range(PERIOD_FIELDS):
        whole[field] = 0.0
    whole[MIN_OCTR], whole[MEAN_OCTR], whole[JAIN] = octr_figures
    whole[WORST_FADE] = -np.inf
    for index in range(len(by_beam)):
        sums = by_beam[index]
        sums[LOST], sums[POWER] = lost[index], mean_feed_power_w[index]
        for slot in range(len(slot_share)):
            sums[LIT] += slot_share[slot] if feed_power_w[slot, index] > 0 else 0.0
        for field in range(LOST + 1):
            whole[field] += sums[field]
        whole[POWER] += sums[POWER]
        whole[WORST_FADE] = max(whole[WORST_FADE], sums[WORST_FADE])
        for field in (MIN_OCTR, WORST_FADE):
            if np.isinf(sums[field]):
                sums[field] = np.nan
    _add_by_terminal(ledger, fade_db, offered_bps, interval_sums)
    _add_by_terminal(ledger, fade_db, offered_bps, run_sums)


@kernel
def _sum_by_beam(
    ledger: Floats,
    fade_db: Floats,
    offered_bps: Floats,
    scheduled: Flags,
    beam: Integers,
    sums: Floats,
) -> None:
    for index in range(len(sums)):
        for field in range(BEAM_FIELDS):
            sums[index, field] = 0.0
        sums[index, MIN_OCTR], sums[index, WORST_FADE] = np.inf, -np.inf
    for terminal in range(len(beam)):
        index, demand_bps = beam[terminal], ledger[queues.DEMAND, terminal]
        sums[index, DEMAND] += demand_bps
        sums[index, OFFERED] += offered_bps[terminal]
        sums[index, UNMET] += max(demand_bps - offered_bps[terminal], 0.0)
        sums[index, ARRIVED] += ledger[queues.ARRIVED, terminal]
        sums[index, SERVED] += ledger[queues.SERVED, terminal]
        sums[index, DROPPED] += ledger[queues.DROPPED, terminal]
        sums[index, BACKLOG] += ledger[queues.BACKLOG, terminal]
        sums[index, WORST_FADE] = max(sums[index, WORST_FADE], fade_db[terminal])
        if scheduled[terminal]:
            sums[index, SCHEDULED] += 1
            if demand_bps > 0:
                sums[index, MIN_OCTR] = min(sums[index, MIN_OCTR], offered_bps[terminal] / demand_bps)


@kernel
def _add_by_terminal(ledger: Floats, fade_db: Floats, offered_bps: Floats, sums: Floats) -> None:
    # A short loop for each field, which the compiler vectorises.
    terminals = len(fade_db)
    for field, source in (
        (DEMAND, queues.DEMAND),
        (ARRIVED, queues.ARRIVED),
        (SERVED, queues.SERVED),
        (DROPPED, queues.DROPPED),
        (MET, queues.MET),
        (DELAY, queues.DELAY),
    ):
        for terminal in range(terminals):
            sums[field, terminal] += ledger[source, terminal]
    for terminal in range(terminals):
        sums[OFFERED, terminal] += offered_bps[terminal]
        sums[UNMET, terminal] += max(ledger[queues.DEMAND, terminal] - offered_bps[terminal], 0.0)
    for terminal in range(terminals):
        sums[BACKLOG, terminal] = ledger[queues.BACKLOG, terminal]
        sums[LOSSY, terminal] += 1.0 if ledger[queues.DROPPED, terminal] > 0 else 0.0
    for terminal in range(terminals):
        sums[FADE, terminal] += fade_db[terminal]
        sums[MAX_FADE, terminal] = max(sums[MAX_FADE, terminal], fade_db[terminal])
