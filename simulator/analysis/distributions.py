"""How delay, SINR and the MODCODs were distributed over a whole run."""

import pandas as pd

from fairbeam.simulator.analysis.reading import Run, as_results, share


def delay_distribution(results: Run) -> pd.DataFrame:
    """The cumulative distribution of queueing delay over the served bits. Propagation is left out.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        The `fraction` of the served bits that waited `delay_s` or less. It is empty if none was served.
    """
    return _cumulative(as_results(results).read("delays"), "delay_s", "served_bits")


def sinr_distribution(results: Run) -> pd.DataFrame:
    """The cumulative distribution of the transmissions' SINR over their airtime.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        The `fraction` of the airtime with an SINR of `sinr_db` or less. It is empty if nothing was sent.
    """
    return _cumulative(as_results(results).read("sinrs"), "sinr_db", "airtime_s")


def modcod_shares(results: Run) -> pd.DataFrame:
    """How much ACM used each MODCOD.

    Parameters
    ----------
    results : Results or folder

    Returns
    -------
    pandas.DataFrame
        A row for each `modcod` that was used, the most robust first, with its share of the airtime
        (`time_fraction`) and of the delivered bits (`bits_fraction`).
    """
    used = as_results(results).read("modcods").query("airtime_s > 0").reset_index(drop=True)
    return used[["modcod"]].assign(
        time_fraction=share(used["airtime_s"], used["airtime_s"].sum()),
        bits_fraction=share(used["delivered_bits"], used["delivered_bits"].sum()),
    )


def _cumulative(histogram: pd.DataFrame, value: str, weight: str) -> pd.DataFrame:
    so_far = histogram[histogram[weight] > 0].groupby(value)[weight].sum().cumsum()
    return (so_far / so_far.max()).reset_index(name="fraction")
