"""From a run's sums to the metrics and tables that people read, whether they were counted or estimated."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.contract.airtime import SINR_EDGES_DB
from fairbeam.simulator.engine import queues
from fairbeam.simulator.engine.tallies import SYSTEM, TERMINAL, empty_sums
from fairbeam.simulator.results.tables import COLUMNS, Columns
from fairbeam.simulator.world.preparation import Setup

_POSITIONS = {"by_terminal": TERMINAL, "of_system": SYSTEM}


class Sums(NamedTuple):
    """All that is added up over periods. Airtime is counted in periods."""

    by_terminal: Floats  # (len(TERMINAL), N)
    of_system: Floats  # (len(SYSTEM),)
    of_service_plans: Floats  # (3, N), as queues.POLICED and the rest
    served_by_age: Floats  # (maximum queueing delay in periods,)
    sinr_airtime: Floats  # (SINR bins,)
    modcod_airtime: Floats  # (len(setup.modcod_names),)
    modcod_bps: Floats

    @classmethod
    def empty(cls, setup: Setup) -> Self:
        terminals, modcods = len(setup.sites), len(setup.modcod_names)
        shapes: tuple[Any, ...] = (
            len(SYSTEM),
            (3, terminals),
            setup.scenario.clocks.wait,
            len(SINR_EDGES_DB) - 1,
            modcods,
            modcods,
        )
        return cls(empty_sums(terminals), *map(np.zeros, shapes))

    def by_name(self) -> dict[str, Any]:
        """For a checkpoint, which must still open after a column has been added."""
        return self._asdict() | {key: named(each, getattr(self, key)) for key, each in _POSITIONS.items()}

    @classmethod
    def from_names(cls, setup: Setup, stored: dict[str, Any]) -> Self:
        """The inverse of `by_name`. A sum that the checkpoint lacks is unknown, and so NaN."""
        sums = cls.empty(setup)
        for key, values in sums._asdict().items():
            values[:] = (
                positional(_POSITIONS[key], stored[key]) if key in _POSITIONS else stored.get(key, np.nan)
            )
        return sums


def named(positions: Any, rows: Floats) -> Any:
    return np.rec.fromarrays(rows, names=positions._fields)


def positional(positions: Any, record: Any) -> Floats:
    unknown = np.full(record.shape, np.nan)
    return np.array([record[name] if name in record.dtype.names else unknown for name in positions._fields])


def terminal_columns(sums: Floats, periods: Integers, beam: Integers) -> dict[str, Any]:
    """Columns from (stretches, len(TERMINAL), terminals) sums over stretches of so many periods."""
    count = np.repeat(periods, len(beam))
    columns = {
        "terminal": np.tile(np.arange(len(beam)), len(sums)),
        "beam": np.tile(beam, len(sums)),
        "periods": count,
        "octr": ratio(sums[:, TERMINAL.offered_bps], sums[:, TERMINAL.demand_bps]).ravel(),
    }
    for name, _, aggregation, _ in COLUMNS["terminals"]:
        if aggregation:
            values = sums[:, getattr(TERMINAL, name)].ravel()
            if aggregation == "mean":
                values = ratio(values, count)
            columns[name] = np.where(count > 0, values, np.nan) if aggregation == "max" else values
    return columns


def tables_of(setup: Setup, sums: Sums, periods: int, down_periods: Floats) -> dict[str, Columns]:
    """The totals by terminal, and the distributions that the run measured throughout."""
    by_terminal, period_s = sums.by_terminal, setup.scenario.period.total_seconds()
    tables: dict[str, Columns] = {}
    tables["totals"] = terminal_columns(by_terminal[None], np.array([periods]), setup.sites.beam) | {
        "mean_delay_s": ratio(by_terminal[TERMINAL.delay_bit_s], by_terminal[TERMINAL.served_bits]),
        "link_availability": 1 - ratio(down_periods, np.array(periods)),
        "policed_bits": sums.of_service_plans[queues.POLICED],
        "committed_bits": sums.of_service_plans[queues.COMMITTED],
        "committed_dropped_bits": sums.of_service_plans[queues.COMMITTED_DROPPED],
    }
    if not np.isnan(sums.served_by_age).any():
        delays_s = np.arange(len(sums.served_by_age)) * period_s
        tables["delays"] = {"delay_s": delays_s, "served_bits": sums.served_by_age}
    if not np.isnan(sums.sinr_airtime).any():
        tables["sinrs"] = {"sinr_db": SINR_EDGES_DB[1:], "airtime_s": sums.sinr_airtime * period_s}
        names = list(dict.fromkeys(setup.modcod_names))  # An event's MODCOD table may repeat a name.
        rows = [names.index(name) for name in setup.modcod_names]
        tables["modcods"] = {
            "modcod": names,
            "airtime_s": np.bincount(rows, sums.modcod_airtime) * period_s,
            "delivered_bits": np.bincount(rows, sums.modcod_bps) * period_s,
        }
    return tables


def metrics_of(setup: Setup, sums: Sums, span: range, down_periods: Floats) -> dict[str, Any]:
    """The metrics of summary.json, for sums over the periods of `span`."""
    total, system = (
        TERMINAL._make(sums.by_terminal.sum(axis=1).tolist()),
        SYSTEM._make(sums.of_system.tolist()),
    )
    periods, period_s = len(span), setup.scenario.period.total_seconds()
    # A replay can drop bits that arrived in its warm-up, so the shares are capped.
    lost = min(_share(total.dropped_bits, total.arrived_bits) or 0.0, 1.0)
    arrived_bits, served_bits, dropped_bits = sums.by_terminal[
        [TERMINAL.arrived_bits, TERMINAL.served_bits, TERMINAL.dropped_bits]
    ]
    within = np.cumsum(sums.served_by_age)
    throughput_bps = _share(total.served_bits, periods * period_s)
    spectrum_hz = (
        sum(len(era) * each.link.bandwidth_hz for era, each in setup.eras(span)) * setup.antenna.count
    )
    return {
        "periods": periods,
        "arrived_bits": total.arrived_bits,
        "served_bits": total.served_bits,
        "dropped_bits": total.dropped_bits,
        "backlog_bits": total.backlog_bits,
        "policed_bits": float(sums.of_service_plans[queues.POLICED].sum()),
        "throughput_bps": throughput_bps,
        "spectral_efficiency": _share(total.served_bits, spectrum_hz * period_s),
        "mean_power_w": _share(system.power_w, periods),
        "throughput_jain": _share(
            total.served_bits**2, len(served_bits) * float(np.square(served_bits).sum())
        ),
        "unmet_fraction": lost,
        "unmet_fraction_low": lost,
        "unmet_fraction_high": lost,
        "sustained_loss": lost,
        "slot_limited_loss": _share(system.slot_limited_bits, total.arrived_bits),
        "event_share": None,
        "worst_terminal_loss": min(float(np.nan_to_num(ratio(dropped_bits, arrived_bits)).max()), 1.0),
        "backlog_fraction": _share(total.backlog_bits, total.arrived_bits) or 0.0,
        "link_availability": 1 - float(down_periods.mean()) / periods if periods else None,
        "mean_min_octr": _share(system.min_octr_sum, system.periods_with_octr),
        "mean_delay_s": _share(total.delay_bit_s, total.served_bits),
        "p99_delay_s": int(np.searchsorted(within, 0.99 * within[-1])) * period_s if within[-1] > 0 else None,
        "max_fade_db": float(sums.by_terminal[TERMINAL.max_fade_db].max()) if periods else None,
        "lost_transmissions": round(system.lost_transmissions),
        "lost_frame_fraction": _share(system.lost_bps, system.lost_bps + total.offered_bps),
    }


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 and not np.isnan(part) else None


def ratio(above: Floats, below: NDArray[Any]) -> Floats:
    """NaN where there is nothing to divide by."""
    with np.errstate(over="ignore"):
        return above / np.where(below > 0, below, np.nan)
