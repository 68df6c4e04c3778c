"""Figures of one run, or of several in the same world."""

from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateFormatter, AutoDateLocator

from fairbeam.simulator.analysis import frames, palette
from fairbeam.simulator.analysis.labels import rate_unit, short_names
from fairbeam.simulator.analysis.plots import canvas
from fairbeam.simulator.analysis.reading import span_of
from fairbeam.simulator.analysis.worlds import Source, named_runs
from fairbeam.simulator.results.loading import When

_ROWS = 400
# By the days between ticks.
_DATE_FORMATS = {
    365: "%Y",
    30: "%b %Y",
    1: "%b %d",
    1 / 24: "%H:%M",
    1 / 1440: "%H:%M",
    1 / 86_400: "%H:%M:%S",
}
# The title, then the column that all the runs share, and the one in which each has its own.
_TIMELINES = {
    "traffic": ("Traffic", "arrived_bps", "served_bps"),
    "lost": ("Lost", None, "lost_bps"),
    "fade": ("Deepest fade (dB)", "max_fade_db", None),
    "links": ("Links down", "links_down", None),
}


def timeline(
    results: Source,
    ax: Axes | None = None,
    *,
    show: str = "traffic",
    start: When | None = None,
    end: When | None = None,
) -> Axes:
    """Against time: the "traffic" that arrived and was served, what was "lost", the "fade", or "links" down.

    A line is a mean, and its band runs from the least to the greatest. A sampled run's windows are points.
    """
    if show not in _TIMELINES:
        raise ValueError(f"show is one of {', '.join(_TIMELINES)}, not {show!r}")
    title, shared, own = _TIMELINES[show]
    runs = named_runs(results)
    names, first = short_names(runs), next(iter(runs.values()))
    run_start, run_end = span_of(first)
    within = (
        run_start if start is None else max(first.moment(start), run_start),
        run_end if end is None else min(first.moment(end), run_end),
    )
    if within[0] >= within[1]:
        raise ValueError(f"start and end hold none of the run, which goes from {run_start} to {run_end}")

    def series(frame: pd.DataFrame, column: str) -> pd.DataFrame:
        if column not in frame:
            raise ValueError(canvas.NO_LINKS)
        ends = {f"{column}_{end}": end for end in ("low", "high")}
        frame = frame.filter(["time", "end", column, *ends]).rename(columns=ends | {column: "mean"})
        return frame.assign(column=column)

    curves: dict[str, pd.DataFrame] = {}
    looks: dict[str, dict[str, Any]] = {}
    marks = cycle("ox+s^1")  # These differ even when they are small and lie on each other.
    if shared:
        label = "arriving" if own else ""
        curves[label] = series(frames.timeline(first, _ROWS, within), shared)
        looks[label] = (
            {"color": "0.78", "linewidth": 2.2} if own else {"color": palette.INK, "linewidth": 0.8}
        )
    for name, look in canvas.looks(runs).items() if own else ():
        run, label = runs[name], f"served, {names[name]}" if shared else names[name]
        if run.summary["sampled"]:
            frame = frames.windows(run).loc[lambda rows: rows["time"].between(*within, inclusive="left")]
            look |= {
                "linestyle": "",
                "marker": next(marks),
                "markersize": 3,
                "markerfacecolor": "none",
                "markeredgewidth": 0.6,
            }
        else:
            frame, look = frames.timeline(run, _ROWS, within), look | {"marker": "", "linewidth": 0.9}
        curves[label], looks[label] = series(frame, str(own)), look

    ax, drawn = canvas.begin(ax), pd.concat(curves, names=["curve"]).reset_index(level=0)
    unit, size = rate_unit(drawn.filter(["mean", "high"]).max(axis=None)) if own else ("", 1.0)
    for label, frame in curves.items():
        time = frame["time"] + (frame.get("end", frame["time"]) - frame["time"]) / 2
        time = time.dt.tz_localize(None).to_numpy()
        ax.plot(time, frame["mean"] / size, label=canvas.text(label), **looks[label])
        if "low" in frame:
            band = frame["low"] / size, frame["high"] / size
            ax.fill_between(time, *band, color=looks[label]["color"], alpha=0.22, linewidth=0)
    ax.set_xlim(*(moment.tz_localize(None) for moment in within))
    top = 1.05 * max(ax.dataLim.ymax, 1 if show == "links" else 0.1)
    ax.set_ylim(min(ax.dataLim.ymin, 0) - 0.04 * top, top)
    locator = AutoDateLocator(minticks=2, maxticks=6, tz="UTC")
    formatter = AutoDateFormatter(locator, tz="UTC")
    formatter.scaled |= _DATE_FORMATS
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    return canvas.finish(
        ax, drawn, f"Time (UTC), from {within[0]:%Y-%m-%d %H:%M}", f"{title} ({unit})" if unit else title
    )


def distribution(results: Source, ax: Axes | None = None, *, measure: str = "unmet_fraction") -> Axes:
    """The share of the terminals at or under each value of a column of `analysis.availability`."""
    runs = named_runs(results)
    shown = canvas.terminal_measure(measure, runs.values())
    ranked = {name: frames.ranked(run, measure) for name, run in runs.items()}
    ax, drawn = canvas.begin(ax), pd.concat(ranked, names=["scheduler"]).reset_index(level=0)
    for name, look in canvas.looks(runs, marker="").items():
        values, shares = ranked[name][measure] * shown.factor, 100 * ranked[name]["terminal_fraction"]
        label = canvas.text(short_names(runs)[name]) if len(runs) > 1 else ""
        ax.step(
            [*values[:1], *values],
            [*0 * shares[:1], *shares],
            where="post",
            label=label,
            **look,
        )
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    # A terminal that lost nothing is off such an axis, and shows as the height at which its curve starts.
    if measure == "unmet_fraction" and frames.is_wide(drawn[measure]):
        canvas.logarithmic(ax, "x")
        ax.set_xlim(left=max(ax.get_xlim()[0], 1e-6 * shown.factor * drawn[measure].max()))
    elif drawn[measure].nunique() == 1 and not drawn[measure].any():
        ax.set_xlim(-0.02, 1)
    ax.set_ylim(0, 102)
    return canvas.finish(ax, drawn, shown.heading, "Terminals at or under it (%)")


def fade_exceedance(results: Source, ax: Axes | None = None) -> Axes:
    """The share of the time in which each fade was reached: at any terminal, at one, and at each gateway."""
    drawn = frames.fade_exceedance(next(iter(named_runs(results).values())))
    ax, looks = canvas.begin(ax), canvas.looks(drawn["curve"].unique(), marker="")
    for name, curve in drawn.groupby("curve", sort=False):
        look = looks[name] if len(curve) > 1 else dict(looks[name], marker="o")
        ax.step(curve["fade_db"], 100 * curve["time_fraction"], where="pre", label=name, **look)
    canvas.logarithmic(ax, "y")
    return canvas.finish(ax, drawn, "Fade (dB)", "Time at or above it (%)")
