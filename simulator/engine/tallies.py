"""The compiled sums behind the tables: by beam, by period, and by terminal over a stretch of periods."""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Flags, Floats, Integers
from fairbeam.channels.kernels import entry, kernel
from fairbeam.simulator.engine import queues
from fairbeam.simulator.results.tables import COLUMNS


def _positions(names: Sequence[str]) -> Any:
    """Each name's position in an array of sums. A kernel compiles these in as constants."""
    return namedtuple("Positions", names)(*range(len(names)))  # type: ignore[misc]


def _tallied(table: str) -> list[str]:
    return [column.name for column in COLUMNS[table] if column.aggregation]


PERIOD, BEAM = _positions(_tallied("periods")), _positions(_tallied("beams"))
TERMINAL = _positions([*_tallied("terminals"), "delay_bit_s"])
# Sums over all periods that only the summary needs.
SYSTEM = _positions(
    ["min_octr_sum", "periods_with_octr", "lost_transmissions", "power_w", "lost_bps", "slot_limited_bits"]
)
BITS = [TERMINAL.arrived_bits, TERMINAL.served_bits, TERMINAL.dropped_bits, TERMINAL.backlog_bits]

# The columns of a period that are the sums of its beams' columns, as pairs of positions.
_ADDED_OVER_BEAMS = tuple(
    (getattr(PERIOD, column.name), getattr(BEAM, column.name))
    for column in COLUMNS["beams"]
    if column.aggregation in ("sum", "mean", "last") and column.name in PERIOD._fields
)


def empty_sums(*shape: int) -> Floats:
    """Sums by terminal, of shape (..., len(TERMINAL), terminals), before any period."""
    sums = np.zeros((*shape[:-1], len(TERMINAL), shape[-1]))
    sums[..., TERMINAL.max_fade_db, :] = -np.inf
    return sums


@entry
def tally_period(
    ledger: Floats,
    fade_db: Floats,
    offered_bps: Floats,
    lost_bps: Floats,
    scheduled: Flags,
    mean_feed_power_w: Floats,
    feed_power_w: Floats,
    slot_share: Floats,
    lost: Integers,
    octr_metrics: tuple[float, float, float],
    beam: Integers,
    outage_fade_db: Floats,
    row: int,
    period_rows: Floats,
    beam_rows: Floats,
    interval_sums: Floats,
    run_sums: Floats,
    system_sums: Floats,
) -> None:
    """Fill row `row` of the periods and of the beams, and add the period to all the sums.

    `outage_fade_db` is the fade that puts each link in outage. It is empty if slots limit nothing.
    """
    by_beam, whole = beam_rows[row], period_rows[row]
    _sum_by_beam(ledger, fade_db, offered_bps, scheduled, beam, by_beam)
    for field in range(len(whole)):
        whole[field] = 0.0
    whole[PERIOD.min_octr], whole[PERIOD.mean_octr], whole[PERIOD.jain] = octr_metrics
    whole[PERIOD.max_fade_db] = -np.inf
    for index in range(len(by_beam)):
        sums = by_beam[index]
        sums[BEAM.lost_transmissions], sums[BEAM.feed_power_w] = lost[index], mean_feed_power_w[index]
        for slot in range(len(slot_share)):
            sums[BEAM.lit_share] += slot_share[slot] if feed_power_w[slot, index] > 0 else 0.0
        for of_period, of_beam in _ADDED_OVER_BEAMS:
            whole[of_period] += sums[of_beam]
        whole[PERIOD.power_w] += sums[BEAM.feed_power_w]
        whole[PERIOD.max_fade_db] = max(whole[PERIOD.max_fade_db], sums[BEAM.max_fade_db])
        for field in (BEAM.min_octr, BEAM.max_fade_db):
            if np.isinf(sums[field]):
                sums[field] = np.nan
    _add_to_system(whole, lost_bps, system_sums)
    for terminal in range(len(outage_fade_db) if whole[PERIOD.dropped_bits] else 0):
        # If the beam met the whole demand of every terminal with a slot, a working link lacked only a slot.
        is_up = fade_db[terminal] <= outage_fade_db[terminal]
        if is_up and by_beam[beam[terminal], BEAM.min_octr] >= 1 - queues.MET_TOLERANCE:
            system_sums[SYSTEM.slot_limited_bits] += ledger[queues.DROPPED, terminal]
    _add_by_terminal(ledger, fade_db, offered_bps, interval_sums)
    _add_by_terminal(ledger, fade_db, offered_bps, run_sums)


@kernel
def _sum_by_beam(
    ledger: Floats, fade_db: Floats, offered_bps: Floats, scheduled: Flags, beam: Integers, sums: Floats
) -> None:
    for index in range(len(sums)):
        for field in range(sums.shape[1]):
            sums[index, field] = 0.0
        sums[index, BEAM.min_octr], sums[index, BEAM.max_fade_db] = np.inf, -np.inf
    for terminal in range(len(beam)):
        index, demand_bps = beam[terminal], ledger[queues.DEMAND, terminal]
        sums[index, BEAM.demand_bps] += demand_bps
        sums[index, BEAM.offered_bps] += offered_bps[terminal]
        sums[index, BEAM.unmet_bps] += max(demand_bps - offered_bps[terminal], 0.0)
        sums[index, BEAM.arrived_bits] += ledger[queues.ARRIVED, terminal]
        sums[index, BEAM.served_bits] += ledger[queues.SERVED, terminal]
        sums[index, BEAM.dropped_bits] += ledger[queues.DROPPED, terminal]
        sums[index, BEAM.backlog_bits] += ledger[queues.BACKLOG, terminal]
        sums[index, BEAM.max_fade_db] = max(sums[index, BEAM.max_fade_db], fade_db[terminal])
        if scheduled[terminal]:
            sums[index, BEAM.scheduled] += 1
            if demand_bps > 0:
                sums[index, BEAM.min_octr] = min(
                    sums[index, BEAM.min_octr], offered_bps[terminal] / demand_bps
                )


@kernel
def _add_to_system(period: Floats, lost_bps: Floats, sums: Floats) -> None:
    if np.isfinite(period[PERIOD.min_octr]):
        sums[SYSTEM.min_octr_sum] += period[PERIOD.min_octr]
        sums[SYSTEM.periods_with_octr] += 1
    sums[SYSTEM.power_w] += period[PERIOD.power_w]
    sums[SYSTEM.lost_transmissions] += period[PERIOD.lost_transmissions]
    for terminal in range(len(lost_bps) if period[PERIOD.lost_transmissions] else 0):
        sums[SYSTEM.lost_bps] += lost_bps[terminal]


@kernel
def _add_by_terminal(ledger: Floats, fade_db: Floats, offered_bps: Floats, sums: Floats) -> None:
    # Each field has a short loop of its own, which the compiler vectorises.
    terminals = len(fade_db)
    for field, source in (
        (TERMINAL.demand_bps, queues.DEMAND),
        (TERMINAL.arrived_bits, queues.ARRIVED),
        (TERMINAL.served_bits, queues.SERVED),
        (TERMINAL.dropped_bits, queues.DROPPED),
        (TERMINAL.met_periods, queues.MET),
        (TERMINAL.delay_bit_s, queues.DELAY),
    ):
        for terminal in range(terminals):
            sums[field, terminal] += ledger[source, terminal]
    for terminal in range(terminals):
        sums[TERMINAL.offered_bps, terminal] += offered_bps[terminal]
        sums[TERMINAL.unmet_bps, terminal] += max(
            ledger[queues.DEMAND, terminal] - offered_bps[terminal], 0.0
        )
    for terminal in range(terminals):
        sums[TERMINAL.backlog_bits, terminal] = ledger[queues.BACKLOG, terminal]
        sums[TERMINAL.loss_periods, terminal] += 1.0 if ledger[queues.DROPPED, terminal] > 0 else 0.0
    for terminal in range(terminals):
        sums[TERMINAL.fade_db, terminal] += fade_db[terminal]
        sums[TERMINAL.max_fade_db, terminal] = max(sums[TERMINAL.max_fade_db, terminal], fade_db[terminal])
