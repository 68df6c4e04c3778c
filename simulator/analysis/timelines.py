"""Traffic and fade against time, thinned to a given number of rows, as the panels of a timeline."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.events import links_down
from fairbeam.simulator.analysis.labels import rate_unit, short_names
from fairbeam.simulator.analysis.reading import (
    Span,
    chunks,
    continuous_table,
    row_length,
    span_of,
    timed_chunks,
)
from fairbeam.simulator.results.loading import Results

_RATES = {"arrived_bits": "arrived_bps", "served_bits": "served_bps", "dropped_bits": "lost_bps"}


class Line(NamedTuple):
    """`frame` has `time`, `end`, `mean`, `low` and `high`, or for sampled windows `time` and `mean` alone.

    `group` picks the colour, and is empty for what all the runs share.
    """

    name: str
    group: str
    column: str
    frame: pd.DataFrame


class Panel(NamedTuple):
    """The lines' values are to be divided by `size`, which gives them in `unit`."""

    title: str
    unit: str
    size: float
    lines: list[Line]


def traffic_panels(
    runs: Mapping[str, Results], rows: int, within: Span | None = None, beam: int | None = None
) -> dict[str, Panel]:
    """Those of "traffic", "lost", "backlog", "links" and "fade" that the runs recorded."""
    (first_name, first), names = next(iter(runs.items())), short_names(runs)
    shared = timeline(first, rows, within, beam)
    own = {}
    for name, run in runs.items():
        if run.summary["sampled"]:
            own[name] = _window_rates(run, within or span_of(run))
        else:
            own[name] = shared if name == first_name else timeline(run, rows, within, beam)

    def each(column: str) -> list[Line]:
        return [_line(names[name], name, column, frame) for name, frame in own.items() if column in frame]

    def common(name: str, column: str) -> list[Line]:
        return [_line(name, "", column, shared)] if column in shared else []

    panels = {
        "traffic": _in_bits("Traffic", [*common("arriving", "arrived_bps"), *each("served_bps")]),
        "lost": _in_bits("Lost", each("lost_bps")),
        "backlog": _in_bits("Queued", each("backlog_bits"), per=""),
        "links": Panel("In outage", "links", 1.0, common("", "links_down")),
        "fade": Panel("Deepest fade", "dB", 1.0, common("", "max_fade_db")),
    }
    return {key: panel for key, panel in panels.items() if panel.lines}


def gateway_panels(results: Results, rows: int) -> list[Panel]:
    """Each gateway's fade, and the number of beams that it carries."""

    def wide_chunks() -> Iterator[pd.DataFrame]:
        for steps in chunks(results, "gateways", ["time", "gateway", "fade_db", "beams"]):
            wide = steps.pivot(index="time", columns="gateway")
            yield wide.set_axis([f"{name}.{gateway}" for name, gateway in wide], axis=1).reset_index()

    frame = _thinned(results, wide_chunks(), row_length(results, "gateways"), rows, None)
    names = [f"gateway {gateway}" for gateway in range(len(results.scenario.feeder.gateways))]
    return [
        Panel(title, unit, 1.0, [_line(name, name, f"{column}.{n}", frame) for n, name in enumerate(names)])
        for title, unit, column in (("Fade", "dB", "fade_db"), ("Beams carried", "beams", "beams"))
    ]


def timeline(
    results: Results, rows: int, within: Span | None = None, beam: int | None = None
) -> pd.DataFrame:
    """The system's traffic and fade, or one beam's, in at most so many even rows from `time` to `end`.

    Each column is a mean, with the least and the greatest beside it as `_low` and `_high`. A sampled run has
    only the columns that its pre-scan gives.
    """
    table = continuous_table(results)

    def rates() -> Iterator[pd.DataFrame]:
        if table == "steps":
            for steps in timed_chunks(results, ["arrived_bits", "links_down", "max_fade_db"], within):
                lengths_s = (steps.pop("end") - steps["time"]).dt.total_seconds()
                yield steps.assign(arrived_bps=steps.pop("arrived_bits") / lengths_s)
            return
        columns = ["time", *_RATES, "backlog_bits", "max_fade_db"]
        down = links_down(results) if beam is None and results.has("outages") else None
        source, more = ("periods", []) if beam is None else ("beams", ["beam"])
        for periods in chunks(results, source, [*columns, *more], within=within):
            periods = periods if beam is None else periods.loc[periods["beam"] == beam, columns]
            periods[list(_RATES)] /= results.summary["period_s"]
            if down is not None:
                periods["links_down"] = np.r_[0, down][down.index.searchsorted(periods["time"], "right")]
            yield periods.rename(columns=_RATES)

    return _thinned(results, rates(), row_length(results, table), rows, within)


def _thinned(
    results: Results, frames: Iterable[pd.DataFrame], step: timedelta, rows: int, within: Span | None
) -> pd.DataFrame:
    run_start, run_end = span_of(results)
    start, end = within or (run_start, run_end)
    start = run_start - (run_start - max(start, run_start)) // step * step
    length = step * max(-((start - min(end, run_end)) // step // rows), 1)
    parts = []
    for chunk in frames:
        by_row = chunk.drop(columns="time").groupby((chunk["time"] - start) // length)
        parts.append((by_row.sum(), by_row.count(), by_row.min(), by_row.max()))
    total, count, low, high = (pd.concat(each).groupby(level=0) for each in zip(*parts, strict=True))
    means = total.sum() / count.sum()
    frame = pd.concat([means, low.min().add_suffix("_low"), high.max().add_suffix("_high")], axis=1)
    frame.insert(0, "time", start + frame.index * pd.Timedelta(length))
    frame.insert(1, "end", (frame["time"] + length).clip(upper=run_end))
    return frame.reset_index(drop=True)


def _window_rates(results: Results, within: Span) -> pd.DataFrame:
    windows = results.windows[results.windows["time"].between(*within, inclusive="left")]
    rates = windows[list(_RATES)].div(windows["periods"] * results.summary["period_s"], axis=0)
    return windows[["time", "weight"]].join(rates.rename(columns=_RATES))


def _line(name: str, group: str, column: str, frame: pd.DataFrame) -> Line:
    renamed = {column: "mean", f"{column}_low": "low", f"{column}_high": "high"}
    return Line(
        name, group, column, frame.filter(["time", "end", *renamed, "weight"]).rename(columns=renamed)
    )


def _in_bits(title: str, lines: list[Line], per: str = "/s") -> Panel:
    peaks = [line.frame.filter(["mean", "high"]).to_numpy().max(initial=0) for line in lines]
    unit, size = rate_unit(max(peaks, default=0))
    return Panel(title, unit.removesuffix("/s") + per, size, lines)
