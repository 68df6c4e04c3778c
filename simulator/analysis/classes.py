"""Whether each class of customers got what it was sold."""

from typing import Any

import pandas as pd

from fairbeam.simulator.analysis.intervals import loss_of_parts
from fairbeam.simulator.analysis.months import worst_month
from fairbeam.simulator.analysis.reading import Run, as_results, duration_s, share
from fairbeam.simulator.results.loading import Results

TARGET = 0.995
_NO_CLASS = "(no class)"
_PREFIX = "class."


def by_class(results: Run, *, availability: float = TARGET) -> pd.DataFrame:
    """Whether each class of terminals got the service plan that it was sold.

    Parameters
    ----------
    results : Results or folder
    availability : float
        The link availability, from 0 to 1, that each terminal is held to.

    Returns
    -------
    pandas.DataFrame
        A row for each class, and one for the terminals that have none. `below_target` counts the terminals
        that missed `availability` over the whole run, and `below_target_worst_month` in some calendar month.
    """
    check_target(availability)
    results = as_results(results)
    totals, in_worst_month = results.totals, worst_month(results, by="terminal")["link_availability"]

    def misses(achieved: pd.Series) -> pd.Series:
        return (achieved.round(12) < availability).astype(int).where(achieved.notna())

    classes = totals.assign(
        loss=share(totals["dropped_bits"], totals["arrived_bits"]),
        waited=totals["mean_delay_s"] * totals["served_bits"],
        misses=misses(totals["link_availability"]),
        misses_in_a_month=misses(in_worst_month),
    ).groupby(class_of(results).rename("class"), sort=False)
    sums = classes.sum(min_count=1)
    return pd.DataFrame(
        {
            "terminals": classes.size(),
            **loss_of_parts(results, class_of(results).rename("class")),
            "committed_unmet_fraction": sums["committed_dropped_bits"] / sums["committed_bits"],
            "mean_delay_s": sums["waited"] / sums["served_bits"],
            "link_availability": classes["link_availability"].mean(),
            "worst_terminal_loss": classes["loss"].max(),
            "backlog_fraction": share(sums["backlog_bits"], sums["arrived_bits"]),
            "throughput_bps": sums["served_bits"] / duration_s(results),
            "below_target": sums["misses"],
            "below_target_worst_month": sums["misses_in_a_month"],
        }
    ).reset_index()


def check_target(availability: float) -> None:
    if not 0 <= availability <= 1:
        raise ValueError(f"availability is a share from 0 to 1, such as 0.995, not {availability!r}")


def class_of(results: Results) -> pd.Series:
    return results.sites["class"].fillna(_NO_CLASS)


def class_metrics(results: Results, availability: float = TARGET) -> dict[str, float]:
    """`by_class` as a study's columns, `class.<NAME>.<measure>`. A run without classes has none."""
    if class_of(results).eq(_NO_CLASS).all():
        return {}
    metrics = by_class(results, availability=availability).set_index("class").to_dict("index")
    return {
        class_column(name, measure): float(value)
        for name, own in metrics.items()
        for measure, value in own.items()
    }


def class_column(name: str, measure: str) -> str:
    return f"{_PREFIX}{name}.{measure}"


def split_class_column(column: Any) -> tuple[str | None, str]:
    """Its class, or None if it is of the whole system, and its measure."""
    if not str(column).startswith(_PREFIX):
        return None, column
    name, _, measure = column.removeprefix(_PREFIX).rpartition(".")
    return name, measure
