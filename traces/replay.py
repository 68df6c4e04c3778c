"""Measured traffic and fades, played to the terminals of a run."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.traces.extent import measured_part, sample_edges_s
from fairbeam.traces.matching import Match, Placement, match_series
from fairbeam.traces.models import DAY_S, require_positive, require_rate
from fairbeam.traces.resampling import integrate_periods, sample_periods, widen_to_samples
from fairbeam.traces.wording import count, duration, quote, some

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)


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
        origin: Placement | None,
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
        """Return what a checkpoint needs to continue from here."""
        return {"period": self._period}

    def set_state(self, state: dict[str, Any]) -> None:
        """Continue from a result of `get_state`."""
        self._period = int(state["period"])

    def _by_terminal(self, by_track: Floats) -> Floats:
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
    """Measured traffic, played as arrivals. Each rate holds until the time of the next row.

    Parameters
    ----------
    frame : pandas.DataFrame
        Rates in bit/s, as `read_traffic` returns them.
    names : sequence of str
        The terminals' names, which are matched with the frame's columns.
    period_s, duration_s : float
        The lengths of a period and of the run, in seconds. A shorter trace repeats.
    mean_bps : float, optional
        The mean over time to which every series is rescaled. By default the rates are not rescaled.
    own_mean_bps : array_like, shape (terminals,), optional
        The same for each terminal, or NaN where `mean_bps` applies.
    offset_s : float
        How far into the trace the run starts, in seconds.
    origin : Placement, optional
        Where the terminals are, so that a series can be matched by the place in its name.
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
        origin: Placement | None = None,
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

    def advance(self, periods: int) -> Floats:
        """Return the bits that arrive in the next periods, with shape (periods, terminals)."""
        self._period += periods
        return self.bits_between(np.arange(self._period - periods, self._period + 1))

    def bits_between(self, periods: Integers) -> Floats:
        """Return the bits that arrive between these period numbers, with shape (periods - 1, terminals)."""
        bits = np.empty((len(periods) - 1, len(self._series)))
        trace = (self._edges_s, self._values, self._bits_before)
        integrate_periods(*trace, self._series, self._shift_s, periods, self._period_s, bits)
        return self._by_terminal(bits) if self._factor is None else self._by_terminal(bits) * self._factor

    def _own_factor(self, own_mean_bps: Floats) -> Floats | None:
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
    """Measured fades, interpolated linearly to the start of each period.

    Parameters
    ----------
    frame : pandas.DataFrame
        Attenuation in dB, as `read_fades` returns it. A single column applies to every terminal.
    names, period_s, duration_s, offset_s, origin
        As for `TraceTraffic`.
    report_delay_s : float
        The age of the channel state information (CSI) that the gateway holds, in seconds.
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
        origin: Placement | None = None,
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

    def advance(self, steps: int) -> tuple[Floats, Floats]:
        """Return the true fades and those in the CSI, in dB, each with shape (steps, terminals)."""
        times_s = (self._period + np.arange(steps, dtype=np.float64)) * self._period_s
        self._period += steps
        fade_db = self.at(times_s)
        return fade_db, self.at(np.maximum(times_s - self._delay_s, 0)) if self._delay_s else fade_db

    def at(self, times_s: Floats, terminals: Any = slice(None)) -> Floats:
        """Return the fades in dB at these times from the run's start, with shape (times, terminals)."""
        tracks, track = np.unique(self._track[terminals], return_inverse=True)
        fade_db = np.empty((len(times_s), len(tracks)))
        sample_periods(
            self._edges_s, self._values, self._series[tracks], self._shift_s[tracks], times_s, fade_db
        )
        return np.take(fade_db, track, axis=1)

    def bounds(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Return the least and the deepest fade in dB (spans, terminals) between the times (spans, 2)."""
        low, high = np.full((2, len(times_s), len(self._series)), np.array([np.inf, -np.inf])[:, None, None])
        widen_to_samples(self._edges_s, self._values, self._series, self._shift_s, times_s, low, high)
        first, last = (self.at(np.ascontiguousarray(end_s)) for end_s in times_s.T)
        return (
            np.minimum(self._by_terminal(low), np.minimum(first, last)),
            np.maximum(self._by_terminal(high), np.maximum(first, last)),
        )
