"""How full the beams were, and what the gateways went through."""

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.intervals import loss_of_parts
from fairbeam.simulator.analysis.reading import Run, as_results, chunks, duration_s, span_of
from fairbeam.simulator.results.loading import Results

_BUSY_HOUR = ["busy_hour", "busy_hour_bps", "busy_hour_utilisation"]


def by_beam(results: Run) -> pd.DataFrame:
    """Each beam's throughput, loss and busy hour, and its share of the time under beam hopping.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        A row for each beam. `throughput_bps` is its mean served rate. `busy_hour` is the hour of the day
        (0 to 23, UTC) in which the most traffic arrived on average, and `busy_hour_bps` is that traffic.
        `busy_hour_utilisation` is the share of the carrier's time that it needs in dry weather.
        `lit_share` is the share of the run in which the beam's feed radiated, and `time_share` its part of
        all the beams' lit time. What a run did not record is NaN.
    """
    results = as_results(results)
    beams = pd.RangeIndex(len(results.summary["beam_centres_deg"]), name="beam")
    sums = results.totals.assign(terminals=1).groupby("beam").sum().reindex(beams, fill_value=0)
    lit_periods = pd.Series(np.nan, beams)
    if results.has("beams"):
        lit_periods[:] = sum(
            np.bincount(rows["beam"], rows["lit_share"] * rows["weight"], len(beams))
            for rows in chunks(results, "beams", ["beam", "lit_share", "weight"])
        )
    return pd.DataFrame(
        {
            "terminals": sums["terminals"],
            "demand_share": sums["arrived_bits"] / sums["arrived_bits"].sum(),
            "time_share": lit_periods / lit_periods.sum(),
            "lit_share": lit_periods / results.summary["periods"],
            **loss_of_parts(results, results.totals["beam"]).reindex(beams, fill_value=0.0),
            "throughput_bps": sums["served_bits"] / duration_s(results),
            **busy_hours(results).reindex(beams),
        }
    ).reset_index()


def busy_hours(results: Results) -> pd.DataFrame:
    """By beam. This is the time-consistent busy hour: the same hour on every day of the run."""
    if not results.has("hours"):
        return pd.DataFrame(columns=_BUSY_HOUR, dtype=float)
    hours = results.read("hours").query("duration_s > 0")
    rates = hours[["arrived_bits", "airtime_s"]].div(hours["duration_s"], axis=0)
    hours = hours[["beam", "hour"]].join(rates).set_axis(["beam", *_BUSY_HOUR], axis=1)
    return hours.loc[hours.groupby("beam")["busy_hour_bps"].idxmax()].set_index("beam")


def by_gateway(results: Run) -> pd.DataFrame:
    """Each gateway's fades and switches, as seen at the start of each step.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        A row for each gateway. `faded_fraction` is the share of the time in which its fade was beyond
        `feeder.power_control_db`, and `active_fraction` that in which it carried beams. `takeovers` counts
        its switches from standing by.
    """
    results = as_results(results)
    feeder, (_, end) = results.scenario.feeder, span_of(results)
    table = results.gateways.pivot(index="time", columns="gateway")
    fade_db, is_active = table["fade_db"], table["beams"] > 0
    lengths_s = table.index.append(pd.Index([end])).diff()[1:].total_seconds()
    places = pd.DataFrame([place[:2] for place in feeder.gateways], columns=["latitude_deg", "longitude_deg"])
    return (
        places.rename_axis("gateway")
        .assign(
            spare=places.index >= len(places) - feeder.spares,
            max_fade_db=fade_db.max(),
            faded_fraction=np.average(fade_db > feeder.power_control_db, axis=0, weights=lengths_s),
            active_fraction=np.average(is_active, axis=0, weights=lengths_s),
            takeovers=(is_active.astype(int).diff() > 0).sum(),
        )
        .reset_index()
    )
