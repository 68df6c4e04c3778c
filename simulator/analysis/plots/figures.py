"""The public plots. Each checks its arguments, prepares a chart and renders it."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from fairbeam.simulator.analysis import run_charts, study_charts
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.labels import is_rain_alone, measure_of
from fairbeam.simulator.analysis.plots.rendering import draw_chart, draw_panel
from fairbeam.simulator.analysis.reading import Run, as_results, span_of
from fairbeam.simulator.analysis.run_selection import Source, named_runs
from fairbeam.simulator.analysis.statistics import as_runs, keys_to_plot, means, varied_keys
from fairbeam.simulator.analysis.timelines import traffic_panels
from fairbeam.simulator.results.loading import When
from fairbeam.simulator.results.study_folder import read_description

_TIMELINE_ROWS = 400
_TIMELINES = ("traffic", "lost", "fade", "links")
_LOSS = "unmet_fraction"


def timeline(
    results: Source,
    ax: Axes | None = None,
    *,
    show: str = "traffic",
    start: When | None = None,
    end: When | None = None,
) -> Axes:
    """Plot traffic, loss, fade or outages against time.

    A line is a mean, and its band runs from the least to the greatest. A sampled run's windows are points.

    Parameters
    ----------
    results : Results, folder, or a list or dict of them
        One run, several runs, or the folder of a study. A dict's keys label the curves.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on and return. By default, those of a new figure.
    show : {"traffic", "lost", "fade", "links"}
        Arriving and served traffic, lost traffic, the deepest fade, or the number of links in outage.
    start, end : datetime, timedelta or str, optional
        Dates in UTC, or lengths of time from the run's start.
    """
    if show not in _TIMELINES:
        raise ValueError(f"show is one of {', '.join(_TIMELINES)}, not {show!r}")
    runs = named_runs(results)
    first = next(iter(runs.values()))
    run_start, run_end = span_of(first)
    within = (
        run_start if start is None else max(first.moment(start), run_start),
        run_end if end is None else min(first.moment(end), run_end),
    )
    if within[0] >= within[1]:
        raise ValueError(f"start and end hold none of the run, which goes from {run_start} to {run_end}")
    panels = traffic_panels(runs, _TIMELINE_ROWS, within)
    if show not in panels:
        raise ValueError(run_charts.NOT_RECORDED.format("links"))
    return draw_panel(panels[show], within, ax)


def distribution(results: Source, ax: Axes | None = None, *, measure: str = _LOSS) -> Axes:
    """Plot the share of the terminals at or under each value of a metric.

    Parameters
    ----------
    results, ax
        As for `timeline`.
    measure : str
        A column of `analysis.availability`, or "busy_hour_utilisation" for that of the terminal's beam.
    """
    runs = named_runs(results)
    terminals = {name: run_charts.terminal_table(run) for name, run in runs.items()}
    return draw_chart(
        run_charts.over_terminals(terminals, measure, all(map(is_rain_alone, runs.values()))), ax
    )


def delay_distribution(results: Source, ax: Axes | None = None) -> Axes:
    """Plot `analysis.delay_distribution`, with a curve for each run.

    Parameters
    ----------
    results, ax
        As for `timeline`.
    """
    return draw_chart(run_charts.delays(named_runs(results)), ax)


def sinr_distribution(results: Source, ax: Axes | None = None) -> Axes:
    """Plot `analysis.sinr_distribution`, with a curve for each run.

    Parameters
    ----------
    results, ax
        As for `timeline`.
    """
    return draw_chart(run_charts.sinrs(named_runs(results)), ax)


def modcod_shares(results: Source, ax: Axes | None = None, *, of: str = "time") -> Axes:
    """Plot `analysis.modcod_shares`, with a bar for each run at each MODCOD.

    Parameters
    ----------
    results, ax
        As for `timeline`.
    of : {"time", "bits"}
        Whether a bar is a share of the airtime or of the delivered bits.
    """
    if of not in ("time", "bits"):
        raise ValueError(f'of is "time" or "bits", not {of!r}')
    return draw_chart(run_charts.modcods(named_runs(results), of), ax)


def fade_exceedance(results: Source, ax: Axes | None = None) -> Axes:
    """Plot the share of the time in which each fade was reached: at any terminal, at one, at each gateway.

    Parameters
    ----------
    results, ax
        As for `timeline`. Of several runs, the first is drawn.
    """
    return draw_chart(run_charts.fade_exceedance(next(iter(named_runs(results).values()))), ax)


def coverage_map(results: Run, ax: Axes | None = None, *, measure: str = _LOSS) -> Axes:
    """Draw the beams and the terminals, the darker the worse. Sites that were left out are crosses.

    Parameters
    ----------
    results : Results or folder
        One run.
    ax, measure
        As for `distribution`.
    """
    results = as_results(results)
    terminals = {"": run_charts.terminal_table(results)}
    maps = run_charts.coverage_maps(terminals, measure, is_rain_alone(results), Coverage(results))
    return draw_chart(maps[""], ax)


def sweep(runs: Any, ax: Axes | None = None, *, key: str | None = None, measure: str = _LOSS) -> Axes:
    """Plot a metric against a varied key, as means over the seeds with 95 % confidence intervals.

    Parameters
    ----------
    runs : pandas.DataFrame or folder
        What `fairbeam.simulator.sweep` returned or wrote.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on and return.
    key : str, optional
        The scenario key along the x axis. By default, the first that was varied.
    measure : str
        A numeric column of `runs`.
    """
    frame = as_runs(runs)
    if not (keys := varied_keys(frame)):
        raise ValueError("these runs vary no key; give those of a sweep")
    key = key or keys_to_plot(frame)[0]
    if key not in keys:
        raise ValueError(f"the runs do not vary {key!r}; they vary {', '.join(keys)}")
    return draw_chart(study_charts.against_key(means(frame, measure), key, measure_of(measure)), ax)


def loss_against_load(runs: Any, ax: Axes | None = None, *, target: float | None = None) -> Axes:
    """Plot each run of a capacity search or of a sweep of the load, with a line for each seed.

    A run that lost nothing is an open triangle: at its upper bound if it was sampled, or else at the foot of
    the axis. As in a search's answer, the growth of the queues counts as lost. If a search was to find
    another key, that key takes the load's place.

    Parameters
    ----------
    runs : result of `capacity` or `sweep`, or its folder
    ax : matplotlib.axes.Axes, optional
        The axes to draw on and return.
    target : float, optional
        A share of the traffic at which to draw a line. A search's folder brings its own.
    """
    description = (read_description(Path(runs)) if isinstance(runs, str | Path) else None) or {}
    target, found = target or description.get("loss"), getattr(runs, "table", {})
    key = found["key"].iloc[0] if "key" in found else description.get("find")
    return draw_chart(study_charts.loss_against_load(as_runs(getattr(runs, "runs", runs)), key, target), ax)
