"""The charts of a sweep, or of a capacity search."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.chart import Axis, Chart, Curve, spans_decades
from fairbeam.simulator.analysis.labels import (
    MEASURES,
    Measure,
    key_heading,
    point_text,
    rate_unit,
    short_names,
    value_text,
)
from fairbeam.simulator.analysis.statistics import groups, varied_keys

LOAD_KEYS = ("traffic.mean_bps", "traffic.scale")
_MOST_CURVES = 12
_MOST_SETTINGS = 24
_LOSS = "unmet_fraction"


def settings(frame: pd.DataFrame, along: Sequence[str] = ()) -> Iterator[tuple[str, pd.DataFrame]]:
    """The label and the rows of each setting of the varied keys that are not `along` the chart's axis."""
    others = _other_keys(frame, along)
    for point, rows in islice(groups(frame, others), _MOST_SETTINGS):
        yield point_text(others, point), rows


def against_key(average: pd.DataFrame, key: str, shown: Measure) -> Chart:
    """The columns `mean`, `low` and `high` against a varied key, with a curve for each scheduler."""
    x, x_axis = average[key], Axis(key_heading(key))
    if is_numeric := x.dtype.kind in "iuf":
        if key.endswith("_bps"):
            unit, size = rate_unit(x.max())
            x, x_axis.title = x / size, f"{key} ({unit})"
        x_axis.is_log = x.min() > 0 and spans_decades(x, 50)
        if not x_axis.is_log and x.nunique() <= 6:
            x_axis.ticks = {value: f"{value:g}" for value in x.unique().tolist()}
    else:
        positions, values = pd.factorize(x, use_na_sentinel=False)
        x, x_axis.limits = pd.Series(positions, x.index), (-0.4, len(values) - 0.6)
        x_axis.ticks = dict(enumerate(map(value_text, values.tolist())))
    y, curves = average[["mean", "low", "high"]].clip(0, shown.most) * shown.factor, []
    for name, scheduler, rows in _by_curve(average, [key]):
        order = x[rows.index].sort_values().index
        curve = Curve("marked" if is_numeric else "points", x[order], y["mean"][order], name, scheduler)
        curve.y_interval = y["low"][order], y["high"][order]
        curves.append(curve)
    return Chart(
        x_axis, Axis(shown.heading, y["mean"].min() > 0 and spans_decades(y["mean"])), curves, average
    )


def loss_against_load(
    runs: pd.DataFrame, key: str | None, target: float | None, answers: pd.DataFrame | None = None
) -> Chart:
    """Each run's loss, with a line for each seed.

    `key` is the one that a search was to find, which takes the load's place. `answers` is the search's table.
    """
    runs = runs[runs["complete"]]
    load = next(name for name in ("load_bps", "traffic.mean_bps", "arrived_bps") if name in runs)
    numbers = runs[[*varied_keys(runs), "scheduler", "seed"]].copy()
    numbers[along := "setting" if key else "load_bps"] = runs["setting" if key else load]
    for name, column in ((_LOSS, _LOSS), ("low", f"{_LOSS}_low"), ("high", f"{_LOSS}_high")):
        numbers[name] = runs.get(column, runs[_LOSS]) + runs.get("queued_loss", 0.0)
    unit, size = ("", 1.0) if key else rate_unit(numbers[along].median())
    known = [*numbers[_LOSS], *numbers["high"], target or 0]
    foot, curves = 100 * min((value for value in known if value > 0), default=0.01) / 4, []
    for name, scheduler, rows in _by_curve(numbers, [] if "load_bps" in runs else LOAD_KEYS):
        for _, seed in groups(rows.sort_values(along), ["seed"]):
            x, y, is_lossy = seed[along] / size, 100 * seed[[_LOSS, "low", "high"]], seed[_LOSS] > 0
            bounds, y = y["high"].where(y["high"] > 0, foot)[~is_lossy], y.where(is_lossy)
            curves.append(Curve("marked", x, y[_LOSS], name, scheduler, y_interval=(y["low"], y["high"])))
            curves.append(Curve("bounds", x[~is_lossy], bounds, name, scheduler))
        if answers is not None and target:
            found = answers["value" if key else "load_bps"][answers["scheduler"] == scheduler].dropna()
            curves.append(Curve("answers", found / size, np.full(len(found), 100 * target), name, scheduler))
    title = key_heading(key) if key else f"Mean load of a terminal ({unit})"
    x_axis = Axis(title, numbers[along].min() > 0 and spans_decades(numbers[along], 20))
    return Chart(
        x_axis, Axis(MEASURES[_LOSS].heading, True), curves, numbers, {"y": 100 * target} if target else {}
    )


def _other_keys(frame: pd.DataFrame, along: Sequence[str]) -> list[str]:
    """Keys that move together with those `along` the axis are not settings of their own."""
    points = [rows for _, rows in groups(frame, [key for key in along if key in frame])]
    return [key for key in varied_keys(frame) if any(rows[key].nunique() > 1 for rows in points)]


def _by_curve(frame: pd.DataFrame, along: Sequence[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The label, the scheduler and the rows of each scheduler at each setting of the other keys."""
    if frame.empty:
        raise ValueError("none of the runs finished, so there is nothing to draw")
    others, names = _other_keys(frame, along), short_names(frame["scheduler"].unique())
    curves = list(groups(frame, ["scheduler", *others]))
    if others and len(curves) > _MOST_CURVES:
        raise ValueError(
            f"{len(curves)} curves are too many to tell apart; keep one value of a key, as in "
            f"runs[runs[{others[0]!r}] == {frame[others[0]].tolist()[0]!r}]"
        )
    for (scheduler, *point), rows in curves:
        yield ", ".join(filter(None, [names[scheduler], point_text(others, point)])), scheduler, rows
