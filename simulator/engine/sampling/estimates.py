"""What the windows and the pre-scan say together of the whole run."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine import queues
from fairbeam.simulator.engine.metrics import Sums, ratio
from fairbeam.simulator.engine.sampling.load_estimate import IN_OUTAGE, INCOMING, POLICED
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.engine.sampling.selection import Drawn, Strata
from fairbeam.simulator.engine.sampling.weights import calibrated_weights, interval
from fairbeam.simulator.engine.sampling.windows import Window
from fairbeam.simulator.engine.tallies import TERMINAL

# A window in a few numbers. The first three are met by the weights, in the order of the pre-scan's sums.
_INCOMING, _FORESEEN_POLICED, _IN_OUTAGE, _POLICED, _DROPPED, _GROWTH, _PERIODS, _OUTAGE_DROPPED = range(8)
_ROUNDING = 1e-9
# Queues can settle into different cycles, so a window's loss is off the whole run's by about this share.
_HISTORY = 0.3
_EVENT = timedelta(minutes=15)


def outline(window: Window, periods: int) -> Floats:
    """A window in the few numbers that the estimate needs."""
    by_terminal, foreseen = window["sums"]["by_terminal"], window["foreseen"].sum(axis=1)
    arrived, served, dropped = (
        by_terminal[f"{name}_bits"].sum() for name in ("arrived", "served", "dropped")
    )
    policed = window["sums"]["of_service_plans"][queues.POLICED].sum()
    growth = arrived - served - dropped
    outage_dropped = np.minimum(by_terminal["dropped_bits"], window["foreseen"][IN_OUTAGE]).sum()
    return np.array(
        [
            arrived + policed,
            *foreseen[POLICED : IN_OUTAGE + 1],
            policed,
            dropped,
            growth,
            periods,
            outage_dropped,
        ]
    )


def loss_outside_outages_bits(outlines: Floats) -> Floats:
    """What each window lost in a period beyond the traffic of its links in outage."""
    return (outlines[:, _DROPPED] - outlines[:, _OUTAGE_DROPPED]).clip(0) / outlines[:, _PERIODS]


class Estimate:
    """First-stage windows stand only for themselves, so the choices that they guided cause no bias.

    `known` and `drawn` are the outlines of the first-stage sample's windows and of the main ones.
    """

    def __init__(
        self,
        prescan: PreScan,
        load: float,
        strata: Strata,
        first_stage: Drawn,
        known: Floats,
        main: Drawn,
        drawn: Floats,
    ) -> None:
        self._prescan, self._traffic = prescan, prescan.traffic * load
        exact, drawn = self._traffic.sum(axis=(0, 2)), drawn.reshape(-1, known.shape[1])
        lengths, left = drawn[:, _PERIODS], exact - known[:, :3].sum(axis=0)
        means = drawn / lengths[:, None]
        totals = np.where(left > _ROUNDING * exact, left, 0.0)
        calibrated = calibrated_weights(
            strata.of_kind[main.kind], lengths, strata.periods, means[:, :3], totals
        )
        weights = np.r_[np.ones(len(known)), calibrated.stands_for / lengths]
        self.weights = dict(
            sorted(zip(np.r_[first_stage.tile, main.tile].tolist(), weights.tolist(), strict=True))
        )
        self.stratum = dict(zip(main.tile.tolist(), strata.of_kind[main.kind].tolist(), strict=True))

        # Where the weights meet the pre-scan's totals, as they mostly do, these are plain weighted sums.
        every = np.vstack([known, drawn])
        total = np.einsum("w,wf->f", weights, every)
        total *= exact[INCOMING] / total[_INCOMING] if total[_INCOMING] else 0.0
        policed_bits = total[_POLICED] - total[_FORESEEN_POLICED] + exact[POLICED]
        self.policed_bits = float(np.clip(policed_bits, 0, exact[INCOMING]))
        arrived_bits = float(exact[INCOMING]) - self.policed_bits
        # Shannon rates carry a little over a link in outage, and a long buffer outlasts a short outage.
        self._outage_loss = total[_OUTAGE_DROPPED] / total[_IN_OUTAGE] if total[_IN_OUTAGE] else 1.0
        unseen_bits = self._outage_loss * (exact[IN_OUTAGE] - total[_IN_OUTAGE])
        self.dropped_bits = float(np.clip(total[_DROPPED] + unseen_bits, 0, arrived_bits))

        up_bits = loss_outside_outages_bits(every) * every[:, _PERIODS]
        firsts = prescan.tiling.first(np.r_[first_stage.tile, main.tile])
        event_bits = _most_within(_EVENT / prescan.world.setup.scenario.period, firsts, weights * up_bits)
        self.event_share = min(event_bits / self.dropped_bits, 1.0) if self.dropped_bits else 0.0

        low, high, growth_bits = 0.0, np.inf, 0.0
        if len(drawn) and self.dropped_bits:
            deviations = calibrated.deviations(means[:, _DROPPED] - self._outage_loss * means[:, _IN_OUTAGE])
            costliest = calibrated.costliest_unseen(
                loss_outside_outages_bits(drawn),
                strata.of_kind[first_stage.kind],
                loss_outside_outages_bits(known),
            )
            of_history = _HISTORY * np.sqrt((weights * up_bits**2).sum())
            low, high = interval(self.dropped_bits, deviations, calibrated.freedom, costliest, of_history)
        elif len(drawn):  # The rule of three, for windows that would lose all their traffic.
            usual_bits = exact[INCOMING] / prescan.tiling.periods
            high = 3 * (calibrated.stands_for * np.maximum(means[:, _INCOMING], usual_bits)).max()
        if len(drawn):  # Queues swing, so only a growth beyond chance counts.
            chance_bits = 3 * np.linalg.norm(calibrated.deviations(means[:, _GROWTH])) + 1e-6 * arrived_bits
            growth_bits = total[_GROWTH] if total[_GROWTH] > chance_bits else 0.0
        self.lost, self.low, self.high, self.sustained = (
            min(float(bits) / arrived_bits, 1.0) if arrived_bits else 0.0
            for bits in (self.dropped_bits, low, high, self.dropped_bits + growth_bits)
        )

    def metrics(self) -> dict[str, Any]:
        return {
            "unmet_fraction": self.lost,
            "unmet_fraction_low": self.low,
            "unmet_fraction_high": self.high,
            "sustained_loss": self.sustained,
            "event_share": self.event_share,
            "windows": len(self.weights),
        }

    def by_terminal(self, windows: Iterable[Window]) -> tuple[Sums, Floats, Floats]:
        """The whole run's sums, and the arrived and the dropped bits (months, N), from each weight's window.

        A few windows miss most of one terminal's outages, so the pre-scan gives those, and they the rest.
        """
        prescan, traffic = self._prescan, self._traffic
        ends = [month.stop for month in prescan.months.values()]
        beyond = np.zeros((2, *traffic[:, 0].shape))  # policed and dropped, over what the pre-scan foresaw
        total: Any = [0] * (len(Sums._fields) + 1)
        for (tile, weight), window in zip(self.weights.items(), windows, strict=True):
            sums, foreseen = Sums.from_names(prescan.world.setup, window["sums"]), window["foreseen"]
            total = [so_far + weight * more for so_far, more in zip(total, (*sums, foreseen), strict=True)]
            month = np.searchsorted(ends, prescan.tiling.first(tile), side="right")
            beyond[0, month] += weight * (sums.of_service_plans[queues.POLICED] - foreseen[POLICED])
            beyond[1, month] += weight * (
                sums.by_terminal[TERMINAL.dropped_bits] - self._outage_loss * foreseen[IN_OUTAGE]
            )
        policed = _adding_up_to(self.policed_bits, traffic[:, POLICED] + beyond[0], traffic[:, INCOMING])
        arrived = traffic[:, INCOMING] - policed
        dropped = _adding_up_to(
            self.dropped_bits, self._outage_loss * traffic[:, IN_OUTAGE] + beyond[1], arrived
        )

        whole, foreseen = Sums(*total[:-1]), total[-1]
        field, plans, periods = whole.by_terminal, whole.of_service_plans, prescan.tiling.periods
        committed_share = np.nan_to_num(ratio(plans[queues.COMMITTED], field[TERMINAL.arrived_bits]))
        mean_delay_s = np.nan_to_num(ratio(field[TERMINAL.delay_bit_s], field[TERMINAL.served_bits]))
        unseen_down = self._outage_loss * (prescan.links.down_periods() - foreseen[3])
        unseen_outage_bits = self._outage_loss * (traffic[:, IN_OUTAGE].sum(axis=0) - foreseen[IN_OUTAGE])
        field[TERMINAL.arrived_bits], field[TERMINAL.dropped_bits] = arrived.sum(axis=0), dropped.sum(axis=0)
        kept_bits = np.maximum(field[TERMINAL.arrived_bits] - field[TERMINAL.dropped_bits], 0)
        # The last window in the loop above is the last tile of the run.
        field[TERMINAL.backlog_bits] = np.minimum(sums.by_terminal[TERMINAL.backlog_bits], kept_bits)
        field[TERMINAL.served_bits] = kept_bits - field[TERMINAL.backlog_bits]
        field[TERMINAL.delay_bit_s] = mean_delay_s * field[TERMINAL.served_bits]
        field[TERMINAL.fade_db], field[TERMINAL.max_fade_db] = prescan.fade_sum_db, prescan.max_fade_db
        field[TERMINAL.loss_periods] = np.rint(field[TERMINAL.loss_periods] + unseen_down).clip(0, periods)
        field[TERMINAL.met_periods] = np.rint(field[TERMINAL.met_periods]).clip(
            0, periods - field[TERMINAL.loss_periods]
        )
        plans[queues.POLICED], plans[queues.COMMITTED] = (
            policed.sum(axis=0),
            committed_share * field[TERMINAL.arrived_bits],
        )
        plans[queues.COMMITTED_DROPPED] += committed_share * unseen_outage_bits
        most = np.minimum(plans[queues.COMMITTED], field[TERMINAL.dropped_bits])
        plans[queues.COMMITTED_DROPPED] = plans[queues.COMMITTED_DROPPED].clip(0, most)
        return whole, arrived, dropped


def _most_within(length: float, times: Integers, amounts: Floats) -> float:
    """The greatest sum of the amounts in any stretch of that length."""
    order = np.argsort(times)
    before = np.r_[0, amounts[order].cumsum()]
    return float((before[np.searchsorted(times[order], times[order] + length)] - before[:-1]).max())


def _adding_up_to(total: float, parts: Floats, most: Floats) -> Floats:
    """The parts, each from 0 to its `most`, scaled to a total that was estimated as a whole."""
    parts = parts.clip(0, most)
    if parts.sum() >= total:
        return parts * (total / (parts.sum() or 1.0))
    room = (most - parts) * (parts > 0)
    room = room if room.sum() >= total - parts.sum() else most - parts
    return parts + room * ((total - parts.sum()) / (room.sum() or 1.0))
