"""The numbers that both the page and the figures draw."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.events import links_down
from fairbeam.simulator.analysis.reading import (
    Span,
    row_length,
    span_of,
    spans,
    stretches,
    unbroken_table,
)
from fairbeam.simulator.analysis.terminals import availability
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import format_duration

_RATES = {"arrived_bits": "arrived_bps", "served_bits": "served_bps", "dropped_bits": "lost_bps"}
_LEVELS_IN_A_DB = 10


def timeline(
    results: Results, rows: int, within: Span | None = None, beam: int | None = None
) -> pd.DataFrame:
    """The system's traffic and fade, or one beam's, in at most so many even rows from `time` to `end`.

    Each column is a mean, with the least and the greatest beside it as `_low` and `_high`. Of a sampled run
    there is only what its pass knows, and the rest is in `windows`.
    """
    table = unbroken_table(results)

    def chunks() -> Iterator[pd.DataFrame]:
        if table == "steps":
            for steps in spans(results, ["arrived_bits", "links_down", "max_fade_db"], within):
                lengths_s = (steps.pop("end") - steps["time"]).dt.total_seconds()
                yield steps.assign(arrived_bps=steps.pop("arrived_bits") / lengths_s)
            return
        columns = ["time", *_RATES, "backlog_bits", "max_fade_db"]
        down = links_down(results) if beam is None and results.has("outages") else None
        source, more = ("periods", []) if beam is None else ("beams", ["beam"])
        for periods in stretches(results, source, [*columns, *more], within=within):
            periods = periods if beam is None else periods.loc[periods["beam"] == beam, columns]
            periods[list(_RATES)] /= results.summary["period_s"]
            if down is not None:
                periods["links_down"] = np.r_[0, down][down.index.searchsorted(periods["time"], "right")]
            yield periods.rename(columns=_RATES)

    return _thinned(results, chunks(), row_length(results, table), rows, within)


def gateway_timeline(results: Results, rows: int) -> pd.DataFrame:
    """As `timeline`, with the columns `fade_db.N` and `beams.N` of each gateway."""

    def chunks() -> Iterator[pd.DataFrame]:
        for steps in stretches(results, "gateways", ["time", "gateway", "fade_db", "beams"]):
            wide = steps.pivot(index="time", columns="gateway")
            yield wide.set_axis([f"{name}.{gateway}" for name, gateway in wide], axis=1).reset_index()

    return _thinned(results, chunks(), row_length(results, "gateways"), rows, None)


def _thinned(
    results: Results, chunks: Iterable[pd.DataFrame], step: timedelta, rows: int, within: Span | None
) -> pd.DataFrame:
    run_start, run_end = span_of(results)
    start, end = within or (run_start, run_end)
    start = run_start - (run_start - max(start, run_start)) // step * step
    length = step * max(-((start - min(end, run_end)) // step // rows), 1)
    parts = []
    for chunk in chunks:
        by_row = chunk.drop(columns="time").groupby((chunk["time"] - start) // length)
        parts.append((by_row.sum(), by_row.count(), by_row.min(), by_row.max()))
    total, count, low, high = (pd.concat(each).groupby(level=0) for each in zip(*parts, strict=True))
    means = total.sum() / count.sum()
    frame = pd.concat([means, low.min().add_suffix("_low"), high.max().add_suffix("_high")], axis=1)
    frame.insert(0, "time", start + frame.index * pd.Timedelta(length))
    frame.insert(1, "end", (frame["time"] + length).clip(upper=run_end))
    return frame.reset_index(drop=True)


def windows(results: Results) -> pd.DataFrame:
    """The rates that each window of a sampled run measured."""
    measured = results.windows
    rates = measured[list(_RATES)].div(measured["periods"] * results.summary["period_s"], axis=0)
    return measured[["time", "weight"]].join(rates.rename(columns=_RATES))


def ranked(results: Results, measure: str) -> pd.DataFrame:
    """The terminals in rising order of a column of `availability`, with the share at or under each."""
    terminals = availability(results)[["terminal", "name", measure]].dropna(subset=measure)
    terminals = terminals.sort_values(measure, kind="stable", ignore_index=True)
    return terminals.assign(terminal_fraction=(terminals.index + 1) / len(terminals))


def is_wide(values: pd.Series) -> bool:
    """Whether the positive ones need a logarithmic axis."""
    return bool(values.max() > 100 * values[values > 0].min())


def fade_exceedance(results: Results) -> pd.DataFrame:
    """For each `curve`, the `time_fraction` in which the fade was at least `fade_db`.

    "one terminal" pools the time of them all. A sampled run's windows are too few to give that curve.
    """
    summary = results.summary

    deepest = (
        pd.DataFrame(
            {"fade_db": rows["max_fade_db"], "weight": (rows["end"] - rows["time"]).dt.total_seconds()}
        )
        for rows in spans(results, ["max_fade_db"])
    )
    curves = {"any terminal": _exceedance(deepest)}
    if not summary["sampled"]:
        is_coarse = summary["terminal_interval_s"] > summary["period_s"]
        over = f", {format_duration(row_length(results, 'terminals'))} means" * is_coarse
        own = stretches(results, "terminals", ["fade_db", "periods"])
        curves[f"one terminal{over}"] = _exceedance(
            rows.rename(columns={"periods": "weight"}) for rows in own
        )
    if results.has("gateways"):
        for gateway, steps in results.read("gateways", columns=["gateway", "fade_db"]).groupby("gateway"):
            curves[f"gateway {gateway}"] = _exceedance([steps.assign(weight=1.0)])
    return pd.concat(curves, names=["curve"]).reset_index()


def _exceedance(chunks: Iterable[pd.DataFrame]) -> pd.Series:
    parts = [
        rows["weight"].groupby(np.floor((rows["fade_db"] * _LEVELS_IN_A_DB).round(6)) / _LEVELS_IN_A_DB).sum()
        for rows in chunks
    ]
    times = pd.concat(parts).groupby(level=0).sum()
    return (times[::-1].cumsum()[::-1] / times.sum()).rename("time_fraction")
