"""Traffic and fade against time. The page holds each series thinned, and thins it again to fit the zoom."""

from datetime import timedelta
from typing import Any, NamedTuple

import pandas as pd

from fairbeam.simulator.analysis import frames
from fairbeam.simulator.analysis.labels import rate_unit
from fairbeam.simulator.analysis.reading import Span, row_length, unbroken_table
from fairbeam.simulator.report import style
from fairbeam.simulator.report.style import Figure, Plot
from fairbeam.simulator.report.wording import moment
from fairbeam.simulator.report.world import World
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.studies.design import as_typed

# With plotly.js at 5 MB, these keep a page under 10 MB however long the run.
_NUMBERS_IN_A_PAGE = 400_000
_NUMBERS_FOR_A_TERMINAL = 20
_NUMBERS_IN_A_CLOSE_UP = 60_000
_LONGEST_FLANK = timedelta(hours=3)
_MOST_EVENTS_MARKED = 200
_PANEL_PX = 118


class Line(NamedTuple):
    """A column of a timeline's frame, or of the windows', which have no `end` and are drawn as points."""

    name: str
    colour: str
    frame: pd.DataFrame
    column: str
    in_legend: bool = True


def whole_run(world: World) -> Plot:
    taken = _NUMBERS_FOR_A_TERMINAL * len(world.first.sites) * len(world.results)
    figure = _traffic(world, max(_NUMBERS_IN_A_PAGE - taken, _NUMBERS_IN_A_CLOSE_UP))
    caption = (
        "The whole system. Drag to zoom, and double-click to go back. Where there is too much to draw, "
        "a line is the mean and its band runs from the least to the greatest."
    )
    if world.is_sampled:
        caption += " The lines are exact. Each point is a window, and windows lean to the hardest moments."
    return Plot("", {"": figure}, caption)


def close_up(world: World) -> Plot | None:
    rain = world.deepest_rain
    if rain is None:
        return None
    period, peak = timedelta(seconds=world.first.summary["period_s"]), rain["peak_time"]
    # The queues show the rain's effect for as long as bits may wait.
    margin = max((rain["end"] - rain["start"]) / 4, world.first.scenario.traffic.max_wait_periods * period)
    margin = min(margin, _LONGEST_FLANK)
    within = (
        max(rain["start"], peak - _LONGEST_FLANK) - margin,
        min(rain["end"], peak + _LONGEST_FLANK) + margin,
    )
    fade = f"fade of {rain['max_fade_db']:.1f} dB at {moment(peak)}."
    if world.is_sampled:
        return Plot("", {"": _traffic(world, _NUMBERS_IN_A_CLOSE_UP, within)}, f"Around the {fade}")
    beams = world.first.read("beams", start=peak, end=peak + period, columns=["beam", "max_fade_db"])
    beam = beams["beam"][beams["max_fade_db"].idxmax()]
    figure = _traffic(world, _NUMBERS_IN_A_CLOSE_UP, within, beam)
    return Plot("", {"": figure}, f"Beam {beam} alone, around its {fade}")


def event_text(event: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {as_typed(value)}" for key, value in event["set"].items())


def _traffic(world: World, numbers: int, within: Span | None = None, beam: int | None = None) -> Figure:
    rows = numbers // (3 * (3 * len(world.results) + 3))
    if world.is_sampled:
        shared = frames.timeline(world.first, rows, within)
        own = {name: frames.windows(run) for name, run in world.results.items()}
        span = shared["time"].iloc[0], shared["end"].iloc[-1]
        own = {name: frame[frame["time"].between(*span)] for name, frame in own.items()}
    else:
        own = {name: frames.timeline(run, rows, within, beam) for name, run in world.results.items()}
        shared = next(iter(own.values()))

    def each(column: str) -> list[Line]:
        return [Line(world.names[name], world.colours[name], frame, column) for name, frame in own.items()]

    panels = {
        "Arriving and served": [Line("arriving", style.INK, shared, "arrived_bps"), *each("served_bps")],
        "Lost: dropped from the queues": each("lost_bps"),
    }
    if all(frame.empty for frame in own.values()):  # With no window there, a blank would read as no loss.
        panels = {"Arriving": [Line("arriving", style.INK, shared, "arrived_bps")]}
    if not world.is_sampled:
        panels["Waiting in the queues"] = each("backlog_bits")
    if "links_down" in shared and shared["links_down"].any():
        panels["Links down"] = [Line("down", style.MUTED, shared, "links_down", in_legend=False)]
    panels["Deepest fade of any terminal"] = [
        Line("fade", style.MUTED, shared, "max_fade_db", in_legend=False)
    ]
    return stacked(world.first, panels, row_length(world.first, unbroken_table(world.first)))


def stacked(results: Results, panels: dict[str, list[Line]], row: timedelta) -> Figure:
    """The first line sets the times, which are thinned from rows of that length."""
    times = next(iter(panels.values()))[0].frame
    start, end = times["time"].iloc[0], times["end"].iloc[-1]
    stride = -((start - times["end"].iloc[0]) // row)
    series, points, axes, titles = [], [], {}, []
    for index, (title, lines) in enumerate(panels.items()):
        unit, size = _unit(lines)
        top, suffix = 1 - (index + 0.22) / len(panels), str(index + 1) if index else ""
        domain = [max(1 - (index + 1) / len(panels), 0), top]
        axes[f"yaxis{suffix}"] = style.axis(
            unit, domain=domain, fixedrange=True, rangemode="nonnegative", nticks=5
        )
        axes[f"yaxis{suffix}"] |= {"autorangeoptions": {"include": 0}, "exponentformat": "none"}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": f"<b>{title}</b>", "showarrow": False, **place})
        for name, colour, frame, column, in_legend in lines:
            drawn: dict[str, Any] = {
                "name": style.text(name),
                "colour": colour,
                "yaxis": f"y{suffix}",
                "unit": unit,
            }
            drawn |= {"legend": in_legend, "mean": style.packed(frame[column] / size)}
            if "end" not in frame:
                points.append(drawn | {"x": list(frame["time"].dt.strftime("%Y-%m-%d %H:%M:%S"))})
                continue
            ends = ("low", "high") if stride > 1 else ()
            series.append(drawn | {key: style.packed(frame[f"{column}_{key}"] / size) for key in ends})
    marks, labels = _event_marks(results, start, end)
    layout = style.layout(
        90 + _PANEL_PX * len(panels),
        xaxis=style.axis("Time (UTC)", type="date", anchor=f"y{len(panels)}", showspikes=True)
        | {"spikemode": "across", "spikethickness": 1, "spikecolor": style.MUTED},
        hovermode="x",
        hoversubplots="axis",
        shapes=marks,
        annotations=titles + labels,
        **axes,
    )
    layout["legend"]["y"] = 1.03 if labels else 1.0
    clock = {"start_ms": start.timestamp() * 1e3, "period_ms": row.total_seconds() * 1e3, "stride": stride}
    return {"layout": layout, "series": series, "points": points, "periods": -((start - end) // row), **clock}


def _unit(lines: list[Line]) -> tuple[str, float]:
    column = lines[0].column
    if "fade_db" in column:
        return "dB", 1.0
    if not column.endswith(("_bps", "_bits")):
        return ("links" if column == "links_down" else "beams"), 1.0
    peaks = [
        line.frame.filter([line.column, f"{line.column}_high"]).to_numpy().max(initial=0) for line in lines
    ]
    unit, size = rate_unit(max(peaks))
    return (unit if column.endswith("_bps") else unit.removesuffix("/s")), size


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
