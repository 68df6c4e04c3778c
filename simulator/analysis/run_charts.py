"""The charts of one run, or of several schedulers' runs in the same weather and traffic."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.analysis import distributions
from fairbeam.simulator.analysis.chart import Axis, Chart, Curve, Kind, spans_decades
from fairbeam.simulator.analysis.geography import Coverage
from fairbeam.simulator.analysis.labels import MEASURES, OF_TERMINALS, Measure, short_names
from fairbeam.simulator.analysis.network import busy_hours
from fairbeam.simulator.analysis.reading import chunks, row_length, timed_chunks
from fairbeam.simulator.analysis.terminals import availability
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import format_duration

Runs = Mapping[str, Results]
Frames = Mapping[str, pd.DataFrame]

NOT_RECORDED = "this run did not record its {}; run its scenario.toml again"
_LOSS, _UTILISATION = "unmet_fraction", "busy_hour_utilisation"
_LEVELS_IN_A_DB = 10
_RAREST_MODCOD = 0.001
# Closer at the ends, where the rare values are.
QUANTILES = (1 - np.cos(np.linspace(0, np.pi, 301))) / 2
_BETTER_WHEN_HIGH = ("availability", "link_availability", "cleared_fraction")


def terminal_table(results: Results) -> pd.DataFrame:
    """`availability`, with the busy-hour utilisation of each terminal's beam."""
    return availability(results).join(busy_hours(results)[_UTILISATION], on="beam")


def over_terminals(terminals: Frames, measure: str, is_rain_alone: bool) -> Chart:
    """The distribution of a column of each scheduler's `terminal_table`."""
    shown, ranked = _terminal_measure(measure, terminals, is_rain_alone), {}
    for name, frame in terminals.items():
        frame = frame[["terminal", "name", measure]].dropna(subset=measure)
        frame = frame.sort_values(measure, kind="stable", ignore_index=True)
        ranked[name] = frame.assign(terminal_fraction=(frame.index + 1) / len(frame))
    chart = _cdfs(ranked, measure, shown, "terminal_fraction", "Terminals at or under it (%)")
    for curve, frame in zip(chart.curves, ranked.values(), strict=True):
        curve.labels = [*frame["name"][:1], *frame["name"]]
    values = chart.numbers[measure] * shown.factor
    # A terminal that lost nothing is off such an axis, and shows as the height at which its curve starts.
    if measure == _LOSS and spans_decades(values):
        chart.x.is_log = True
        chart.x.limits = max(values[values > 0].min() / 1.3, 1e-6 * values.max()), 1.3 * values.max()
    elif not values.any():
        chart.x.limits = -0.02, 1
    return chart


def delays(runs: Runs) -> Chart:
    frames = {name: distributions.delay_distribution(run) for name, run in runs.items()}
    return _cdfs(
        frames, "delay_s", Measure("Queueing delay", "ms", 1e3), "fraction", "Served bits at or under it (%)"
    )


def sinrs(runs: Runs) -> Chart:
    frames = {name: distributions.sinr_distribution(run) for name, run in runs.items()}
    return _cdfs(frames, "sinr_db", Measure("SINR", "dB"), "fraction", "Airtime at or under it (%)")


def modcods(runs: Runs, of: str) -> Chart:
    """Each MODCOD's share `of` the "time" or the "bits". The rarest are in the numbers, but are not drawn."""
    frames = {name: distributions.modcod_shares(run) for name, run in runs.items()}
    common = set(_stacked(frames).query(f"{of}_fraction >= {_RAREST_MODCOD}")["modcod"])
    order = [name for run in runs.values() for name in run.read("modcods")["modcod"] if name in common]
    y_title = {"time": "Airtime (%)", "bits": "Delivered bits (%)"}[of]
    return bars(frames, "modcod", order, "MODCOD", f"{of}_fraction", y_title)


def min_octr(runs: Runs) -> Chart:
    """The distribution over periods of the least OCTR among the scheduled terminals."""
    frames, bulk_ends = {}, [1.0]
    for name, run in runs.items():
        periods = pd.concat(chunks(run, "periods", ["min_octr", "weight"]))
        if len(periods := periods[np.isfinite(periods["min_octr"])]):
            octr = np.quantile(
                periods["min_octr"], QUANTILES, weights=periods["weight"], method="inverted_cdf"
            )
            frames[name] = pd.DataFrame({"min_octr": octr, "fraction": QUANTILES})
            bulk_ends.append(float(octr[np.searchsorted(QUANTILES, 0.98)]))
    shown = Measure("Min OCTR", "offered / demanded")
    chart = _cdfs(frames, "min_octr", shown, "fraction", "Periods at or under it (%)")
    chart.x.limits, chart.guides = (0, 1.1 * max(bulk_ends)), {"x": 1}
    return chart


def fade_exceedance(results: Results) -> Chart:
    """The share of the time in which each fade was reached: at any terminal, at one, and at each gateway.

    "one terminal" pools the time of them all. A sampled run's windows are too few to give that curve.
    """
    summary = results.summary
    sources = {
        "any terminal": (
            (rows["max_fade_db"], (rows["end"] - rows["time"]).dt.total_seconds())
            for rows in timed_chunks(results, ["max_fade_db"])
        )
    }
    if not summary["sampled"]:
        is_coarse = summary["terminal_interval_s"] > summary["period_s"]
        over = f", {format_duration(row_length(results, 'terminals'))} means" * is_coarse
        sources[f"one terminal{over}"] = (
            (rows["fade_db"], rows["periods"])
            for rows in chunks(results, "terminals", ["fade_db", "periods"])
        )
    times = {name: pd.concat(_time_by_level(*chunk) for chunk in source) for name, source in sources.items()}
    if results.has("gateways"):
        for gateway, steps in results.read("gateways", columns=["gateway", "fade_db"]).groupby("gateway"):
            times[f"gateway {gateway}"] = _time_by_level(steps["fade_db"], pd.Series(1.0, steps.index))
    frames = {}
    for name, time in times.items():
        at_or_above = time.groupby(level=0).sum()[::-1].cumsum()[::-1] / time.sum()
        frames[name] = at_or_above.rename_axis("fade_db").reset_index(name="time_fraction")
    curves = _curves("ccdf", frames, "fade_db", "time_fraction")
    return Chart(Axis("Fade (dB)"), Axis("Time at or above it (%)", True), curves, _stacked(frames, "curve"))


def loss_by_fade(bands: Frames) -> Chart:
    """From each scheduler's `unmet_by_fade`."""
    curves = _curves("marked", bands, "fade_db", _LOSS)
    return Chart(Axis("The terminal's fade (dB)"), Axis(MEASURES[_LOSS].heading), curves)


def bars(
    frames: Frames, category: str, order: Iterable[str], x_title: str, share: str, y_title: str
) -> Chart:
    """A bar for each frame at each of the values of `category` that are in `order`."""
    ticks, drawn = dict(enumerate(dict.fromkeys(order))), {}
    for name, frame in frames.items():
        drawn[name] = frame.merge(pd.DataFrame(ticks.items(), columns=["x", category]))
    curves, numbers = _curves("bars", drawn, "x", share), _stacked(frames)
    for curve in curves:
        curve.labels = [ticks[x] for x in curve.x]
    return Chart(Axis(x_title, ticks=ticks), Axis(y_title), curves, numbers)


def time_against_demand(beams: Frames) -> Chart:
    """From each scheduler's `by_beam` under beam hopping."""
    shares = {name: frame.assign(demand=100 * frame["demand_share"]) for name, frame in beams.items()}
    curves = _curves("points", shares, "demand", "time_share")
    for curve in curves:
        curve.labels = [f"beam {beam}" for beam in range(len(curve.x))]
    limits = 0, 110 * max(0.01, _stacked(beams)[["demand_share", "time_share"]].fillna(0).max(axis=None))
    x, y = Axis("Share of the demand (%)", limits=limits), Axis("Share of the lit time (%)", limits=limits)
    return Chart(x, y, [*curves, Curve("borders", limits, limits)])


def coverage_maps(
    terminals: Frames, measure: str, is_rain_alone: bool, coverage: Coverage
) -> dict[str, Chart]:
    """A map for each scheduler's `terminal_table`, with the terminals coloured by a column on one scale."""
    shown, is_reversed = _terminal_measure(measure, terminals, is_rain_alone), measure in _BETTER_WHEN_HIGH
    values, best = _stacked(terminals)[measure] * shown.factor, shown.factor if is_reversed else 0.0
    worst = (values.min() if is_reversed else values.max()) if (values != best).any() else abs(best - 1)
    if measure == _UTILISATION:  # Beams differ little, so a scale from 0 would hide the fullest.
        best = 0.9 * values.min()
    dropped, place = coverage.dropped_in_view, ["name", "latitude_deg", "longitude_deg"]
    ground = [Curve(kind, *getattr(coverage, kind).T) for kind in ("coasts", "borders", "beams")]
    ground.append(_places("crosses", coverage.points(dropped), dropped["name"] + ": " + dropped["reason"]))
    ground[-1].name = "site left out"
    beam_numbers = _places("text", coverage.centres, range(len(coverage.centres)))
    x, y = (
        Axis(title, limits=tuple(coverage.view[index].tolist()), ticks=coverage.ticks(index, most=6))
        for index, title in enumerate(("Longitude", "Latitude"))
    )
    scale, maps = Axis(shown.heading, limits=(best, worst)), {}
    for name, frame in terminals.items():
        ordered = frame.sort_values(measure, ascending=not is_reversed, kind="stable")  # the worst on top
        dots = _places("dots", coverage.points(ordered), ordered["name"])
        dots.values = ordered[measure] * shown.factor
        own = frame[[*place, "beam", measure]].astype({"beam": "Int64"})
        numbers = pd.concat([own, dropped[[*place, "reason"]]])
        maps[name] = Chart(x, y, [*ground, dots, beam_numbers], numbers, {}, scale, coverage.aspect)
    return maps


def _places(kind: Kind, points: Floats, labels: Iterable[object]) -> Curve:
    return Curve(kind, points[:, 0], points[:, 1], labels=list(map(str, labels)))


def _terminal_measure(measure: str, terminals: Frames, is_rain_alone: bool) -> Measure:
    if measure not in (known := (*OF_TERMINALS, _UTILISATION)):
        raise ValueError(f"measure is one of {', '.join(known)}, not {measure!r}")
    shown = MEASURES[measure]
    if measure != "mean_delay_s" and any(frame[measure].isna().all() for frame in terminals.values()):
        raise ValueError(NOT_RECORDED.format(shown.title.lower()))
    if measure == "link_availability" and is_rain_alone:
        return replace(shown, title=f"{shown.title}, rain alone")
    return shown


def _cdfs(frames: Frames, column: str, shown: Measure, share: str, y_title: str) -> Chart:
    """Each curve rises from 0 at its first value."""
    curves = _curves("cdf", frames, column, share)
    for curve in curves:
        curve.x, curve.y = shown.factor * np.r_[curve.x[:1], curve.x], np.r_[0 * curve.y[:1], curve.y]
    return Chart(Axis(shown.heading), Axis(y_title, limits=(0, 102)), curves, _stacked(frames))


def _curves(kind: Kind, frames: Frames, x: str, share: str) -> list[Curve]:
    names = short_names(frames)
    return [
        Curve(kind, frame[x].to_numpy(), 100 * frame[share].to_numpy(), names[name], name)
        for name, frame in frames.items()
    ]


def _stacked(frames: Frames, label: str = "scheduler") -> pd.DataFrame:
    return pd.concat(frames, names=[label]).reset_index(level=0) if frames else pd.DataFrame()


def _time_by_level(fade_db: pd.Series, time: pd.Series) -> pd.Series:
    return time.groupby(np.floor((fade_db * _LEVELS_IN_A_DB).round(6)) / _LEVELS_IN_A_DB).sum()
