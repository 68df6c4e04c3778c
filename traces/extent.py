"""The stretch of time that a trace covers, and how long each of its rows lasts."""

from typing import TYPE_CHECKING

import numpy as np

from fairbeam.channels.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

FIRST_REAL_YEAR = 1974  # Times from zero, and dates without a year, are placed before it.


def measured_part(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The frame without the padding that the reader found at its start."""
    return frame[frame.index >= frame.attrs["measured_from"]] if "measured_from" in frame.attrs else frame


def sample_edges_s(frame: "pd.DataFrame", subject: str, duration_s: float) -> Floats:
    """When each row starts, from 0, and when the last ends: it is as long as the filled row before it."""
    if frame.empty:
        raise ValueError(f"The {subject} trace is empty.")
    elapsed = frame.index - frame.index[0]
    if elapsed.dtype.kind == "m":
        times_s = elapsed.to_numpy() / np.timedelta64(1, "s")
    else:
        times_s = elapsed.to_numpy(dtype=float)
    if not (np.diff(times_s) > 0).all():
        raise ValueError(f"The {subject} trace's index must be times that increase from row to row.")
    if len(times_s) == 1:
        return np.array([0.0, duration_s])
    after_gap = len(times_s) > 2 and frame.iloc[-2].isna().all()
    return np.append(times_s, times_s[-1] + np.diff(times_s)[-2 if after_gap else -1])
