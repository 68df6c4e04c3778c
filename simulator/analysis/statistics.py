"""Means over seeds and differences paired by seed, with Student's 95 % intervals."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.analysis.labels import measure_of
from fairbeam.simulator.results.study_folder import read_runs
from fairbeam.simulator.scenario import Scenario

MEASURES = (
    "unmet_fraction",
    "worst_terminal_loss",
    "backlog_fraction",
    "link_availability",
    "p99_delay_s",
    "availability",
    "mean_min_octr",
    "mean_delay_s",
    "jain",
    "throughput_bps",
    "spectral_efficiency",
    "throughput_jain",
)

Runs: TypeAlias = pd.DataFrame | str | Path


def means(runs: Runs, measures: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Each metric's mean over the seeds, for each scheduler and setting of the varied keys.

    Parameters
    ----------
    runs : pandas.DataFrame or folder
        What `compare` or `sweep` returned or wrote.
    measures : str or sequence of str, optional
        Numeric columns of `runs`. By default, the main metrics.

    Returns
    -------
    pandas.DataFrame
        The varied keys, `scheduler`, `measure`, `mean`, the 95 % confidence interval from `low` to `high`,
        and `seeds`. One seed gives no interval, except for the loss of a sampled run.
    """
    frame, keys, names = _finished(runs, measures)
    rows = [
        (*point, name, *_possible(name, *_estimate(_with_margins(group, name))))
        for point, group in groups(frame, [*keys, "scheduler"])
        for name in names
    ]
    return pd.DataFrame(rows, columns=[*keys, "scheduler", "measure", "mean", "low", "high", "seeds"])


def paired_differences(
    runs: Runs, baseline: str | None = None, measures: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Each scheduler's metrics minus a baseline's, over the seeds that both finished.

    Parameters
    ----------
    runs : pandas.DataFrame or folder
        What `compare` or `sweep` returned or wrote.
    baseline : str, optional
        A scheduler. By default, the first.
    measures : str or sequence of str, optional
        Numeric columns of `runs`. By default, the main metrics.

    Returns
    -------
    pandas.DataFrame
        As from `means`, with `baseline`, and with `difference` in place of `mean`.
    """
    frame, keys, names = _finished(runs, measures)
    schedulers = list(frame["scheduler"].unique())
    if baseline is not None and baseline not in schedulers:
        raise ValueError(f"no run of {baseline!r} finished; choose a baseline from {', '.join(schedulers)}")
    baseline = next(iter(schedulers), None) if baseline is None else baseline
    rows = []
    for point, group in groups(frame, keys):
        by_scheduler = {name: rows for (name,), rows in groups(group, ["scheduler"])}
        for scheduler, own in by_scheduler.items():
            if scheduler == baseline or (other := by_scheduler.get(baseline)) is None:
                continue
            _, mine, theirs = np.intersect1d(own["seed"], other["seed"], return_indices=True)
            for name in names:
                a, b = _with_margins(own, name)[:, mine], _with_margins(other, name)[:, theirs]
                gaps = np.array([a[0] - b[0], np.hypot(a[1], b[2]), np.hypot(a[2], b[1])])
                rows.append((*point, scheduler, baseline, name, *_estimate(gaps)))
    columns = [*keys, "scheduler", "baseline", "measure", "difference", "low", "high", "seeds"]
    return pd.DataFrame(rows, columns=columns)


def _with_margins(runs: pd.DataFrame, name: str) -> Floats:
    """Rows of each run's value, and of how far its own confidence interval reaches below and above it."""
    value = runs[name].to_numpy(float)
    low, high = (np.asarray(runs.get(f"{name}_{end}", value), float) for end in ("low", "high"))
    return np.array([value, value - low, high - value])


def _estimate(values: Floats) -> tuple[float, float, float, int]:
    """The seeds' spread holds the error of sampling too, but a few seeds may agree by chance or all be 0."""
    values = values[:, ~np.isnan(values[0])]
    (mean, low, high), seeds = mean_with_interval(values[0]), values.shape[1]
    below, above = np.sqrt(np.nansum(values[1:] ** 2, axis=1))
    if below + above:
        low, high = np.fmin(low, mean - below / seeds), np.fmax(high, mean + above / seeds)
    return mean, low, high, seeds


def _possible(name: str, mean: float, low: float, high: float, seeds: int) -> tuple[float, float, float, int]:
    """Student's interval may reach below 0, or above 1 for a share."""
    least = -np.inf if mean < 0 or name.endswith("_db") else 0.0
    return mean, np.maximum(low, least), np.minimum(high, max(measure_of(name).most, mean)), seeds


def mean_with_interval(values: Iterable[float]) -> tuple[float, float, float]:
    sample = np.array(values, dtype=float)
    sample = sample[~np.isnan(sample)]
    mean = float(sample.mean()) if len(sample) else np.nan
    if len(sample) < 2:
        return mean, np.nan, np.nan
    half_width = float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / np.sqrt(len(sample)))
    return mean, mean - half_width, mean + half_width


def ratio_with_interval(above: Iterable[float], below: Iterable[float]) -> tuple[float, float, float]:
    """The ratio of two paired samples' means. The interval is to first order, by the delta method."""
    top, bottom = np.array(above, dtype=float), np.array(below, dtype=float)
    if len(top) != len(bottom) or not bottom.any():
        return np.nan, np.nan, np.nan
    ratio = float(top.mean() / bottom.mean())
    _, low, high = mean_with_interval(ratio + (top - ratio * bottom) / bottom.mean())
    return ratio, low, high


def varied_keys(runs: pd.DataFrame) -> list[str]:
    """The columns that are named after scenario keys."""
    return [
        column
        for column in runs
        if str(column).partition(".")[0] in Scenario.model_fields
        and column not in ("scheduler", "scheduler.name", "seed")
    ]


def keys_to_plot(runs: pd.DataFrame) -> list[str]:
    keys = varied_keys(runs)
    return [key for key in keys if runs[key].nunique() > 1] or keys[:1]


def groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    return iter(frame.groupby(keys, sort=False, dropna=False) if keys else [((), frame)])


def as_runs(runs: Runs) -> pd.DataFrame:
    frame = read_runs(Path(runs)) if isinstance(runs, str | Path) else runs
    if not isinstance(frame, pd.DataFrame) or not {"scheduler", "seed"} <= set(frame):
        raise ValueError("give the frame that compare or sweep returned, or the folder that it wrote")
    return frame


def _finished(runs: Runs, measures: str | Sequence[str] | None) -> tuple[pd.DataFrame, list[str], list[str]]:
    frame = as_runs(runs)
    if measures is None:
        measures = [name for name in (*MEASURES, "load_bps") if name in frame]
    names = [measures] if isinstance(measures, str) else list(measures)
    numbers = list(frame.select_dtypes("number"))
    for name in names:
        if name not in numbers:
            raise ValueError(f"the runs have no measure {name!r}; they have {', '.join(numbers)}")
    keys = varied_keys(frame)
    if frame.duplicated([*keys, "scheduler", "seed"]).any():
        raise ValueError("several runs share a scheduler, a seed and the varied keys; keep one of each")
    return frame[frame["complete"]] if "complete" in frame else frame, keys, names
