"""Traffic and fade against time. The page holds each series thinned, and thins it again to fit the zoom."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.chart import Axis
from fairbeam.simulator.analysis.palette import INK, MUTED
from fairbeam.simulator.analysis.reading import Span, continuous_table, row_length
from fairbeam.simulator.analysis.timelines import Panel, traffic_panels
from fairbeam.simulator.report import rendering
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.rendering import Figure, Plot
from fairbeam.simulator.report.wording import moment
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.studies.design import as_typed

# With plotly.js at 5 MB, these keep a page under 10 MB however long the run.
_NUMBERS_IN_A_PAGE = 400_000
_NUMBERS_FOR_A_TERMINAL = 20
_NUMBERS_IN_A_CLOSE_UP = 60_000
_LONGEST_FLANK = timedelta(hours=3)
_MOST_EVENTS_MARKED = 200
_PANEL_PX = 118


def whole_run(shown: DetailedRuns) -> Plot:
    taken = _NUMBERS_FOR_A_TERMINAL * len(shown.first.sites) * len(shown.results)
    figure = _traffic(shown, max(_NUMBERS_IN_A_PAGE - taken, _NUMBERS_IN_A_CLOSE_UP))
    caption = (
        "The whole system. Drag to zoom, and double-click to go back. Where there is too much to draw, "
        "a line is the mean and its band runs from the least to the greatest."
    )
    if shown.is_sampled:
        caption += (
            " The lines are exact. Each point is a window, and the windows favour high load and deep fades."
        )
    return Plot("", {"": figure}, caption)


def close_up(shown: DetailedRuns) -> Plot | None:
    rain = shown.deepest_rain
    if rain is None:
        return None
    period, peak = timedelta(seconds=shown.first.summary["period_s"]), rain["peak_time"]
    # The queues show the rain's effect for as long as bits may wait.
    margin = max((rain["end"] - rain["start"]) / 4, shown.first.scenario.traffic.max_wait_periods * period)
    margin = min(margin, _LONGEST_FLANK)
    within = (
        max(rain["start"], peak - _LONGEST_FLANK) - margin,
        min(rain["end"], peak + _LONGEST_FLANK) + margin,
    )
    fade = f"fade of {rain['max_fade_db']:.1f} dB at {moment(peak)}."
    if shown.is_sampled:
        return Plot("", {"": _traffic(shown, _NUMBERS_IN_A_CLOSE_UP, within)}, f"Around the {fade}")
    beams = shown.first.read("beams", start=peak, end=peak + period, columns=["beam", "max_fade_db"])
    beam = beams["beam"][beams["max_fade_db"].idxmax()]
    figure = _traffic(shown, _NUMBERS_IN_A_CLOSE_UP, within, beam)
    return Plot("", {"": figure}, f"Beam {beam} alone, around its {fade}")


def event_text(event: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {as_typed(value)}" for key, value in event["set"].items())


def _traffic(
    shown: DetailedRuns, numbers: int, within: Span | None = None, beam: int | None = None
) -> Figure:
    panels = traffic_panels(shown.results, numbers // (3 * (3 * len(shown.results) + 3)), within, beam)
    if all(line.frame.empty for line in panels["lost"].lines):  # With no window, a blank would read as 0.
        del panels["lost"]
    if "links" in panels and not panels["links"].lines[0].frame["mean"].any():
        del panels["links"]
    row = row_length(shown.first, continuous_table(shown.first))
    return stacked(shown.first, list(panels.values()), row, shown.colours)


def stacked(results: Results, panels: list[Panel], row: timedelta, colours: Mapping[str, str]) -> Figure:
    """The first line sets the times, which are thinned from rows of that length."""
    times = panels[0].lines[0].frame
    start, end = times["time"].iloc[0], times["end"].iloc[-1]
    stride = -((start - times["end"].iloc[0]) // row)
    series, points, axes, titles = [], [], {}, []
    for index, (title, unit, size, lines) in enumerate(panels):
        top, suffix = 1 - (index + 0.22) / len(panels), str(index + 1) if index else ""
        domain = [max(1 - (index + 1) / len(panels), 0), top]
        axes[f"yaxis{suffix}"] = rendering.axis(Axis(unit), domain=domain, fixedrange=True, nticks=5)
        axes[f"yaxis{suffix}"] |= {"autorangeoptions": {"include": 0}, "rangemode": "nonnegative"}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": f"<b>{title}</b>", "showarrow": False, **place})
        for name, group, _, frame in lines:
            drawn: dict[str, Any] = {"name": rendering.text(name), "yaxis": f"y{suffix}", "unit": unit}
            drawn |= {"colour": colours.get(group, INK if name else MUTED), "legend": bool(name)}
            drawn["mean"] = rendering.packed(frame["mean"] / size)
            if "end" not in frame:
                points.append(drawn | {"x": list(frame["time"].dt.strftime("%Y-%m-%d %H:%M:%S"))})
                continue
            ends = ("low", "high") if stride > 1 else ()
            series.append(drawn | {key: rendering.packed(frame[key] / size) for key in ends})
    marks, labels = _event_marks(results, start, end)
    layout = rendering.layout(
        90 + _PANEL_PX * len(panels),
        xaxis=rendering.axis(Axis("Time (UTC)"), type="date", anchor=f"y{len(panels)}", showspikes=True)
        | {"spikemode": "across", "spikethickness": 1, "spikecolor": MUTED},
        hovermode="x",
        hoversubplots="axis",
        shapes=marks,
        annotations=titles + labels,
        **axes,
    )
    layout["legend"]["y"] = 1.03 if labels else 1.0
    clock = {"start_ms": start.timestamp() * 1e3, "period_ms": row.total_seconds() * 1e3, "stride": stride}
    return {"layout": layout, "series": series, "points": points, "periods": -((start - end) // row), **clock}


def _event_marks(results: Results, start: pd.Timestamp, end: pd.Timestamp) -> tuple[list[Any], list[Any]]:
    by_time: dict[str, dict[int, str]] = {}
    for number, event in enumerate(results.summary["events"][:_MOST_EVENTS_MARKED], start=1):
        if start <= (time := pd.Timestamp(event["time"])) < end:
            at = time.tz_convert("UTC").tz_localize(None).isoformat()
            by_time.setdefault(at, {})[number] = rendering.text(event_text(event))
    look = {"showarrow": False, "bgcolor": INK, "font": {"color": "white", "size": 10}, "borderpad": 2}
    labels = [
        {"x": at, "y": 1, "yref": "paper", "yanchor": "bottom", **look}
        | {"text": ", ".join(f"E{number}" for number in events), "hovertext": "<br>".join(events.values())}
        for at, events in by_time.items()
    ]
    return [rendering.guide("x", at) for at in by_time], labels
