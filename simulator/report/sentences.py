"""The answer in words: which scheduler, by how much, when, and for whom."""

from typing import TYPE_CHECKING

import pandas as pd

from fairbeam.simulator.analysis.statistics import means, paired_differences, varied_keys
from fairbeam.simulator.report.wording import (
    MEASURES,
    counted,
    listed,
    moment,
    number,
    percent,
    point_text,
    short_names,
)

if TYPE_CHECKING:
    from fairbeam.simulator.report.world import World

DEEP_FADE_DB = 3.0


def of_comparison(runs: pd.DataFrame) -> list[str]:
    """Of runs that differ only in scheduler and seed."""
    names, average = short_names(runs["scheduler"].unique()), means(runs)
    if average.empty:
        return []
    by_scheduler = average.pivot(index="scheduler", columns="measure", values="mean")
    by_scheduler = by_scheduler.sort_values(["unmet_fraction", "mean_delay_s"])
    loss, delay_s = by_scheduler["unmet_fraction"], by_scheduler["mean_delay_s"].dropna().sort_values()
    best, *others = loss.index
    if not others:
        wait = (
            f", and the bits that it served waited {number(delay_s[best])} s on average"
            if len(delay_s)
            else ""
        )
        amount = f"{percent(loss[best])} of the traffic" if loss[best] else "no traffic"
        return [f"{names[best]} lost {amount}{wait}."]
    if loss.max() == 0:
        waits = (
            listed(f"{number(wait_s)} s under {names[name]}" for name, wait_s in delay_s.items())
            if len(delay_s)
            else ""
        )
        return ["No scheduler lost any traffic.", *([f"The mean delay was {waits}."] if waits else [])]
    level, behind = loss.index[loss == loss[best]], loss.index[loss > loss[best]]
    if behind.empty:
        return [f"Every scheduler lost {percent(loss[best])} of the traffic."]
    amount = f"the least traffic: {percent(loss[best])}" if loss[best] else "no traffic"
    against = listed(f"{percent(loss[name])} for {names[name]}" for name in behind)
    verdict = f"{listed(names[name] for name in level)} lost {amount}, against {against}."
    return [verdict, *_of_chance(runs, best, list(behind), names)]


def _of_chance(runs: pd.DataFrame, best: str, behind: list[str], names: dict[str, str]) -> list[str]:
    gaps = paired_differences(runs, best, "unmet_fraction").dropna(subset="low").set_index("scheduler")
    clauses = [
        f"over {names[name]} is {'clear' if gaps['low'][name] > 0 else 'within chance'} "
        f"({number(100 * gaps['difference'][name])} ± "
        f"{number(100 * (gaps['high'][name] - gaps['difference'][name]), 2)} points)"
        for name in behind
        if name in gaps.index
    ]
    return (
        [f"Paired by seed, with 95 % intervals, the lead of {names[best]} {listed(clauses)}."]
        if clauses
        else []
    )


def of_sweep(runs: pd.DataFrame) -> list[str]:
    keys, names, average = varied_keys(runs), short_names(runs["scheduler"].unique()), means(runs)
    if average.empty:
        return []
    lossless = not average.query("measure == 'unmet_fraction'")["mean"].any()
    measure = "mean_delay_s" if lossless else "unmet_fraction"
    rows, shown = average[average["measure"] == measure].dropna(subset="mean"), MEASURES[measure]
    sentences = ["No run lost any traffic."] if lossless else []
    if len(names) > 1 and not rows.empty:
        least = rows[rows["mean"] == rows.groupby(keys)["mean"].transform("min")]
        wins = least.drop_duplicates(keys, keep=False)["scheduler"].value_counts()
        points = len(rows.drop_duplicates(keys))
        if len(wins):
            feat = "had the shortest delay" if lossless else "lost the least traffic"
            tied = f"; {points - wins.sum()} had a tie for first" if wins.sum() < points else ""
            sentences.append(
                f"{names[wins.index[0]]} {feat} in {wins.iloc[0]} of {counted(points, 'setting')}{tied}."
            )
    for scheduler, own in rows.groupby("scheduler", sort=False):
        ordered = own.sort_values("mean", kind="stable").to_dict("records")
        low, high = (
            (
                f"{number(row['mean'] * shown.factor)} {shown.unit}",
                point_text(keys, [row[key] for key in keys]),
            )
            for row in (ordered[0], ordered[-1])
        )
        span = (
            f"was {low[0]} throughout"
            if low[0] == high[0]
            else "ran from {} ({}) to {} ({})".format(*low, *high)
        )
        sentences.append(f"Under {names[scheduler]}, {shown.title.lower()} {span}.")
    return sentences


def of_world(world: "World") -> list[str]:
    """When and for whom, under the scheduler that lost the most."""
    worst = max(world.results, key=lambda name: world.results[name].summary["dropped_bits"])
    under = f" under {world.names[worst]}" if len(world.results) > 1 else ""
    sentences = []
    if world.deepest_rain is None:
        sentences.append("There was no fade to speak of.")
    else:
        rain, bands = world.deepest_rain, world.fade_bands[worst]
        sentences.append(
            f"The deepest fade was {rain['max_fade_db']:.1f} dB, at {moment(rain['peak_time'])}."
        )
        deep = bands[bands["fade_db"] >= DEEP_FADE_DB]
        if len(deep) and bands["dropped_bits"].sum():
            share_of_loss = deep["dropped_bits"].sum() / bands["dropped_bits"].sum()
            means_of = f", as means over {world.coarse_interval}," if world.coarse_interval else ""
            sentences.append(
                f"Fades of {DEEP_FADE_DB:g} dB or more{means_of} took {percent(deep['time_fraction'].sum())} "
                f"of the terminals' time and {percent(share_of_loss)} of the traffic lost{under}."
            )
    if len(months := world.months[worst]) > 1 and months["unmet_fraction"][0]:
        sentences.append(
            f"The worst month{under}, {months['month'][0]}, lost {percent(months['unmet_fraction'][0])}."
        )
    terminals = world.terminals[worst]
    if terminals["unmet_fraction"].any():
        row = terminals["unmet_fraction"].idxmax()
        losses = listed(
            percent(frame["unmet_fraction"][row]) + (f" under {world.names[name]}" if under else "")
            for name, frame in world.terminals.items()
        )
        sentences.append(f"The terminal that fared worst, {terminals['name'][row]}, lost {losses}.")
    return sentences
