"""The confidence interval of the loss of a part of a sampled run: a terminal, a beam or a class."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.analysis.reading import chunks, duration_s, share
from fairbeam.simulator.engine.sampling.weights import interval
from fairbeam.simulator.results.loading import Results

_HISTORY = 0.3  # A window's loss is off by about this share, since its queues have another history.
_LEAST_MARGIN = 0.01  # of the loss, for the same reason


def loss_of_parts(results: Results, part: pd.Series) -> pd.DataFrame:
    """The loss of each value of `part`, which has a row for each terminal, with its 95 % interval.

    Traffic lost in outages is known from the pre-scan, so only the rest is uncertain. A part in which no
    window saw a loss may have been lucky, so every upper end allows for the costliest window of any part.
    """
    is_sampled = results.summary["sampled"]
    sums = results.totals[["arrived_bits", "dropped_bits"]].groupby(part, sort=False).sum()
    loss = low = high = share(sums["dropped_bits"], sums["arrived_bits"])
    if is_sampled and results.has("terminals"):
        below, above = _margins(
            results, pd.factorize(part)[0], sums["arrived_bits"].to_numpy(), loss.to_numpy()
        )
        low, high = loss - below.clip(_LEAST_MARGIN * loss), (loss + above).clip(upper=1)
    elif is_sampled:
        low = high = loss * np.nan
    return pd.DataFrame({"unmet_fraction": loss, "unmet_fraction_low": low, "unmet_fraction_high": high})


def clear_worst(parts: pd.DataFrame) -> int | None:
    """The row that lost the greatest share, if its confidence interval is above those of all the others."""
    worst = parts["unmet_fraction"].idxmax()
    others_high = np.max(parts["unmet_fraction_high"].drop(worst).to_numpy(), initial=0)
    low = parts["unmet_fraction_low"][worst]
    return int(worst) if low > 0 and low >= others_high else None


def _margins(results: Results, part: Integers, arrived_bits: Floats, loss: Floats) -> tuple[Floats, Floats]:
    """How far each part's interval reaches below and above its loss, as for any stratified sample."""
    windows, lossy = results.windows, _loss_outside_outages(results)
    weight, stratum = (
        windows["weight"].to_numpy(),
        pd.factorize(windows["stratum"].fillna(0))[0],
    )
    size, owner = np.bincount(stratum), part[lossy["terminal"]]
    # What each window adds to each part's loss, and the same less the window's own periods, which are known.
    adds = weight[lossy["window"]] * lossy["bits"] / arrived_bits[owner].clip(1)
    adds = csr_array((adds, (owner, lossy["window"])), (len(loss), len(windows)))
    guessed = adds * np.sqrt((1 - 1 / weight).clip(0))
    in_stratum = np.eye(len(size))[stratum]
    squares, totals = guessed**2 @ in_stratum, guessed @ in_stratum
    variance = ((size * squares - (size > 1) * totals**2) / (size - 1).clip(1)).sum(axis=1).clip(0)
    of_history, estimated = _HISTORY * np.sqrt(adds**2 @ (1 / weight)), np.minimum(adds.sum(axis=1), loss)
    freedom, costliest = len(windows) - len(size), float(guessed.max())
    ends = [
        interval(total, -np.sqrt([spread]), freedom, costliest, error)
        for total, spread, error in zip(estimated, variance, of_history, strict=True)
    ]
    below, above = np.abs(np.transpose(ends) - estimated)
    # No part's share is known better than the whole run's.
    lost, low, high = (results.summary[f"unmet_fraction{end}"] for end in ("", "_low", "_high"))
    return below.clip(estimated.clip(max=lost - low)), above.clip(high - lost)


def _loss_outside_outages(results: Results) -> pd.DataFrame:
    """The `bits` that each `terminal` lost in each `window`, beyond those that arrived in its outages."""
    columns = ["window", "terminal", "time", "periods", "arrived_bits", "dropped_bits"]
    rows = pd.concat(
        (each[each["dropped_bits"] > 0] for each in chunks(results, "terminals", columns)), ignore_index=True
    )
    origin, length_s = results.moment("0s"), duration_s(results)

    def along(frame: pd.DataFrame, time: str) -> pd.Series:
        """Seconds on an axis that holds the terminals' runs end to end."""
        return frame["terminal"] * length_s + (frame[time] - origin).dt.total_seconds()

    outages = results.outages.sort_values(["terminal", "start"])
    edges_s = np.r_[0, np.column_stack([along(outages, "start"), along(outages, "end")]).ravel()]
    down_s = np.r_[0, (np.diff(edges_s) * (np.arange(len(edges_s) - 1) % 2)).cumsum()]
    start_s, measured_s = along(rows, "time"), rows["periods"] * results.summary["period_s"]
    in_outage = (
        np.interp(start_s + measured_s, edges_s, down_s) - np.interp(start_s, edges_s, down_s)
    ) / measured_s
    return rows.assign(bits=(rows["dropped_bits"] - in_outage * rows["arrived_bits"]).clip(0))
