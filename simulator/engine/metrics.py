"""From a run's sums to the figures that people read, the same whether they were counted or estimated."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine import queues, tallies

MIN_OCTR_SUM, PERIODS_WITH_OCTR, LOST_TRANSMISSIONS = range(3)


class Sums(NamedTuple):
    by_terminal: Floats  # (tallies.TERMINAL_FIELDS, N)
    of_plans: Floats  # (3, N), as queues.POLICED and the rest
    served_by_age: Floats
    counts: Floats  # MIN_OCTR_SUM and the rest


def terminal_columns(sums: Floats, periods: Integers, beam: Integers) -> dict[str, Any]:
    """Columns from (stretches, fields, terminals) sums over stretches of so many periods."""
    field = sums.transpose(1, 0, 2).reshape(tallies.TERMINAL_FIELDS, -1)
    count = np.repeat(periods, len(beam))
    return {
        "terminal": np.tile(np.arange(len(beam)), len(sums)),
        "beam": np.tile(beam, len(sums)),
        "demand_bps": ratio(field[tallies.DEMAND], count),
        "offered_bps": ratio(field[tallies.OFFERED], count),
        "unmet_bps": ratio(field[tallies.UNMET], count),
        "arrived_bits": field[tallies.ARRIVED],
        "served_bits": field[tallies.SERVED],
        "dropped_bits": field[tallies.DROPPED],
        "backlog_bits": field[tallies.BACKLOG],
        "octr": ratio(field[tallies.OFFERED], field[tallies.DEMAND]),
        "fade_db": ratio(field[tallies.FADE], count),
        "max_fade_db": np.where(count > 0, field[tallies.MAX_FADE], np.nan),
        "periods": count,
        "met_periods": field[tallies.MET],
        "loss_periods": field[tallies.LOSSY],
    }


def totals_of(sums: Sums, periods: int, beam: Integers, down_periods: Floats) -> dict[str, Any]:
    by_terminal = sums.by_terminal
    return terminal_columns(by_terminal[None], np.array([periods]), beam) | {
        "mean_delay_s": ratio(by_terminal[tallies.DELAY], by_terminal[tallies.SERVED]),
        "link_availability": 1 - ratio(down_periods, np.array(periods)),
        "policed_bits": sums.of_plans[queues.POLICED],
        "committed_bits": sums.of_plans[queues.COMMITTED],
        "committed_dropped_bits": sums.of_plans[queues.COMMITTED_DROPPED],
    }


def metrics_of(sums: Sums, periods: int, period_s: float, down_periods: Floats) -> dict[str, Any]:
    """Those of summary.json."""
    total, counts = sums.by_terminal.sum(axis=1).tolist(), sums.counts.tolist()
    arrived_bits, served_bits = total[tallies.ARRIVED], total[tallies.SERVED]
    lost = total[tallies.DROPPED] / arrived_bits if arrived_bits else 0.0
    losses = np.nan_to_num(ratio(sums.by_terminal[tallies.DROPPED], sums.by_terminal[tallies.ARRIVED]))
    within = np.cumsum(sums.served_by_age)
    return {
        "periods": periods,
        "arrived_bits": arrived_bits,
        "served_bits": served_bits,
        "dropped_bits": total[tallies.DROPPED],
        "backlog_bits": total[tallies.BACKLOG],
        "policed_bits": float(sums.of_plans[queues.POLICED].sum()),
        "unmet_fraction": lost,
        "unmet_fraction_low": lost,
        "unmet_fraction_high": lost,
        "sustained_loss": lost,
        "event_share": None,
        "worst_terminal_loss": float(losses.max()),
        "backlog_fraction": total[tallies.BACKLOG] / arrived_bits if arrived_bits else 0.0,
        "link_availability": 1 - float(down_periods.mean()) / periods if periods else None,
        "mean_min_octr": counts[MIN_OCTR_SUM] / counts[PERIODS_WITH_OCTR]
        if counts[PERIODS_WITH_OCTR]
        else None,
        "mean_delay_s": total[tallies.DELAY] / served_bits if served_bits else None,
        "p99_delay_s": int(np.searchsorted(within, 0.99 * within[-1])) * period_s if within[-1] > 0 else None,
        "max_fade_db": float(sums.by_terminal[tallies.MAX_FADE].max()) if periods else None,
        "lost_transmissions": round(counts[LOST_TRANSMISSIONS]),
    }


def ratio(above: Floats, below: NDArray[Any]) -> Floats:
    """NaN where there is nothing to divide by."""
    with np.errstate(over="ignore"):
        return above / np.where(below > 0, below, np.nan)
