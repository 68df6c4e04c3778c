"""Traffic and fade against time. The page holds each series thinned, and thins it again to fit the zoom."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Figure, Plot
from fairbeam.simulator.report.wording import moment, rate_unit
from fairbeam.simulator.report.world import World
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.studies.design import as_typed

Floats = NDArray[np.float64]
Reader = Callable[[Results, str], Floats]

# With plotly.js at 5 MB, these keep a page under 10 MB however long the run.
_NUMBERS_IN_A_PAGE = 520_000
_NUMBERS_FOR_A_TERMINAL = 20
_NUMBERS_IN_A_CLOSE_UP = 60_000
_LONGEST_FLANK = timedelta(hours=3)
_MOST_EVENTS_MARKED = 200
_PANELS = {
    "demand_bps": "Demanded: everything in the queues",
    "offered_bps": "Offered, and arriving",
    "unmet_bps": "Unmet: left in the queues",
    "dropped_bits": "Lost: dropped from the queues",
}


def thin(values: Floats, stride: int) -> tuple[Floats, Floats, Floats]:
    """The mean, least and greatest of each `stride` values. The last group may be shorter."""
    starts = np.arange(0, len(values), stride)
    counts = np.diff(starts, append=len(values))
    return (
        np.add.reduceat(values, starts) / counts,
        np.fmin.reduceat(values, starts),
        np.fmax.reduceat(values, starts),
    )


def whole_run(world: World) -> Plot:
    def read(results: Results, column: str) -> Floats:
        return results.read("periods", columns=[column])[column].to_numpy()

    taken = _NUMBERS_FOR_A_TERMINAL * len(world.first.sites) * len(world.results)
    summary = world.first.summary
    numbers = max(_NUMBERS_IN_A_PAGE - taken, _NUMBERS_IN_A_CLOSE_UP)
    figure = _stacked(world, read, pd.Timestamp(summary["start"]), summary["periods"], numbers)
    caption = (
        "The whole system. Drag to zoom, and double-click to go back. Where periods are too many to draw, "
        "a line is their mean and its band runs from the least to the greatest."
    )
    return Plot("", {"": figure}, caption)


def close_up(world: World) -> Plot | None:
    rain = world.deepest_rain
    if rain is None:
        return None
    period, peak = timedelta(seconds=world.first.summary["period_s"]), rain["peak_time"]
    # The queues show the rain's effect for as long as bits may wait.
    margin = max((rain["end"] - rain["start"]) / 4, world.first.scenario.traffic.max_wait_periods * period)
    start = max(rain["start"], peak - _LONGEST_FLANK) - margin
    end = min(rain["end"], peak + _LONGEST_FLANK) + margin
    columns = ["time", "beam", "arrived_bits", "max_fade_db", *_PANELS]
    rows = {run: run.read("beams", start=start, end=end, columns=columns) for run in world.results.values()}
    beam = rows[world.first]["beam"][rows[world.first]["max_fade_db"].idxmax()]
    rows = {run: frame[frame["beam"] == beam] for run, frame in rows.items()}
    times = rows[world.first]["time"]
    figure = _stacked(
        world,
        lambda run, column: rows[run][column].to_numpy(),
        times.iloc[0],
        len(times),
        _NUMBERS_IN_A_CLOSE_UP,
    )
    return Plot(
        "",
        {"": figure},
        f"Beam {beam} alone, around its fade of {rain['max_fade_db']:.1f} dB at {moment(peak)}.",
    )


def event_text(event: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {as_typed(value)}" for key, value in event["set"].items())


def _stacked(world: World, read: Reader, start: pd.Timestamp, periods: int, numbers: int) -> Figure:
    period_s = world.first.summary["period_s"]
    lines = len(_PANELS) * len(world.results) + 2
    stride = 1 if lines * periods <= numbers else -(-3 * lines * periods // numbers)

    def thinned(results: Results, column: str) -> tuple[Floats, ...]:
        values = read(results, column)[:periods] / (period_s if column.endswith("_bits") else 1)
        return (values,) if stride == 1 else thin(values, stride)

    panels: dict[str, list[tuple[str, str, tuple[Floats, ...]]]] = {
        title: [
            (world.names[name], world.colours[name], thinned(run, column))
            for name, run in world.results.items()
        ]
        for column, title in _PANELS.items()
    }
    panels[_PANELS["offered_bps"]].append(("arriving", style.INK, thinned(world.first, "arrived_bits")))
    panels["Deepest fade of any terminal"] = [("fade", style.MUTED, thinned(world.first, "max_fade_db"))]

    series, axes, titles = [], {}, []
    for index, (title, panel) in enumerate(panels.items()):
        is_fade = index == len(panels) - 1
        unit, size = ("dB", 1.0) if is_fade else rate_unit(max(arrays[-1].max() for _, _, arrays in panel))
        top, suffix = 1 - index / len(panels) - 0.045, str(index + 1) if index else ""
        domain = [max(1 - (index + 1) / len(panels), 0), top]
        axes[f"yaxis{suffix}"] = style.axis(
            unit, domain=domain, fixedrange=True, rangemode="nonnegative", nticks=5
        )
        axes[f"yaxis{suffix}"] |= {"autorangeoptions": {"include": 0}, "exponentformat": "none"}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": f"<b>{title}</b>", "showarrow": False, **place})
        series += [
            {"name": style.text(name), "colour": colour, "yaxis": f"y{suffix}", "unit": unit}
            | {
                key: style.packed(values / size)
                for key, values in zip(("mean", "low", "high"), arrays, strict=False)
            }
            for name, colour, arrays in panel
        ]
    marks, labels = _event_marks(world.first, start, start + periods * timedelta(seconds=period_s))
    layout = style.layout(
        700,
        xaxis=style.axis("Time (UTC)", type="date", anchor=f"y{len(panels)}", showspikes=True)
        | {"spikemode": "across", "spikethickness": 1, "spikecolor": style.MUTED},
        hovermode="x",
        hoversubplots="axis",
        shapes=marks,
        annotations=titles + labels,
        **axes,
    )
    layout["legend"]["y"] = 1.03 if labels else 1.0
    clock = {
        "start_ms": start.timestamp() * 1e3,
        "period_ms": period_s * 1e3,
        "stride": stride,
        "periods": periods,
    }
    return {"layout": layout, "series": series, **clock}


def _event_marks(results: Results, start: pd.Timestamp, end: pd.Timestamp) -> tuple[list[Any], list[Any]]:
    by_time: dict[str, dict[int, str]] = {}
    for number, event in enumerate(results.summary["events"][:_MOST_EVENTS_MARKED], start=1):
        if start <= (time := pd.Timestamp(event["time"])) < end:
            at = time.tz_convert("UTC").tz_localize(None).isoformat()
            by_time.setdefault(at, {})[number] = style.text(event_text(event))
    look = {"showarrow": False, "bgcolor": style.INK, "font": {"color": "white", "size": 10}, "borderpad": 2}
    labels = [
        {"x": at, "y": 1, "yref": "paper", "yanchor": "bottom", **look}
        | {"text": ", ".join(f"E{number}" for number in events), "hovertext": "<br>".join(events.values())}
        for at, events in by_time.items()
    ]
    return [style.guide("x", 0) | {"x0": at, "x1": at} for at in by_time], labels
