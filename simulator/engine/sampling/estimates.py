"""What the windows and the pass say together of the whole run."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.engine import queues, tallies
from fairbeam.simulator.engine.metrics import Sums, ratio
from fairbeam.simulator.engine.sampling.load_estimate import DEAD, OFFERED, POLICED
from fairbeam.simulator.engine.sampling.prescan import PreScan
from fairbeam.simulator.engine.sampling.selection import Drawn, Strata
from fairbeam.simulator.engine.sampling.weights import interval, weigh
from fairbeam.simulator.engine.sampling.windows import Window

# A window in a few numbers. The first three are met by the weights, in the order of the pass's sums.
_OFFERED, _FORESEEN_POLICED, _DEAD, _POLICED, _DROPPED, _GROWTH, _PERIODS, _DEAD_DROPPED = range(8)
_ROUNDING = 1e-9
# Queues can settle into different cycles, so a window's loss is off the whole run's by about this share.
_HISTORY = 0.3
_EVENT = timedelta(minutes=15)


def outline(window: Window, periods: int) -> Floats:
    sums, foreseen = Sums(*window["sums"]), window["foreseen"].sum(axis=1)
    arrived, served, dropped = sums.by_terminal[tallies.ARRIVED : tallies.BACKLOG].sum(axis=1)
    policed = sums.of_plans[queues.POLICED].sum()
    growth = arrived - served - dropped
    dead_dropped = np.minimum(sums.by_terminal[tallies.DROPPED], window["foreseen"][DEAD]).sum()
    return np.array(
        [arrived + policed, *foreseen[POLICED : DEAD + 1], policed, dropped, growth, periods, dead_dropped]
    )


def live_loss_bits(outlines: Floats) -> Floats:
    """What each window lost in a period beyond the traffic of its dead links."""
    return (outlines[:, _DROPPED] - outlines[:, _DEAD_DROPPED]).clip(0) / outlines[:, _PERIODS]


class Estimate:
    """The windows of the pilot stand for themselves alone, so what they taught cannot bias the rest.

    `known` and `drawn` are the outlines of the pilot's windows and of the main ones.
    """

    def __init__(
        self,
        survey: PreScan,
        load: float,
        strata: Strata,
        pilot: Drawn,
        known: Floats,
        main: Drawn,
        drawn: Floats,
    ) -> None:
        self._survey, self._traffic = survey, survey.traffic * load
        exact, drawn = self._traffic.sum(axis=(0, 2)), drawn.reshape(-1, known.shape[1])
        lengths, left = drawn[:, _PERIODS], exact - known[:, :3].sum(axis=0)
        means = drawn / lengths[:, None]
        totals = np.where(left > _ROUNDING * exact, left, 0.0)
        weighed = weigh(strata.of_kind[main.kind], lengths, strata.periods, means[:, :3], totals)
        weights = np.r_[np.ones(len(known)), weighed.stands_for / lengths]
        self.weights = dict(sorted(zip(np.r_[pilot.tile, main.tile].tolist(), weights.tolist(), strict=True)))

        # Where the weights meet the pass's totals, as they mostly do, these are plain weighted sums.
        every = np.vstack([known, drawn])
        total = np.einsum("w,wf->f", weights, every)
        total *= exact[OFFERED] / total[_OFFERED] if total[_OFFERED] else 0.0
        policed_bits = total[_POLICED] - total[_FORESEEN_POLICED] + exact[POLICED]
        self.policed_bits = float(np.clip(policed_bits, 0, exact[OFFERED]))
        arrived_bits = float(exact[OFFERED]) - self.policed_bits
        # Shannon rates carry a little over a dead link, and a long buffer outlasts a short outage.
        self._dead_loss = total[_DEAD_DROPPED] / total[_DEAD] if total[_DEAD] else 1.0
        unseen_bits = self._dead_loss * (exact[DEAD] - total[_DEAD])
        self.dropped_bits = float(np.clip(total[_DROPPED] + unseen_bits, 0, arrived_bits))

        live_bits = live_loss_bits(every) * every[:, _PERIODS]
        firsts = survey.tiling.first(np.r_[pilot.tile, main.tile])
        event_bits = _most_within(_EVENT / survey.world.setup.scenario.period, firsts, weights * live_bits)
        self.event_share = min(event_bits / self.dropped_bits, 1.0) if self.dropped_bits else 0.0

        low, high, growth_bits = 0.0, np.inf, 0.0
        if len(drawn) and self.dropped_bits:
            deviations = weighed.deviations(means[:, _DROPPED] - self._dead_loss * means[:, _DEAD])
            costliest = weighed.costliest_unseen(
                live_loss_bits(drawn), strata.of_kind[pilot.kind], live_loss_bits(known)
            )
            of_history = _HISTORY * np.sqrt((weights * live_bits**2).sum())
            low, high = interval(self.dropped_bits, deviations, weighed.freedom, costliest, of_history)
        elif len(drawn):  # The rule of three, for windows that would lose all their traffic.
            usual_bits = exact[OFFERED] / survey.tiling.periods
            high = 3 * (weighed.stands_for * np.maximum(means[:, _OFFERED], usual_bits)).max()
        if len(drawn):  # Queues swing, so only a growth beyond chance counts.
            chance_bits = 3 * np.linalg.norm(weighed.deviations(means[:, _GROWTH])) + 1e-6 * arrived_bits
            growth_bits = total[_GROWTH] if total[_GROWTH] > chance_bits else 0.0
        self.lost, self.low, self.high, self.sustained = (
            min(float(bits) / arrived_bits, 1.0) if arrived_bits else 0.0
            for bits in (self.dropped_bits, low, high, self.dropped_bits + growth_bits)
        )

    def figures(self) -> dict[str, Any]:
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

        A few windows miss most of one terminal's outages, so the pass gives those, and they the rest.
        """
        survey, traffic = self._survey, self._traffic
        ends = [month.stop for month in survey.months.values()]
        beyond = np.zeros((2, *traffic[:, 0].shape))  # policed and dropped, over what the pass foresaw
        total: Any = 0, 0, 0, 0, 0
        for (tile, weight), window in zip(self.weights.items(), windows, strict=True):
            sums, foreseen = Sums(*window["sums"]), window["foreseen"]
            total = [so_far + weight * more for so_far, more in zip(total, (*sums, foreseen), strict=True)]
            month = np.searchsorted(ends, survey.tiling.first(tile), side="right")
            beyond[0, month] += weight * (sums.of_plans[queues.POLICED] - foreseen[POLICED])
            beyond[1, month] += weight * (
                sums.by_terminal[tallies.DROPPED] - self._dead_loss * foreseen[DEAD]
            )
        policed = _adding_up_to(self.policed_bits, traffic[:, POLICED] + beyond[0], traffic[:, OFFERED])
        arrived = traffic[:, OFFERED] - policed
        dropped = _adding_up_to(self.dropped_bits, self._dead_loss * traffic[:, DEAD] + beyond[1], arrived)

        whole, foreseen = Sums(*total[:4]), total[4]
        field, plans, periods = whole.by_terminal, whole.of_plans, survey.tiling.periods
        committed_share = np.nan_to_num(ratio(plans[queues.COMMITTED], field[tallies.ARRIVED]))
        mean_delay_s = np.nan_to_num(ratio(field[tallies.DELAY], field[tallies.SERVED]))
        unseen_down = self._dead_loss * (survey.links.down_periods() - foreseen[3])
        unseen_dead_bits = self._dead_loss * (traffic[:, DEAD].sum(axis=0) - foreseen[DEAD])
        field[tallies.ARRIVED], field[tallies.DROPPED] = arrived.sum(axis=0), dropped.sum(axis=0)
        kept_bits = np.maximum(field[tallies.ARRIVED] - field[tallies.DROPPED], 0)
        field[tallies.BACKLOG] = np.minimum(
            sums.by_terminal[tallies.BACKLOG], kept_bits
        )  # The run's last tile.
        field[tallies.SERVED] = kept_bits - field[tallies.BACKLOG]
        field[tallies.DELAY] = mean_delay_s * field[tallies.SERVED]
        field[tallies.FADE], field[tallies.MAX_FADE] = survey.fade_sum_db, survey.max_fade_db
        field[tallies.LOSSY] = np.rint(field[tallies.LOSSY] + unseen_down).clip(0, periods)
        field[tallies.MET] = np.rint(field[tallies.MET]).clip(0, periods - field[tallies.LOSSY])
        plans[queues.POLICED], plans[queues.COMMITTED] = (
            policed.sum(axis=0),
            committed_share * field[tallies.ARRIVED],
        )
        plans[queues.COMMITTED_DROPPED] += committed_share * unseen_dead_bits
        most = np.minimum(plans[queues.COMMITTED], field[tallies.DROPPED])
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
