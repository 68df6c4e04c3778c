"""One line that says what a reader took from a file, so that a user sees a misreading at once."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.traces.extent import FIRST_REAL_YEAR, measured_part, sample_edges_s
from fairbeam.traces.wording import count, duration, quote, some


def of_series(frame: pd.DataFrame, subject: str, unit: str, show: Callable[[float], str]) -> str:
    """The mean is over time and over the series, without the gaps. The peak is that of any one series."""
    frame = measured_part(frame)
    lasts_s = np.diff(sample_edges_s(frame, subject, 1.0))
    areas, known_s = np.zeros((2, frame.shape[1]))
    for at, values in enumerate(frame.to_numpy().T):
        known = ~np.isnan(values)
        areas[at], known_s[at] = values[known] @ lasts_s[known], lasts_s[known].sum()
    mean = np.mean(areas[known_s > 0] / known_s[known_s > 0])
    first, last = frame.index[[0, -1]]
    dates = f"from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
    if first.year < FIRST_REAL_YEAR:
        dates = f"for {duration(lasts_s.sum())} without dates"
    return (
        f"{count(frame.shape[1], 'series')} of {subject} ({some(map(quote, frame.columns), 3)}), read as "
        f"{unit}, {dates}; mean {show(mean)}{' per series' * (frame.shape[1] > 1)}, "
        f"peak {show(frame.max(axis=None))}"
    )


def of_places(latitude_deg: Floats, longitude_deg: Floats) -> str:
    return (
        f"at latitudes {latitude_deg.min():.4g} to {latitude_deg.max():.4g} and longitudes "
        f"{longitude_deg.min():.4g} to {longitude_deg.max():.4g} degrees"
    )
