"""Figures of a sweep, or of a search for capacity."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fairbeam.simulator.analysis import frames, palette
from fairbeam.simulator.analysis.labels import (
    key_heading,
    measure_of,
    point_text,
    rate_unit,
    short_names,
    value_text,
)
from fairbeam.simulator.analysis.plots import canvas
from fairbeam.simulator.analysis.statistics import as_runs, groups, keys_to_plot, means, varied_keys
from fairbeam.simulator.results.study_folder import read_description

LOAD_KEYS = ("traffic.mean_bps", "traffic.scale")
_MOST_CURVES = 12
_LOSS = "unmet_fraction"


def sweep(runs: Any, ax: Axes | None = None, *, key: str | None = None, measure: str = _LOSS) -> Axes:
    """A column of the runs' table against a varied key, by default the first: means, with 95 % intervals."""
    frame = as_runs(runs)
    if not (keys := varied_keys(frame)):
        raise ValueError("these runs vary no key; give those of a sweep")
    key = key or keys_to_plot(frame)[0]
    if key not in keys:
        raise ValueError(f"the runs do not vary {key!r}; they vary {', '.join(keys)}")
    drawn, shown = means(frame, measure), measure_of(measure)
    curves, ax = list(_curves(drawn, [key])), canvas.begin(ax)
    title, x = key_heading(key), drawn[key]
    if is_numeric := x.dtype.kind in "iuf":
        unit, size = rate_unit(x.max()) if key.endswith("_bps") else ("", 1.0)
        title, x = f"{key} ({unit})" if unit else title, x / size
    else:
        x, values = (pd.Series(each) for each in pd.factorize(x, use_na_sentinel=False))
        ax.set_xticks(range(len(values)), [canvas.text(value_text(value)) for value in values])
        ax.set_xlim(-0.4, len(values) - 0.6)
    figures = drawn[["mean", "low", "high"]].clip(0, shown.most) * shown.factor
    is_wide = frames.is_wide(figures["mean"]) and figures["mean"].min() > 0
    for rows, look in curves:
        order = x[rows.index].sort_values().index
        _draw(ax, x[order], figures.loc[order], look if is_numeric else look | {"linestyle": ""})
    ax.ticklabel_format(axis="y", useOffset=False)
    if is_wide:
        canvas.logarithmic(ax, "y")
    if is_numeric and 0 < 50 * x.min() < x.max():
        canvas.logarithmic(ax, "x")
    elif is_numeric and x.nunique() <= 6:
        ax.set_xticks(x.unique())
    return canvas.finish(ax, drawn, title, shown.heading)


def loss_against_load(runs: Any, ax: Axes | None = None, *, target: float | None = None) -> Axes:
    """Each run of a search for capacity or of a sweep of the load, with a line for each seed.

    A run that lost nothing is an open triangle: at its bound if it was sampled, or else at the axis's foot.
    `target` draws a line at that loss; a search's folder brings its own. As in a search's answer, the growth
    of its queues counts as lost, and the key that it was to find takes the load's place.
    """
    description = (read_description(Path(runs)) if isinstance(runs, str | Path) else None) or {}
    target, found = target or description.get("loss"), getattr(runs, "table", {})
    key = found["key"].iloc[0] if "key" in found else description.get("find")
    return loss_against(as_runs(getattr(runs, "runs", runs)), ax, key=key, target=target)


def loss_against(runs: pd.DataFrame, ax: Axes | None, *, key: str | None, target: float | None) -> Axes:
    runs = runs[runs["complete"]]
    load = next(name for name in ("load_bps", "traffic.mean_bps", "arrived_bps") if name in runs)
    drawn = runs[[*varied_keys(runs), "scheduler", "seed"]].copy()
    drawn[along := "setting" if key else "load_bps"] = runs["setting" if key else load]
    for name, column in ((_LOSS, _LOSS), ("low", f"{_LOSS}_low"), ("high", f"{_LOSS}_high")):
        drawn[name] = runs.get(column, runs[_LOSS]) + runs.get("queued_loss", 0.0)
    curves, ax = list(_curves(drawn, [] if "load_bps" in runs else list(LOAD_KEYS))), canvas.begin(ax)
    unit, size = ("", 1.0) if key else rate_unit(drawn[along].median())
    figures = 100 * drawn[[_LOSS, "low", "high"]].rename(columns={_LOSS: "mean"})
    known = [*figures["mean"], *figures["high"], 100 * (target or 0)]
    foot = min((value for value in known if value > 0), default=1.0) / 4
    for rows, look in curves:
        for _, seed in groups(rows.sort_values(along), ["seed"]):
            x, own = seed[along] / size, figures.loc[seed.index]
            _draw(ax, x, own.where(own["mean"] > 0), look)
            bounds = own["high"].where(own["high"] > 0, foot)[own["mean"] == 0]
            ax.plot(x[bounds.index], bounds, "v", color=look["color"], markerfacecolor="none", markersize=4)
            look = look | {"label": ""}
    if target:
        ax.axhline(100 * target, color=palette.MUTED, linewidth=0.6, zorder=1)
    canvas.logarithmic(ax, "y")
    if drawn[along].max() > 20 * drawn[along].min() > 0:
        canvas.logarithmic(ax, "x")
    title = key_heading(key) if key else f"Mean load of a terminal ({unit})"
    return canvas.finish(ax, drawn, title, measure_of(_LOSS).heading)


def _curves(frame: pd.DataFrame, along: list[str]) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """One for each scheduler and setting of the other keys."""
    if frame.empty:
        raise ValueError("none of the runs finished, so there is nothing to draw")
    others = [key for key in varied_keys(frame) if key not in along and frame[key].nunique() > 1]
    curves, schedulers = list(groups(frame, ["scheduler", *others])), frame["scheduler"].unique()
    if others and len(curves) > _MOST_CURVES:
        raise ValueError(
            f"{len(curves)} curves are too many to tell apart; keep one value of a key, as in "
            f"runs[runs[{others[0]!r}] == {frame[others[0]].tolist()[0]!r}]"
        )
    names, colours = short_names(schedulers), palette.colours(schedulers)
    for index, ((scheduler, *point), rows) in enumerate(curves):
        label = ", ".join(filter(None, [names[scheduler], point_text(others, point)]))
        yield rows, canvas.look(index, colours[scheduler]) | {"label": canvas.text(label)}


def _draw(ax: Axes, x: pd.Series, figures: pd.DataFrame, look: dict[str, Any]) -> None:
    ax.plot(x, figures["mean"], **look)
    if len(doubted := figures[figures["low"] < figures["high"]]):
        reach = (doubted["mean"] - doubted["low"]).abs(), (doubted["high"] - doubted["mean"]).abs()
        bars: dict[str, Any] = {"fmt": "none", "ecolor": look["color"], "elinewidth": 0.7, "capsize": 1.5}
        ax.errorbar(x[doubted.index], doubted["mean"], reach, capthick=0.7, **bars)
