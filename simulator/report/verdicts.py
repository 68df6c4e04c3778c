"""Which scheduler did best, in words.

Loss decides, since the other metrics reward starving a terminal. Without a queue, min OCTR decides.
"""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from fairbeam.simulator.analysis.labels import point_text, short_names
from fairbeam.simulator.analysis.statistics import groups, paired_differences, varied_keys
from fairbeam.simulator.report.tables import (
    LOSS,
    NONE_SEEN,
    OCTR,
    cells_of,
    has_backlog,
    has_no_queue,
    is_sampled,
)
from fairbeam.simulator.report.wording import counted, listed, number, percent


def of_runs(runs: pd.DataFrame, worst_terminals: Mapping[str, str] | None = None) -> list[str]:
    """The verdict, and the sentences after it. `worst_terminals` are names, by scheduler."""
    names = short_names(runs["scheduler"].unique())
    runs = runs[runs["complete"]]
    if runs.empty:
        return []
    if has_no_queue(runs):
        settings, keys = groups(runs, varied_keys(runs)), varied_keys(runs)
        return [
            f"At {point_text(keys, point)}, " * bool(keys) + _of_octr(rows, names) for point, rows in settings
        ]
    if varied_keys(runs):
        return _of_sweep(runs, names)
    return [_of_loss(runs, names), *_of_worst_terminal(runs, names, worst_terminals or {})]


def leaders(runs: pd.DataFrame) -> list[str]:
    """The scheduler that lost the least, then those that it does not clearly lead."""
    waiting = pd.concat([runs[LOSS] + runs["backlog_fraction"], runs.get("sustained_loss")], axis=1).max(
        axis=1
    )
    average = runs.assign(unserved=waiting).groupby("scheduler", sort=False)[[LOSS, "unserved"]].mean()
    best, *others = average.sort_values([LOSS, "unserved"]).index
    gaps = paired_differences(runs, best, LOSS).set_index("scheduler")

    def is_behind(name: str) -> bool:
        looks_the_same = number(100 * average[LOSS][name]) == number(100 * average[LOSS][best])
        is_in_doubt = gaps["low"][name] <= 0 or not gaps["difference"][name] > 0
        return not (looks_the_same or is_in_doubt) and average["unserved"][name] > average["unserved"][best]

    return [best, *(name for name in others if not is_behind(name))]


def _of_octr(runs: pd.DataFrame, names: dict[str, str]) -> str:
    octr = runs.groupby("scheduler")[OCTR].mean().fillna(0).sort_values(ascending=False)
    best, *others = octr.index
    if not others:
        return f"{names[best]} has a mean min OCTR of {number(octr[best])}."
    gaps = paired_differences(runs, best, OCTR).set_index("scheduler")
    gains = [
        f"not clearly above {names[name]}"
        if gaps["high"][name] >= 0 or not 0 < octr[name] < octr[best]
        else f"{percent(octr[best] / octr[name] - 1)} above {names[name]}"
        for name in others
    ]
    return f"{names[best]} has the highest mean min OCTR: {number(octr[best])}, which is {listed(gains)}."


def _of_loss(runs: pd.DataFrame, names: dict[str, str]) -> str:
    lost, ahead = _amounts(runs, LOSS), leaders(runs)
    behind, is_lossless = (
        [name for name in lost if name not in ahead],
        not (runs[LOSS].any() or is_sampled(runs)),
    )

    def each(amounts: dict[str, str], word: str, among: list[str]) -> str:
        return listed(f"{amounts[name]} {word} {names[name]}" for name in among)

    queued = ""
    if has_backlog(runs).any():
        backlog = _amounts(runs, "backlog_fraction")
        amount = each(backlog, "under", list(backlog)) if len(lost) > 1 else backlog[ahead[0]]
        if is_lossless:
            return f"Nothing had been dropped yet, but traffic was still queued at the end: {amount}."
        queued = f" Still queued at the end: {amount}."
    if len(lost) == 1:
        return (
            f"{names[ahead[0]]} lost {'no' if is_lossless else f'{lost[ahead[0]]} of the'} traffic.{queued}"
        )
    if is_lossless:
        return "No scheduler lost any traffic."
    if len(set(lost.values())) == 1:
        return f"Every scheduler lost {lost[ahead[0]]} of the traffic.{queued}"
    if not behind:
        return f"No scheduler has a clear lead in lost traffic: {each(lost, 'for', ahead)}.{queued}"
    level = ", with no clear lead between them" if ahead[1:] else ""
    return (
        f"{listed(names[name] for name in ahead)} lost the least traffic{level}: "
        f"{listed(lost[name] for name in ahead)}, against {each(lost, 'for', behind)}.{queued}"
    )


def _of_worst_terminal(runs: pd.DataFrame, names: dict[str, str], terminals: Mapping[str, str]) -> list[str]:
    if not runs["worst_terminal_loss"].any():
        return []
    lost = _amounts(runs, "worst_terminal_loss")
    worst, *others = reversed(lost)
    clauses = {name: lost[name] + f" under {names[name]}" * (len(names) > 1) for name in lost}
    if not terminals.keys() >= set(runs["scheduler"][runs["worst_terminal_loss"] > 0]):
        if is_sampled(runs):
            return ["No terminal is named as the worst, since their confidence intervals overlap."] * (
                runs["seed"].nunique() == 1
            )
        return [f"The worst terminal lost {listed(clauses[name] for name in reversed(lost))}."]
    rest = [clauses[name] + (f" ({terminals[name]})" if name in terminals else "") for name in others]
    first = f"The terminal that fared worst, {terminals[worst]}, lost {clauses[worst]}."
    return [first, f"The worst lost {listed(rest)}."] if rest else [first]


def _of_sweep(runs: pd.DataFrame, names: dict[str, str]) -> list[str]:
    keys, queued = varied_keys(runs), int(has_backlog(runs).sum())
    caution = f" Traffic was still queued at the end of {counted(queued, 'run')}." if queued else ""
    if not (runs[LOSS].any() or is_sampled(runs)):
        return [f"No run had dropped traffic yet.{caution}" if queued else "No run lost any traffic."]
    sentences = []
    if len(names) > 1:
        settings = [rows for _, rows in groups(runs, keys)]
        ahead = [leaders(rows) for rows in settings if rows["scheduler"].nunique() > 1]
        wins = Counter(names[best] for best, *level in ahead if not level).most_common()
        if wins:
            (best, count), *others = wins
            clauses = [f"{best} lost the least traffic in {count} of {counted(len(settings), 'setting')}"]
            undecided = len(settings) - sum(count for _, count in wins)
            rest = f"; {undecided} had no clear lead" if undecided else ""
            sentences.append(
                f"{listed([*clauses, *(f'{name} in {count}' for name, count in others)])}{rest}."
            )
        else:
            sentences.append("No scheduler has a clear lead in lost traffic at any setting.")
    for (scheduler,), own in groups(cells_of(runs, LOSS), ["scheduler"]):
        ordered = own.sort_values("mean", kind="stable").to_dict("records")
        low, high = (
            (_in_words(row["text"]), point_text(keys, [row[key] for key in keys]))
            for row in (ordered[0], ordered[-1])
        )
        span = (
            f"was {low[0]} throughout"
            if low[0] == high[0]
            else "ran from {} at {} to {} at {}".format(*low, *high)
        )
        sentences.append(f"Under {names[scheduler]}, lost traffic {span}.")
    return [sentences[0] + caution, *sentences[1:]]


def _amounts(runs: pd.DataFrame, measure: str) -> dict[str, str]:
    """The table's cells by scheduler, the least first."""
    cells = cells_of(runs, measure).sort_values("mean", kind="stable")
    return dict(zip(cells["scheduler"], map(_in_words, cells["text"]), strict=True))


def _in_words(cell: str) -> str:
    if cell == NONE_SEEN:
        return "nothing in any window"
    value, bracket, interval = cell.replace("<", "under ").partition(" (")
    return f"{value} %{bracket}{interval}"
