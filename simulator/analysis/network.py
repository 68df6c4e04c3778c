"""How the beams shared the time, and what the gateways went through."""

import numpy as np
import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, chunks, share, span_of


def by_beam(results: Run) -> pd.DataFrame:
    """A row for each beam: its `demand_share` of the traffic that arrived, and its loss.

    `lit_share` is the share of the run in which its feed radiated, and `time_share` its part of all the
    beams' lit time. Format 1 has NaN for both.
    """
    results = as_results(results)
    beams = pd.RangeIndex(len(results.summary["beam_centres_deg"]), name="beam")
    sums = results.totals.assign(terminals=1).groupby("beam").sum().reindex(beams, fill_value=0)
    lit_periods = pd.Series(np.nan, beams)
    if results.summary["format_version"] > 1:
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
            "unmet_fraction": share(sums["dropped_bits"], sums["arrived_bits"]),
        }
    ).reset_index()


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
