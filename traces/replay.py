"""Measured traffic and fades, played to the terminals of a run."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fairbeam.traces.matching import Match, Origin, match_series
from fairbeam.traces.models import DAY_S, require_positive, require_rate
from fairbeam.traces.resampling import integrate_periods, sample_periods, widen_to_samples
from fairbeam.traces.wording import count, duration, quote, some

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

FIRST_REAL_YEAR = 1974  # Times from zero, and dates without a year, are placed before it.


class _Replay:
    """A trace without gaps, on a clock that starts at 0, and each terminal's place in it.

    Terminals that would get the same numbers share a track: a series and a shift. The run starts `offset_s`
    into the trace.
    """

    def __init__(
        self,
        frame: "pd.DataFrame",
        names: Sequence[str],
        *,
        subject: str,
        period_s: float,
        duration_s: float,
        offset_s: float,
        origin: Origin | None,
        one_for_all: bool = False,
    ) -> None:
        require_positive(period_s=period_s, duration_s=duration_s)
        self._subject = subject
        self._period_s = float(period_s)
        self._period = 0
        self._edges_s = sample_edges_s(frame, subject, duration_s)
        span_s = self._edges_s[-1]
        if span_s - offset_s < duration_s * (1 - 1e-9):
            logger.warning(
                "The %s trace covers %s and the run %s, so the trace repeats.",
                *(subject, duration(span_s - offset_s), duration(duration_s)),
            )

        frame = self._without_empty_series(frame)
        match = match_series([str(name) for name in frame.columns], [str(name) for name in names], origin)
        column, days = match.column, match.earlier_uses
        self.series_names = [str(name) for name in frame.columns[column]]  # by terminal
        if one_for_all and frame.shape[1] == 1:
            days[:] = 0
        else:
            self._report_matching(frame.shape[1], match)
        used, column = np.unique(column, return_inverse=True)
        self._names = [str(name) for name in frame.columns[used]]
        self._values = np.array(frame.iloc[:, used].to_numpy(dtype=float).T, order="C")
        self._fill_gaps()

        tracks, track = np.unique(
            np.c_[column, (offset_s + days * DAY_S) % span_s], axis=0, return_inverse=True
        )
        self._series = tracks[:, 0].astype(np.int64)
        self._shift_s = tracks[:, 1].copy()
        self._track = track.ravel()

    def get_state(self) -> dict[str, Any]:
        return {"period": self._period}

    def set_state(self, state: dict[str, Any]) -> None:
        self._period = int(state["period"])

    def _by_terminal(self, by_track: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.take(by_track, self._track, axis=1)

    def _without_empty_series(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        filled = frame.notna().any().to_numpy()
        if not filled.any():
            raise ValueError(f"The {self._subject} trace holds no values, only gaps.")
        if filled.all():
            return frame
        names = some(map(quote, frame.columns[~filled]))
        logger.warning(
            "The %s trace has series without any value, which are left out: %s.", self._subject, names
        )
        return frame.loc[:, filled]

    def _report_matching(self, series: int, match: Match) -> None:
        column, days, named, placed, furthest_km = match
        unused = series - len(np.unique(column))
        if named == len(column) and not days.any():
            return
        parts = [f"{named:,} of {count(len(column), 'terminal')} match one by name"] if named else []
        if placed:
            parts.append(
                f"{count(placed, 'terminal')} take the nearest place's, up to {furthest_km:,.0f} km away"
            )
        elif named < len(column):
            parts.append(f"the {'other ' if named else ''}terminals take them in turn")
        if days.any():
            parts.append("a series that is used again is shifted by whole days")
        if unused:
            parts.append(f"{unused:,} are not used")
        logger.warning("The %s trace has %s: %s.", self._subject, count(series, "series"), "; ".join(parts))

    def _fill_gaps(self) -> None:
        if np.isinf(self._values).any():
            raise ValueError(f"The {self._subject} trace holds an infinite value; mark a gap with NaN.")
        gaps = np.isnan(self._values)
        times_s = self._edges_s[:-1]
        for values, gap in zip(self._values, gaps, strict=True):
            if gap.any():
                values[gap] = np.interp(times_s[gap], times_s[~gap], values[~gap])
        if gaps.any():
            share = (gaps @ np.diff(self._edges_s)).mean() / self._edges_s[-1]
            logger.warning(
                "The %s trace has gaps in %s (%s, %.3g %% of the time). They are filled by a straight line "
                "between their neighbours, or by the nearest value at either end.",
                *(self._subject, count(int(gaps.any(axis=1).sum()), "series")),
                *(count(int(gaps.sum()), "sample"), 100 * share),
            )


class TraceTraffic(_Replay):
    """A frame of bit/s, as `read_traffic` gives it, as arrivals. Each rate holds until the next row's time.

    `mean_bps` rescales each series to that mean over time; without it the rates are the frame's own.
    `own_mean_bps` does the same for the terminals where it is not NaN.
    """

    def __init__(
        self,
        frame: "pd.DataFrame",
        names: Sequence[str],
        *,
        period_s: float,
        duration_s: float,
        mean_bps: float | None = None,
        own_mean_bps: ArrayLike = np.nan,
        offset_s: float = 0.0,
        origin: Origin | None = None,
    ) -> None:
        super().__init__(
            measured_part(frame),
            names,
            subject="traffic",
            period_s=period_s,
            duration_s=duration_s,
            offset_s=offset_s,
            origin=origin,
        )
        if (self._values < 0).any():
            raise ValueError("The traffic trace holds a negative rate; mark a gap with NaN.")
        self._bits_before = np.zeros((len(self._values), len(self._edges_s)))
        np.cumsum(self._values * np.diff(self._edges_s), axis=1, out=self._bits_before[:, 1:])
        if mean_bps is not None:
            self._rescale(mean_bps)
        self._factor = self._own_factor(np.broadcast_to(np.asarray(own_mean_bps, float), self._track.shape))

    def advance(self, periods: int) -> NDArray[np.float64]:
        """The bits that arrive in the next periods, (periods, terminals)."""
        self._period += periods
        return self.bits_between(np.arange(self._period - periods, self._period + 1))

    def bits_between(self, periods: NDArray[np.int64]) -> NDArray[np.float64]:
        """The bits that arrive from the start of each of these periods to that of the next."""
        bits = np.empty((len(periods) - 1, len(self._series)))
        trace = (self._edges_s, self._values, self._bits_before)
        integrate_periods(*trace, self._series, self._shift_s, periods, self._period_s, bits)
        return self._by_terminal(bits) if self._factor is None else self._by_terminal(bits) * self._factor

    def _own_factor(self, own_mean_bps: NDArray[np.float64]) -> NDArray[np.float64] | None:
        if np.isnan(own_mean_bps).all():
            return None
        now_bps = (self._bits_before[:, -1] / self._edges_s[-1])[self._series[self._track]]
        if idle := int(np.count_nonzero((now_bps == 0) & (own_mean_bps > 0))):
            logger.warning(
                "Series that are zero throughout leave %s without traffic.", count(idle, "terminal")
            )
        return np.where(np.isnan(own_mean_bps), 1.0, own_mean_bps / np.where(now_bps > 0, now_bps, 1))

    def _rescale(self, mean_bps: float) -> None:
        require_rate(mean_bps)
        own_bps = self._bits_before[:, -1] / self._edges_s[-1]
        idle = own_bps == 0
        if idle.any() and mean_bps > 0:
            names = some(quote(self._names[series]) for series in np.flatnonzero(idle))
            if idle.all():
                raise ValueError(
                    f"The traffic trace is zero throughout ({names}), so it cannot be rescaled to "
                    "traffic.mean_bps. Choose other series with traffic.columns."
                )
            logger.warning("Series that are zero throughout cannot be rescaled and stay zero: %s.", names)
        scale = (mean_bps / np.where(idle, 1, own_bps))[:, None]
        self._values *= scale
        self._bits_before *= scale


class TraceFades(_Replay):
    """A frame of dB, as `read_fades` gives it, as weather. A single column is every terminal's fade.

    The fade at the start of each period is read off a straight line between the frame's rows.
    """

    def __init__(
        self,
        frame: "pd.DataFrame",
        names: Sequence[str],
        *,
        period_s: float,
        duration_s: float,
        report_delay_s: float = 0.0,
        offset_s: float = 0.0,
        origin: Origin | None = None,
    ) -> None:
        if not 0 <= report_delay_s < np.inf:
            raise ValueError(f"report_delay_s must be zero or a positive number, not {report_delay_s}")
        shared = frame.shape[1] == 1
        super().__init__(
            frame,
            names,
            subject="fade",
            period_s=period_s,
            duration_s=duration_s,
            offset_s=offset_s,
            origin=origin,
            one_for_all=shared,
        )
        self._delay_s = float(report_delay_s)

    def advance(self, steps: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The true and the reported fades in dB, each (steps, terminals). No report predates the run."""
        times_s = (self._period + np.arange(steps, dtype=np.float64)) * self._period_s
        self._period += steps
        fade_db = self.at(times_s)
        return fade_db, self.at(np.maximum(times_s - self._delay_s, 0)) if self._delay_s else fade_db

    def at(self, times_s: NDArray[np.float64], terminals: Any = slice(None)) -> NDArray[np.float64]:
        """The fades (times, terminals) at these times from the run's start."""
        tracks, track = np.unique(self._track[terminals], return_inverse=True)
        fade_db = np.empty((len(times_s), len(tracks)))
        sample_periods(
            self._edges_s, self._values, self._series[tracks], self._shift_s[tracks], times_s, fade_db
        )
        return np.take(fade_db, track, axis=1)

    def bounds(self, times_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The least and the deepest fade (spans, terminals) between the times (spans, 2)."""
        low, high = np.full((2, len(times_s), len(self._series)), np.array([np.inf, -np.inf])[:, None, None])
        widen_to_samples(self._edges_s, self._values, self._series, self._shift_s, times_s, low, high)
        first, last = (self.at(np.ascontiguousarray(end_s)) for end_s in times_s.T)
        return (
            np.minimum(self._by_terminal(low), np.minimum(first, last)),
            np.maximum(self._by_terminal(high), np.maximum(first, last)),
        )


def measured_part(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Without the padding that the reader found at its start."""
    return frame[frame.index >= frame.attrs["measured_from"]] if "measured_from" in frame.attrs else frame


def sample_edges_s(frame: "pd.DataFrame", subject: str, duration_s: float) -> NDArray[np.float64]:
    """When each row starts, from 0, and when the last ends: it is as long as the filled row before it."""
    if frame.empty:
        raise ValueError(f"The {subject} trace is empty.")
    elapsed = frame.index - frame.index[0]
    if elapsed.dtype.kind == "m":
        times_s = elapsed.to_numpy() / np.timedelta64(1, "s")
    else:
        times_s = elapsed.to_numpy(dtype=float)
    if not (np.diff(times_s) > 0).all():
        raise ValueError(f"The {subject} trace's index must be times that increase from row to row.")
    if len(times_s) == 1:
        return np.array([0.0, duration_s])
    after_gap = len(times_s) > 2 and frame.iloc[-2].isna().all()
    return np.append(times_s, times_s[-1] + np.diff(times_s)[-2 if after_gap else -1])
